use std::convert::Infallible;
use std::mem::discriminant;
use std::time::{Duration, Instant};

use nearwave_node::api::{
    ErrorCode, Pairing, PairingStage, Result, State, Transfer, TransferStage,
};
use nearwave_node::text::harmless;
use nearwave_node::{Client, Node};
use serde_json::json;

use super::settings::Basics;
use crate::context::Context;
use crate::output::harmless_lines;
use crate::words;

/// How long to wait for a short command, such as `peers`, that is running a node of its own.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(6);
const HANDOVER_POLL: Duration = Duration::from_millis(20);

/// Run a node with no window, until Ctrl-C
///
/// Other commands with the same state folder talk to this node. The name, download folder, port,
/// --localsend and --quick-share are stored as settings.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave serve
  nearwave serve --name attic --download-dir /srv/inbox --accept")]
pub(crate) struct Args {
    #[command(flatten)]
    basics: Basics,
    /// Save what paired devices send without asking, for this run only
    #[arg(long)]
    accept: bool,
    /// Switch on sharing with LocalSend devices, whose offers always need an answer
    #[arg(long)]
    localsend: bool,
    /// Switch on Quick Share, for Android phones, whose offers always need an answer
    #[arg(long)]
    quick_share: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let node = start(&args, cx).await?;
    let client = node.client();
    let result = tokio::select! {
        biased;
        () = cx.stopped() => Ok(()),
        Err(error) = log(cx, &client) => Err(error),
    };
    node.shutdown().await;
    result?;
    cx.out.result(&json!({}), "Stopped.")
}

async fn start(args: &Args, cx: &Context) -> Result<Node> {
    let mut config = cx.config()?;
    config.settings = args.basics.change()?;
    config.settings.localsend = args.localsend.then_some(true);
    config.settings.quick_share = args.quick_share.then_some(true);
    config.accept_paired = args.accept;
    let deadline = Instant::now() + HANDOVER_TIMEOUT;
    loop {
        match Node::start(config.clone()).await {
            Err(error) if error.code == ErrorCode::AlreadyRunning && Instant::now() < deadline => {
                tokio::time::sleep(HANDOVER_POLL).await;
            }
            started => return started,
        }
    }
}

async fn log(cx: &Context, client: &Client) -> Result<Infallible> {
    let mut watch = client.watch().await?;
    let mut before = watch.state().clone();
    let State { settings, this, .. } = &before;
    cx.out.status(format_args!(
        "Serving as {} on port {}, saving to {}",
        harmless(&settings.name),
        this.port,
        harmless(&settings.download_dir.to_string_lossy()),
    ));
    // Of what was there at the start, only past transfers are old news.
    before.this.notices.clear();
    before.pairings.clear();
    before
        .transfers
        .retain(|transfer| transfer.stage != TransferStage::Offered);
    loop {
        news(cx, &before, watch.state()).for_each(|line| cx.out.status(line));
        before.clone_from(watch.state());
        watch.changed().await?;
    }
}

fn news(cx: &Context, before: &State, now: &State) -> impl Iterator<Item = String> {
    let notices = now
        .this
        .notices
        .iter()
        .filter(|notice| !before.this.notices.contains(notice));
    let pairings = now
        .pairings
        .iter()
        .filter(|pairing| !before.pairings.contains(pairing));
    let transfers = now.transfers.iter().filter(|transfer| {
        let old = before.transfer(&transfer.id);
        old.is_none_or(|old| discriminant(&old.stage) != discriminant(&transfer.stage))
    });
    let is_seen = |state: &State| state.settings.shares_by_quick_share();
    let has_changed =
        is_seen(before) != is_seen(now) || before.settings.quick_share != now.settings.quick_share;
    notices
        .map(|notice| format!("note: {}", harmless(notice)))
        .chain(has_changed.then(|| words::quick_share_state(&now.settings)))
        .chain(pairings.filter_map(|pairing| pairing_news(cx, pairing)))
        .chain(transfers.filter_map(|transfer| transfer_news(cx, transfer)))
}

fn pairing_news(cx: &Context, pairing: &Pairing) -> Option<String> {
    let device = words::device(&pairing.peer_name, pairing.demo);
    Some(match &pairing.stage {
        PairingStage::Comparing if pairing.incoming => {
            format!(
                "{device} asks to pair. To answer, run: {}",
                cx.command_line("pair --wait")
            )
        }
        PairingStage::Paired { .. } => format!("Paired with {device}."),
        PairingStage::Failed { error } => harmless(&format!("Not paired with {device}: {error}")),
        _ => return None,
    })
}

fn transfer_news(cx: &Context, transfer: &Transfer) -> Option<String> {
    let (contents, device) = (words::contents(transfer), words::other_end(transfer));
    Some(match &transfer.stage {
        TransferStage::Offered if transfer.incoming => {
            format!(
                "{device} offers {contents}.{} To answer, run: {}",
                words::pin(transfer),
                cx.command_line("receive")
            )
        }
        TransferStage::Connecting | TransferStage::Offered => return None,
        TransferStage::Done => {
            let message = transfer.text.as_deref().filter(|_| transfer.incoming);
            // Quoted, so that a message cannot pass for a line of the log.
            let message = harmless_lines(message.unwrap_or_default());
            let quoted = message.lines().map(|line| format!("\n> {line}"));
            let notes = transfer
                .notes
                .iter()
                .map(|note| format!("\nnote: {}", harmless(note)));
            words::outcome(transfer) + &quoted.chain(notes).collect::<String>()
        }
        _ => {
            let direction = if transfer.incoming { "From" } else { "To" };
            harmless(&format!(
                "{direction} {device}, {contents}: {}",
                words::stage(transfer)
            ))
        }
    })
}
