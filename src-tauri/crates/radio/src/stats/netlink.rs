//! A blocking nl80211 socket whose answers are read in place.
//!
//! wl-nl80211 decodes every attribute of an answer into owned values, and fails on any that it
//! cannot. Sampling wants a dozen of them, several times a second, from whatever driver there is.

use std::io::{self, Read};
use std::iter;
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::records::{Interface, attr};

/// `struct nlmsghdr`, and the `struct genlmsghdr` after it.
const HEADER_LEN: usize = 16;
const GENERIC_HEADER_LEN: usize = 4;
/// The kernel fits its datagrams to this. The longest message is a BSS with two sets of elements.
pub(super) const BUFFER_LEN: usize = 16 * 1024;
const TIMEOUT: Duration = Duration::from_secs(5);
const GET_POWER_SAVE: u8 = 62;

/// Values of `enum nl80211_commands`. None of these needs a privilege.
#[derive(Debug, Clone, Copy)]
pub(super) enum Dump {
    Cards = 1,
    Interfaces = 5,
    Stations = 17,
    Rules = 31,
    Scan = 32,
    Survey = 50,
}

#[derive(Debug)]
pub(super) struct Nl80211 {
    socket: Socket,
    family: u16,
    /// The multicast groups, by name.
    groups: Vec<(Vec<u8>, u32)>,
    sequence: u32,
    buffer: Vec<u8>,
}

/// A run of netlink attributes. One that is cut short ends it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Attributes<'a>(pub(super) &'a [u8]);

impl Nl80211 {
    /// Fails with `NotFound` if the kernel has no Wi-Fi stack loaded.
    pub(super) fn open() -> io::Result<Self> {
        let domain = Domain::from(libc::AF_NETLINK);
        let socket = Socket::new(domain, Type::RAW, Some(libc::NETLINK_GENERIC.into()))?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        let mut this = Self {
            socket,
            family: libc::GENL_ID_CTRL as u16,
            groups: Vec::new(),
            sequence: 0,
            buffer: vec![0; BUFFER_LEN],
        };
        let name = attribute(libc::CTRL_ATTR_FAMILY_NAME as u16, b"nl80211\0");
        this.send(libc::CTRL_CMD_GETFAMILY as u8, libc::NLM_F_ACK, &name)?;
        let mut found = this.receive(|answer| {
            let family = answer.u16(libc::CTRL_ATTR_FAMILY_ID as u16)?;
            Some((family, groups(answer).collect()))
        })?;
        (this.family, this.groups) = found.pop().ok_or(io::ErrorKind::NotFound)?;
        Ok(this)
    }

    /// The number of a multicast group.
    pub(super) fn group(&self, name: &str) -> Option<u32> {
        let named = self.groups.iter().find(|(it, _)| it == name.as_bytes());
        named.map(|&(_, number)| number)
    }

    /// Fails with `NotFound` if no wireless interface has that name.
    pub(super) fn interface(&mut self, name: &str) -> io::Result<Interface> {
        let all = self.dump(Dump::Interfaces, None, Interface::read)?;
        let named = all.into_iter().find(|each| each.name == name);
        named.ok_or(io::ErrorKind::NotFound.into())
    }

    /// Whether the interface may doze between beacons.
    pub(super) fn power_save(&mut self, interface: u32) -> io::Result<Option<bool>> {
        let about = attribute(attr::IFINDEX, &interface.to_ne_bytes());
        self.send(GET_POWER_SAVE, libc::NLM_F_ACK, &about)?;
        let mut states = self.receive(|answer| answer.u32(attr::PS_STATE))?;
        Ok(states.pop().map(|state| state != 0))
    }

    /// What `read` makes of each message of a dump, about one interface or all.
    pub(super) fn dump<T>(
        &mut self,
        what: Dump,
        interface: Option<u32>,
        read: impl FnMut(Attributes<'_>) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        let filter = interface.map(|index| attribute(attr::IFINDEX, &index.to_ne_bytes()));
        self.send(what as u8, libc::NLM_F_DUMP, &filter.unwrap_or_default())?;
        self.receive(read)
    }

    fn send(&mut self, command: u8, flags: i32, attributes: &[u8]) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        let length = (HEADER_LEN + GENERIC_HEADER_LEN + attributes.len()) as u32;
        let request = [
            &length.to_ne_bytes()[..],
            &self.family.to_ne_bytes(),
            &((libc::NLM_F_REQUEST | flags) as u16).to_ne_bytes(),
            &self.sequence.to_ne_bytes(),
            &[0; 4],
            &[command, 1, 0, 0],
            attributes,
        ];
        self.socket.send(&request.concat()).map(drop)
    }

    fn receive<T>(
        &mut self,
        mut read: impl FnMut(Attributes<'_>) -> Option<T>,
    ) -> io::Result<Vec<T>> {
        let mut found = Vec::new();
        loop {
            let length = match self.socket.read(&mut self.buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                length => length?,
            };
            for (kind, body) in messages(&self.buffer[..length], self.sequence) {
                if let libc::NLMSG_DONE | libc::NLMSG_ERROR = i32::from(kind) {
                    return match body.first_chunk().map(|code| i32::from_ne_bytes(*code)) {
                        Some(code @ ..0) => Err(io::Error::from_raw_os_error(-code)),
                        _ => Ok(found),
                    };
                }
                let attributes = body.get(GENERIC_HEADER_LEN..).map(Attributes);
                found.extend(attributes.and_then(&mut read));
            }
        }
    }
}

impl<'a> Attributes<'a> {
    pub(super) fn iter(self) -> impl Iterator<Item = (u16, &'a [u8])> {
        let mut rest = self.0;
        iter::from_fn(move || {
            let &[a, b, c, d] = rest.first_chunk()?;
            let length = usize::from(u16::from_ne_bytes([a, b]));
            let value = rest.get(4..length)?;
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            Some((
                u16::from_ne_bytes([c, d]) & libc::NLA_TYPE_MASK as u16,
                value,
            ))
        })
    }

    pub(super) fn bytes(self, wanted: u16) -> Option<&'a [u8]> {
        self.iter()
            .find_map(|(kind, value)| (kind == wanted).then_some(value))
    }

    pub(super) fn nested(self, kind: u16) -> Option<Self> {
        self.bytes(kind).map(Self)
    }

    pub(super) fn array<const N: usize>(self, kind: u16) -> Option<[u8; N]> {
        self.bytes(kind)?.try_into().ok()
    }

    pub(super) fn u16(self, kind: u16) -> Option<u16> {
        self.array(kind).map(u16::from_ne_bytes)
    }

    pub(super) fn u32(self, kind: u16) -> Option<u32> {
        self.array(kind).map(u32::from_ne_bytes)
    }

    pub(super) fn u64(self, kind: u16) -> Option<u64> {
        self.array(kind).map(u64::from_ne_bytes)
    }
}

pub(super) fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = 4 + value.len() as u16;
    let mut out = [&length.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    out.resize(out.len().next_multiple_of(4), 0);
    out
}

/// The command and attributes of each event in a datagram.
pub(super) fn events(datagram: &[u8]) -> impl Iterator<Item = (u8, Attributes<'_>)> {
    messages(datagram, 0).filter_map(|(_, body)| {
        let ([command, ..], attributes) = body.split_first_chunk::<GENERIC_HEADER_LEN>()?;
        Some((*command, Attributes(attributes)))
    })
}

fn groups(family: Attributes<'_>) -> impl Iterator<Item = (Vec<u8>, u32)> {
    let groups = family.nested(libc::CTRL_ATTR_MCAST_GROUPS as u16);
    groups.unwrap_or_default().iter().filter_map(|(_, group)| {
        let group = Attributes(group);
        let name = group.bytes(libc::CTRL_ATTR_MCAST_GRP_NAME as u16)?;
        let number = group.u32(libc::CTRL_ATTR_MCAST_GRP_ID as u16)?;
        Some((name.strip_suffix(&[0])?.to_vec(), number))
    })
}

/// The type and body of each message in a datagram that answers request number `sequence`.
fn messages(mut rest: &[u8], sequence: u32) -> impl Iterator<Item = (u16, &[u8])> {
    let all = iter::from_fn(move || {
        let length = u32::from_ne_bytes(*rest.first_chunk()?) as usize;
        let message = rest.get(..length)?.split_first_chunk::<HEADER_LEN>()?;
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(message)
    });
    all.filter(move |(header, _)| header[8..12] == sequence.to_ne_bytes())
        .map(|(header, body)| (u16::from_ne_bytes([header[4], header[5]]), body))
}
