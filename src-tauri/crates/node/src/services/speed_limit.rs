//! Says what holds a running transfer back.
//!
//! The ledger knows whether a disk or the wire is slowest. The two ends' health tells whether that
//! is a radio.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::sleep;

use super::health::{Health, Subject};
use crate::api::{Bottleneck, End, Grade, HealthReport, Link, PeerId, SpeedLimit, Transfer};
use crate::directory::Directory;
use crate::ledger::Ledger;

/// TCP gets about 60 % of a Wi-Fi link's rate, and half of that when both ends share one router.
const RADIO_SHARE: f64 = 0.25;
const REFRESH: Duration = Duration::from_secs(1);

/// A device and the link to it. All transfers that share one also share one health session.
type Way = (PeerId, Link);

pub(crate) async fn name_limits(ledger: Ledger, directory: Directory, health: Arc<Health>) {
    let follow = async |way: Way| {
        let mut transfers = ledger.watch();
        let unused = transfers.wait_for(|all| !all.iter().any(|it| is_held_back_on(it, &way)));
        tokio::select! {
            () = keep_naming(&ledger, &directory, &health, &way) => {}
            _ = unused => {}
        }
        way
    };
    let (mut transfers, mut following) = (ledger.watch(), FuturesUnordered::new());
    let mut followed = HashSet::new();
    loop {
        for Transfer { peer, link, .. } in ledger.select(|it| it.bottleneck.is_some()) {
            if followed.insert((peer.clone(), link)) {
                following.push(follow((peer, link)));
            }
        }
        tokio::select! {
            _ = transfers.changed() => {}
            Some(way) = following.next() => { followed.remove(&way); }
        }
    }
}

fn is_held_back_on(transfer: &Transfer, (peer, link): &Way) -> bool {
    transfer.bottleneck.is_some() && transfer.peer == *peer && transfer.link == *link
}

async fn keep_naming(ledger: &Ledger, directory: &Directory, health: &Health, way: &Way) {
    let paired = directory
        .peer(&way.0)
        .filter(|peer| peer.verified && !peer.demo);
    let mut own = health.sampler(Subject::Local(None), None);
    let mut theirs = paired.map(|peer| health.sampler(Subject::Paired(peer), Some(way.1)));
    let mut radios = [None, None];
    loop {
        let transfers = ledger.select(|it| is_held_back_on(it, way));
        for transfer in &transfers {
            ledger.set_limit(&transfer.id, limit(transfer, radios));
        }
        if transfers
            .iter()
            .any(|it| it.bottleneck == Some(Bottleneck::Network) && it.link != Link::Bluetooth)
        {
            radios[0] = own.sample().await.and_then(Reading::of);
            if let Some(sampler) = &mut theirs {
                let report = sampler.sample().await;
                radios[1] = report.and_then(Reading::of);
                // A device on a cable, or one that does not answer, is not asked again.
                if !report.is_some_and(|report| report.overview.wireless) {
                    theirs = None;
                }
            }
        }
        sleep(REFRESH).await;
    }
}

#[derive(Clone, Copy)]
struct Reading {
    rate_bps: u64,
    is_unwell: bool,
}

impl Reading {
    fn of(report: &HealthReport) -> Option<Self> {
        let rate = report.samples.last()?.link_speed_bps;
        Some(Self {
            rate_bps: rate.filter(|rate| *rate > 0 && !report.overview.simulated)?,
            is_unwell: matches!(report.verdict.grade, Grade::Warning | Grade::Problem),
        })
    }
}

/// `radios` are this end's and the other's.
fn limit(transfer: &Transfer, radios: [Option<Reading>; 2]) -> Option<SpeedLimit> {
    if transfer.bytes_per_second == Some(0) {
        return None;
    }
    let whose = |end| match end {
        End::Own => "this computer’s".to_owned(),
        End::Theirs => format!("{}’s", transfer.peer_name),
    };
    let disk = |is_here| {
        let end = if is_here { End::Own } else { End::Theirs };
        (format!("{} disk", whose(end)), None)
    };
    let (what, radio) = match transfer.bottleneck? {
        Bottleneck::SourceDisk => disk(!transfer.incoming),
        Bottleneck::DestinationDisk => disk(transfer.incoming),
        Bottleneck::Network if transfer.link == Link::Bluetooth => (
            "Bluetooth, which is slow. Wi-Fi is much faster".to_owned(),
            None,
        ),
        Bottleneck::Network => match slowest_radio(transfer, radios) {
            Some((end, radio)) => {
                let rate = radio.rate_bps as f64 / 1e6;
                (
                    format!("{} Wi-Fi, at {rate:.0} Mbit/s", whose(end)),
                    Some(end),
                )
            }
            None => ("the network".to_owned(), None),
        },
    };
    let text = format!("Limited by {what}");
    Some(SpeedLimit { text, radio })
}

fn slowest_radio(transfer: &Transfer, radios: [Option<Reading>; 2]) -> Option<(End, Reading)> {
    let ends = [End::Own, End::Theirs].into_iter().zip(radios);
    let ends = ends.filter_map(|(end, radio)| Some((end, radio?)));
    let used_bps = transfer.bytes_per_second.unwrap_or_default() as f64 * 8.0;
    let slowest = ends.clone().min_by_key(|(_, radio)| radio.rate_bps);
    let saturated = slowest.filter(|(_, radio)| used_bps >= radio.rate_bps as f64 * RADIO_SHARE);
    ends.clone()
        .find(|(_, radio)| radio.is_unwell)
        .or(saturated)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::parts::transfer;

    fn words(bottleneck: Bottleneck, used_mbps: u64, radios: [Option<(u64, bool)>; 2]) -> String {
        let transfer = Transfer {
            bottleneck: Some(bottleneck),
            bytes_per_second: Some(used_mbps * 125_000),
            ..transfer()
        };
        let radio = |(mbps, is_unwell)| Reading {
            rate_bps: mbps * 1_000_000,
            is_unwell,
        };
        limit(&transfer, radios.map(|it| it.map(radio)))
            .unwrap()
            .text
    }

    #[test]
    fn a_disk_is_named_by_its_end() {
        assert_eq!(
            words(Bottleneck::SourceDisk, 1, [None; 2]),
            "Limited by this computer’s disk"
        );
        assert_eq!(
            words(Bottleneck::DestinationDisk, 1, [None; 2]),
            "Limited by Desk’s disk"
        );
    }

    #[test]
    fn a_radio_is_blamed_only_if_it_is_unwell_or_used_up() {
        let network = |used, radios| words(Bottleneck::Network, used, radios);
        let (fast, slow) = (Some((866, false)), Some((54, false)));
        assert_eq!(network(5, [fast, slow]), "Limited by the network");
        assert_eq!(
            network(20, [fast, slow]),
            "Limited by Desk’s Wi-Fi, at 54 Mbit/s"
        );
        assert_eq!(
            network(20, [Some((866, true)), slow]),
            "Limited by this computer’s Wi-Fi, at 866 Mbit/s"
        );
        assert_eq!(network(900, [None; 2]), "Limited by the network");
    }
}
