//! What the kernel announces about a card, which any user may hear.

use std::io;
use std::time::Duration;

use netlink_sys::{AsyncSocket, AsyncSocketExt, TokioSocket};
use tokio::task::spawn_blocking;

use super::netlink::{self, Attributes, BUFFER_LEN, Nl80211};
use super::records::{Interface, attr};

/// Values of `enum nl80211_commands`.
const TRIGGER_SCAN: u8 = 33;
const NEW_SCAN_RESULTS: u8 = 34;
const SCAN_ABORTED: u8 = 35;
const DISCONNECT: u8 = 48;
const REMAIN_ON_CHANNEL: u8 = 55;
const CANCEL_REMAIN_ON_CHANNEL: u8 = 56;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CardEvent {
    /// It has begun to look for networks.
    Scanning,
    /// It has left its channel for Wi-Fi Direct: to listen for this long, or to search.
    AwayForDirect(Option<Duration>),
    /// Either has ended.
    Back,
    /// `reason` is a code of IEEE 802.11, 9.4.1.7.
    Disconnected {
        reason: Option<u16>,
        by_access_point: bool,
    },
}

pub struct CardEvents {
    socket: TokioSocket,
    interface: Interface,
    buffer: Vec<u8>,
}

impl CardEvents {
    pub async fn open(interface: &str) -> io::Result<Self> {
        let name = interface.to_owned();
        let (interface, groups) = spawn_blocking(move || {
            let mut nl80211 = Nl80211::open()?;
            let groups = ["scan", "mlme"].map(|name| nl80211.group(name));
            io::Result::Ok((nl80211.interface(&name)?, groups))
        })
        .await??;
        let mut socket = TokioSocket::new(libc::NETLINK_GENERIC as isize)?;
        socket.socket_mut().bind_auto()?;
        for group in groups.into_iter().flatten() {
            socket.socket_mut().add_membership(group)?;
        }
        Ok(Self {
            socket,
            interface,
            buffer: Vec::with_capacity(BUFFER_LEN),
        })
    }

    /// Cancel safe. After an error, events may have been missed.
    pub async fn next(&mut self) -> io::Result<CardEvent> {
        loop {
            self.buffer.clear();
            self.socket.recv(&mut self.buffer).await?;
            // The kernel sends each event by itself.
            let heard = netlink::events(&self.buffer)
                .find_map(|(command, about)| read(&self.interface, command, about));
            if let Some(event) = heard {
                return Ok(event);
            }
        }
    }
}

fn read(interface: &Interface, command: u8, about: Attributes<'_>) -> Option<CardEvent> {
    // Another interface of the card takes it off its channel just as well.
    if about.u32(attr::WIPHY) != interface.wiphy {
        return None;
    }
    let is_own = about.u32(attr::IFINDEX) == Some(interface.index);
    let sought = about.nested(attr::SCAN_SSIDS).unwrap_or_default();
    let seeks_groups = sought.iter().any(|(_, ssid)| ssid == b"DIRECT-");
    Some(match command {
        TRIGGER_SCAN if is_own && !seeks_groups => CardEvent::Scanning,
        TRIGGER_SCAN => CardEvent::AwayForDirect(None),
        REMAIN_ON_CHANNEL => {
            let ms = about.u32(attr::DURATION);
            CardEvent::AwayForDirect(ms.map(|ms| Duration::from_millis(ms.into())))
        }
        NEW_SCAN_RESULTS | SCAN_ABORTED | CANCEL_REMAIN_ON_CHANNEL => CardEvent::Back,
        DISCONNECT if is_own => CardEvent::Disconnected {
            reason: about.u16(attr::REASON_CODE),
            by_access_point: about.bytes(attr::DISCONNECTED_BY_AP).is_some(),
        },
        _ => return None,
    })
}
