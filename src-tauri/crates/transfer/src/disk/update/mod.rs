//! Brings an earlier copy up to date. This is the one place where anything is ever replaced.
//!
//! The receiver keeps an index of what each device has sent it. A `survey` holds an offer against
//! that index and the disk, what differs is staged like any transfer, and a `merge` moves it in.
//! A sender reaches an existing file only through its own index, so it can neither replace nor
//! learn of one that it did not send.

mod index;
mod merge;
mod records;
mod survey;
mod swap;
mod trash;

use std::io;
use std::path::PathBuf;

pub(crate) use self::records::Books;
pub(crate) use self::survey::Survey;
pub(super) use self::swap::rescue;

/// What one device has sent here before.
#[derive(Clone)]
pub struct Copies {
    index: PathBuf,
    trash: PathBuf,
    /// Lets a test stop a merge at any step, or do something else there.
    #[cfg(test)]
    pub(crate) at_step: Option<std::sync::Arc<dyn Fn() -> io::Result<()> + Send + Sync>>,
}

impl Copies {
    /// `index` is a folder for this one device, and `trash` the user's own, as in
    /// `~/.local/share/Trash`. Each is made when it is first needed.
    pub fn new(index: PathBuf, trash: PathBuf) -> Self {
        Self {
            index,
            trash,
            #[cfg(test)]
            at_step: None,
        }
    }

    /// Marks a point between two changes to the disk.
    fn step(&self) -> io::Result<()> {
        #[cfg(test)]
        self.at_step.iter().try_for_each(|step| step())?;
        Ok(())
    }
}
