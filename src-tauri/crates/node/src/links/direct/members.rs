//! The devices in the group.

use std::net::SocketAddr;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::Role;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use super::status::Status;
use crate::api::{DirectLink, DirectRole, Link, PeerId};
use crate::base::tag::Tag;
use crate::directory::{Advertisement, Directory, Sightings};
use crate::links::usage::{Activity, Usage, Use};

/// How long a goodbye gets before the group is taken down. The other card may be away listening.
pub(super) const FAREWELL: Duration = Duration::from_millis(1500);

pub(super) struct Members {
    list: watch::Sender<Vec<Member>>,
    directory: Directory,
    sightings: Sightings,
    usage: Usage,
    status: Status,
}

#[derive(Clone)]
pub(super) struct Member {
    pub(super) device: MacAddress,
    pub(super) address: SocketAddr,
    pub(super) tag: Tag,
    is_host: bool,
    /// This link to it measured faster than the network.
    pub(super) is_faster: bool,
    pub(super) joined: Instant,
    /// When it last proved a pinned key over this link.
    pub(super) proved: Option<Instant>,
    /// Asks its heartbeat to say goodbye.
    pub(super) leave: CancellationToken,
    /// Cancelled when it is no longer a member.
    pub(super) gone: CancellationToken,
}

impl Members {
    pub(super) fn new(directory: Directory, usage: Usage, status: Status) -> Self {
        Self {
            list: watch::Sender::default(),
            sightings: Sightings::new(&directory, Link::Direct),
            directory,
            usage,
            status,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.list.borrow().is_empty()
    }

    pub(super) fn get(&self, device: MacAddress) -> Option<Member> {
        self.all()
            .into_iter()
            .find(|member| member.device == device)
    }

    pub(super) fn find(&self, peer: &PeerId) -> Option<Member> {
        self.all()
            .into_iter()
            .find(|member| self.directory.owner(member.tag) == *peer)
    }

    /// Takes in a device that has been confirmed at `address`. `link` is shown if it is the first.
    pub(super) fn add(
        &self,
        device: MacAddress,
        address: SocketAddr,
        advertisement: Advertisement,
        is_host: bool,
        link: DirectLink,
    ) -> Member {
        let member = Member {
            device,
            address,
            tag: advertisement.tag,
            is_host,
            is_faster: false,
            joined: Instant::now(),
            proved: None,
            leave: CancellationToken::new(),
            gone: CancellationToken::new(),
        };
        self.list
            .send_modify(|members| members.push(member.clone()));
        self.sightings
            .report(device, advertisement, vec![address], None);
        self.status.show(|status| {
            status.link.get_or_insert(link);
            status.last_fault = None;
        });
        self.publish();
        member
    }

    /// Returns the member at that address if this is the first key that it has proved.
    pub(super) fn note_proof(&self, remote: SocketAddr) -> Option<MacAddress> {
        let mut first = None;
        self.list.send_modify(|members| {
            let there = members
                .iter_mut()
                .find(|member| member.address.ip() == remote.ip());
            if let Some(member) = there
                && member.proved.replace(Instant::now()).is_none()
            {
                first = Some(member.device);
            }
        });
        first
    }

    pub(super) fn note_faster(&self, device: MacAddress) {
        self.list.send_modify(|members| {
            members
                .iter_mut()
                .for_each(|member| member.is_faster |= member.device == device);
        });
    }

    pub(super) fn role(&self) -> Role {
        role_among(&self.list.borrow())
    }

    pub(super) async fn role_other_than(&self, role: Role) {
        _ = self
            .list
            .subscribe()
            .wait_for(|members| role_among(members) != role)
            .await;
    }

    /// Whether a session or a pairing runs with some member.
    pub(super) fn in_use(&self) -> bool {
        self.all().iter().any(|member| {
            let peer = self.directory.owner(member.tag);
            self.usage
                .any(|it| member.carries(it) || it.activity == Activity::Pairing && it.peer == peer)
        })
    }

    /// Tells the members that the group is closed on purpose.
    pub(super) async fn say_goodbye(&self) {
        self.all().iter().for_each(|member| member.leave.cancel());
        _ = timeout(FAREWELL, self.list.subscribe().wait_for(Vec::is_empty)).await;
    }

    pub(super) fn remove(&self, device: MacAddress) {
        let mut removed = Vec::new();
        self.list.send_modify(|members| {
            removed.extend(members.extract_if(.., |member| member.device == device))
        });
        for member in removed {
            member.gone.cancel();
            self.sightings.withdraw(device);
            // Sockets outlive their interface, and would wait for their timers.
            self.usage.cut(|it| member.carries(it));
        }
        self.publish();
    }

    pub(super) fn clear(&self) {
        self.all()
            .iter()
            .for_each(|member| self.remove(member.device));
    }

    /// A member's id changes when it is paired.
    pub(super) fn publish(&self) {
        let members = self.all();
        let peers = members
            .iter()
            .map(|member| self.directory.owner(member.tag))
            .collect();
        let role = match role_among(&members) {
            Role::Peer => DirectRole::Peer,
            Role::Host => DirectRole::Host,
            Role::Client => DirectRole::Client,
        };
        self.status.show(|status| {
            if let Some(link) = &mut status.link {
                (link.peers, link.role) = (peers, role);
            }
        });
    }

    fn all(&self) -> Vec<Member> {
        self.list.borrow().clone()
    }
}

impl Member {
    fn carries(&self, listed: &Use) -> bool {
        listed
            .remote()
            .is_some_and(|remote| remote.ip() == self.address.ip())
    }
}

fn role_among(members: &[Member]) -> Role {
    match members {
        [] => Role::Peer,
        [only] if only.is_host => Role::Client,
        [_] => Role::Peer,
        _ => Role::Host,
    }
}
