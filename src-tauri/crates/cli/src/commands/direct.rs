use std::convert::Infallible;
use std::io::IsTerminal;
use std::time::Duration;

use nearwave_node::api::{
    DirectAttempt, DirectLink, DirectRole, DirectStage, DirectStatus, HotspotStage, Result, Topic,
};
use nearwave_node::{Client, Subscription};
use tokio::time::timeout;

use super::hotspot;
use crate::context::Context;
use crate::words;

/// Longer than a device in the background takes to answer.
const SLOW_ANSWER: Duration = Duration::from_secs(15);

/// Show what Wi-Fi Direct is doing, or close its link
///
/// A link is made by `pair` and `send` when they need one, and closes by itself when it is idle.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Stop connecting, and close the link
    #[arg(long)]
    close: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    if args.close {
        client.close_direct().await?;
    }
    let mut updates = client
        .subscribe::<DirectStatus>(&Topic::Direct { search: false })
        .await?;
    let status = settled(&mut updates).await?;
    let now = match &status {
        DirectStatus {
            hotspot: Some(hotspot),
            ..
        } => hotspot::describe(hotspot),
        DirectStatus {
            problem: Some(problem),
            ..
        } => format!("Wi-Fi Direct is not available. {}", problem.message),
        DirectStatus {
            attempt: Some(attempt),
            ..
        } => stage(attempt),
        DirectStatus {
            link: Some(link), ..
        } => describe(link),
        _ => "Wi-Fi Direct is ready, with no link.".to_owned(),
    };
    let fault = status
        .last_fault
        .iter()
        .map(|fault| format!("\nThe last link was lost. {fault}"));
    cx.out.result(&status, now + &fault.collect::<String>())
}

/// The first status that says whether the radio can be used.
pub(super) async fn settled(updates: &mut Subscription<DirectStatus>) -> Result<DirectStatus> {
    loop {
        let status = updates.next().await?;
        if status.ready || status.problem.is_some() {
            return Ok(status);
        }
    }
}

/// Has the radio listen for calls until `wait` ends. An older node refuses, and listens anyway.
pub(super) async fn listening<T>(client: &Client, wait: impl Future<Output = T>) -> T {
    let listen = async {
        if let Ok(mut updates) = client.subscribe::<DirectStatus>(&Topic::Listen).await {
            while updates.next().await.is_ok() {}
        }
        std::future::pending().await
    };
    tokio::select! {
        outcome = wait => outcome,
        never = listen => never,
    }
}

/// Prints each stage of making a link, beside a command that may need one.
pub(super) async fn narrating<T>(
    cx: &Context,
    client: &Client,
    command: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::select! {
        biased;
        outcome = command => outcome,
        Err(error) = narrate(cx, client) => Err(error),
    }
}

async fn narrate(cx: &Context, client: &Client) -> Result<Infallible> {
    let mut updates = client
        .subscribe::<DirectStatus>(&Topic::Direct { search: false })
        .await?;
    let (mut before, mut advised) = (updates.next().await?, false);
    loop {
        let calling = before.attempt.as_ref();
        let calling = calling.filter(|it| !it.incoming && it.stage != DirectStage::Confirming);
        let now = match calling.filter(|_| !advised) {
            Some(attempt) => match timeout(SLOW_ANSWER, updates.next()).await {
                Ok(now) => now?,
                Err(_) => {
                    let device = words::device(&attempt.peer_name, false);
                    cx.out.status(format_args!(
                        "No answer yet. If Wi-Fi is in use on {device}, open Nearby there."
                    ));
                    advised = true;
                    continue;
                }
            },
            None => updates.next().await?,
        };
        if let Some(fault) = now
            .last_fault
            .as_ref()
            .filter(|_| now.last_fault != before.last_fault)
        {
            cx.out.status(fault);
        }
        if let Some(attempt) = now
            .attempt
            .as_ref()
            .filter(|_| now.attempt != before.attempt)
        {
            cx.out.status(stage(attempt));
        }
        if let Some(link) = now.link.as_ref().filter(|_| before.link.is_none()) {
            cx.out.status(describe(link));
        }
        match now
            .hotspot
            .as_ref()
            .filter(|_| now.hotspot != before.hotspot)
        {
            Some(asking)
                if asking.stage == HotspotStage::Asking && std::io::stdin().is_terminal() =>
            {
                hotspot::ask(client, asking, false).await?
            }
            Some(asking) if asking.stage == HotspotStage::Asking => {
                let agree = cx.command_line("hotspot --wait");
                cx.out.status(format_args!(
                    "{} To answer, run on this computer: {agree}",
                    hotspot::describe(asking)
                ));
            }
            Some(other) => cx.out.status(hotspot::describe(other)),
            None => {}
        }
        before = now;
    }
}

fn stage(attempt: &DirectAttempt) -> String {
    let device = words::device(&attempt.peer_name, false);
    match attempt.stage {
        DirectStage::Searching => format!("Searching for {device} over Wi-Fi Direct."),
        DirectStage::Connecting => format!("Connecting to {device} over Wi-Fi Direct."),
        DirectStage::Confirming => format!("Confirming the link to {device}."),
    }
}

fn describe(link: &DirectLink) -> String {
    let mut text = match link.role {
        DirectRole::Host => format!("Hosting {} devices on a direct link", link.peers.len()),
        DirectRole::Peer | DirectRole::Client => "Direct link".to_owned(),
    };
    if let (Some(frequency), Some(width)) = (link.frequency_mhz, link.width_mhz) {
        let band = if frequency < 5000 { "2.4" } else { "5" };
        text += &format!(": {band} GHz, {width} MHz wide");
    }
    text += ".";
    text.extend(
        link.narrow_because
            .iter()
            .map(|reason| format!(" {reason}")),
    );
    text
}
