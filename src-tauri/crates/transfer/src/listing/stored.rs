//! A listing in a file, so that what was offered outlasts the process that offered it.
//!
//! The file holds the magic, the listing's length and hash, the listing, and then the evidence as
//! it grows. It is never synced: a damaged one is refused, and lost evidence only makes a file
//! whose times have moved count as changed.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::Listing;
use super::evidence::Evidence;
use crate::manifest::Manifest;
use crate::provenance::{Key, Provenance, Stamp};
use crate::{Digest, wire};

/// The last byte is the version of the format.
const MAGIC: &[u8; 8] = b"NWLIST\0\x01";

/// The roots, the manifest, the withheld permissions and the inodes. The provenance and the holes
/// follow, unless an earlier release stored it.
type Stored<'a> = (Vec<&'a [u8]>, &'a [u8], &'a [u8], Vec<u64>);

impl Listing {
    /// Blocks. Writes the listing to a private file, and adds to that while its files are read.
    pub fn store(&self, path: &Path) -> io::Result<()> {
        // A reader of an earlier listing may still be adding to the old file.
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
        let roots = self.roots.iter().map(|root| root.as_os_str().as_bytes());
        let (manifest, withheld) = (self.manifest.as_bytes(), self.manifest.withheld());
        let stored: Stored = (roots.collect(), manifest, withheld, self.inodes.clone());
        let (mut header, mut body) = (MAGIC.to_vec(), Vec::new());
        wire::append(&(stored, &self.provenance, self.holes), &mut body);
        wire::append(&(body.len(), Digest::of(&body)), &mut header);

        let mut file = File::options()
            .append(true)
            .create_new(true)
            .mode(0o600)
            .open(path)?;
        file.write_all(&header)?;
        file.write_all(&body)?;
        self.evidence.lock().log_to(file)
    }

    /// Blocks. Reads what [`store`](Self::store) wrote.
    pub fn load(path: &Path) -> io::Result<Self> {
        Self::decode(&fs::read(path)?).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let ((len, digest), rest): ((usize, Digest), _) =
            postcard::take_from_bytes(bytes.strip_prefix(MAGIC)?).ok()?;
        let (body, log) = rest
            .split_at_checked(len)
            .filter(|(body, _)| Digest::of(body) == digest)?;
        let ((roots, manifest, withheld, inodes), later): (Stored, _) =
            postcard::take_from_bytes(body).ok()?;
        let (provenance, holes) = postcard::from_bytes(later).unwrap_or_else(|_| {
            let origins = roots
                .iter()
                .map(|root| Key::default().child(root))
                .collect();
            let stamps = vec![Stamp::NONE; inodes.len()];
            (Provenance { origins, stamps }, 0)
        });
        let (manifest, summary) = Manifest::parse(manifest.to_vec()).ok()?;
        Some(Self {
            roots: roots
                .into_iter()
                .map(|root| OsStr::from_bytes(root).into())
                .collect(),
            manifest: manifest.withholding(withheld.to_vec()),
            provenance,
            holes,
            summary,
            inodes,
            evidence: Evidence::from_log(log).into(),
        })
    }
}
