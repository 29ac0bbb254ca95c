use nearwave_node::api::{Link, Result};

use crate::context::Context;
use crate::words;

/// Measure latency and speed to a paired device
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A name, an id or HOST[:PORT]
    peer: String,
    /// Use only this link
    #[arg(long, value_name = "LINK", value_parser = super::send::link())]
    via: Option<Link>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    let result =
        super::direct::narrating(cx, &client, client.speed_test(args.peer, args.via)).await?;
    let mut text = format!(
        "{} ({}): {:.1} Mbit/s sending, {:.1} Mbit/s receiving, {:.1} ms round trip (worst {:.1} ms).",
        words::device(&result.peer, result.demo),
        result.link.name(),
        result.send_bps as f64 / 1e6,
        result.receive_bps as f64 / 1e6,
        result.latency_ms,
        result.worst_latency_ms,
    );
    let loaded = [
        ("sending", result.sending_latency_ms),
        ("receiving", result.receiving_latency_ms),
    ];
    let loaded = loaded.map(|(doing, ms)| match ms {
        Some(ms) => format!("{ms:.1} ms while {doing}"),
        None => format!("not measured while {doing}"),
    });
    text += &format!("\nRound trip under load: {}.", loaded.join(", "));
    cx.out.result(&result, text)
}
