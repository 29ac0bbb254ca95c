use std::time::Duration;

use nearwave_node::api::{DirectStatus, Link, Peer, Result, Topic};
use serde_json::json;

use crate::context::Context;
use crate::output::table;
use crate::words;

/// Long enough for a node that has just started to hear the answers to its first two queries.
const FRESH_NODE_WAIT: Duration = Duration::from_secs(2);
/// Longer than a device in the background goes without listening.
const RADIO_WAIT: Duration = Duration::from_secs(7);

/// List nearby and paired devices
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Listen this long first [default: 7 with Wi-Fi Direct or Bluetooth; else 2, or 0 if a node is running without Quick Share]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    wait: Option<Duration>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    if args.wait != Some(Duration::ZERO) {
        // The radio searches only while someone is looking, so a running node has to be given time too.
        let mut search = client
            .subscribe::<DirectStatus>(&Topic::Direct { search: true })
            .await?;
        let radio = super::direct::settled(&mut search).await?.ready;
        // Quick Share too looks only now.
        let is_fresh = cx.owns_node()
            || client
                .watch()
                .await?
                .state()
                .settings
                .shares_by_quick_share();
        let needed = radio
            .then_some(RADIO_WAIT)
            .or(is_fresh.then_some(FRESH_NODE_WAIT));
        tokio::time::sleep(args.wait.or(needed).unwrap_or_default()).await;
        // A node that has just started knows only now whether it has Bluetooth.
        if args.wait.is_none() && client.watch().await?.state().this.bluetooth.is_some() {
            tokio::time::sleep(RADIO_WAIT - needed.unwrap_or_default()).await;
        }
    }
    let watch = client.watch().await?;
    cx.show_notices(watch.state());
    let peers = &watch.state().peers;
    let text = if peers.is_empty() {
        let phone = match watch.state().settings.shares_by_quick_share() {
            true => " On an Android phone, open Quick Share and tap Receive.",
            false => "",
        };
        format!("No devices found. Open Nearwave on the other device.{phone}")
    } else {
        table(
            ["NAME", "PAIRED", "LINKS", "ADDRESS", "ID"],
            peers.iter().map(row),
        )
    };
    cx.out.result(&json!({ "peers": peers }), text)
}

fn row(peer: &Peer) -> [String; 5] {
    let links: Vec<_> = peer.links.iter().copied().map(Link::name).collect();
    [
        words::device(&peer.name, peer.demo),
        match (peer.paired, peer.guest) {
            (true, _) => "yes",
            (false, true) if peer.remembered => "remembered",
            (false, true) => "unverified",
            (false, false) => "no",
        }
        .to_owned(),
        if links.is_empty() {
            "out of reach".to_owned()
        } else {
            links.join(", ")
        },
        peer.addresses.first().cloned().unwrap_or_default(),
        peer.id.to_string(),
    ]
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 5 or 0.5")
}
