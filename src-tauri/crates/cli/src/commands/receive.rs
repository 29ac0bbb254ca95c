use nearwave_node::api::{Result, State, Transfer, TransferStage};
use nearwave_node::{Client, StateWatch};

use crate::context::Context;
use crate::{progress, prompt, words};

/// Answer the next offer, then exit
///
/// Files go to the download folder. A message is printed on stdout.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave receive
  nearwave receive --yes > message.txt")]
pub(crate) struct Args {
    /// Accept without asking
    #[arg(long, short)]
    yes: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    let mut watch = client.watch().await?;
    let before = watch.state().clone();
    cx.show_notices(&before);
    let name = words::device(&before.settings.name, false);
    cx.out
        .status(format_args!("Waiting for an offer as {name}."));

    let next = |state: &State| {
        state
            .transfers
            .iter()
            .find(|now| arrives(&before, now))
            .cloned()
    };
    let transfer = super::direct::listening(&client, watch.wait_for(next)).await?;
    if transfer.stage == TransferStage::Offered {
        answer(cx, &client, &mut watch, &transfer, args.yes).await?;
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

/// Puts an offer to the user, unless `yes` answers it.
pub(super) async fn answer(
    cx: &Context,
    client: &Client,
    watch: &mut StateWatch,
    offer: &Transfer,
    yes: bool,
) -> Result<()> {
    let (contents, device) = (words::contents(offer), words::other_end(offer));
    cx.out.status(format_args!("{device} offers {contents}."));
    let gone = |state: &State| {
        let stage = state.transfer(&offer.id).map(|transfer| &transfer.stage);
        (stage != Some(&TransferStage::Offered)).then_some(())
    };
    tokio::select! {
        accept = async { if yes { Ok(true) } else { prompt::confirm("Accept?").await } } => {
            client.answer_offer(offer.id.clone(), accept?).await
        }
        // Answered in the window, or withdrawn by the sender.
        gone = watch.wait_for(gone) => gone,
    }
}
