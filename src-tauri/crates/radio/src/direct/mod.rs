//! Wi-Fi Direct: advertising, searching, and forming a group under NetworkManager.
//!
//! An [`Adapter`] takes [`Request`]s and gives [`Event`]s. The same [`Card`] does the work whether
//! it runs in `nearwave-helper` or, for a user who may call the supplicant, in this process.

mod card;
pub mod helper;
mod shared;
mod station;
mod survey;

use std::net::IpAddr;

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::Advertisement;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

pub use self::card::Card;
pub use self::survey::has_control_socket;
use crate::bus::helper::Loan;
pub use crate::group::{Group, Steering};
use crate::{Error, Result};

/// What an adapter can be asked. This is all that the helper will do for anyone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    /// Be discoverable, with this in probes and beacons.
    Advertise(Advertisement),
    /// Searching slows the card's other links, and pauses while a group forms.
    Search(bool),
    /// Form or join a group with `peer`. [`Event::GroupStarted`] or [`Event::GroupEnded`] follows.
    Connect {
        peer: MacAddress,
        steering: Steering,
    },
    /// As a group's owner, let this one device in and invite it.
    Admit(MacAddress),
    /// Leave or close the group, or stop forming it.
    Disconnect,
    /// How much to listen while advertising. A helper that does not know this request refuses it,
    /// and listens eagerly.
    Listen(Listening),
    /// Give later groups this link-local address too.
    Address(IpAddr),
}

/// Listening takes the card off its network's channel. A device that does not listen cannot be
/// found or called, except while it searches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Listening {
    Off,
    Rarely,
    Briefly,
    #[default]
    Eagerly,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// A device advertises an application. It is reported again when that or its signal changes.
    Seen {
        peer: MacAddress,
        advertisement: Advertisement,
        signal_dbm: Option<i32>,
    },
    Lost(MacAddress),
    /// A device asks for a group. What it advertises may not be known yet.
    Called(MacAddress),
    /// A group's owner invites this device, which is not connecting to it already.
    Invited {
        by: MacAddress,
        frequency_mhz: u32,
    },
    /// The peer has answered, and the group is being set up.
    Answered,
    GroupStarted(Group),
    /// Not sent for a [`Request::Disconnect`].
    GroupEnded(Ending),
    /// The adapter is of no more use. Whatever follows this can be ignored.
    Closed(Error),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    NoAnswer,
    /// One of the cards cannot use the channel that was asked for.
    NoCommonChannel,
    /// The two agreed, but the group did not start.
    NotFormed,
    /// The group was up, and the other side or the system ended it.
    Dropped,
}

/// The machine's Wi-Fi Direct card. Dropping it undoes all that it did.
pub struct Adapter {
    backend: Backend,
    interface: String,
}

enum Backend {
    Helper(Loan),
    InProcess(Card),
}

/// The P2P device address of the card that [`Adapter::open`] would take.
pub async fn device_address() -> Result<MacAddress> {
    let (_, devices) = survey::devices(&crate::bus::connect().await?).await?;
    Ok(crate::Abilities::of(&devices.wifi.interface).await?.address)
}

impl Adapter {
    /// Prefers the helper even for a privileged user, since only it can tidy up after a crash.
    pub async fn open() -> Result<(Self, mpsc::UnboundedReceiver<Event>)> {
        let interface = survey::usable_interface().await?;
        let (sender, events) = mpsc::unbounded_channel();
        let place = (helper::NAME, helper::PATH);
        let backend = match Loan::open(place, &(), sender.clone(), Event::Closed).await {
            Ok(remote) => Backend::Helper(remote),
            Err(refusal @ (Error::NoHelper | Error::Denied)) => match Card::open(sender).await {
                Err(Error::Denied) => return Err(refusal),
                card => Backend::InProcess(card?),
            },
            Err(error) => return Err(error),
        };
        Ok((Self { backend, interface }, events))
    }

    /// The card's ordinary interface, such as `wlan0`.
    pub fn interface(&self) -> &str {
        &self.interface
    }

    pub fn uses_helper(&self) -> bool {
        matches!(self.backend, Backend::Helper(_))
    }

    pub async fn request(&self, request: Request) -> Result<()> {
        match &self.backend {
            Backend::Helper(remote) => remote.request(&request).await,
            Backend::InProcess(card) => card.request(request).await,
        }
    }

    /// Waits until the card is as it was found.
    pub async fn close(&self) {
        match &self.backend {
            Backend::Helper(remote) => remote.close().await,
            Backend::InProcess(card) => card.close().await,
        }
    }
}
