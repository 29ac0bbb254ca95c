//! Takes in the payloads of an accepted offer, and holds each chunk against what was offered.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use nearwave_transfer::limits::Limit;
use nearwave_transfer::{
    Control, Error as Cause, Halt, Outcome, Reason, Received, Selection, Violation, on_thread,
};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};

use super::channel::Channel;
use super::contents::{Contents, MessageKind, OfferedFile, OfferedMessage};
use super::messages::decode;
use super::messages::offline::{Chunk, PayloadHeader};
use super::messages::sharing::{Cancel, Response, WifiCredentials};
use super::payloads::Event;
use super::writer::{self, Piece};
use crate::limits::quick_share::{CHUNKS_QUEUED, PAYLOADS_AT_ONCE, SILENCE, WORTH_MOVING};
use crate::receive::{note_declined, stage};
use crate::{Error, Result};

/// How an offer was accepted.
pub(super) struct Order {
    pub(super) folder: PathBuf,
    pub(super) key: String,
    pub(super) selection: Selection,
    pub(super) control: Control,
}

/// All that was chosen of an offer, on the disk.
#[derive(Debug)]
pub struct Saved {
    pub received: Received,
    /// Of the top-level files and folders.
    pub paths: Vec<PathBuf>,
}

/// What has yet to arrive.
struct Awaited<'a> {
    /// With how much of each is there.
    files: HashMap<i64, (&'a OfferedFile, u64)>,
    /// How many of them have begun.
    begun: usize,
    messages: &'a [OfferedMessage],
    /// Those that have arrived, by id.
    texts: HashMap<i64, String>,
}

/// Tells `end` the result, and then the sender.
pub(super) async fn run(
    mut channel: Channel,
    contents: &Contents,
    order: Order,
    end: oneshot::Sender<Result<Saved>>,
) {
    let saved = save(&mut channel, contents, order).await;
    match &saved {
        Ok(_) | Err(Error::Transfer(Cause::Peer(_) | Cause::Lost(_))) => {}
        Err(Error::Transfer(Cause::Halted(_))) => channel.say(Cancel {}),
        // To a sender that has written everything, a plain disconnection would mean success.
        Err(_) => {
            let files = contents.files.iter().map(|it| it.payload_id);
            let mut ids = contents
                .messages
                .iter()
                .map(|it| it.payload_id)
                .chain(files);
            // Google's sender begins with the last.
            channel.report_failure(ids.next_back().unwrap_or_default());
        }
    }
    let is_cut_short = saved.is_err();
    _ = end.send(saved);
    if is_cut_short {
        channel.linger().await;
    }
    channel.close().await;
}

async fn save(channel: &mut Channel, contents: &Contents, order: Order) -> Result<Saved> {
    let Order {
        folder,
        key,
        selection,
        control,
    } = order;
    let (wanted, declined): (Vec<_>, Vec<_>) = contents
        .files
        .iter()
        .partition(|it| selection.wants(it.index));
    let (queue, pieces) = mpsc::channel(CHUNKS_QUEUED);
    let mut writing = None;
    if !wanted.is_empty() {
        let bytes = wanted.iter().map(|file| file.size).sum();
        let batch = channel.during(stage(folder, key, bytes)).await?;
        let control = control.clone();
        writing = Some(on_thread(move || writer::write(pieces, batch, &control)));
    }

    channel.say(Response {
        status: Response::ACCEPT,
    });
    if contents.summary.bytes >= WORTH_MOVING {
        channel.upgrade.begin();
    }
    let gathering = gather(channel, contents, &selection, &queue, &control);
    let gathered = control
        .unless_halted(gathering)
        .await
        .map_err(Error::from)
        .flatten();
    if gathered.is_ok() {
        _ = channel.during(queue.send(Piece::Publish)).await;
    }
    drop(queue);
    let written = match writing {
        Some(writing) => channel.during(writing).await?,
        None => None,
    };

    let text = gathered?;
    let (paths, mut outcome) = written.unwrap_or_else(|| {
        let bytes = text.as_ref().map_or(0, String::len) as u64;
        (
            Vec::new(),
            Outcome {
                bytes,
                ..Outcome::default()
            },
        )
    });
    note_declined(
        &mut outcome,
        declined
            .iter()
            .map(|it| it.path.to_string_lossy().into_owned())
            .collect(),
    );
    let path = paths.first().cloned();
    Ok(Saved {
        received: Received {
            outcome,
            path,
            text,
        },
        paths,
    })
}

/// Gives the messages. The protocol cannot leave a file out, so one that is not wanted arrives too.
async fn gather(
    channel: &mut Channel,
    contents: &Contents,
    selection: &Selection,
    queue: &mpsc::Sender<Piece>,
    control: &Control,
) -> Result<Option<String>> {
    let mut awaited = Awaited::new(contents);
    channel
        .payloads
        .await_bytes(contents.messages.iter().map(|it| it.payload_id));
    let mut deadline = Instant::now() + SILENCE;
    while !awaited.is_empty() {
        match timeout_at(deadline, channel.next()).await {
            Err(_) if channel.upgrade.excuses_silence() => {}
            Err(_) => return Err(Error::stalled()),
            Ok(event) => match event? {
                Event::FileChunk(header, chunk) => {
                    let file = awaited.admit(header.id, &chunk)?;
                    if chunk.body.is_empty() && !chunk.is_last() {
                        continue;
                    }
                    if selection.wants(file.index) {
                        let since = Instant::now();
                        let queued = channel
                            .during(queue.send(piece(file, &header, chunk)))
                            .await;
                        // The writer has stopped, and has the error to tell.
                        queued.or(Err(Cause::Halted(Halt::Leave)))?;
                        control.report(|progress| progress.destination_wait += since.elapsed());
                    }
                }
                Event::Offered { id, bytes } => awaited.add_message(id, bytes)?,
                Event::Left => {
                    for file in awaited.only_empty_files().ok_or_else(Error::hung_up)? {
                        if selection.wants(file.index) {
                            let end = Chunk {
                                flags: Chunk::LAST,
                                ..Chunk::default()
                            };
                            _ = queue
                                .send(piece(file, &PayloadHeader::default(), end))
                                .await;
                        }
                    }
                    break;
                }
                Event::Frame(frame) if frame.withdraws() => {
                    return Err(Error::stopped(Reason::Cancelled, ""));
                }
                Event::Frame(_) | Event::Drained => continue,
            },
        }
        deadline = Instant::now() + SILENCE;
    }
    Ok(awaited.into_text())
}

impl<'a> Awaited<'a> {
    fn new(contents: &'a Contents) -> Self {
        let files = contents
            .files
            .iter()
            .map(|file| (file.payload_id, (file, 0)));
        Self {
            files: files.collect(),
            begun: 0,
            messages: &contents.messages,
            texts: HashMap::new(),
        }
    }

    fn is_empty(&self) -> bool {
        self.files.is_empty() && self.texts.len() == self.messages.len()
    }

    /// If they are all that is missing. rquickshare sends nothing at all for one.
    fn only_empty_files(&self) -> Option<Vec<&'a OfferedFile>> {
        let files: Vec<_> = self.files.values().map(|(file, _)| *file).collect();
        (self.texts.len() == self.messages.len() && files.iter().all(|it| it.size == 0))
            .then_some(files)
    }

    fn admit(&mut self, id: i64, chunk: &Chunk) -> Result<&'a OfferedFile, Violation> {
        let (file, before) = self.files.remove(&id).ok_or(Violation::NotAsOffered)?;
        if u64::try_from(chunk.offset) != Ok(before) {
            return Err(Violation::OutOfOrder);
        }
        let after = before + chunk.body.len() as u64;
        if after > file.size || chunk.is_last() && after < file.size {
            return Err(Violation::NotAsOffered);
        }
        self.begun -= usize::from(before > 0);
        if !chunk.is_last() {
            self.begun += usize::from(after > 0);
            self.files.insert(id, (file, after));
        }
        (self.begun <= PAYLOADS_AT_ONCE)
            .then_some(file)
            .ok_or(Violation::OutOfOrder)
    }

    fn add_message(&mut self, id: i64, bytes: Bytes) -> Result<()> {
        let offered = self.messages.iter().find(|it| it.payload_id == id);
        let text = match &offered.ok_or(Violation::NotAsOffered)?.kind {
            MessageKind::Text { size } => {
                let text = String::from_utf8_lossy(&bytes).into_owned();
                // The size is in bytes for Google's C++, and nothing says that Android's is too.
                if !(text.chars().count()..=bytes.len()).contains(size) {
                    return Err(Violation::NotAsOffered.into());
                }
                text
            }
            MessageKind::Wifi { network } => match decode::<WifiCredentials>(bytes)?.password {
                none if none.is_empty() => format!("Wi-Fi network: {network}"),
                password => format!("Wi-Fi network: {network}\nPassword: {password}"),
            },
        };
        self.texts.insert(id, text);
        Ok(Limit::Text.check(self.texts.values().map(|it| it.len() as u64).sum())?)
    }

    fn into_text(mut self) -> Option<String> {
        let texts = self
            .messages
            .iter()
            .filter_map(|it| self.texts.remove(&it.payload_id));
        texts.reduce(|all, next| format!("{all}\n{next}"))
    }
}

fn piece(file: &OfferedFile, header: &PayloadHeader, chunk: Chunk) -> Piece {
    let (id, is_last, data) = (file.payload_id, chunk.is_last(), chunk.body);
    if !is_last {
        return Piece::More { id, data };
    }
    let millis = header
        .modified_millis
        .and_then(|it| it.try_into().ok())
        .filter(|it| *it > 0);
    let modified =
        millis.and_then(|it| SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(it)));
    Piece::Last {
        id,
        data,
        path: file.path.clone(),
        modified,
    }
}
