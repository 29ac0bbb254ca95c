//! Finds whose Wi-Fi a user means: a card here, a paired device, or any sink.

use std::net::{Ipv6Addr, SocketAddr};

use nearwave_proto::qwave::PORT;

use super::resolve::{Among, Resolver};
use crate::api::{Peer, Result};
use crate::base::net;
use crate::directory::{Directory, Target};
use crate::services::health::{Subject, wireless_interfaces};

pub(super) async fn find(resolver: &Resolver, typed: Option<String>) -> Result<Subject> {
    let Some(target) = typed.as_deref().map(Target::new) else {
        return Ok(Subject::Local(None));
    };
    let (directory, text) = (&resolver.directory, target.text);
    if let Some(card) = wireless_interfaces()
        .into_iter()
        .find(|it| text.strip_prefix('@') == Some(it))
    {
        return Ok(Subject::Local(Some(card)));
    }
    let matches = target.matches(directory.peers());
    if !matches
        .iter()
        .any(|peer| peer.paired || target.is_id_of(peer))
    {
        match net::lookup(text, PORT).await {
            Ok(addresses) => return Ok(at(directory, text, addresses)),
            Err(error) if text.is_empty() || text.contains(':') => return Err(error),
            Err(_) => {}
        }
    }
    match resolver.find(text, Among::Nodes).await? {
        peer if peer.paired => Ok(Subject::Paired(peer)),
        peer => Err(directory.not_paired(&peer.id)),
    }
}

/// A paired device is known by its host alone, or by its host and its node's port. Any other port
/// that was typed means the plain sink there.
fn at(directory: &Directory, text: &str, addresses: Vec<SocketAddr>) -> Subject {
    let typed_port = text.ends_with(&format!(":{PORT}")) && text.parse::<Ipv6Addr>().is_err();
    let is_meant = |peer: &Peer| {
        directory.addresses(&peer.id).into_iter().any(|mut known| {
            let exact = addresses.contains(&known);
            known.set_port(PORT);
            exact || (!typed_port && !peer.demo && addresses.contains(&known))
        })
    };
    match directory
        .peers()
        .into_iter()
        .filter(|peer| peer.paired)
        .find(is_meant)
    {
        Some(peer) => Subject::Paired(peer),
        None => Subject::Sink {
            typed: text.to_owned(),
            addresses,
        },
    }
}
