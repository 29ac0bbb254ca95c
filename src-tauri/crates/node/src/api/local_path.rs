use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// A path on this machine: a JSON string or, where it is not UTF-8, an array of its bytes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(untagged)]
pub enum LocalPath {
    Text(String),
    Bytes(Vec<u8>),
}

impl From<PathBuf> for LocalPath {
    fn from(path: PathBuf) -> Self {
        let bytes = |path: std::ffi::OsString| Self::Bytes(path.into_encoded_bytes());
        path.into_os_string()
            .into_string()
            .map_or_else(bytes, Self::Text)
    }
}

impl From<LocalPath> for PathBuf {
    fn from(path: LocalPath) -> Self {
        use std::os::unix::ffi::OsStringExt;
        match path {
            LocalPath::Text(text) => text.into(),
            LocalPath::Bytes(bytes) => std::ffi::OsString::from_vec(bytes).into(),
        }
    }
}
