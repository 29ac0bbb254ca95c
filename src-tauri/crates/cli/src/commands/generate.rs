use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use clap_complete::Shell;
use nearwave_node::api::{Error, ErrorCode, Result};

/// Write man pages and shell completions, for packaging
#[derive(clap::Args)]
#[command(hide = true)]
pub(crate) struct Args {
    /// A folder laid out like /usr/share
    share: PathBuf,
}

pub(super) fn run(Args { share }: Args) -> Result<()> {
    write(&share).map_err(|error| {
        Error::new(
            ErrorCode::File,
            format!("{share:?} cannot be written to: {error}."),
        )
    })
}

fn write(share: &Path) -> io::Result<()> {
    let folder = |name| fs::create_dir_all(share.join(name)).map(|()| share.join(name));
    clap_mangen::generate_to(crate::Cli::command(), folder("man/man1")?)?;
    for (shell, place, name) in [
        (Shell::Bash, "bash-completion/completions", "nearwave"),
        (Shell::Zsh, "zsh/vendor-completions", "_nearwave"),
        (Shell::Fish, "fish/vendor_completions.d", "nearwave.fish"),
    ] {
        clap_complete::generate(
            shell,
            &mut crate::Cli::command(),
            "nearwave",
            &mut File::create(folder(place)?.join(name))?,
        );
    }
    Ok(())
}
