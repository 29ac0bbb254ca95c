//! Large buffers that go round between a disk thread and the network.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::{HEADER, MAX_PAYLOAD};

/// Spare buffers. It grows to the number in use at once, which the queues bound.
#[derive(Debug, Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Vec<Vec<u8>>>>);

/// Bytes that return to their pool when dropped.
#[derive(Debug)]
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    len: usize,
    home: Option<Pool>,
}

impl Pool {
    /// `len` bytes, at most a frame's worth, holding whatever they held last.
    pub(crate) fn take(&self, len: usize) -> Buffer {
        let bytes = self
            .spare()
            .pop()
            .unwrap_or_else(|| vec![0; HEADER + MAX_PAYLOAD]);
        Buffer {
            bytes,
            len,
            home: Some(self.clone()),
        }
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.0.lock()
    }
}

impl Buffer {
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }
}

impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self {
            len: bytes.len(),
            bytes,
            home: None,
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Some(pool) = &self.home {
            pool.spare().push(std::mem::take(&mut self.bytes));
        }
    }
}
