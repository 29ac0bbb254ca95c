//! The generic netlink family `nfc`, whose attributes that matter here are all numbers.

use std::io;

use netlink_sys::protocols::NETLINK_GENERIC;
use netlink_sys::{AsyncSocket, AsyncSocketExt, TokioSocket};

const CONTROLLER: u16 = libc::GENL_ID_CTRL as u16;
const HEADER_LEN: usize = 16;
const GENERIC_HEADER_LEN: usize = 4;

pub(super) struct Family {
    socket: TokioSocket,
    id: u16,
    /// Its one multicast group.
    group: u32,
}

pub(super) struct Message {
    pub(super) command: u8,
    attributes: Vec<u8>,
}

impl Family {
    pub(super) async fn open() -> io::Result<Self> {
        let mut socket = TokioSocket::new(NETLINK_GENERIC)?;
        socket.socket_mut().bind_auto()?;
        let mut family = Self {
            socket,
            id: CONTROLLER,
            group: 0,
        };
        let name = [(libc::CTRL_ATTR_FAMILY_NAME as u16, &b"nfc\0"[..])];
        let found = family.call(libc::CTRL_CMD_GETFAMILY as u8, &name).await?;
        let read = |found: &Message| {
            let id = find(&found.attributes, libc::CTRL_ATTR_FAMILY_ID as u16)?;
            let groups = find(&found.attributes, libc::CTRL_ATTR_MCAST_GROUPS as u16)?;
            let group = find(find(groups, 1)?, libc::CTRL_ATTR_MCAST_GRP_ID as u16)?;
            Some((u16::from_ne_bytes(*id.first_chunk()?), number(group)?))
        };
        (family.id, family.group) = found.iter().find_map(read).ok_or(io::ErrorKind::NotFound)?;
        Ok(family)
    }

    /// A socket that hears events, and is not for calls.
    pub(super) async fn subscribe() -> io::Result<Self> {
        let family = Self::open().await?;
        family.socket.socket_ref().add_membership(family.group)?;
        Ok(family)
    }

    pub(super) async fn call(
        &self,
        command: u8,
        with: &[(u16, &[u8])],
    ) -> io::Result<Vec<Message>> {
        self.request(libc::NLM_F_ACK, command, with).await
    }

    pub(super) async fn dump(
        &self,
        command: u8,
        with: &[(u16, &[u8])],
    ) -> io::Result<Vec<Message>> {
        self.request(libc::NLM_F_DUMP, command, with).await
    }

    /// Cancel safe.
    pub(super) async fn event(&self) -> io::Result<Message> {
        let (datagram, _) = self.socket.recv_from_full().await?;
        let first = messages(&datagram).find_map(|(_, body)| Message::read(body));
        Ok(first.ok_or(io::ErrorKind::InvalidData)?)
    }

    async fn request(
        &self,
        flags: i32,
        command: u8,
        attributes: &[(u16, &[u8])],
    ) -> io::Result<Vec<Message>> {
        let mut body = vec![command, 1, 0, 0];
        for (kind, value) in attributes {
            body.extend(
                [4 + value.len() as u16, *kind]
                    .map(u16::to_ne_bytes)
                    .as_flattened(),
            );
            body.extend(*value);
            body.resize(body.len().next_multiple_of(4), 0);
        }
        let length = ((HEADER_LEN + body.len()) as u32).to_ne_bytes();
        let kind = [self.id, (libc::NLM_F_REQUEST | flags) as u16].map(u16::to_ne_bytes);
        let request = [&length[..], kind.as_flattened(), &[0; 8], &body].concat();
        self.socket.send(&request).await?;

        let mut answers = Vec::new();
        loop {
            let (datagram, _) = self.socket.recv_from_full().await?;
            for (kind, body) in messages(&datagram) {
                if ![libc::NLMSG_ERROR, libc::NLMSG_DONE].contains(&kind.into()) {
                    answers.extend(Message::read(body));
                    continue;
                }
                return match number(body).unwrap_or(0).cast_signed() {
                    0.. => Ok(answers),
                    error => Err(io::Error::from_raw_os_error(-error)),
                };
            }
        }
    }
}

impl Message {
    pub(super) fn number(&self, kind: u16) -> Option<u32> {
        number(find(&self.attributes, kind)?)
    }

    fn read(body: &[u8]) -> Option<Self> {
        Some(Self {
            command: *body.first()?,
            attributes: body.get(GENERIC_HEADER_LEN..)?.to_vec(),
        })
    }
}

/// The type and body of each message in a datagram.
fn messages(mut datagram: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let length = number(datagram)? as usize;
        let body = datagram.get(HEADER_LEN..length)?;
        let kind = u16::from_ne_bytes([datagram[4], datagram[5]]);
        datagram = datagram
            .get(length.next_multiple_of(4)..)
            .unwrap_or_default();
        Some((kind, body))
    })
}

fn find(mut attributes: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let &[a, b, c, d] = attributes.first_chunk()?;
        let length = usize::from(u16::from_ne_bytes([a, b]));
        let value = attributes.get(4..length)?;
        if u16::from_ne_bytes([c, d]) & libc::NLA_TYPE_MASK as u16 == wanted {
            return Some(value);
        }
        attributes = attributes.get(length.next_multiple_of(4)..)?;
    }
}

fn number(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_ne_bytes)
}
