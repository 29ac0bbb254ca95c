use nearwave_node::api::{Error, ErrorCode, Peer, PeerId, Result};
use nearwave_node::text::harmless;
use serde_json::json;

use crate::context::Context;
use crate::output::table;

/// List, remember or forget your own LocalSend devices
///
/// A device can be remembered once it has sent something and proved its certificate.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave phones remember 'Nice Orange' --always-accept
  nearwave phones forget 'Nice Orange'")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Know a device by its certificate from now on
    Remember {
        /// A name or an id
        peer: String,
        /// Save what it sends without asking
        #[arg(long)]
        always_accept: bool,
    },
    /// Treat a device as unverified again
    Forget {
        /// A name or an id
        peer: String,
    },
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach_quietly().await?;
    let phones = client.phones().await?;
    let known = phones.iter().map(|it| (&it.id, &it.name));
    match args.action {
        None => {
            let text = match phones.is_empty() {
                true => "No phone is remembered.".to_owned(),
                false => table(["NAME", "ALWAYS ACCEPT", "ID"], phones.iter().map(row)),
            };
            cx.out.result(&json!({ "phones": phones }), text)
        }
        Some(Action::Remember {
            peer,
            always_accept,
        }) => {
            let watch = client.watch().await?;
            let proved = watch
                .state()
                .transfers
                .iter()
                .filter(|it| it.recognition.is_some());
            let candidates = known.chain(proved.map(|it| (&it.peer, &it.peer_name)));
            let missing = "has proved its certificate here. Send something from it first, with encryption on and LocalSend 1.18 or later";
            let phone = client
                .remember_phone(find(&peer, candidates, missing)?, always_accept)
                .await?;
            let text = format!("Remembered {}.", harmless(&phone.name));
            cx.out
                .result(&json!({ "peer": phone.name, "peer_id": phone.id }), text)
        }
        Some(Action::Forget { peer }) => {
            let id = find(
                &peer,
                known,
                "is remembered. `nearwave phones` lists those that are",
            )?;
            client.forget_phone(id.clone()).await?;
            cx.out.result(&json!({ "peer_id": id }), "Forgotten.")
        }
    }
}

fn row(phone: &Peer) -> [String; 3] {
    let always = if phone.always_accept { "yes" } else { "no" };
    [
        harmless(&phone.name),
        always.to_owned(),
        phone.id.to_string(),
    ]
}

fn find<'a>(
    typed: &str,
    candidates: impl Iterator<Item = (&'a PeerId, &'a String)>,
    missing: &str,
) -> Result<PeerId> {
    let is_meant = |(id, name): &(&PeerId, &String)| {
        id.to_string() == typed || name.to_lowercase() == typed.to_lowercase()
    };
    let mut ids: Vec<_> = candidates
        .filter(is_meant)
        .map(|(id, _)| id.clone())
        .collect();
    ids.sort();
    ids.dedup();
    let typed = harmless(typed);
    match &ids[..] {
        [id] => Ok(id.clone()),
        [] => Err(Error::new(
            ErrorCode::NotFound,
            format!("No device called \"{typed}\" {missing}."),
        )),
        several => {
            let several: Vec<_> = several.iter().map(ToString::to_string).collect();
            let message = format!(
                "Several devices are called \"{typed}\". Use an id: {}.",
                several.join(", ")
            );
            Err(Error::new(ErrorCode::Ambiguous, message))
        }
    }
}
