//! Finding the holes in a file. One that cannot say where they are has none.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{SeekFrom, Stat, seek};
use rustix::io::Errno;

use crate::limits::BLOCK;

/// Smaller files are not searched for holes.
pub(crate) const SMALLEST: u64 = 64 << 10;

/// How many of a file's bytes take no room on its disk.
pub(crate) fn unallocated(stat: &Stat) -> u64 {
    match stat.st_size as u64 {
        ..SMALLEST => 0,
        size => size.saturating_sub((stat.st_blocks as u64).saturating_mul(512)),
    }
}

pub(crate) fn has_holes(file: &File) -> bool {
    rustix::fs::fstat(file).is_ok_and(|stat| unallocated(&stat) > 0)
}

/// The first stretch of `span` that is no hole. It is empty only at the end of `span`.
pub(crate) fn next_data(file: &File, span: Range<u64>) -> Range<u64> {
    let start = match seek(file, SeekFrom::Data(span.start)) {
        Ok(start) => start.clamp(span.start, span.end),
        Err(Errno::NXIO) => span.end,
        Err(_) => return span,
    };
    let end = seek(file, SeekFrom::Hole(start)).ok();
    start
        ..end
            .filter(|end| *end > start)
            .map_or(span.end, |end| end.min(span.end))
}

/// Whether `span` lies within the file and reads as zeros.
pub(crate) fn is_blank(file: &File, mut span: Range<u64>) -> io::Result<bool> {
    if span.is_empty() {
        return Ok(true);
    }
    let mut buffer = Vec::new();
    while !span.is_empty() {
        let data = next_data(file, span.clone());
        buffer.resize((data.end - data.start).min(BLOCK as u64) as usize, 0);
        file.read_exact_at(&mut buffer, data.start)?;
        if buffer.iter().any(|byte| *byte != 0) {
            return Ok(false);
        }
        span.start = data.start + buffer.len() as u64;
    }
    Ok(file.metadata()?.len() >= span.end)
}
