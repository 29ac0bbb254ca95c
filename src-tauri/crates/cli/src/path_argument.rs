//! A path on the command line, as whoever typed it means it.

use std::path::{Path, PathBuf};

use clap::builder::{MapValueParser, PathBufValueParser, TypedValueParser, ValueParserFactory};
use nearwave_node::api::{Error, ErrorCode, Result};
use nearwave_node::paths;
use nearwave_node::text::harmless;

/// Standard input, in place of a path or a text.
pub(crate) const STDIN: &str = "-";

/// It is looked up as it is parsed. Later this process has descriptors of its own, and `/dev/fd/10`
/// could be the state folder.
#[derive(Clone)]
pub(crate) struct PathArgument {
    pub(crate) typed: PathBuf,
    pub(crate) meaning: Result<Meaning, String>,
}

#[derive(Clone)]
pub(crate) enum Meaning {
    /// Any process finds it, or can make it, under this path.
    Shared(PathBuf),
    /// Only this process can read it.
    Private,
}

impl PathArgument {
    fn new(typed: PathBuf) -> Self {
        let meaning = match paths::shareable(&typed) {
            Ok(Some(path)) => Ok(Meaning::Shared(path)),
            Ok(None) => typed.metadata().map(|_| Meaning::Private),
            Err(error) => Err(error),
        };
        let meaning = meaning.map_err(|error| error.to_string());
        Self { typed, meaning }
    }

    pub(crate) fn is_stdin(&self) -> bool {
        self.typed == Path::new(STDIN)
    }

    /// For an option that names a place for the node to write to.
    pub(crate) fn place(&self) -> Result<PathBuf> {
        let expanded = paths::expand_home(&self.typed);
        let cause = match &self.meaning {
            _ if expanded != self.typed => return Ok(expanded),
            _ if expanded.as_os_str().as_encoded_bytes().starts_with(b"~") => {
                "its ~ stands for no known folder. Write it in full, or begin it with ./"
            }
            Ok(Meaning::Shared(path)) => return Ok(path.clone()),
            Ok(Meaning::Private) => "it names no file or folder on a disk",
            Err(cause) => cause,
        };
        let message = format!("{} is not a usable path: {cause}.", self.typed.display());
        Err(Error::new(ErrorCode::Invalid, harmless(&message)))
    }
}

impl ValueParserFactory for PathArgument {
    type Parser = MapValueParser<PathBufValueParser, fn(PathBuf) -> Self>;

    fn value_parser() -> Self::Parser {
        PathBufValueParser::new().map(Self::new)
    }
}
