//! Following one transfer to its end, for `send`, `receive` and `transfers resume`.

use std::convert::Infallible;
use std::mem::discriminant;

use indicatif::{DecimalBytes, HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use nearwave_node::Client;
use nearwave_node::api::{Error, ErrorCode, Result, Transfer, TransferId, TransferStage};
use nearwave_node::text::harmless;
use serde_json::json;

use crate::context::Context;
use crate::output::harmless_lines;
use crate::words;

/// Shows progress until the transfer settles, then prints the result or fails with the cause.
pub(crate) async fn follow(cx: &Context, client: &Client, id: TransferId) -> Result<()> {
    cx.on_failure(withdraw(client.clone(), id.clone()));
    // The state lags by up to a tenth of a second, so it is only used for display.
    let transfer = tokio::select! {
        biased;
        settled = client.settled(id.clone()) => settled?,
        Err(error) = show(cx, client, &id) => return Err(error),
    };
    for note in &transfer.notes {
        cx.out.status(format_args!("note: {}", harmless(note)));
    }
    check(&transfer)?;

    let result = json!({
        "id": transfer.id,
        "peer": transfer.peer_name,
        "peer_id": transfer.peer,
        "files": transfer.files,
        "bytes": transfer.bytes,
        "bytes_sent": transfer.bytes_sent,
        "seconds": transfer.seconds,
        "link": transfer.link,
        "path": transfer.path,
        "text": transfer.text,
        "notes": transfer.notes,
    });
    match &transfer.text {
        Some(text) if transfer.incoming => {
            cx.out.status(words::outcome(&transfer));
            cx.out.result(&result, harmless_lines(text))
        }
        _ => cx.out.result(&result, words::outcome(&transfer)),
    }
}

fn check(transfer: &Transfer) -> Result<()> {
    let device = words::other_end(transfer);
    let resume = "What has arrived is kept: send it again to resume.";
    let (code, message) = match &transfer.stage {
        TransferStage::Done => return Ok(()),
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

/// Stops a transfer that its command has left, keeping whatever has arrived.
async fn withdraw(client: Client, id: TransferId) -> Result<()> {
    use TransferStage::{Connecting, Offered, Reconnecting, Running};
    let watch = client.watch().await?;
    match watch
        .state()
        .transfer(&id)
        .map(|transfer| (&transfer.stage, transfer.bytes_done))
    {
        Some((Connecting | Offered, 0)) => client.cancel_transfer(id).await,
        Some((Connecting | Offered | Running | Reconnecting, _)) => client.pause_transfer(id).await,
        _ => Ok(()),
    }
}

/// Prints a line for each wait and, if stderr is a terminal, draws a bar.
async fn show(cx: &Context, client: &Client, id: &TransferId) -> Result<Infallible> {
    let mut watch = client.watch().await?;
    let mut bar = None;
    let mut shown = None;
    loop {
        if let Some(transfer) = watch.state().transfer(id) {
            let stage = Some(discriminant(&transfer.stage));
            if std::mem::replace(&mut shown, stage) != stage {
                bar = None;
                if let Some(line) = announcement(transfer) {
                    cx.out.status(line);
                }
            }
            if transfer.stage == TransferStage::Running {
                draw(bar.get_or_insert_with(new_bar), transfer);
            }
        }
        watch.changed().await?;
    }
}

fn announcement(transfer: &Transfer) -> Option<String> {
    let (contents, device) = (words::contents(transfer), words::other_end(transfer));
    Some(match (&transfer.stage, transfer.incoming) {
        (TransferStage::Offered, false) => format!("Waiting for {device} to accept."),
        (TransferStage::Running, false) => format!("Sending {contents} to {device}."),
        (TransferStage::Running, true) => format!("Receiving {contents} from {device}."),
        (TransferStage::Reconnecting, _) => format!("Lost the link to {device}; reconnecting."),
        _ => return None,
    })
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{percent:>3}% {wide_bar:.cyan/dim} {msg:46}")
        .expect("the template is constant");
    ProgressBar::no_length()
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

fn draw(bar: &ProgressBar, transfer: &Transfer) {
    let (done, all) = (transfer.bytes_done, transfer.bytes);
    let mut message = format!("{} of {}", DecimalBytes(done), DecimalBytes(all));
    if let Some(speed @ 1..) = transfer.bytes_per_second {
        let left = std::time::Duration::from_secs(all.saturating_sub(done).div_ceil(speed));
        message += &format!(
            ", {}/s, {:#} left",
            DecimalBytes(speed),
            HumanDuration(left)
        );
    }
    bar.set_length(all);
    bar.set_position(done);
    bar.set_message(message);
}
