//! Payloads and their chunks. No I/O.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use nearwave_transfer::{Reason, Violation};

use super::messages::offline::{Chunk, Control, PayloadHeader, PayloadTransfer};
use super::messages::sharing;
use crate::limits::quick_share::{ATTACHMENTS, FRAME_BYTES, PAYLOADS_AT_ONCE};
use crate::secret::random;
use crate::{Error, Result};

/// Those that come in on one connection.
#[derive(Default)]
pub(super) struct Payloads {
    /// The payloads of bytes that have begun, by id.
    partial: HashMap<i64, Vec<u8>>,
    /// The ids of those that are no frames, but what was offered.
    offered: HashSet<i64>,
    /// The ids of payloads that are of no use here.
    ignored: HashSet<i64>,
    /// Of the file that is on its way.
    latest_file: Option<PayloadHeader>,
}

/// What a connection brings.
pub(super) enum Event {
    Frame(sharing::Frame),
    Offered {
        id: i64,
        bytes: Bytes,
    },
    FileChunk(PayloadHeader, Chunk),
    /// The peer has disconnected in good order.
    Left,
    /// All that was queued has left.
    Drained,
}

impl Payloads {
    /// Has these payloads given as [`Event::Offered`].
    pub(super) fn await_bytes(&mut self, ids: impl Iterator<Item = i64>) {
        self.offered.extend(ids);
    }

    pub(super) fn ignore(&mut self, ids: &[i64]) {
        self.ignored.extend(ids.iter().take(ATTACHMENTS));
    }

    /// Of the file that is on its way or, if none has begun, of `first_id`.
    pub(super) fn failure(&self, first_id: i64) -> PayloadTransfer {
        let first = || PayloadHeader {
            id: first_id,
            ..PayloadHeader::default()
        };
        PayloadTransfer {
            kind: PayloadTransfer::CONTROL,
            header: self.latest_file.clone().unwrap_or_else(first),
            chunk: None,
            control: Some(Control {
                event: Control::ERROR,
                offset: 0,
            }),
        }
    }

    /// Fails if the peer cancels.
    pub(super) fn take_in(&mut self, transfer: PayloadTransfer) -> Result<Option<Event>> {
        let cancelled = || Error::stopped(Reason::Cancelled, "");
        let PayloadTransfer {
            kind,
            header,
            chunk,
            control,
        } = transfer;
        let chunk = match (kind, control.unwrap_or_default().event) {
            _ if self.ignored.contains(&header.id) => return Ok(None),
            (PayloadTransfer::DATA, _) => chunk.ok_or(Violation::Malformed)?,
            (PayloadTransfer::CONTROL, Control::CANCELLED) => return Err(cancelled()),
            (PayloadTransfer::CONTROL, Control::ERROR) => {
                return Err(Error::stopped(
                    Reason::File,
                    "The transfer failed. Its screen may say why.",
                ));
            }
            _ => return Ok(None),
        };
        match header.kind {
            PayloadHeader::FILE => {
                self.latest_file = Some(header.clone());
                return Ok(Some(Event::FileChunk(header, chunk)));
            }
            PayloadHeader::BYTES => {}
            _ => return Ok(None),
        }
        let Some(bytes) = self.assemble(header.id, &chunk)? else {
            return Ok(None);
        };
        if self.offered.remove(&header.id) {
            return Ok(Some(Event::Offered {
                id: header.id,
                bytes,
            }));
        }
        if sharing::count_attachments(&bytes) > ATTACHMENTS {
            return Err(Violation::Malformed.into());
        }
        // Bytes that are no frame count as an unknown one.
        match sharing::Frame::parse(bytes).ok().flatten() {
            Some(sharing::Frame::Cancel(_)) => Err(cancelled()),
            frame => Ok(frame.map(Event::Frame)),
        }
    }

    /// Gives the payload with its last chunk.
    fn assemble(&mut self, id: i64, chunk: &Chunk) -> Result<Option<Bytes>> {
        let held: usize = self.partial.values().map(Vec::len).sum();
        if held + chunk.body.len() > FRAME_BYTES || self.partial.len() > PAYLOADS_AT_ONCE {
            return Err(Error::FrameTooLong);
        }
        let mut bytes = self.partial.remove(&id).unwrap_or_default();
        // pyquickshare gives the empty last chunk no offset.
        if !chunk.body.is_empty() && chunk.offset != bytes.len() as i64 {
            return Err(Violation::OutOfOrder.into());
        }
        bytes.extend_from_slice(&chunk.body);
        if chunk.is_last() {
            return Ok(Some(bytes.into()));
        }
        self.partial.insert(id, bytes);
        Ok(None)
    }
}

/// A payload's end is followed by an empty chunk, without which Samsung discards it.
pub(super) fn chunks(
    header: &PayloadHeader,
    offset: i64,
    body: Bytes,
) -> impl Iterator<Item = PayloadTransfer> {
    let end = offset + body.len() as i64;
    let data = Chunk {
        flags: 0,
        offset,
        body,
    };
    let last = (end == header.total_size).then(|| Chunk {
        flags: Chunk::LAST,
        offset: end,
        body: Bytes::new(),
    });
    [data].into_iter().chain(last).map(|chunk| PayloadTransfer {
        kind: PayloadTransfer::DATA,
        header: header.clone(),
        chunk: Some(chunk),
        control: None,
    })
}

/// For a payload or an attachment. Samsung takes zero for none.
pub(super) fn new_id() -> i64 {
    i64::from_be_bytes(random()) & i64::MAX | 1
}
