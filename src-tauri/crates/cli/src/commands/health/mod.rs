mod bars;
mod path;
mod text;

use std::time::{Duration, SystemTime};

use nearwave_node::Client;
use nearwave_node::api::{
    Error, ErrorCode, HealthOverview, HealthReport, HealthUpdate, Judged, Result, TimeRange, Topic,
};
use serde_json::json;

use crate::context::Context;
use crate::path_argument::PathArgument;

/// A watch prints one line for each second of readings.
const SAMPLES_PER_LINE: usize = 4;

/// Measure the Wi-Fi of this machine, a paired device or any MS-QDP sink
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A paired device's name or id, a sink's HOST[:PORT], or @INTERFACE for one of this machine's cards [default: this machine]
    peer: Option<String>,
    /// Keep measuring until Ctrl-C, then report on up to five minutes of readings
    #[arg(long)]
    watch: bool,
    /// Write a report: FILE ends in .html, .svg, .png, .csv or .json
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    report: Option<PathArgument>,
    /// Replace names and addresses in the report
    #[arg(long, requires = "report")]
    mask: bool,
    /// Use the stored history of this long, such as 30m, 3h, 1d or 1w
    #[arg(long, value_name = "TIME", value_parser = length, conflicts_with = "watch")]
    since: Option<Duration>,
    /// Measure this other device too, and say which of the two has the problem
    #[arg(long, value_name = "PEER", conflicts_with_all = ["watch", "report", "since"])]
    with: Option<String>,
    /// Erase the stored history of every device
    #[arg(long, conflicts_with_all = ["peer", "watch", "report", "since", "with"])]
    erase_history: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = match args.peer.is_some() || args.with.is_some() {
        true => cx.attach().await?,
        false => cx.attach_quietly().await?,
    };
    if args.erase_history {
        client.erase_health_history().await?;
        return cx
            .out
            .result(&json!({ "erased": true }), "The Wi-Fi history is erased.");
    }
    if let Some(other) = args.with {
        return compare(&client, args.peer, other, cx).await;
    }
    let mut since = args.since.map(|length| {
        SystemTime::now()
            .checked_sub(length)
            .unwrap_or(SystemTime::UNIX_EPOCH)
    });
    if args.watch {
        let began = SystemTime::now();
        let report = watch(&client, args.peer.clone(), cx).await?;
        if args.report.is_none() {
            return cx.out.result(&report, text::report(&report));
        }
        // The history has all of a long watch.
        since = Some(began);
    }
    let range = since.map(|since| TimeRange {
        from_ms: milliseconds(since),
        to_ms: milliseconds(SystemTime::now()),
    });
    let report = match (args.report, range) {
        (Some(path), _) => {
            client
                .write_health_report(args.peer, range, path.place()?.into(), args.mask)
                .await?
        }
        (None, Some(range)) => client.health_history(args.peer, range).await?,
        (None, None) => client.health(args.peer).await?,
    };
    cx.out.result(&report, text::report(&report))
}

async fn compare(
    client: &Client,
    first: Option<String>,
    second: String,
    cx: &Context,
) -> Result<()> {
    let devices: [HealthReport; 2] =
        tokio::try_join!(client.health(first), client.health(Some(second)))?.into();
    let [first, second] = devices.clone().map(|it| Judged {
        device: it.overview.device,
        ssid: it.overview.ssid,
        findings: it.findings,
        verdict: it.verdict,
    });
    let verdict = client.compare_health(first, second).await?;
    let conclusion = format!(
        "{} {}",
        verdict.summary,
        verdict.advice.as_deref().unwrap_or_default()
    );
    let text = [
        conclusion,
        text::report(&devices[0]),
        text::report(&devices[1]),
    ]
    .join("\n\n");
    cx.out
        .result(&json!({ "verdict": verdict, "devices": devices }), text)
}

fn milliseconds(time: SystemTime) -> u64 {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH);
    since_epoch.unwrap_or_default().as_millis() as u64
}

fn length(text: &str) -> Result<Duration, &'static str> {
    let units = [
        ('s', 1),
        ('m', 60),
        ('h', 3600),
        ('d', 86_400),
        ('w', 604_800),
    ];
    let seconds = |(unit, seconds): (char, u64)| {
        Some(u64::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * seconds)
    };
    units
        .into_iter()
        .find_map(seconds)
        .map(Duration::from_secs)
        .ok_or("expected a number and s, m, h, d or w, such as 3h")
}

async fn watch(client: &Client, target: Option<String>, cx: &Context) -> Result<HealthReport> {
    let mut updates = client.subscribe(&Topic::Health { target }).await?;
    let HealthUpdate::Snapshot { mut report } = updates.next().await? else {
        let message = "The running node sent no snapshot. Restart it.";
        return Err(Error::new(ErrorCode::Internal, message));
    };
    let (mut said, began_ms) = (None, milliseconds(SystemTime::now()));
    let mut unprinted = 0;
    loop {
        let update = tokio::select! {
            update = updates.next() => update?,
            () = cx.stopped() => return Ok(report),
        };
        if let HealthUpdate::Delta {
            samples,
            marks,
            events,
            ..
        } = &update
        {
            for event in events.iter().filter(|it| it.time_ms >= began_ms) {
                cx.out.say(format!("{}.", event.kind))?;
            }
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
            cx.out
                .say(text::line(latest.unwrap_or_default(), &report.path))?;
        }
    }
}
