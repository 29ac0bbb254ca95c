//! One file for a browser, whole or from where its download broke off.

use std::ops::Range;

use futures_util::StreamExt;
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};
use nearwave_transfer::{Error as Cause, Halt, ListedFile};
use tokio::sync::watch;

use super::{Site, page};
use crate::contents;
use crate::http::{self, Refusal, Reply};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Downloads {
    pub running: u32,
    /// Those that were served up to their file's last byte.
    pub finished: u32,
}

/// Counts as running until it is dropped.
struct Download {
    tally: watch::Sender<Downloads>,
    /// Bytes up to the end of the file.
    left: u64,
}

#[derive(Debug, PartialEq, Eq)]
enum Wanted {
    Whole,
    Part(Range<u64>),
    Unsatisfiable,
}

pub(super) async fn answer(site: &Site, file: &ListedFile, request: Parts) -> Reply {
    // A file that changes is no longer served, so one tag holds for the life of the link.
    let (tag, size) = (format!("\"{}\"", file.size), file.size);
    let same = request
        .headers
        .get(header::IF_RANGE)
        .is_none_or(|it| *it == tag);
    let range = request.headers.get(header::RANGE).filter(|_| same);
    let response = hyper::Response::builder()
        .header(header::ACCEPT_RANGES, "bytes")
        .header(header::ETAG, tag);
    let (response, range) = match wanted(range.and_then(|it| it.to_str().ok()), size) {
        Wanted::Whole => (response, 0..size),
        Wanted::Part(range) => {
            let place = format!("bytes {}-{}/{size}", range.start, range.end - 1);
            (
                response
                    .status(StatusCode::PARTIAL_CONTENT)
                    .header(header::CONTENT_RANGE, place),
                range,
            )
        }
        Wanted::Unsatisfiable => {
            let response = response.status(StatusCode::RANGE_NOT_SATISFIABLE);
            return Ok(response
                .header(header::CONTENT_RANGE, format!("bytes */{size}"))
                .body(http::body(""))
                .expect("the headers are ASCII"));
        }
    };
    let blocks = contents::read(file.clone(), range.clone())
        .await
        .map_err(|_| {
            Refusal::new(
                StatusCode::GONE,
                "This file has changed or gone since it was shared. Ask for a new link.",
            )
        })?;
    let body = if request.method == Method::HEAD {
        http::body("")
    } else {
        let mut download = Download::begin(site.downloads.clone(), size - range.start);
        let closed = site.closed.clone();
        contents::body(blocks.map(move |block| match closed.is_cancelled() {
            true => Err(Cause::Halted(Halt::Cancel)),
            false => block.inspect(|block| download.advance(block.len())),
        }))
    };
    let disposition = format!("attachment; filename*=UTF-8''{}", page::encoded_name(file));
    let response = response
        .header(header::CONTENT_TYPE, contents::media_type(file))
        .header(header::CONTENT_LENGTH, range.end - range.start)
        .header(header::CONTENT_DISPOSITION, disposition);
    Ok(response.body(body).expect("the headers are ASCII"))
}

/// RFC 9110 section 14.2 lets a server ignore a request for several ranges, or a malformed one.
fn wanted(header: Option<&str>, size: u64) -> Wanted {
    let Some(Ok(ranges)) = header.map(parse_range_header) else {
        return Wanted::Whole;
    };
    match ranges.validate(size).as_deref() {
        Ok([only]) => Wanted::Part(*only.start()..only.end() + 1),
        Ok(_) | Err(RangeUnsatisfiableError::Rejected(_)) => Wanted::Whole,
        Err(_) => Wanted::Unsatisfiable,
    }
}

impl Download {
    fn begin(tally: watch::Sender<Downloads>, left: u64) -> Self {
        tally.send_modify(|it| it.running += 1);
        Self { tally, left }
    }

    fn advance(&mut self, len: usize) {
        self.left -= len as u64;
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.tally.send_modify(|it| {
            it.running -= 1;
            it.finished = it.finished.saturating_add((self.left == 0).into());
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_cut_to_the_file_or_ignored_or_refused() {
        for (header, size, expected) in [
            ("bytes=2-4", 10, Wanted::Part(2..5)),
            ("bytes=2-", 10, Wanted::Part(2..10)),
            ("bytes=2-99", 10, Wanted::Part(2..10)),
            ("bytes=-3", 10, Wanted::Part(7..10)),
            ("bytes=-30", 10, Wanted::Part(0..10)),
            ("bytes=10-", 10, Wanted::Unsatisfiable),
            ("bytes=0-1,4-5", 10, Wanted::Whole),
            ("lines=1-2", 10, Wanted::Whole),
            ("bytes=-1", 0, Wanted::Whole),
        ] {
            assert_eq!(wanted(Some(header), size), expected, "{header}");
        }
    }
}
