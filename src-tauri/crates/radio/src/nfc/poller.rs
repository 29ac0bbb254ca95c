//! Powers a reader and polls until one device has come and gone.

use std::time::Duration;
use std::{fs, io};

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::netlink::{Family, Message};
use super::{Event, NFC_DEP};
use crate::{Error, Result};

/// How long a device that was found may take to bring the link up.
const LINK_WAIT: Duration = Duration::from_secs(2);

/// A driver that is switched off before it has aborted its last command may never take another.
const ABORT_WAIT: Duration = Duration::from_millis(150);

/// Commands, events and attributes of `<linux/nfc.h>`.
mod nl {
    pub(super) const DEV_UP: u8 = 2;
    pub(super) const DEV_DOWN: u8 = 3;
    pub(super) const LINK_UP: u8 = 4;
    pub(super) const LINK_DOWN: u8 = 5;
    pub(super) const START_POLL: u8 = 6;
    pub(super) const STOP_POLL: u8 = 7;
    pub(super) const GET_TARGET: u8 = 8;
    pub(super) const TARGETS_FOUND: u8 = 9;
    pub(super) const DEVICE_REMOVED: u8 = 11;
    pub(super) const TARGET_LOST: u8 = 12;
    pub(super) const TM_DEACTIVATED: u8 = 14;
    pub(super) const DEACTIVATE_TARGET: u8 = 30;

    pub(super) const DEVICE: u16 = 1;
    pub(super) const PROTOCOLS: u16 = 3;
    pub(super) const TARGET: u16 = 4;
    pub(super) const COMM_MODE: u16 = 10;
    pub(super) const AS_INITIATOR: u16 = 13;
    pub(super) const AS_TARGET: u16 = 14;

    pub(super) const PASSIVE: u8 = 1;
}

/// A handle on the task that drives a reader. Needs CAP_NET_ADMIN.
pub struct Poller {
    _stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

struct Driver {
    index: [u8; 4],
    /// What was last found, which keeps the reader on until it is let go.
    target: [u8; 4],
    commands: Family,
    events: Family,
}

impl Poller {
    pub async fn open(index: u32, events: mpsc::UnboundedSender<Event>) -> Result<Self> {
        let mut driver = Driver::start(index).await.map_err(explain)?;
        let (_stop, stopped) = oneshot::channel();
        let task = tokio::spawn(async move {
            tokio::select! {
                outcome = driver.follow(&events) => {
                    _ = events.send(outcome.map_err(explain).map_or_else(Event::Closed, |()| Event::Parted));
                }
                _ = stopped => {}
            }
            driver.switch_off().await;
        });
        Ok(Self { _stop, task })
    }

    /// Waits until the reader is off.
    pub async fn close(self) {
        drop(self._stop);
        _ = self.task.await;
    }
}

impl Driver {
    async fn start(index: u32) -> io::Result<Self> {
        let driver = Self {
            index: index.to_ne_bytes(),
            target: [0; 4],
            commands: Family::open().await?,
            events: Family::subscribe().await?,
        };
        match driver.ask(nl::DEV_UP, &[]).await {
            Err(error) if error.raw_os_error() != Some(libc::EALREADY) => return Err(error),
            _ => {}
        }
        // Two readers meet only if they take turns at both parts. Tags are not looked for.
        let peers = (1u32 << NFC_DEP).to_ne_bytes();
        let parts = [(nl::AS_INITIATOR, &peers[..]), (nl::AS_TARGET, &peers)];
        let parts = if only_initiates(index) {
            &parts[..1]
        } else {
            &parts
        };
        match driver.ask(nl::START_POLL, parts).await {
            Ok(()) => Ok(driver),
            // The kernel leaves a reader on while another program polls with it.
            Err(error) => {
                _ = driver.ask(nl::DEV_DOWN, &[]).await;
                Err(error)
            }
        }
    }

    async fn follow(&mut self, events: &mpsc::UnboundedSender<Event>) -> io::Result<()> {
        let mut event = self.next().await?;
        if event.command == nl::TARGETS_FOUND {
            match timeout(LINK_WAIT, self.link()).await {
                Ok(Ok(next)) => event = next,
                _ => return Ok(()),
            }
        }
        if event.command == nl::LINK_UP {
            _ = events.send(Event::Linked(event.number(nl::TARGET).unwrap_or(0)));
            self.next().await?;
        }
        Ok(())
    }

    /// As the initiator, brings the link up and gives the next event.
    async fn link(&mut self) -> io::Result<Message> {
        let device = [(nl::DEVICE, &self.index[..])];
        let found = self.commands.dump(nl::GET_TARGET, &device).await?;
        let is_peer = |it: &&Message| it.number(nl::PROTOCOLS).unwrap_or(0) & 1 << NFC_DEP != 0;
        let target = found
            .iter()
            .find(is_peer)
            .and_then(|it| it.number(nl::TARGET));
        self.target = target.ok_or(io::ErrorKind::NotFound)?.to_ne_bytes();
        let link = [
            (nl::TARGET, &self.target[..]),
            (nl::COMM_MODE, &[nl::PASSIVE]),
        ];
        match self.ask(nl::LINK_UP, &link).await {
            // The pn533 driver brings the link up by itself as it polls.
            Err(error) if !matches!(error.raw_os_error(), Some(libc::EALREADY | libc::EBUSY)) => {
                Err(error)
            }
            _ => self.next().await,
        }
    }

    /// This reader's next event of a device coming or going.
    async fn next(&self) -> io::Result<Message> {
        loop {
            let event = self.events.event().await?;
            match event.command {
                _ if event.number(nl::DEVICE) != Some(u32::from_ne_bytes(self.index)) => {}
                nl::DEVICE_REMOVED => return Err(io::Error::from_raw_os_error(libc::ENODEV)),
                nl::TARGETS_FOUND
                | nl::LINK_UP
                | nl::LINK_DOWN
                | nl::TARGET_LOST
                | nl::TM_DEACTIVATED => return Ok(event),
                _ => {}
            }
        }
    }

    /// Each step fails where there is nothing to undo.
    async fn switch_off(&self) {
        let target = [(nl::TARGET, &self.target[..])];
        _ = self.ask(nl::LINK_DOWN, &target).await;
        _ = self.ask(nl::DEACTIVATE_TARGET, &target).await;
        _ = self.ask(nl::STOP_POLL, &[]).await;
        sleep(ABORT_WAIT).await;
        _ = self.ask(nl::DEV_DOWN, &[]).await;
    }

    async fn ask(&self, command: u8, attributes: &[(u16, &[u8])]) -> io::Result<()> {
        let attributes = [&[(nl::DEVICE, &self.index[..])], attributes].concat();
        self.commands.call(command, &attributes).await.map(drop)
    }
}

/// The ACR122U, the commonest reader, cannot wait to be found.
fn only_initiates(index: u32) -> bool {
    let identity = fs::read_to_string(format!("/sys/class/nfc/nfc{index}/device/uevent"));
    identity.is_ok_and(|it| it.contains("PRODUCT=72f/2200/"))
}

pub(super) fn explain(error: io::Error) -> Error {
    match error.raw_os_error() {
        Some(libc::ENODEV) => Error::NoCard,
        Some(libc::EPERM | libc::EACCES) => Error::Denied,
        Some(libc::EBUSY | libc::EADDRINUSE) => Error::InUse,
        Some(libc::ERFKILL) => Error::SwitchedOff,
        _ => Error::Refused(error.to_string()),
    }
}
