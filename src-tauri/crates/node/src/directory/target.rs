//! What a user typed to name a device, and which listed devices may answer to it. No I/O.
//!
//! Anyone can announce any name. So the shape of the text decides what it means, and a name counts
//! only where the text cannot have been meant as an id, an address or a paired device.

use crate::api::{Error, ErrorCode, Peer, Result};
use crate::base::net;
use crate::base::text::harmless;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// An IP address, well formed or not.
    Address,
    Id,
    /// `host:port`, or a dotted name that ends in a domain.
    Host,
    Name,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) text: &'a str,
    pub(crate) shape: Shape,
}

impl<'a> Target<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let text = text.trim();
        let shape = if net::is_literal(text) || is_dotted_number(text) {
            Shape::Address
        } else if is_id(text) {
            Shape::Id
        } else if is_host(text) {
            Shape::Host
        } else {
            Shape::Name
        };
        Self { text, shape }
    }

    pub(crate) fn is_id_of(self, peer: &Peer) -> bool {
        peer.id.0.eq_ignore_ascii_case(self.text)
    }

    pub(crate) fn is_name_of(self, peer: &Peer) -> bool {
        same_name(&peer.name, self.text)
    }

    /// The devices that it can mean.
    pub(crate) fn matches(self, mut peers: Vec<Peer>) -> Vec<Peer> {
        if let Some(index) = peers.iter().position(|peer| self.is_id_of(peer)) {
            return vec![peers.swap_remove(index)];
        }
        peers.retain(|peer| self.is_name_of(peer));
        let is_taken = peers.iter().any(|peer| peer.paired);
        peers.retain(|peer| match self.shape {
            Shape::Address => false,
            Shape::Id => peer.paired,
            // An unpaired node can only be paired with, where the code shows who it is.
            Shape::Host => !peer.is_guest(),
            Shape::Name => !peer.is_guest() || !is_taken,
        });
        peers
    }

    pub(crate) fn the_one(self, mut matches: Vec<Peer>) -> Result<Option<Peer>> {
        if matches.len() <= 1 {
            return Ok(matches.pop());
        }
        let listed: Vec<_> = matches.iter().map(describe).collect();
        let mut message = format!(
            "Several devices are called \"{}\". Use an id: {}.",
            harmless(self.text),
            listed.join("; ")
        );
        let (absent, present): (Vec<_>, Vec<_>) = matches
            .iter()
            .filter(|peer| !peer.is_guest())
            .partition(|peer| peer.links.is_empty());
        if let ([stale], [_, ..]) = (&absent[..], &present[..]) {
            message += &format!(
                " If Nearwave was set up afresh there, {id} is the stale entry. To remove it, run `nearwave unpair {id}`.",
                id = stale.id
            );
        } else if present.is_empty() && !absent.is_empty() {
            message += " To remove a stale entry, run `nearwave unpair` with its id.";
        }
        Err(Error::new(ErrorCode::Ambiguous, message))
    }
}

pub(crate) fn same_name(one: &str, other: &str) -> bool {
    one.to_lowercase() == other.to_lowercase()
}

fn describe(peer: &Peer) -> String {
    let standing = match (peer.paired, peer.is_guest()) {
        (true, _) if peer.links.is_empty() => "paired, out of reach",
        (true, _) => "paired",
        (false, true) => peer.links[0].title(),
        (false, false) => "not paired",
    };
    format!("{} ({}, {standing})", peer.id, peer.name)
}

/// Also what is one slip away from an address, such as `192.0.2.256` or `192.0.2.2:`.
fn is_dotted_number(text: &str) -> bool {
    let numeric = |c: char| c.is_ascii_digit() || matches!(c, '.' | ':');
    text.contains('.') && text.chars().all(numeric)
}

/// A tag has 24 digits and a fingerprint 32. A guest's id has its protocol in front.
fn is_id(text: &str) -> bool {
    let digits = text.rsplit_once('-').map_or(text, |(_, digits)| digits);
    matches!(digits.len(), 24 | 32) && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_host(text: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.:[]%".contains(c);
    let is_domain = |end: &str| end.len() > 1 && end.bytes().all(|byte| byte.is_ascii_alphabetic());
    let ending = text.trim_end_matches('.').rsplit_once('.');
    text.chars().all(allowed)
        && (text.contains(':') || ending.is_some_and(|(_, end)| is_domain(end)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{Link, PeerId};

    fn guest(name: &str) -> Peer {
        Peer {
            links: vec![Link::Localsend],
            ..Peer::stranger(PeerId("localsend-1".into()), name.into())
        }
    }

    #[test]
    fn a_guest_answers_to_no_name_that_looks_like_an_address_or_an_id() {
        let (tag, fingerprint) = ("0f".repeat(12), "AB".repeat(16));
        for name in [
            "192.0.2.2",
            "192.0.2.2:21770",
            "192.0.2.256",
            "fd00::2",
            "[fe80::1%wlan0]:21770",
            "desk.local",
            "desk.example.org.",
            "desk:21770",
            &tag,
            &fingerprint,
            &format!("localsend-{fingerprint}"),
        ] {
            assert_eq!(Target::new(name).matches(vec![guest(name)]), [], "{name}");
        }
        for name in [
            "Nice Orange",
            "Mr. Phone",
            "pixel.7",
            "1234",
            "cafe",
            "Ann: tablet",
        ] {
            assert_eq!(Target::new(name).matches(vec![guest(name)]), [guest(name)]);
        }
    }

    #[test]
    fn a_paired_device_keeps_its_name_even_out_of_reach() {
        let desk = Peer {
            paired: true,
            ..Peer::stranger(PeerId("1".into()), "Desk".into())
        };
        let listed = vec![guest("desk"), desk.clone()];
        assert_eq!(Target::new(" DESK ").matches(listed), [desk]);
    }
}
