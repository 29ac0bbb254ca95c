use nearwave_node::Client;
use nearwave_node::api::{Error, ErrorCode, Result, Transfer, TransferId};
use serde_json::json;

use crate::context::Context;
use crate::output::table;
use crate::{progress, words};

/// How much of an id the list shows.
const SHORT_ID: usize = 8;

/// List running and past transfers, or pause, resume or cancel one
#[derive(clap::Args)]
#[command(after_help = "\
An ID is the start of an id from the list.

Examples:
  nearwave transfers
  nearwave transfers resume 3f9a")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Stop a transfer, keeping what has arrived
    Pause { id: String },
    /// Go on with a stopped transfer and follow it to its end
    Resume { id: String },
    /// End a running or stopped transfer and remove its partial data
    #[command(visible_alias = "discard")]
    Cancel { id: String },
    /// Forget the transfers that have ended; their files stay
    Clear,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = match args.action {
        Some(Action::Resume { .. }) => cx.attach().await?,
        _ => cx.attach_quietly().await?,
    };
    match args.action {
        None => list(cx, &client).await,
        Some(Action::Pause { id }) => {
            let id = find(&client, &id).await?;
            client.pause_transfer(id.clone()).await?;
            cx.out.result(&json!({ "id": id }), "Paused.")
        }
        Some(Action::Resume { id }) => {
            let id = find(&client, &id).await?;
            client.resume_transfer(id.clone()).await?;
            progress::follow(cx, &client, id).await
        }
        Some(Action::Cancel { id }) => {
            let id = find(&client, &id).await?;
            client.cancel_transfer(id.clone()).await?;
            cx.out.result(&json!({ "id": id }), "Cancelled.")
        }
        Some(Action::Clear) => {
            client.clear_history().await?;
            cx.out.result(&json!({}), "Cleared.")
        }
    }
}

async fn list(cx: &Context, client: &Client) -> Result<()> {
    let watch = client.watch().await?;
    let transfers = &watch.state().transfers;
    let text = if transfers.is_empty() {
        "No transfers yet.".to_owned()
    } else {
        table(
            ["ID", "STARTED", "DEVICE", "WHAT", "STATE"],
            transfers.iter().map(row),
        )
    };
    cx.out.result(&json!({ "transfers": transfers }), text)
}

fn row(transfer: &Transfer) -> [String; 5] {
    let direction = if transfer.incoming { "from" } else { "to" };
    [
        transfer.id.to_string().chars().take(SHORT_ID).collect(),
        words::started(transfer),
        format!("{direction} {}", words::other_end(transfer)),
        words::contents(transfer),
        words::state(transfer),
    ]
}

async fn find(client: &Client, start: &str) -> Result<TransferId> {
    let watch = client.watch().await?;
    let ids = watch.state().transfers.iter().map(|transfer| &transfer.id);
    let matching = ids.filter(|id| !start.is_empty() && id.to_string().starts_with(start));
    match matching.collect::<Vec<_>>()[..] {
        [id] => Ok(id.clone()),
        [] => Err(Error::new(
            ErrorCode::NotFound,
            format!("No transfer has the id {start:?}. `nearwave transfers` lists them."),
        )),
        ref several => {
            let several: Vec<_> = several.iter().map(ToString::to_string).collect();
            let message = format!("{start:?} starts several ids: {}.", several.join(", "));
            Err(Error::new(ErrorCode::Ambiguous, message))
        }
    }
}
