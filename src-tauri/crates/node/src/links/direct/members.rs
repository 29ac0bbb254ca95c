//! The devices in the group: whether each is still there, and whether the group is still needed.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::Role;
use nearwave_radio::Operating;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, interval, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::handshake::Confirmed;
use super::radio::{Joined, Radio};
use crate::api::{DirectLink, DirectRole, PeerId};
use crate::core::Core;
use crate::peers::{self, Sighting, Source};
use crate::tag::Tag;

const HEARTBEAT: Duration = Duration::from_secs(2);
/// A member that is silent for this long is out of range.
const SILENCE: Duration = Duration::from_secs(15);
/// A group that nobody has used for this long is closed.
const IDLE: Duration = Duration::from_secs(20);
/// How long a goodbye gets before the group is taken down. The other card may be away listening.
const FAREWELL: Duration = Duration::from_millis(1500);

/// The bytes on a control connection.
mod beat {
    pub(super) const IDLE: u8 = 0;
    /// The sender is using the group. NetworkManager ends a host's group when its first client
    /// leaves, so that one stays for the others' sake.
    pub(super) const BUSY: u8 = 1;
    pub(super) const GOODBYE: u8 = 2;
}

#[derive(Default)]
pub(super) struct Members(watch::Sender<Vec<Member>>);

#[derive(Clone)]
struct Member {
    device: MacAddress,
    address: SocketAddr,
    tag: Tag,
    is_host: bool,
    /// This link to it measured faster than the network.
    preferred: bool,
    joined: Instant,
    /// When it last proved a pinned key over this link.
    vouched: Option<Instant>,
    /// Asks its task to say goodbye.
    leave: CancellationToken,
    /// Cancelled when it is no longer a member.
    gone: CancellationToken,
}

impl Members {
    pub(super) fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    /// A member's address, and when it joined.
    pub(super) fn get(&self, device: MacAddress) -> Option<(SocketAddr, Instant)> {
        self.0
            .borrow()
            .iter()
            .find(|member| member.device == device)
            .map(|member| (member.address, member.joined))
    }

    pub(super) fn address_of(&self, peer: &PeerId, core: &Core) -> Option<SocketAddr> {
        let members = self.0.borrow().clone();
        members
            .iter()
            .find(|member| core.peers.owner(member.tag) == *peer)
            .map(|member| member.address)
    }

    /// Returns the member at that address if this is the first key that it has proved.
    pub(super) fn vouch_for(&self, remote: SocketAddr) -> Option<MacAddress> {
        let mut first = None;
        self.0.send_modify(|members| {
            let there = members
                .iter_mut()
                .find(|member| member.address.ip() == remote.ip());
            if let Some(member) = there
                && member.vouched.replace(Instant::now()).is_none()
            {
                first = Some(member.device);
            }
        });
        first
    }

    pub(super) fn prefer(&self, address: SocketAddr) {
        self.0.send_modify(|members| {
            members
                .iter_mut()
                .for_each(|member| member.preferred |= member.address == address)
        });
    }

    pub(super) fn is_preferred(&self, address: SocketAddr) -> bool {
        self.0
            .borrow()
            .iter()
            .any(|member| member.address == address && member.preferred)
    }

    pub(super) fn role(&self) -> Role {
        role_among(&self.0.borrow())
    }

    pub(super) async fn role_other_than(&self, role: Role) {
        _ = self
            .0
            .subscribe()
            .wait_for(|members| role_among(members) != role)
            .await;
    }

    /// Whether a session or a pairing runs with some member.
    pub(super) fn in_use(&self, core: &Core) -> bool {
        let members = self.0.borrow().clone();
        members.iter().any(|member| {
            core.sessions
                .any(|live| live.remote.ip() == member.address.ip())
                || core.pairings.involve(&core.peers.owner(member.tag))
        })
    }

    /// Tells the members that the group is closed on purpose.
    pub(super) async fn say_goodbye(&self) {
        self.0
            .borrow()
            .iter()
            .for_each(|member| member.leave.cancel());
        _ = timeout(FAREWELL, self.0.subscribe().wait_for(Vec::is_empty)).await;
    }

    pub(super) fn report_loss(&self, core: &Core, message: &str) {
        tracing::info!("{message}");
        core.direct
            .show(|status| status.last_fault = Some(message.to_owned()));
    }

    pub(super) fn remove(&self, core: &Core, device: MacAddress) {
        let mut removed = Vec::new();
        self.0.send_modify(|members| {
            removed.extend(members.extract_if(.., |member| member.device == device))
        });
        for member in removed {
            member.gone.cancel();
            peers::lose(core, &Source::Group(device));
            // Sockets outlive their interface, and would wait for their timers.
            core.sessions
                .end(|live| live.remote.ip() == member.address.ip());
        }
        self.publish(core);
    }

    pub(super) fn clear(&self, core: &Core) {
        let members = self.0.borrow().clone();
        members
            .iter()
            .for_each(|member| self.remove(core, member.device));
    }

    fn publish(&self, core: &Core) {
        let members = self.0.borrow().clone();
        let peers = members
            .iter()
            .map(|member| core.peers.owner(member.tag))
            .collect();
        let role = match role_among(&members) {
            Role::Peer => DirectRole::Peer,
            Role::Host => DirectRole::Host,
            Role::Client => DirectRole::Client,
        };
        core.direct.show(|status| {
            if let Some(link) = &mut status.link {
                (link.peers, link.role) = (peers, role);
            }
        });
    }
}

/// Makes a confirmed device a member, and gives its address.
pub(super) fn welcome(
    core: &Arc<Core>,
    radio: &Arc<Radio>,
    link: DirectLink,
    device: MacAddress,
    Confirmed {
        control,
        address,
        greeting,
    }: Confirmed,
) -> SocketAddr {
    let member = Member {
        device,
        address,
        tag: greeting.advertisement.tag,
        is_host: greeting.host,
        preferred: false,
        joined: Instant::now(),
        vouched: None,
        leave: CancellationToken::new(),
        gone: CancellationToken::new(),
    };
    radio
        .members
        .0
        .send_modify(|members| members.push(member.clone()));
    peers::sight(
        core,
        Sighting::new(Source::Group(device), greeting.advertisement, vec![address]),
    );
    core.direct.show(|status| {
        status.link.get_or_insert(link);
        status.last_fault = None;
    });
    radio.members.publish(core);
    core.spawn(keep(core.clone(), radio.clone(), member, control));
    address
}

/// The group as shells see it, before it has members.
pub(super) async fn describe(joined: &Joined, narrow_because: String) -> DirectLink {
    let channel = Operating::of(&joined.group.interface).await.ok().flatten();
    let width_mhz = channel.and_then(|channel| channel.width_mhz);
    DirectLink {
        interface: joined.group.interface.clone(),
        role: DirectRole::Peer,
        peers: Vec::new(),
        frequency_mhz: channel.map(|channel| channel.frequency_mhz),
        width_mhz,
        narrow_because: width_mhz
            .is_some_and(|width| width < 80)
            .then_some(narrow_because),
    }
}

/// Watches one member until it goes, and closes the group behind the last.
async fn keep(core: Arc<Core>, radio: Arc<Radio>, member: Member, mut control: TcpStream) {
    let Some(lost) = member
        .gone
        .run_until_cancelled(trade_beats(&core, &radio, &member, &mut control))
        .await
    else {
        return;
    };
    if lost {
        let name = core
            .peer(&core.peers.owner(member.tag))
            .map_or_else(|| "The other device".to_owned(), |peer| peer.name);
        radio.members.report_loss(
            &core,
            &format!("{name} went out of range, or its Wi-Fi stopped."),
        );
    }
    radio.members.remove(&core, member.device);
    let _turn = radio.turn.lock().await;
    if radio.members.is_empty() && radio.joined().is_some() {
        radio.close_group(&core).await;
    }
}

/// Returns whether the member was lost, rather than either side having said goodbye.
async fn trade_beats(core: &Core, radio: &Radio, member: &Member, control: &mut TcpStream) -> bool {
    let (mut heard, mut used) = (Instant::now(), Instant::now());
    let mut vouched = None;
    let mut beats = interval(HEARTBEAT);
    loop {
        tokio::select! {
            received = control.read_u8() => match received {
                Ok(beat::GOODBYE) => return false,
                // A stranger cannot hold this device in its group.
                Ok(beat::BUSY) if vouched.is_some() => (heard, used) = (Instant::now(), Instant::now()),
                Ok(_) => heard = Instant::now(),
                Err(_) => return true,
            },
            _ = beats.tick() => {
                let latest = radio.members.0.borrow().iter().find(|each| each.device == member.device).and_then(|each| each.vouched);
                if vouched.is_none() && latest.is_some() {
                    radio.members.publish(core);
                }
                vouched = latest;
                let inviting = radio.engaged.lock().is_some() && vouched.is_some();
                let busy = inviting || radio.members.in_use(core);
                used = if busy { Instant::now() } else { used.max(vouched.unwrap_or(used)) };
                if used.elapsed() >= IDLE {
                    break;
                }
                _ = control.try_write(&[if busy { beat::BUSY } else { beat::IDLE }]);
            }
            () = sleep_until(heard + SILENCE) => return true,
            () = member.leave.cancelled() => break,
        }
    }
    // The other side answers by hanging up.
    let part = async {
        control.write_u8(beat::GOODBYE).await?;
        tokio::io::copy(control, &mut tokio::io::sink()).await
    };
    _ = timeout(FAREWELL, part).await;
    false
}

fn role_among(members: &[Member]) -> Role {
    match members {
        [] => Role::Peer,
        [only] if only.is_host => Role::Client,
        [_] => Role::Peer,
        _ => Role::Host,
    }
}
