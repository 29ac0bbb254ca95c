//! Timed look-ups at the system's own resolver.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;

use socket2::{Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::time::{Instant, timeout};

use super::probe::{self, TIMEOUT};
use crate::model::Trips;

const PORT: u16 = 53;
/// The C library uses no more.
const MAX_RESOLVERS: usize = 3;
/// Response codes of RFC 1035, 4.1.1.
const NO_ERROR: u8 = 0;
const NO_SUCH_NAME: u8 = 3;

#[derive(Debug, Clone, Copy)]
pub(super) enum Record {
    A = 1,
    Aaaa = 28,
}

pub(super) fn resolvers() -> Vec<SocketAddr> {
    listed_in(&fs::read_to_string("/etc/resolv.conf").unwrap_or_default())
}

/// Goes on to the next resolver after a refusal, as programs do, but not after a silence, which
/// they feel. `None` if no question could be sent.
pub(super) async fn look_up(resolvers: &[SocketAddr], record: Record) -> Option<Trips> {
    let (began, mut outcome) = (Instant::now(), None);
    for &resolver in resolvers {
        match timeout(TIMEOUT, ask(resolver, record)).await {
            Ok(Ok(true)) => {
                let ms = began.elapsed().as_secs_f32() * 1000.0;
                return Some(Trips::answered(ms, None));
            }
            Ok(Ok(false)) => outcome = Some(Trips::LOST),
            Ok(Err(_)) => {}
            Err(_) => return Some(Trips::LOST),
        }
    }
    outcome
}

async fn ask(resolver: SocketAddr, record: Record) -> io::Result<bool> {
    let question = question(RandomState::new().hash_one(()), record);
    let socket = Socket::new(
        probe::domain(resolver.ip()),
        Type::DGRAM.nonblocking(),
        None,
    )?;
    socket.connect(&resolver.into())?;
    socket.send(&question)?;
    let (socket, mut header) = (UdpSocket::from_std(socket.into())?, [0; 4]);
    while header[..2] != question[..2] {
        if socket
            .ready(Interest::READABLE | Interest::ERROR)
            .await?
            .is_error()
        {
            return Ok(false);
        }
        match socket.try_recv(&mut header) {
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Ok(false),
            _ => {}
        }
    }
    Ok(matches!(header[3] & 0xf, NO_ERROR | NO_SUCH_NAME))
}

/// Asks for a made-up name, since a cache here or in the router would hide a dead resolver behind
/// it. `.example` belongs to nobody (RFC 6761), and resolvers pass it on like any other.
fn question(random: u64, record: Record) -> Vec<u8> {
    let id = (random as u16 | 1).to_be_bytes();
    let recursion_and_one_question = [1, 0, 0, 1, 0, 0, 0, 0, 0, 0];
    let name = format!("\x08{:08x}\x07example\0", random >> 32);
    [
        &id[..],
        &recursion_and_one_question,
        name.as_bytes(),
        &[0, record as u8, 0, 1],
    ]
    .concat()
}

fn listed_in(conf: &str) -> Vec<SocketAddr> {
    let resolver = |line: &str| {
        let text = line.strip_prefix("nameserver")?.split_whitespace().next()?;
        let (address, zone) = text.split_once('%').unwrap_or((text, ""));
        probe::scoped(zone, address.parse().ok()?, PORT).ok()
    };
    conf.lines()
        .filter_map(resolver)
        .take(MAX_RESOLVERS)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolvers_are_read_as_the_c_library_reads_them() {
        let conf = "# nameserver 192.0.2.9\r\nsearch lan\nnameserver\t192.0.2.1 # home\r\n\
                    nameserver nonsense\nnameserver fe80::1%lo\nnameserver ::1\nnameserver 192.0.2.4";
        let listed: Vec<_> = listed_in(conf).iter().map(ToString::to_string).collect();
        assert_eq!(listed, ["192.0.2.1:53", "[fe80::1%1]:53", "[::1]:53"]);
    }

    #[test]
    fn a_question_is_for_a_name_under_example() {
        assert_eq!(
            question(0x00ab_cdef_0000_1234, Record::Aaaa),
            b"\x12\x35\x01\0\0\x01\0\0\0\0\0\0\x0800abcdef\x07example\0\0\x1c\0\x01"
        );
    }
}
