//! A tap as a link for publications: each is one NDEF message, put to the other side's SNEP server.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures_util::stream::{self, StreamExt};
use nearwave_proto::nfpb::Publication;
use nearwave_proto::snep::{self, Response, Step};
use nearwave_radio::Stream;
use nearwave_radio::nfc::{self, Event, Listener, Reader};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;

use super::publications::{MAX_PUBLISHED, Publications};
use crate::api::{Error, ErrorCode, Result};
use crate::base::wire::{Fault, step};

/// How many connections to the SNEP server are served at once.
const MAX_CLIENTS: usize = 4;
/// The largest MIU of LLCP.
const MAX_FRAME: usize = 2175;
/// Keeps something that lies on the reader from having it restarted without end.
const AFTER_NO_LINK: Duration = Duration::from_millis(500);

/// A reader that waits for one tap.
pub(crate) struct Polling(Reader, Listener);

/// Another device in touch with the reader. Dropping it switches the reader off.
pub(crate) struct Touch {
    reader: Reader,
    target: u32,
    has_parted: bool,
    client: Option<Stream>,
    received: mpsc::UnboundedReceiver<Publication>,
    _server: AbortOnDropHandle<()>,
}

impl Polling {
    pub(crate) async fn start(reader: &str) -> Result<Self> {
        let (reader, listener) = Reader::open(reader, snep::SERVICE).await?;
        Ok(Self(reader, listener))
    }

    /// `None` for something that made no link, such as a tag.
    pub(crate) async fn touch(self) -> Result<Option<Touch>> {
        let Self(mut reader, listener) = self;
        let target = match reader.next().await {
            Event::Linked(target) => target,
            Event::Parted => {
                reader.close().await;
                sleep(AFTER_NO_LINK).await;
                return Ok(None);
            }
            Event::Closed(error) => return Err(nfc::Error::from(error).into()),
        };
        let (sender, received) = mpsc::unbounded_channel();
        Ok(Some(Touch {
            reader,
            target,
            has_parted: false,
            client: None,
            received,
            _server: AbortOnDropHandle::new(tokio::spawn(serve(listener, sender))),
        }))
    }
}

impl Touch {
    /// Waits until the devices are apart, so that holding them together is one tap.
    pub(crate) async fn parted(mut self) {
        if !self.has_parted {
            self.reader.next().await;
        }
        self.close().await;
    }

    pub(crate) async fn close(self) {
        self.reader.close().await;
    }

    /// In words for the user.
    pub(crate) fn explain(fault: &Fault) -> Error {
        let (code, message) = match fault {
            Fault::Io(_) => (
                ErrorCode::Unreachable,
                "The tap was too short. Hold the two readers together for a second.".to_owned(),
            ),
            Fault::Malformed(why) => (
                ErrorCode::Protocol,
                format!("The device that was tapped is waiting for something else: {why}. Run the same command on both."),
            ),
            _ => (
                ErrorCode::TimedOut,
                "The device that was tapped did not answer. It may be a phone, or not be waiting for a tap.".to_owned(),
            ),
        };
        Error::new(code, message)
    }
}

impl Publications for Touch {
    async fn publish(&mut self, message: &Publication) -> Result<(), Fault> {
        let request = snep::put(&message.to_ndef());
        let (client, connecting) = (&mut self.client, self.reader.connect(self.target));
        let putting = async {
            // A server may close its connection after any request.
            if let Some(client) = client {
                match put(client, &request).await {
                    Err(Fault::Io(_)) => {}
                    outcome => return outcome,
                }
            }
            put(client.insert(connecting.await?), &request).await
        };
        if !self.has_parted {
            tokio::select! {
                biased;
                outcome = putting => return outcome,
                _ = self.reader.next() => self.has_parted = true,
            }
        }
        Err(parted())
    }

    async fn receive(&mut self) -> Result<Publication, Fault> {
        tokio::select! {
            biased;
            Some(message) = self.received.recv() => return Ok(message),
            _ = self.reader.next(), if !self.has_parted => self.has_parted = true,
            else => {}
        }
        Err(parted())
    }
}

fn parted() -> Fault {
    io::Error::from(io::ErrorKind::ConnectionAborted).into()
}

async fn put(client: &mut Stream, request: &[u8]) -> Result<(), Fault> {
    let fragment = nfc::frame_size(client).map_or(snep::FRAGMENT, |it| it.max(snep::FRAGMENT));
    let (first, rest) = request.split_at(request.len().min(fragment));
    client.write_all(first).await?;
    if !rest.is_empty() {
        expect(client, Response::Continue).await?;
        client.write_all(rest).await?;
    }
    expect(client, Response::Success).await
}

async fn expect(client: &mut Stream, wanted: Response) -> Result<(), Fault> {
    let mut response = [0; snep::HEADER_LEN];
    client.read_exact(&mut response).await?;
    match Response::decode(response).map_err(Fault::malformed)? == wanted {
        true => Ok(()),
        false => Err(Fault::malformed("it refuses MS-NFPB's messages")),
    }
}

async fn serve(listener: Listener, received: mpsc::UnboundedSender<Publication>) {
    let taken = Arc::new(AtomicU64::new(0));
    let clients = stream::unfold(listener, |it| async { Some((it.accept().await.ok()?, it)) });
    let answer = |client| {
        let answering = answer(client, received.clone(), taken.clone());
        async move {
            _ = answering
                .await
                .inspect_err(|fault| tracing::debug!("SNEP: {fault}"))
        }
    };
    clients.for_each_concurrent(MAX_CLIENTS, answer).await;
}

/// `taken` counts the bytes of all clients of this tap.
async fn answer(
    mut client: Stream,
    received: mpsc::UnboundedSender<Publication>,
    taken: Arc<AtomicU64>,
) -> Result<(), Fault> {
    let (mut server, mut frame) = (snep::Server::default(), [0; MAX_FRAME]);
    loop {
        let length = step(client.read(&mut frame)).await?;
        if length == 0 || taken.fetch_add(length as u64, Ordering::Relaxed) > MAX_PUBLISHED {
            return Ok(());
        }
        match server.handle_fragment(&frame[..length]) {
            Step::Wait => {}
            Step::Continue => client.write_all(&Response::Continue.encode()).await?,
            Step::Put(message) => {
                client.write_all(&Response::Success.encode()).await?;
                if let Ok(Some((message, _))) = Publication::from_ndef(&message) {
                    _ = received.send(message);
                }
            }
            Step::Refuse(refusal) => {
                client.write_all(&refusal.encode()).await?;
                // Closing would discard the answer if it has not left yet.
                _ = step(client.read(&mut frame)).await;
                return Err(Fault::malformed(format!("a request that got {refusal:?}")));
            }
        }
    }
}

impl From<nfc::Error> for Error {
    fn from(error: nfc::Error) -> Self {
        let code = match error {
            nfc::Error::InUse => ErrorCode::Busy,
            _ => ErrorCode::Unavailable,
        };
        Self::new(code, error.to_string())
    }
}
