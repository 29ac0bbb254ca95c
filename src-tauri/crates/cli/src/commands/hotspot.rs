use console::style;
use nearwave_node::api::{DirectStatus, Error, ErrorCode, Hotspot, HotspotStage, Result, Topic};
use nearwave_node::{Client, Subscription};

use crate::context::Context;
use crate::{prompt, words};

/// Link two devices by a hotspot, where there is no Wi-Fi Direct
///
/// Both leave their Wi-Fi network meanwhile, after asking, and return to it afterwards. With no
/// PEER, this shows a code for a device that is not paired yet.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave hotspot kitchen
  nearwave hotspot --wait
  nearwave hotspot
  nearwave hotspot --join 4F7K-2MQD-8XWA-C3HT")]
pub(crate) struct Args {
    /// A paired device, which needs no code
    #[arg(conflicts_with_all = ["join", "wait"])]
    peer: Option<String>,
    /// Join the hotspot whose code the other device shows
    #[arg(long, value_name = "CODE", conflicts_with = "wait")]
    join: Option<String>,
    /// Join the next hotspot that a paired device starts
    #[arg(long)]
    wait: bool,
    /// Leave the current network without asking
    #[arg(long, short)]
    yes: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    let mut updates = client
        .subscribe(&Topic::Direct { search: args.wait })
        .await?;
    let start = async {
        match (args.join, args.wait) {
            (Some(code), _) => client.join_hotspot(code).await,
            (None, false) => client.start_hotspot(args.peer).await,
            (None, true) => {
                cx.out.status("Waiting for a paired device's hotspot.");
                Ok(())
            }
        }
    };
    let ((), hotspot) = tokio::try_join!(start, see_it_up(&client, &mut updates, args.yes))?;
    let text = match &hotspot.code {
        Some(code) => format!(
            "The hotspot is on. On the other device, run: nearwave hotspot --join {}",
            style(code).bold()
        ),
        None => describe(&hotspot),
    };
    cx.out.result(&hotspot, text)?;

    // A node that was started for this command has to stay for as long as the hotspot does.
    if cx.owns_node() {
        cx.out.status("It closes when it is idle, or with Ctrl-C.");
        let closed = async {
            while updates
                .next()
                .await
                .is_ok_and(|status| status.hotspot.is_some())
            {}
        };
        tokio::select! {
            () = closed => {}
            () = cx.stopped() => {}
        }
    }
    Ok(())
}

pub(super) fn describe(hotspot: &Hotspot) -> String {
    let device = hotspot.peer_name.as_ref().map_or_else(
        || "the other device".to_owned(),
        |name| words::device(name, false),
    );
    match (hotspot.stage, hotspot.hosting) {
        (HotspotStage::Asking, _) => {
            format!(
                "A hotspot with {device} means leaving {} for a while.",
                hotspot.leaves.as_deref().unwrap_or_default()
            )
        }
        (HotspotStage::Starting, true) => format!("Starting a hotspot for {device}."),
        (HotspotStage::Starting, false) => format!("Joining the hotspot of {device}."),
        (HotspotStage::Up, true) => format!("The hotspot for {device} is on."),
        (HotspotStage::Up, false) => format!("On the hotspot of {device}."),
    }
}

/// Puts the question of leaving the network to the user.
pub(super) async fn ask(client: &Client, hotspot: &Hotspot, yes: bool) -> Result<()> {
    let leave = match yes {
        true => Ok(true),
        false => prompt::confirm(&format!("{} Go ahead?", describe(hotspot))).await,
    };
    client.answer_hotspot(leave == Ok(true)).await?;
    match leave? {
        true => Ok(()),
        false => Err(Error::new(ErrorCode::Declined, "Staying on the network.")),
    }
}

async fn see_it_up(
    client: &Client,
    updates: &mut Subscription<DirectStatus>,
    yes: bool,
) -> Result<Hotspot> {
    let mut stage = None;
    loop {
        let hotspot = updates.next().await?.hotspot;
        let before = std::mem::replace(&mut stage, hotspot.as_ref().map(|hotspot| hotspot.stage));
        match hotspot {
            Some(hotspot) if hotspot.stage == HotspotStage::Up => return Ok(hotspot),
            Some(hotspot) if hotspot.stage == HotspotStage::Asking && stage != before => {
                ask(client, &hotspot, yes).await?
            }
            _ => {}
        }
    }
}
