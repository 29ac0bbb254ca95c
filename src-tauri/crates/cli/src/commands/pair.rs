use console::style;
use nearwave_node::api::{
    Error, ErrorCode, Pairing, PairingId, PairingStage, Result, State, Tap, Topic,
};
use nearwave_node::{Client, StateWatch};
use serde_json::json;

use crate::context::Context;
use crate::{prompt, words};

/// Pair with a device by comparing a six-digit code
///
/// Both devices show a code. Confirm only if the two are the same: different codes mean that
/// something else is between them. After a tap, which shows the same by being so close, a yes is enough.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave pair --wait
  nearwave pair kitchen
  nearwave pair --tap
  nearwave pair 192.168.1.20
  nearwave pair fe80::1c2d%wlan0")]
pub(crate) struct Args {
    /// A name, an id or HOST[:PORT]
    #[arg(required_unless_present_any = ["wait", "tap"], conflicts_with_all = ["wait", "tap"])]
    peer: Option<String>,
    /// Answer the next pairing request, then exit
    #[arg(long)]
    wait: bool,
    /// Pair at the next NFC tap; run this on both devices
    #[arg(long, conflicts_with = "wait")]
    tap: bool,
    /// The NFC reader, such as nfc0 [default: the first]
    #[arg(long, value_name = "NAME", requires = "tap")]
    reader: Option<String>,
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
        None if args.tap => match next_tap(cx, &client, args.reader).await? {
            Some(id) => id,
            None => return Ok(()),
        },
        None => {
            let _inviting = client.subscribe::<()>(&Topic::Invite).await?;
            super::direct::listening(&client, next_request(cx, &mut watch)).await?
        }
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
        let question = match pairing.tapped {
            true => format!("Pair with {device}, which you have just tapped?"),
            false => format!("Does {device} show the same code?"),
        };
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

/// `None`, with the result printed, if the two are paired already. A tap that fails is only told of.
async fn next_tap(
    cx: &Context,
    client: &Client,
    reader: Option<String>,
) -> Result<Option<PairingId>> {
    let mut taps = client.subscribe(&Topic::Tap { reader }).await?;
    loop {
        match taps.next().await? {
            Tap::NoReader { error } | Tap::Unavailable { error } => return Err(error),
            Tap::Ready { reader } => cx
                .out
                .status(format_args!("Waiting for a tap on {reader}.")),
            Tap::Failed { error } if error.code == ErrorCode::Declined => return Err(error),
            Tap::Failed { error } => cx.out.status(error),
            Tap::Pairing { id } => {
                cx.out.status("Tapped. The devices may part.");
                return Ok(Some(id));
            }
            Tap::Paired { peer, peer_name } => {
                let result =
                    json!({ "peer": peer_name, "peer_id": peer, "code": null, "replaced": null });
                let device = words::device(&peer_name, false);
                cx.out
                    .result(&result, format_args!("Already paired with {device}."))?;
                return Ok(None);
            }
            _ => {}
        }
    }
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
            "Not paired: it was not confirmed here.",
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
