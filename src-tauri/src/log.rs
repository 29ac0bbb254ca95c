//! `nearwave.log` in the state folder: at most two files of a mebibyte each.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tracing::Level;
use tracing_subscriber::fmt::writer::MakeWriterExt;

const MAX_BYTES: u64 = 1 << 20;

/// Warnings go to stderr as well.
pub(crate) fn start(state_dir: &Path) {
    _ = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(state_dir);
    let file = Mutex::new(RotatingLog {
        path: state_dir.join("nearwave.log"),
        limit: MAX_BYTES,
    });
    let both = file.and(io::stderr.with_max_level(Level::WARN));
    tracing_subscriber::fmt()
        .with_max_level(Level::INFO)
        .with_writer(both)
        .log_internal_errors(false)
        .init();
}

/// Opened for each line: they are few, and a deleted log then simply begins again.
struct RotatingLog {
    path: PathBuf,
    limit: u64,
}

impl Write for RotatingLog {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if fs::metadata(&self.path).is_ok_and(|file| file.len() + line.len() as u64 > self.limit) {
            fs::rename(&self.path, self.path.with_extension("log.1"))?;
        }
        File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(&self.path)?
            .write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_newest_two_files_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let mut log = RotatingLog {
            path: folder.path().join("a.log"),
            limit: 4,
        };
        (1..=5).for_each(|number| log.write_all(format!("{number}\n").as_bytes()).unwrap());
        let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            (read("a.log.1"), read("a.log")),
            ("3\n4\n".to_owned(), "5\n".to_owned())
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
