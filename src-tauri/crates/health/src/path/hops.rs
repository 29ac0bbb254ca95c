//! Chooses the router past the user's own whose answers stand for the line.

use std::net::IpAddr;

use futures_util::future::join_all;

use super::card::Card;
use super::probe;
use super::responder::{Hop, Responder};

/// Far enough to be past a modem and the line, and no further.
const MAX_HOPS: u8 = 5;

pub(super) async fn find(card: &Card, router: IpAddr) -> Option<Responder> {
    card.absences.wait_for_return().await;
    let hops = trace(card, router).await;
    // Trouble on the way shows at every later hop, so of two the better one tells the truth. The
    // second hop may be a modem, and serves only if it is the last.
    let last_two = &hops[hops
        .len()
        .saturating_sub(if hops.len() > 2 { 2 } else { 1 })..];
    let found = join_all(
        last_two
            .iter()
            .copied()
            .map(|hop| Responder::find(card, hop)),
    )
    .await;
    found
        .into_iter()
        .flatten()
        .rev()
        .max_by_key(|it| it.answered)
}

/// The hops past the router that answer, nearest first.
async fn trace(card: &Card, router: IpAddr) -> Vec<Hop> {
    let ask = |number, towards| async move {
        let asked = card.count_probe(probe::expiry(&card.interface, towards, number));
        Some(Hop {
            address: asked.await.ok()??.1.from,
            number,
            towards,
        })
    };
    let mut probes = Vec::new();
    for number in 1..=MAX_HOPS {
        probes.extend(probe::nowhere(router).map(|to| ask(number, to)));
    }
    let (mut seen, mut hops) = (vec![router], Vec::new());
    for hop in join_all(probes).await.into_iter().flatten() {
        // One that has no route onwards answers for all later hops too.
        if !seen.contains(&hop.address) {
            seen.push(hop.address);
            hops.push(hop);
        }
    }
    hops.retain(|hop| hop.number > 1);
    hops.dedup_by_key(|hop| hop.number);
    hops
}
