//! Wi-Fi Direct as a medium and as a source of sightings. It outlasts the radio's failures.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{self, BoxStream};
use nearwave_radio::Error as RadioError;
use nearwave_radio::direct::Adapter;
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast, mpsc, watch};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::bare::{BareCard, SpareCard};
use super::confirmation::Confirmation;
use super::demand::{Demand, SEARCH_WAIT};
use super::driver;
use super::handshake::Handshake;
use super::hotspot::Hotspots;
use super::journal::Entry;
use super::lending::{Lending, Loan};
use super::limits::{self, Limit};
use super::linker::Linker;
use super::radio::Radio;
use super::status::{Status, cancelled, explain};
use crate::api::{
    DirectCause, DirectProblem, DirectStatus, Error, ErrorCode, Link, Peer, PeerId, Result,
    Settings, Transfer, TransferStage,
};
use crate::base::tasks::Tasks;
use crate::directory::{Directory, Discovery, Search, out_of_reach};
use crate::links::connection::{Connection, Route};
use crate::links::expected::Expected;
use crate::links::medium::{Choice, Medium, Prospect};
use crate::links::tcp::Tcp;
use crate::links::usage::Usage;

/// How soon to look again at a radio that could not be used: a daemon may be back in a moment,
/// while a card or a package takes a person.
const RETRY_SOON: Duration = Duration::from_secs(2);
const RETRY_LATER: Duration = Duration::from_secs(10);
/// How long a link waits for a radio that was working. The clock stands still during a suspend.
const COMEBACK: Duration = Duration::from_secs(15);
/// How long a card that is being taken afresh may stay away before that is shown as a problem.
const RENEWAL_WAIT: Duration = Duration::from_secs(18);
/// How long a link waits for a card that is on loan. A pairing after a tap gives it back in this time.
const LOAN_WAIT: Duration = Duration::from_secs(5);
/// Longer than finding and calling a device that has been asked to listen.
const PATIENCE: Duration = Duration::from_secs(15);

pub(crate) struct Direct {
    pub(crate) hotspots: Arc<Hotspots>,
    status: Status,
    demand: Demand,
    /// There while the radio works.
    linker: Mutex<Option<Arc<Linker>>>,
    /// When it last stopped working.
    lost: Mutex<Option<Instant>>,
    /// Tells those who wait for the radio that the user has cancelled.
    cancel: Notify,
    /// The devices that have just said that they cannot use Wi-Fi Direct.
    unable: broadcast::Sender<PeerId>,
    lending: Lending,
    directory: Directory,
    usage: Usage,
    handshake: Handshake,
    settings: watch::Receiver<Settings>,
    state_dir: PathBuf,
    tasks: Tasks,
}

impl Direct {
    pub(crate) fn new(
        directory: Directory,
        usage: Usage,
        tcp: Tcp,
        expected: Expected,
        settings: watch::Receiver<Settings>,
        state_dir: PathBuf,
        tasks: Tasks,
    ) -> Arc<Self> {
        let (status, demand) = (Status::default(), Demand::default());
        status.show(|status| {
            status.problem = Some(DirectProblem {
                cause: DirectCause::NoCard,
                message: "This node was started without discovery.".to_owned(),
            })
        });
        let advertiser = directory.advertiser().clone();
        Arc::new(Self {
            hotspots: Hotspots::new(
                directory.clone(),
                usage.clone(),
                tcp.clone(),
                status.clone(),
                &state_dir,
                tasks.clone(),
            ),
            status,
            demand,
            linker: Mutex::default(),
            lost: Mutex::default(),
            cancel: Notify::new(),
            unable: broadcast::Sender::new(8),
            lending: Lending::default(),
            directory,
            usage,
            handshake: Handshake {
                confirmation: Confirmation { tcp, expected },
                advertiser,
            },
            settings,
            state_dir,
            tasks,
        })
    }

    /// Why the radio cannot be used, once that is known.
    pub(crate) async fn problem(&self) -> Option<DirectProblem> {
        self.status.problem().await
    }

    /// What limits the links of a radio that can be used.
    pub(crate) async fn limits(&self) -> Vec<Limit> {
        match self.linker() {
            Some(linker) => linker
                .radio
                .reach()
                .await
                .map(limits::of)
                .unwrap_or_default(),
            None => Vec::new(),
        }
    }

    /// The latest steps of attempts at a link.
    pub(crate) fn attempts(&self) -> Vec<Entry> {
        self.status.journal.entries()
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.linker().is_some()
    }

    /// Has new connections to that device take the group. Says whether it is in it.
    pub(crate) fn prefer_for(&self, peer: &PeerId) -> bool {
        let prefer = |linker: Arc<Linker>| {
            let members = &linker.radio.members;
            members
                .find(peer)
                .map(|member| members.note_faster(member.device))
        };
        self.linker().and_then(prefer).is_some()
    }

    pub(crate) async fn close(&self) {
        self.cancel.notify_waiters();
        self.hotspots.close().await;
        if let Some(linker) = self.linker() {
            linker.close().await;
        }
    }

    pub(crate) fn watch(&self) -> watch::Receiver<DirectStatus> {
        self.status.watch()
    }

    /// Listens for calls meanwhile, even if that slows the network.
    pub(crate) async fn listen_during<T>(&self, wait: impl Future<Output = T>) -> T {
        let _listening = self.demand.listen_for_callers();
        wait.await
    }

    /// Listens only when asked to meanwhile, since those who would call can ask.
    pub(crate) async fn rest_during(&self, wait: impl Future<Output = ()>) {
        let _resting = self.demand.rest();
        wait.await;
    }

    /// Ends the calls to a device that has said that it cannot take them.
    pub(crate) fn give_up_on(&self, peer: &PeerId) {
        _ = self.unable.send(peer.clone());
    }

    /// Leaves the card to another process, whose groups have no way into the node, until the
    /// result is dropped.
    pub(crate) async fn lend_out(&self) -> Result<impl Send + use<>> {
        let tcp = &self.handshake.confirmation.tcp;
        Ok((self.lend().await?, tcp.foreign_groups.hold()))
    }

    async fn lend(&self) -> Result<Loan> {
        if self.is_busy() {
            let message =
                "The Wi-Fi card is in use for a direct link. Try again when that is done.";
            return Err(Error::new(ErrorCode::Busy, message));
        }
        self.lending.lend().await
    }

    /// The card for a group of someone else's making, unless it cannot be spared.
    pub(crate) fn spare_card(self: &Arc<Self>) -> Option<SpareCard> {
        let (address, direct) = (self.linker()?.radio.address, self.clone());
        let take =
            || async move { BareCard::open(direct.lend().await?, &direct.tasks).await }.boxed();
        (!self.is_busy()).then(|| SpareCard {
            address,
            take: Box::new(take),
        })
    }

    fn is_busy(&self) -> bool {
        self.status.has_hotspot() || self.linker().is_some_and(|it| it.radio.members.in_use())
    }

    /// Lets the list of devices grow old while a transfer runs, sooner than slow that down.
    pub(crate) async fn spare(self: Arc<Self>, mut transfers: watch::Receiver<Vec<Transfer>>) {
        let running = |all: &Vec<Transfer>| all.iter().any(|it| it.stage == TransferStage::Running);
        while transfers.wait_for(running).await.is_ok() {
            let _spared = self.demand.spare_transfer();
            _ = transfers.wait_for(|all| !running(all)).await;
        }
    }

    /// Sends the status as it changes, until the receiver is dropped.
    pub(crate) async fn subscribe(
        &self,
        search: bool,
        updates: mpsc::Sender<DirectStatus>,
    ) -> Result<()> {
        let _searching = search.then(|| self.demand.search_for_list());
        let mut status = self.status.watch();
        loop {
            let now = status.borrow_and_update().clone();
            if updates.send(now).await.is_err() || status.changed().await.is_err() {
                return Ok(());
            }
        }
    }

    fn linker(&self) -> Option<Arc<Linker>> {
        self.linker.lock().clone()
    }

    /// A user who asked for a direct link may have to make do with a hotspot.
    async fn link_to(&self, peer: &Peer, choice: Choice) -> Result<SocketAddr> {
        let mut repeated = false;
        loop {
            let problem = tokio::select! {
                problem = self.lasting_problem() => problem,
                () = self.cancel.notified() => return Err(cancelled()),
            };
            let stands_in = problem.as_ref().is_some_and(|it| it.cause.allows_hotspot());
            let asked_for = choice == Choice::Explicit && (stands_in || self.status.has_hotspot());
            if asked_for || self.status.has_hotspot_for(&peer.id) {
                return self.hotspots.link_to(&peer.id).await;
            }
            let linker = self
                .linker()
                .ok_or_else(|| no_radio(problem, peer, choice))?;
            let mut unable = self.unable.subscribe();
            let called = tokio::select! {
                called = linker.clone().call(peer) => called,
                () = async { while !unable.recv().await.is_ok_and(|it| it == peer.id) {} } => return Err(cannot_answer(peer)),
            };
            match called {
                Err(error) if error.code == ErrorCode::Cancelled => return Err(error),
                Err(_) if linker.radio.closed.is_cancelled() && !repeated => repeated = true,
                outcome => return outcome,
            }
        }
    }

    /// After a wake the card is away for some seconds, for one seeming reason after another.
    async fn lasting_problem(&self) -> Option<DirectProblem> {
        if self.lending.is_wanted() && timeout(LOAN_WAIT, self.lending.ended()).await.is_ok() {
            *self.lost.lock() = Some(Instant::now());
        }
        let (mut status, lost) = (self.status.watch(), *self.lost.lock());
        let is_off = |it: &DirectProblem| it.cause == DirectCause::SwitchedOff;
        let settled = status.wait_for(|it| it.ready || it.problem.as_ref().is_some_and(is_off));
        if let Some(lost) = lost {
            _ = timeout_at(lost + COMEBACK, settled).await;
        }
        self.problem().await
    }

    async fn keep_radio_running(self: Arc<Self>) {
        let mut renewing_until = Instant::now();
        while let Some(error) = self.use_radio().await {
            if error == RadioError::Renewing {
                renewing_until = Instant::now() + RENEWAL_WAIT;
            }
            if self.lending.is_wanted() {
                self.status.show(|status| status.problem = Some(lent()));
                continue;
            }
            let is_final = matches!(error, RadioError::SwitchedOff | RadioError::AddressChanged);
            let problem = (is_final || renewing_until <= Instant::now()).then(|| explain(&error));
            self.status.show(|status| {
                if problem.is_some() && status.problem != problem && error != RadioError::NoCard {
                    tracing::info!("Wi-Fi Direct is not available. {error}");
                }
                *status = DirectStatus {
                    problem,
                    last_fault: status.last_fault.take(),
                    hotspot: status.hotspot.take(),
                    ..DirectStatus::default()
                };
            });
            let pause = match error {
                RadioError::NoCard
                | RadioError::NoHelper
                | RadioError::Denied
                | RadioError::Iwd
                | RadioError::AddressChanged
                | RadioError::NoControlSocket => RETRY_LATER,
                _ => RETRY_SOON,
            };
            tokio::select! {
                () = sleep(pause) => {}
                () = self.tasks.stopping() => break,
            }
        }
    }

    /// Runs the radio until it fails or, giving `None`, until the node stops.
    async fn use_radio(&self) -> Option<RadioError> {
        let was_lent = self.lending.is_wanted();
        let _card = tokio::select! {
            card = self.lending.keep() => card,
            () = self.tasks.stopping() => return None,
        };
        if was_lent {
            *self.lost.lock() = Some(Instant::now());
        }
        let opening = async {
            let (adapter, events) = Adapter::open().await?;
            let (directory, usage, tcp) = (
                self.directory.clone(),
                self.usage.clone(),
                self.handshake.confirmation.tcp.clone(),
            );
            let radio = Radio::new(
                adapter,
                directory,
                usage,
                tcp,
                self.status.clone(),
                self.demand.clone(),
            );
            Ok((radio.await?, events))
        };
        let (radio, events) = tokio::select! {
            opened = opening => match opened {
                Ok(opened) => opened,
                Err(error) => return Some(error),
            },
            () = self.tasks.stopping() => return None,
        };
        let linker = Linker::new(
            radio.clone(),
            self.handshake.clone(),
            self.state_dir.clone(),
            self.tasks.clone(),
        );
        let on_ready = || {
            *self.linker.lock() = Some(linker.clone());
            self.status
                .show(|status| (status.ready, status.problem) = (true, None));
        };
        let failure = tokio::select! {
            error = driver::run(&linker, events, self.settings.clone(), on_ready) => Some(error),
            () = self.lending.wanted() => Some(RadioError::InUse),
            () = self.tasks.stopping() => None,
        };
        if let Some(error) = failure
            .as_ref()
            .filter(|_| !radio.members.is_empty() && !self.lending.is_wanted())
        {
            self.status.show_fault(error.to_string());
        }
        if self.linker.lock().take().is_some() {
            *self.lost.lock() = Some(Instant::now());
        }
        self.status.show(|status| status.ready = false);
        if failure.is_none() || self.lending.is_wanted() {
            radio.members.say_goodbye().await;
        }
        radio.shut_down().await;
        failure
    }
}

fn lent() -> DirectProblem {
    DirectProblem {
        cause: DirectCause::InUse,
        message: "The Wi-Fi card is busy with a tap or with `nearwave pipe`, until that ends."
            .to_owned(),
    }
}

fn cannot_answer(peer: &Peer) -> Error {
    let message = format!(
        "{} cannot use Wi-Fi Direct now. Switch Wi-Fi on there, or use a hotspot: choose that under Nearby, or run `nearwave hotspot`.",
        peer.name
    );
    Error::new(ErrorCode::Unreachable, message)
}

/// Where the user here can mend it, this outweighs other media's word that the device is absent.
fn no_radio(problem: Option<DirectProblem>, peer: &Peer, choice: Choice) -> Error {
    let stopped = || explain(&RadioError::Stopped("Wi-Fi Direct".to_owned()));
    let DirectProblem { cause, message } = problem.unwrap_or_else(stopped);
    match (choice, cause) {
        (Choice::Automatic, DirectCause::SwitchedOff | DirectCause::NoP2p) => {
            let absent = out_of_reach(&peer.name);
            let message = format!("{absent} This device cannot use Wi-Fi Direct now. {message}");
            Error::new(absent.code, message)
        }
        _ => Error::new(ErrorCode::Unavailable, message),
    }
}

impl Discovery for Direct {
    fn start(self: Arc<Self>) {
        self.status.show(|status| status.problem = None);
        // Whoever starts Nearwave may be about to use it.
        self.demand.note_use();
        self.tasks.spawn(
            self.hotspots
                .clone()
                .join_offered(self.demand.clone(), self.settings.clone()),
        );
        self.tasks.spawn_graceful(self.clone().keep_radio_running());
    }

    fn search(&self) -> BoxFuture<'_, Option<Search>> {
        Box::pin(async {
            // Even a radio with no Wi-Fi Direct looks for hotspots meanwhile.
            let _held = Box::new(self.demand.search_for_device());
            let patience = self
                .lasting_problem()
                .await
                .map_or(SEARCH_WAIT, |_| Duration::ZERO);
            Some(Search { patience, _held })
        })
    }
}

impl Medium for Direct {
    fn link(&self) -> Link {
        Link::Direct
    }

    fn prospect(&self, peer: &Peer) -> Prospect {
        match self.linker().and_then(|it| it.radio.members.find(&peer.id)) {
            Some(member) if member.is_faster => Prospect::Fastest,
            Some(_) => Prospect::Ready,
            None => Prospect::Unsure,
        }
    }

    fn dial<'a>(&'a self, peer: &'a Peer, choice: Choice) -> BoxStream<'a, Result<Connection>> {
        Box::pin(stream::once(async move {
            let address = self.link_to(peer, choice).await?;
            self.handshake
                .confirmation
                .tcp
                .dial(address, &peer.name)
                .await
        }))
    }

    fn patience(&self) -> Duration {
        PATIENCE
    }

    fn proved(&self, route: &dyn Route) {
        if let Some((linker, ends)) = self.linker().zip(route.ip()) {
            linker.note_proof(ends.remote);
        }
    }
}
