mod text;

use nearwave_node::Client;
use nearwave_node::api::{
    Error, ErrorCode, HealthOverview, HealthReport, HealthUpdate, Result, Topic,
};

use crate::context::Context;

/// A watch prints one line for each second of readings.
const SAMPLES_PER_LINE: usize = 4;

/// Measure the Wi-Fi of this machine, a paired device or any MS-QDP sink
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A paired device's name or id, or a sink's HOST[:PORT] [default: this machine]
    peer: Option<String>,
    /// Keep measuring until Ctrl-C, then report on up to five minutes of readings
    #[arg(long)]
    watch: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = match args.peer {
        Some(_) => cx.attach().await?,
        None => cx.attach_quietly().await?,
    };
    let report = match args.watch {
        true => watch(&client, args.peer, cx).await?,
        false => client.health(args.peer).await?,
    };
    cx.out.result(&report, text::report(&report))
}

async fn watch(client: &Client, target: Option<String>, cx: &Context) -> Result<HealthReport> {
    let mut updates = client.subscribe(&Topic::Health { target }).await?;
    let HealthUpdate::Snapshot { mut report } = updates.next().await? else {
        let message = "The running node sent no snapshot. Restart it.";
        return Err(Error::new(ErrorCode::Internal, message));
    };
    let mut said = None;
    let mut unprinted = 0;
    loop {
        let update = tokio::select! {
            update = updates.next() => update?,
            () = cx.stopped() => return Ok(report),
        };
        if let HealthUpdate::Delta { samples, marks, .. } = &update {
            unprinted += samples.len();
            for mark in marks {
                cx.out.say(text::mark(mark))?;
            }
        }
        report.apply(update);
        // The figures in a verdict change with every sample, so only a change of kind is news.
        let worst = report.findings.first().map(|finding| finding.id);
        let HealthOverview { status, bssid, .. } = report.overview.clone();
        let state = Some((status, bssid, report.verdict.grade, worst));
        if said != state {
            said = state;
            cx.out.say(text::headline(&report))?;
        }
        if unprinted >= SAMPLES_PER_LINE {
            unprinted = 0;
            let latest = report.samples.rchunks(SAMPLES_PER_LINE).next();
            cx.out.say(text::line(latest.unwrap_or_default()))?;
        }
    }
}
