//! Following transfers to their end, for `send`, `receive` and `transfers resume`.

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt::Write;
use std::mem::discriminant;

use indicatif::{
    HumanDuration, MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle,
};
use nearwave_node::Client;
use nearwave_node::api::{
    Error, ErrorCode, Link, Result, SpeedLimit, Transfer, TransferId, TransferStage,
};
use nearwave_node::text::{harmless, size};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::context::Context;
use crate::output::harmless_lines;
use crate::words;

/// The transfers that a command follows. More can join while it runs.
#[derive(Clone)]
pub(crate) struct Followed {
    client: Client,
    ids: watch::Sender<Vec<TransferId>>,
    bars: MultiProgress,
}

impl Followed {
    /// Whatever still runs when the command fails is stopped.
    pub(crate) fn new(cx: &Context, client: &Client) -> Self {
        let (client, ids, bars) = (
            client.clone(),
            watch::Sender::default(),
            MultiProgress::new(),
        );
        let followed = Self { client, ids, bars };
        cx.on_failure(followed.clone().withdraw_all());
        followed
    }

    pub(crate) async fn settled(&self, id: TransferId) -> Result<Transfer> {
        self.ids.send_modify(|ids| ids.push(id.clone()));
        self.client.settled(id).await
    }

    /// Shows progress while `work` runs. The state lags by up to a tenth of a second, so it is
    /// only used for display.
    pub(crate) async fn showing<T>(
        &self,
        cx: &Context,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            output = work => output,
            Err(error) = self.show(cx) => Err(error),
        }
    }

    /// Keeps the bars out of the way of what `print` writes.
    pub(crate) fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bars.suspend(print)
    }

    /// Prints a line for each wait and, if stderr is a terminal, draws a bar for each transfer.
    async fn show(&self, cx: &Context) -> Result<Infallible> {
        let (mut watch, mut joined) = (self.client.watch().await?, self.ids.subscribe());
        let (mut stages, mut bars) = (HashMap::new(), HashMap::new());
        loop {
            let ids = joined.borrow_and_update().clone();
            for transfer in ids.iter().filter_map(|id| watch.state().transfer(id)) {
                let (id, stage) = (transfer.id.clone(), discriminant(&transfer.stage));
                if stages.insert(id.clone(), stage) != Some(stage) {
                    let was_running = bars.remove(&id).is_some();
                    if let Some(line) = announcement(transfer, was_running) {
                        self.aside(|| cx.out.status(line));
                    }
                }
                if transfer.stage == TransferStage::Running {
                    let bar = bars.entry(id).or_insert_with(|| self.bars.add(new_bar()));
                    if ids.len() > 1 {
                        bar.set_prefix(format!("{:16.15}", words::other_end(transfer)));
                    }
                    draw(bar, transfer);
                }
            }
            tokio::select! {
                changed = watch.changed() => changed.map(drop)?,
                _ = joined.changed() => {}
            }
        }
    }

    async fn withdraw_all(self) -> Result<()> {
        let ids = self.ids.borrow().clone();
        let all: JoinSet<_> = ids
            .into_iter()
            .map(|id| withdraw(self.client.clone(), id))
            .collect();
        all.join_all().await.into_iter().collect()
    }
}

/// Shows progress until the transfer settles, then prints the result or fails with the cause.
pub(crate) async fn follow(cx: &Context, client: &Client, id: TransferId) -> Result<()> {
    let followed = Followed::new(cx, client);
    let transfer = followed.showing(cx, followed.settled(id)).await?;
    let result = conclude(cx, &transfer)?;
    match &transfer.text {
        Some(text) if transfer.incoming => {
            cx.out.status(words::outcome(&transfer));
            cx.out.result(&result, harmless_lines(text))
        }
        _ => cx.out.result(&result, words::outcome(&transfer)),
    }
}

/// Prints the notes of a settled transfer, and returns its result if it is done.
pub(crate) fn conclude(cx: &Context, transfer: &Transfer) -> Result<Value> {
    for note in &transfer.notes {
        cx.out.status(format_args!("note: {}", harmless(note)));
    }
    match &transfer.stage {
        TransferStage::Interrupted { error } if !transfer.resumable => return Err(error.clone()),
        TransferStage::Paused if !transfer.resumable => {
            let message = "The transfer was paused, which ends one that was read from a pipe.";
            return Err(Error::new(ErrorCode::Cancelled, message));
        }
        _ => check(transfer)?,
    }
    Ok(json!({
        "id": transfer.id,
        "peer": transfer.peer_name,
        "peer_id": transfer.peer,
        "files": transfer.files,
        "bytes": transfer.bytes,
        "bytes_sent": transfer.bytes_sent,
        "seconds": transfer.seconds,
        "link": transfer.link,
        "verified": transfer.verified,
        "pin": transfer.pin,
        "path": transfer.path,
        "text": transfer.text,
        "notes": transfer.notes,
        "changes": transfer.changes,
    }))
}

fn check(transfer: &Transfer) -> Result<()> {
    let device = words::other_end(transfer);
    let resume = how_to_resume(transfer);
    let (code, message) = match &transfer.stage {
        TransferStage::Done => return Ok(()),
        TransferStage::Failed { error } if error.code == ErrorCode::Pin => {
            (error.code, format!("{error} Give it with --pin."))
        }
        TransferStage::Failed { error } => return Err(error.clone()),
        TransferStage::Interrupted { error } => (error.code, format!("{error}\n{resume}")),
        TransferStage::Declined if transfer.incoming => (
            ErrorCode::Declined,
            format!("The offer from {device} was declined."),
        ),
        TransferStage::Declined => (ErrorCode::Declined, format!("{device} declined the offer.")),
        TransferStage::Cancelled => (ErrorCode::Cancelled, "The transfer was cancelled.".into()),
        _ => (
            ErrorCode::Cancelled,
            format!("The transfer is {}. {resume}", words::stage(transfer)),
        ),
    };
    Err(Error::new(code, message))
}

fn how_to_resume(transfer: &Transfer) -> String {
    let id = &transfer.id;
    match (
        transfer.bytes_done > 0 || transfer.files_done > 0,
        transfer.incoming,
    ) {
        (true, false) => "What has arrived is kept: send it again to resume.".to_owned(),
        (false, false) => "Send it again to go on.".to_owned(),
        (true, true) => {
            format!("What has arrived is kept: `nearwave transfers resume {id}` goes on.")
        }
        (false, true) => format!("`nearwave transfers resume {id}` goes on with it."),
    }
}

/// Stops a transfer that its command has left, keeping whatever can be resumed.
async fn withdraw(client: Client, id: TransferId) -> Result<()> {
    use TransferStage::{Connecting, Offered, Reconnecting, Running};
    let watch = client.watch().await?;
    let Some(transfer) = watch.state().transfer(&id) else {
        return Ok(());
    };
    match (&transfer.stage, transfer.bytes_done) {
        (Connecting | Offered, 0) => client.cancel_transfer(id).await,
        (Connecting | Offered | Running | Reconnecting, _) if transfer.resumable => {
            client.pause_transfer(id).await
        }
        // An incoming one goes on: a cancel would remove files that a guest was told had arrived.
        (stage, _) if !transfer.resumable && !transfer.incoming && !stage.is_over() => {
            client.cancel_transfer(id).await
        }
        _ => Ok(()),
    }
}

fn announcement(transfer: &Transfer, was_running: bool) -> Option<String> {
    let (contents, device) = (words::contents(transfer), words::other_end(transfer));
    let way = match transfer.link {
        Link::Bluetooth => " over Bluetooth, which is slow",
        _ => "",
    };
    Some(match (&transfer.stage, transfer.incoming) {
        (TransferStage::Offered, false) => {
            format!("Waiting for {device} to accept.{}", words::pin(transfer))
        }
        (TransferStage::Running, false) => format!("Sending {contents} to {device}{way}."),
        (TransferStage::Running, true) => format!("Receiving {contents} from {device}{way}."),
        (TransferStage::Reconnecting, _) if was_running => {
            format!("Lost the link to {device}; reconnecting.")
        }
        (TransferStage::Reconnecting, _) => format!("Connecting to {device}."),
        _ => return None,
    })
}

fn new_bar() -> ProgressBar {
    ProgressBar::no_length()
        .with_style(style(None))
        .with_finish(ProgressFinish::AndClear)
}

/// The limit gets a second line: 80 columns have no room for it after the figures.
fn style(limit: Option<&SpeedLimit>) -> ProgressStyle {
    const BAR: &str = "{prefix}{percent:>3}% {wide_bar:.cyan/dim} {msg:46}";
    let parse =
        |template: &str| ProgressStyle::with_template(template).expect("the template is constant");
    let Some(text) = limit.map(|limit| harmless(&limit.text)) else {
        return parse(BAR);
    };
    let write_limit = move |_: &ProgressState, line: &mut dyn Write| _ = line.write_str(&text);
    parse(&format!("{BAR}\n     {{limit:.dim}}")).with_key("limit", write_limit)
}

fn draw(bar: &ProgressBar, transfer: &Transfer) {
    let unchanged = transfer.changes.as_ref().map_or(0, |it| it.unchanged_bytes);
    let [done, all] = [transfer.bytes_done, transfer.bytes].map(|it| it.saturating_sub(unchanged));
    let mut message = format!("{} of {}", size(done), size(all));
    if let Some(speed @ 1..) = transfer.bytes_per_second {
        let left = std::time::Duration::from_secs(all.saturating_sub(done).div_ceil(speed));
        message += &format!(", {}/s, {:#} left", size(speed), HumanDuration(left));
    }
    bar.set_style(style(transfer.limit.as_ref()));
    bar.set_length(all);
    bar.set_position(done);
    bar.set_message(message);
}
