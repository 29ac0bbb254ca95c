use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use nearwave_node::api::{Link, LocalPath, Payload, Result};

use crate::context::{Context, absolute};
use crate::{progress, words};

/// Send files, folders or text to a paired device
///
/// Ends when the receiver has it all on disk. Ctrl-C keeps what has arrived, and the same command
/// then resumes.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave send Photos report.pdf --to kitchen
  nearwave send --text 'The meeting is at ten' --to kitchen")]
pub(crate) struct Args {
    /// Files and folders
    #[arg(
        value_name = "PATH",
        required_unless_present = "text",
        conflicts_with = "text"
    )]
    paths: Vec<PathBuf>,
    /// Send a message instead of files
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// A name, an id or HOST[:PORT]
    #[arg(long, value_name = "PEER")]
    to: String,
    /// Use only this link
    #[arg(long, value_name = "LINK", value_parser = link())]
    via: Option<Link>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let payload = match args.text {
        Some(text) => Payload::Text { text },
        None => {
            let paths = args
                .paths
                .iter()
                .map(|path| absolute(path).map(LocalPath::from));
            Payload::Files {
                paths: paths.collect::<Result<_>>()?,
            }
        }
    };
    let client = cx.attach().await?;
    let id = client.send(args.to, payload, args.via).await?;
    super::direct::narrating(cx, &client, progress::follow(cx, &client, id)).await
}

pub(super) fn link() -> impl TypedValueParser<Value = Link> {
    PossibleValuesParser::new([Link::Lan, Link::Direct, Link::Localsend].map(words::link))
        .try_map(|name| serde_json::from_value(name.into()))
}
