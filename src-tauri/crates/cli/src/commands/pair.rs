use console::style;
use nearwave_node::api::{Error, ErrorCode, Pairing, PairingId, PairingStage, Result, State};
use nearwave_node::{Client, StateWatch};
use serde_json::json;

use crate::context::Context;
use crate::{prompt, words};

/// Pair with a device by comparing a six-digit code
///
/// Both devices show a code. Confirm only if the two are the same: different codes mean that
/// something else is between them.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave pair --wait
  nearwave pair kitchen
  nearwave pair 192.168.1.20
  nearwave pair fe80::1c2d%wlan0")]
pub(crate) struct Args {
    /// A name, an id or HOST[:PORT]
    #[arg(required_unless_present = "wait", conflicts_with = "wait")]
    peer: Option<String>,
    /// Answer the next pairing request, then exit
    #[arg(long)]
    wait: bool,
    /// Confirm without comparing the codes
    #[arg(long, short)]
    yes: bool,
    /// Unpair an older entry of the same name without asking, as for a device set up afresh
    #[arg(long)]
    replace: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach().await?;
    let mut watch = client.watch().await?;
    let id = match args.peer {
        Some(peer) => client.pair(peer).await?,
        None => super::direct::listening(&client, next_request(cx, &mut watch)).await?,
    };
    cx.on_failure(withdraw(client.clone(), id));

    let connected = reach(&mut watch, id, |stage| *stage != PairingStage::Connecting);
    let pairing = super::direct::narrating(cx, &client, connected).await?;
    if let (PairingStage::Comparing, Some(code)) = (&pairing.stage, &pairing.code) {
        let device = words::device(&pairing.peer_name, pairing.demo);
        cx.out.say(format_args!(
            "Code for pairing with {device}: {}",
            style(code).bold()
        ))?;
        let question = format!("Does {device} show the same code?");
        tokio::select! {
            same = async { if args.yes { Ok(true) } else { prompt::confirm(&question).await } } => {
                answer(&client, id, same?).await?;
                cx.out.status(format_args!("Waiting for {device} to confirm."));
            }
            // Answered in the window, or given up by the other side.
            moved = reach(&mut watch, id, |stage| *stage != PairingStage::Comparing) => drop(moved?),
        }
    }

    let pairing = reach(&mut watch, id, PairingStage::is_over).await?;
    let peer_id = match pairing.stage {
        PairingStage::Paired { peer } => peer,
        PairingStage::Failed { error } => return Err(error),
        _ => unreachable!("the pairing is over"),
    };
    let mut replaced = None;
    if let Some(old) = pairing.replaces {
        let name = words::device(&pairing.peer_name, false);
        cx.out.status(format_args!(
            "An older entry is also called {name}, and is out of reach. It is stale if Nearwave was set up afresh there."
        ));
        // Two devices may well share a name, so --yes does not answer this.
        if args.replace || !args.yes && prompt::confirm("Replace it?").await == Ok(true) {
            replaced = Some(client.unpair(old.to_string()).await?.id);
        } else {
            let unpair = cx.command_line(&format!("unpair {old}"));
            cx.out.status(format_args!("To replace it, run: {unpair}"));
        }
    }
    cx.out.result(
        &json!({ "peer": pairing.peer_name, "peer_id": peer_id, "code": pairing.code, "replaced": replaced }),
        format_args!(
            "Paired with {}.",
            words::device(&pairing.peer_name, pairing.demo)
        ),
    )
}

async fn next_request(cx: &Context, watch: &mut StateWatch) -> Result<PairingId> {
    let settings = &watch.state().settings;
    if settings.hidden {
        let remedy = cx.command_line("settings --hidden off");
        let message = format!("This device is hidden, so nobody can ask to pair. Run: {remedy}");
        return Err(Error::new(ErrorCode::Unavailable, message));
    }
    let name = words::device(&settings.name, false);
    cx.out
        .status(format_args!("Waiting for a pairing request as {name}."));
    let asks = |pairing: &&Pairing| pairing.incoming && pairing.stage == PairingStage::Comparing;
    watch
        .wait_for(|state: &State| Some(state.pairings.iter().find(asks)?.id))
        .await
}

async fn answer(client: &Client, id: PairingId, same: bool) -> Result<()> {
    match client.answer_pairing(id, same).await {
        // If the pairing has just ended, its last stage says why.
        Err(error) if error.code != ErrorCode::NotFound => Err(error),
        _ if same => Ok(()),
        _ => Err(Error::new(
            ErrorCode::Declined,
            "Not paired: the code was not confirmed.",
        )),
    }
}

/// Declines, and stays until the other side has been told: the node may end with this command.
async fn withdraw(client: Client, id: PairingId) -> Result<()> {
    client.answer_pairing(id, false).await?;
    reach(&mut client.watch().await?, id, PairingStage::is_over)
        .await
        .map(drop)
}

async fn reach(
    watch: &mut StateWatch,
    id: PairingId,
    wanted: impl Fn(&PairingStage) -> bool,
) -> Result<Pairing> {
    let reached = |pairing: &&Pairing| pairing.id == id && wanted(&pairing.stage);
    watch
        .wait_for(|state: &State| state.pairings.iter().find(reached).cloned())
        .await
}
