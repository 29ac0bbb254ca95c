//! A socket between two applications, by MS-NFPB or MS-WFDAA and nothing else.
//!
//! It runs in the caller's process, on a port of its own. The node only lends it the Wi-Fi card, so
//! the other end, which is not authenticated, has no way to the node's services through it.

use std::io::ErrorKind;
use std::pin::pin;
use std::str::FromStr;
use std::time::{Duration, Instant};

use futures_util::future::FutureExt;
use futures_util::stream::{self, Stream, StreamExt};
use nearwave_proto::nfpb::{self as proto, AppInfo, Config, FactoryConfig, Service};
use nearwave_proto::wfdaa;
use nearwave_radio::bluetooth::Bluez;
use nearwave_radio::nfc;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::api::client::Client;
use crate::api::{Error, ErrorCode, Link, Result, Settings, Topic};
use crate::base::crypto::random;
use crate::base::net::{self, DEFAULT_PORT};
use crate::base::settings::{BLUETOOTH_OFF, bluetooth_adapter};
use crate::base::tasks::Tasks;
use crate::base::wire::step;
use crate::links::bluetooth::Endpoint;
use crate::links::direct::{Application, BareCard, Confirmation, SpareCard};
use crate::links::nfpb::{self, Need, Polling, Touch, Transports};
use crate::links::{Connection, Expected, Listener, Tcp};

const PORT: u16 = DEFAULT_PORT + 1;
/// How many connections may be waiting to say whose they are.
const MAX_UNREAD: usize = 32;
/// RFCOMM cannot say that one direction has ended, so this much silence after the input's end does.
/// A side with no input only listens, and waits for the other to close.
const QUIET: Duration = Duration::from_secs(5);

/// An application's name on one platform, written `PLATFORM/ID`.
#[derive(Debug, Clone)]
pub struct AppId {
    platform: String,
    id: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Peer,
    Host,
    Client,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Via {
    Nfc,
    Direct,
}

/// What a tap does about an application that is not running.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Launch {
    #[default]
    Neither,
    /// Asks the other device to start it.
    Theirs,
    /// Makes no offer, and answers only such a request.
    Ours,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Pipe {
    pub app: AppId,
    pub alternates: Vec<AppId>,
    pub role: Role,
    /// By default a tap, if there is a reader.
    pub via: Option<Via>,
    pub reader: Option<String>,
    pub launch: Launch,
}

#[derive(Debug, Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct Piped {
    pub link: Link,
    pub bytes_sent: u64,
    pub bytes_received: u64,
}

impl Pipe {
    pub fn new(app: AppId) -> Self {
        Self {
            app,
            alternates: Vec::new(),
            role: Role::default(),
            via: None,
            reader: None,
            launch: Launch::default(),
        }
    }

    /// Waits for the other application, and copies both ways until both have ended, or until `stop`.
    /// `tell` gets sentences for the user.
    pub async fn run(
        &self,
        node: &Client,
        (input, output): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
        tell: impl Fn(&str),
        stop: impl Future<Output = ()>,
    ) -> Result<Piped> {
        let tasks = Tasks::default();
        let piping = async {
            let mut connection = self.connect(node, &tasks, &tell).await?;
            let link = connection.route().link();
            tell(&format!(
                "Connected over {}. The other end is not authenticated, and nothing is encrypted.",
                link.title()
            ));
            let copied = copy(&mut connection, input, output, &tell).await;
            // Closing waits until the other side has all that was sent, and only then ends the group.
            _ = tokio::task::spawn_blocking(move || drop(connection)).await;
            let (bytes_sent, bytes_received) = copied.map_err(|error| {
                let message = match error.kind() {
                    ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
                        "The pipe ended early, as one of its ends stopped reading.".to_owned()
                    }
                    _ => format!("The pipe broke: {error}."),
                };
                Error::new(ErrorCode::Unreachable, message)
            })?;
            Ok(Piped {
                link,
                bytes_sent,
                bytes_received,
            })
        };
        let outcome = tokio::select! {
            biased;
            () = stop => Err(Error::new(ErrorCode::Cancelled, "Interrupted.")),
            outcome = piping => outcome,
        };
        tasks.stop();
        tasks.stopped().await;
        outcome
    }

    async fn connect(
        &self,
        node: &Client,
        tasks: &Tasks,
        tell: &impl Fn(&str),
    ) -> Result<Connection> {
        let settings = node.watch().await?.state().settings.clone();
        let (listener, _) = Listener::bind(PORT)?;
        let (tcp, expected) = (Tcp::lingering(listener.port), Expected::default());
        tasks.spawn(hand_over(accepted(listener, tcp.clone()), expected.clone()));

        let needs_tap = self.reader.is_some() || self.launch != Launch::Neither;
        if self
            .via
            .map_or(needs_tap || !nfc::readers().is_empty(), |via| {
                via == Via::Nfc
            })
        {
            let reader = nfc::choose(self.reader.as_deref())?;
            let (card, bluetooth) = tokio::join!(
                spare_card(node, tasks),
                listen_on_bluetooth(node, &settings, &expected, tasks)
            );
            return self
                .tap(
                    &reader,
                    Transports::new(tcp, card, bluetooth),
                    &expected,
                    tell,
                )
                .await;
        }
        if needs_tap {
            let message = "Only a tap uses a reader or launches an application. Use `--via nfc`.";
            return Err(Error::new(ErrorCode::Invalid, message));
        }
        let application = Application {
            ids: [&self.app]
                .into_iter()
                .chain(&self.alternates)
                .map(|it| it.id.clone())
                .collect(),
            role: match self.role {
                Role::Peer => wfdaa::Role::Peer,
                Role::Host => wfdaa::Role::Host,
                Role::Client => wfdaa::Role::Client,
            },
            name: if settings.hidden {
                "Nearwave".to_owned()
            } else {
                settings.name
            },
        };
        let card = borrow_card(node, tasks).await?;
        tell("Waiting for the application over Wi-Fi Direct.");
        application
            .connect(card, &Confirmation { tcp, expected })
            .await
    }

    /// A tap that comes to nothing is told of, and the next is waited for.
    async fn tap(
        &self,
        reader: &str,
        mut transports: Transports,
        expected: &Expected,
        tell: &impl Fn(&str),
    ) -> Result<Connection> {
        let mut prompt = Some(format!("Waiting for a tap on {reader}."));
        loop {
            let polling = Polling::start(reader).await?;
            prompt.take().iter().for_each(|it| tell(it));
            let Some(mut touch) = polling.touch().await? else {
                continue;
            };
            let service = self.service(&mut transports).map_err(|error| {
                Error::new(
                    ErrorCode::Invalid,
                    format!("That application cannot be offered: {error}."),
                )
            })?;
            match nfpb::arrange(service, &mut touch, expected).await {
                Ok(arranged) => {
                    tell("Tapped. The devices may part.");
                    // The reader stays on meanwhile, as the other side may lack an answer yet.
                    let connection = transports.join(arranged, Need::Speed).await;
                    touch.close().await;
                    return connection;
                }
                Err(fault) => tell(&Touch::explain(&fault).message),
            }
            touch.parted().await;
            prompt = Some("Waiting for another tap.".to_owned());
        }
    }

    fn service(&self, transports: &mut Transports) -> Result<Service, proto::Error> {
        let mut config = Config::new(random(), &self.app.platform);
        let mut factory = FactoryConfig {
            alternate_ids: self
                .alternates
                .iter()
                .map(AppId::info)
                .collect::<Result<_, _>>()?,
            launch: self.launch == Launch::Theirs,
            role: match self.role {
                Role::Peer => proto::Role::Peer,
                Role::Host => proto::Role::Host,
                Role::Client => proto::Role::Client,
            },
            ..FactoryConfig::new(&self.app.id)
        };
        transports.offer(&mut config, &mut factory);
        if self.launch == Launch::Ours {
            config.launchable.push(factory);
            return Ok(Service::new(config));
        }
        let mut service = Service::new(config);
        service.add_factory(factory, Instant::now())?;
        Ok(service)
    }
}

impl AppId {
    fn info(&self) -> Result<AppInfo, proto::Error> {
        AppInfo::new(&self.platform, self.id.as_bytes())
    }
}

impl FromStr for AppId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').map(|(platform, id)| Self {
            platform: platform.to_owned(),
            id: id.to_owned(),
        });
        let valid = parts.filter(|it| it.info().is_ok());
        valid.ok_or("expected PLATFORM/ID, with 1 to 20 bytes of platform and 1 to 255 of id")
    }
}

async fn borrow_card(node: &Client, tasks: &Tasks) -> Result<BareCard> {
    let mut loan = node.subscribe::<()>(&Topic::LendCard).await?;
    loan.next().await?;
    BareCard::open(loan, tasks).await
}

/// The node keeps the card until a tap calls for a group.
async fn spare_card(node: &Client, tasks: &Tasks) -> Option<SpareCard> {
    let (node, tasks) = (node.clone(), tasks.clone());
    Some(SpareCard {
        address: nearwave_radio::direct::device_address().await.ok()?,
        take: Box::new(|| async move { borrow_card(&node, &tasks).await }.boxed()),
    })
}

/// Takes calls until the tasks stop, if Bluetooth is on and the settings allow it.
async fn listen_on_bluetooth(
    node: &Client,
    settings: &Settings,
    expected: &Expected,
    tasks: &Tasks,
) -> Option<Endpoint> {
    let choice = Some(&settings.bluetooth).filter(|it| *it != BLUETOOTH_OFF)?;
    // A node that uses the adapter has to know, or it would undo this.
    let mut told = node.subscribe::<()>(&Topic::TakeCalls).await.ok()?;
    told.next().await.ok()?;
    let mut adapter = Bluez::connect()
        .await
        .ok()?
        .open(bluetooth_adapter(choice))
        .await
        .ok()?;
    let (endpoint, incoming) = Endpoint::of_application(adapter.address())?;
    tasks.spawn(hand_over(incoming, expected.clone()));
    let ((done, callable), stop) = (oneshot::channel(), tasks.clone());
    tasks.spawn_graceful(async move {
        _ = done.send(adapter.set_callable(true).await);
        stop.stopping().await;
        _ = adapter.set_callable(false).await;
        drop(told);
    });
    callable.await.ok()?.ok().map(|()| endpoint)
}

fn accepted(listener: Listener, tcp: Tcp) -> impl Stream<Item = Connection> {
    let streams = stream::unfold(listener, |it| async { Some((it.accept().await.0, it)) });
    streams.filter_map(move |it| {
        std::future::ready(net::tune(&it).and_then(|()| tcp.accepted(it)).ok())
    })
}

/// Passes on the connections that begin with an expected session id, and closes all others.
async fn hand_over(incoming: impl Stream<Item = Connection>, expected: Expected) {
    let expected = &expected;
    let sort = |mut connection: Connection| async move {
        let mut id = [0; 8];
        if step(connection.read_exact(&mut id)).await.is_ok()
            && let Some(waiter) = expected.waiter(id)
        {
            _ = waiter.try_send(connection);
        }
    };
    incoming.for_each_concurrent(MAX_UNREAD, sort).await;
}

/// Gives the bytes that were sent and those that were received.
async fn copy(
    connection: &mut Connection,
    mut input: impl AsyncRead + Unpin,
    mut output: impl AsyncWrite + Unpin,
    tell: &impl Fn(&str),
) -> std::io::Result<(u64, u64)> {
    let closes_by_halves = connection.route().ip().is_some();
    let (mut from, mut to) = tokio::io::split(connection);
    let mut sending = pin!(async {
        let sent = tokio::io::copy(&mut input, &mut to).await?;
        to.shutdown().await.map(|()| sent)
    });
    let (mut sent, mut received, mut buffer) = (None, 0, vec![0; 64 << 10]);
    loop {
        let patience = if matches!(sent, Some(1..)) && !closes_by_halves {
            QUIET
        } else {
            Duration::MAX
        };
        let length = tokio::select! {
            outcome = &mut sending, if sent.is_none() => { sent = Some(outcome?); continue }
            read = timeout(patience, from.read(&mut buffer)) => read.unwrap_or_else(|_| {
                tell("All was sent and the other end has fallen silent, so the pipe ends.");
                Ok(0)
            })?,
        };
        if length == 0 {
            return Ok((
                match sent {
                    Some(sent) => sent,
                    None => sending.await?,
                },
                received,
            ));
        }
        // Both ends may be writing all that they have before they read.
        let writing = async {
            output
                .write_all(&buffer[..length])
                .await
                .and(output.flush().await)
        };
        let mut writing = pin!(writing);
        loop {
            tokio::select! {
                outcome = &mut sending, if sent.is_none() => sent = Some(outcome?),
                written = &mut writing => break written?,
            }
        }
        received += length as u64;
    }
}
