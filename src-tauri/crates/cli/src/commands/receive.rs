use std::path::PathBuf;

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result, State, Transfer, TransferStage};
use nearwave_node::{Client, StateWatch, paths};

use crate::context::Context;
use crate::{progress, prompt, words};

/// Answer the next offer, then exit
///
/// Files go to the download folder. A message is printed on stdout.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave receive
  nearwave receive --into ~/Pictures
  nearwave receive --yes > message.txt")]
pub(crate) struct Args {
    /// Accept without asking
    #[arg(long, short)]
    yes: bool,
    /// Save it in this folder, for this once; an offer that needs no answer goes where it always does
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    into: Option<PathBuf>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let into = args
        .into
        .map(|it| std::path::absolute(paths::expand_home(&it)));
    let unusable = |error| {
        Error::new(
            ErrorCode::Invalid,
            format!("--into names no folder: {error}."),
        )
    };
    let into = into.transpose().map_err(unusable)?.map(LocalPath::from);
    let client = cx.attach().await?;
    let mut watch = client.watch().await?;
    let before = watch.state().clone();
    cx.show_notices(&before);
    let name = words::device(&before.settings.name, false);
    cx.out
        .status(format_args!("Waiting for an offer as {name}."));

    if before.settings.quick_share {
        cx.out.status(words::quick_share_state(&before.settings));
    }

    let next = |state: &State| {
        state
            .transfers
            .iter()
            .find(|now| arrives(&before, now))
            .cloned()
    };
    let transfer = super::direct::listening(&client, watch.wait_for(next)).await?;
    if transfer.stage == TransferStage::Offered {
        answer(cx, &client, &mut watch, &transfer, (args.yes, into)).await?;
    }
    progress::follow(cx, &client, transfer.id).await
}

/// Whether this is an offer, or a transfer that needed no answer: always accepted, or resumed.
fn arrives(before: &State, transfer: &Transfer) -> bool {
    use TransferStage::{Connecting, Done, Offered, Running};
    let was = before.transfer(&transfer.id).map(|old| &old.stage);
    transfer.incoming
        && match (was, &transfer.stage) {
            (_, Offered) => true,
            (_, Connecting) | (Some(Running | Done), _) => false,
            (None, _) | (_, Running | Done) => true,
            _ => false,
        }
}

/// Puts an offer to the user, unless `yes` answers it. `into` is a folder for this once.
pub(super) async fn answer(
    cx: &Context,
    client: &Client,
    watch: &mut StateWatch,
    offer: &Transfer,
    (yes, into): (bool, Option<LocalPath>),
) -> Result<()> {
    let (contents, device) = (words::contents(offer), words::other_end(offer));
    let pin = words::pin(offer);
    cx.out
        .status(format_args!("{device} offers {contents}.{pin}"));
    if offer.changes.as_ref().is_some_and(|it| it.changed > 0) {
        cx.out
            .status("The versions that it replaces go to the trash.");
    }
    let gone = |state: &State| {
        let stage = state.transfer(&offer.id).map(|transfer| &transfer.stage);
        (stage != Some(&TransferStage::Offered)).then_some(())
    };
    tokio::select! {
        accept = async { if yes { Ok(true) } else { prompt::confirm("Accept?").await } } => {
            match (accept?, into) {
                (true, into @ Some(_)) => client.accept_offer(offer.id.clone(), Vec::new(), into).await,
                (accept, _) => client.answer_offer(offer.id.clone(), accept).await,
            }
        }
        // Answered in the window, or withdrawn by the sender.
        gone = watch.wait_for(gone) => gone,
    }
}
