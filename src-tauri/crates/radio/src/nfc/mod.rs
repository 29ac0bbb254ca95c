//! NFC readers, as the kernel's own stack drives them: one tap, and LLCP connections during it.
//!
//! Powering and polling need CAP_NET_ADMIN, so a [`Poller`] runs in `nearwave-helper --nfc`. Its
//! bus interface is that of [Wi-Fi Direct](crate::direct::helper) under [`NAME`], with the reader's
//! index as the argument of `Open` and no `Request`. The connections need no privilege.

mod netlink;
mod poller;

use std::{fs, io};

use serde::{Deserialize, Serialize};
use socket2::{SockAddr, Socket, Type};
use tokio::sync::mpsc;

pub use self::poller::Poller;
use crate::bus::helper::Loan;
use crate::sys::socket::{self, Stream};

pub const NAME: &str = "org.nearwave.Reader1";
pub const PATH: &str = "/org/nearwave/Reader1";

/// Numbers of `<linux/nfc.h>`.
const LLCP: i32 = 1;
const NFC_DEP: u32 = 5;
const SOL_NFC: i32 = 280;
const REMOTE_MIU: i32 = 2;
const MAX_SERVICE_NAME: usize = 63;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("This machine has no NFC reader, or its driver is not loaded. Plug one in.")]
    NoReader,
    #[error("This machine has no NFC reader called {0}. `ls /sys/class/nfc` lists them.")]
    NoSuchReader(String),
    #[error(
        "The NFC reader needs nearwave-helper, which is not installed. Install Nearwave's package, or run `scripts/install-helper` in its checkout."
    )]
    NoHelper,
    #[error(
        "This user may not use the NFC reader. Log in at the machine itself, or have polkit allow org.nearwave.helper.nfc."
    )]
    Denied,
    #[error("Another program is using the NFC reader. Quit it, or leave Nearby in the window.")]
    InUse,
    #[error("NFC is switched off. Leave flight mode, or run `rfkill unblock nfc`.")]
    SwitchedOff,
    #[error("The NFC reader does not work ({0}). If this lasts, unplug it and plug it in again.")]
    Failed(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// Another device is in touch, under this index.
    Linked(u32),
    /// It has gone, or was a tag. A reader gives one tap, and is then opened again.
    Parted,
    Closed(crate::Error),
}

/// A reader that is powered and polling, with an LLCP service. Dropping it switches it off.
pub struct Reader {
    index: u32,
    service: &'static str,
    backend: Backend,
    events: mpsc::UnboundedReceiver<Event>,
}

enum Backend {
    Helper(Loan),
    InProcess(Poller),
}

/// The connections that the other device opens. It ends with the tap.
pub struct Listener(socket::Listener);

/// The readers' names, such as `nfc0`.
pub fn readers() -> Vec<String> {
    let entries = fs::read_dir("/sys/class/nfc").into_iter().flatten();
    let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut names: Vec<_> = names.collect();
    names.sort();
    names
}

/// The reader of that name, or else the first.
pub fn choose(name: Option<&str>) -> Result<String, Error> {
    let mut all = readers().into_iter();
    match name {
        Some(name) => (all.find(|it| it == name)).ok_or(Error::NoSuchReader(name.to_owned())),
        None => all.next().ok_or(Error::NoReader),
    }
}

/// The most that the other end of an LLCP connection takes in one frame.
pub fn frame_size(connection: &Stream) -> io::Result<usize> {
    Ok(connection.option(SOL_NFC, REMOTE_MIU)? as usize)
}

impl Reader {
    /// Offers `service` before it polls, so that the other device never finds it missing.
    pub async fn open(name: &str, service: &'static str) -> Result<(Self, Listener), Error> {
        let index = name.strip_prefix("nfc").and_then(|it| it.parse().ok());
        let index: u32 = index.ok_or_else(|| Error::NoSuchReader(name.to_owned()))?;
        let listener = llcp().and_then(|it| socket::Listener::new(it, &address(index, 0, service)));
        let listener = listener.map_err(poller::explain)?;
        let (sender, events) = mpsc::unbounded_channel();
        let backend = match Loan::open((NAME, PATH), &index, sender.clone(), Event::Closed).await {
            Ok(loan) => Backend::Helper(loan),
            Err(crate::Error::InUse) => return Err(Error::InUse),
            Err(refusal) => match Poller::open(index, sender).await {
                Err(crate::Error::Denied | crate::Error::Refused(_)) => return Err(refusal.into()),
                poller => Backend::InProcess(poller?),
            },
        };
        let reader = Self {
            index,
            service,
            backend,
            events,
        };
        Ok((reader, Listener(listener)))
    }

    /// Cancel safe.
    pub async fn next(&mut self) -> Event {
        self.events.recv().await.unwrap_or(Event::Parted)
    }

    /// Connects to the same service of the device that [`Event::Linked`] named.
    pub fn connect(&self, target: u32) -> impl Future<Output = io::Result<Stream>> + use<> {
        let to = address(self.index, target, self.service);
        async move { Stream::connect(llcp()?, &to).await }
    }

    /// Waits until the reader is off.
    pub async fn close(self) {
        match self.backend {
            Backend::Helper(loan) => loan.close().await,
            Backend::InProcess(poller) => poller.close().await,
        }
    }
}

impl Listener {
    pub async fn accept(&self) -> io::Result<Stream> {
        Ok(self.0.accept().await?.0)
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::NoCard => Self::NoReader,
            crate::Error::NoHelper => Self::NoHelper,
            crate::Error::Denied => Self::Denied,
            crate::Error::InUse => Self::InUse,
            crate::Error::SwitchedOff => Self::SwitchedOff,
            crate::Error::Stopped(what) => Self::Failed(format!("{what} stopped")),
            crate::Error::Refused(why) => Self::Failed(why),
            other => Self::Failed(other.to_string()),
        }
    }
}

fn llcp() -> io::Result<Socket> {
    socket::open(libc::AF_NFC, Type::STREAM, LLCP)
}

/// `struct sockaddr_nfc_llcp`.
fn address(reader: u32, target: u32, service: &str) -> SockAddr {
    let mut fields = vec![0; 2];
    fields.extend(
        [reader, target, NFC_DEP]
            .map(u32::to_ne_bytes)
            .as_flattened(),
    );
    fields.extend([0; 2]);
    let name_ends = fields.len() + MAX_SERVICE_NAME;
    fields.extend(service.as_bytes());
    // The length is aligned within the whole structure, which begins with the family.
    fields.resize((2 + name_ends).next_multiple_of(align_of::<usize>()) - 2, 0);
    fields.extend(service.len().to_ne_bytes());
    socket::address(libc::AF_NFC, &fields)
}
