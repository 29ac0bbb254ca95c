use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use nearwave_node::Client;
use nearwave_node::api::{
    Error, ErrorCode, Link, Payload, PhoneSearch, Result, SendOptions, Topic, Transfer, TransferId,
};
use nearwave_node::text::harmless;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::context::Context;
use crate::outbox::{self, Outbox};
use crate::output::harmless_lines;
use crate::path_argument::{PathArgument, STDIN};
use crate::progress::{self, Followed};
use crate::{exclusions, qr, words};

/// Send files, folders or text to paired devices, to LocalSend, or by Quick Share
///
/// Ends when the receiver has it all on disk. Ctrl-C keeps what has arrived, and the same command
/// then resumes, if the receiver runs Nearwave.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave send Photos report.pdf --to kitchen
  nearwave send Project --update --gitignore --exclude .git --to kitchen
  nearwave send slides.pdf --to kitchen --to study
  nearwave send --text 'The meeting is at ten' --to kitchen
  tar c Notes | nearwave send - --name notes.tar --to kitchen
  nearwave send ticket.pdf --to 'Nice Orange' --via localsend
  nearwave send ticket.pdf --to 'Pixel 9' --via quick-share
  nearwave send ticket.pdf --qr")]
pub(crate) struct Args {
    /// Files and folders; - is standard input
    #[arg(
        value_name = "PATH", value_hint = clap::ValueHint::AnyPath,
        required_unless_present = "text",
        conflicts_with = "text"
    )]
    paths: Vec<PathArgument>,
    /// Send a message instead of files; - reads it from standard input
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// The name under which standard input arrives [default: stdin]
    #[arg(long, conflicts_with = "text", value_parser = file_name)]
    name: Option<OsString>,
    /// A name, an id or HOST[:PORT]; repeat it to send to several devices at once
    #[arg(long, value_name = "PEER", required_unless_present = "qr")]
    to: Vec<String>,
    /// Show a QR code, and send by Quick Share to the Android phone that scans it
    #[arg(long, conflicts_with_all = ["to", "via"])]
    qr: bool,
    /// Use only this link
    #[arg(long, value_name = "LINK", value_parser = link())]
    via: Option<Link>,
    /// The PIN of a LocalSend device that asks for one
    #[arg(long)]
    pin: Option<String>,
    /// Bring what was sent there before up to date, sending only what has changed
    ///
    /// Replaced versions go to the receiver's trash, its own edits are kept, and nothing is deleted.
    #[arg(long, conflicts_with = "text")]
    update: bool,
    /// Leave out a path, or what matches a pattern like a line of .gitignore; can be repeated
    #[arg(long, value_name = "PATTERN", conflicts_with = "text")]
    exclude: Vec<String>,
    /// Leave out what Git's ignore rules name, even if it is committed
    #[arg(long, conflicts_with = "text")]
    gitignore: bool,
}

/// What goes to each device.
#[derive(Clone)]
struct Request {
    payload: Payload,
    via: Option<Link>,
    pin: Option<String>,
    options: SendOptions,
}

impl Request {
    async fn send(self, client: &Client, to: String) -> Result<TransferId> {
        let Self {
            payload,
            via,
            pin,
            options,
        } = self;
        // A node from an earlier release may still be running, and knows only the first.
        match options == SendOptions::default() {
            true => client.send(to, payload, via, pin).await,
            false => client.send_with(to, payload, via, pin, options).await,
        }
    }
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let text = match args.text {
        Some(text) if text == STDIN => Some(outbox::text_from_stdin().await?),
        text => text,
    };
    let (state_dir, name) = (cx.config()?.state_dir, args.name.as_deref());
    let mut outbox = Outbox::gather(&state_dir, &args.paths, name).await?;
    let client = cx.attach().await?;
    let payload = match text {
        Some(text) => Payload::Text { text },
        None => Payload::Files {
            paths: outbox.paths_for(&client).await?,
        },
    };
    cx.keep(outbox);
    let is_checkout = |it: &PathArgument| it.typed.join(".git").is_dir();
    if args.update
        && args.paths.iter().any(is_checkout)
        && !args.exclude.iter().any(|it| it.contains(".git"))
    {
        cx.out.status("note: An update deletes nothing, which can leave a copy of .git on an old commit. Use `--exclude .git`, and Git for the history.");
    }
    let request = Request {
        payload,
        via: args.via.or(args.qr.then_some(Link::QuickShare)),
        pin: args.pin,
        options: SendOptions {
            update: args.update,
            exclude: exclusions::with_paths(args.exclude, &args.paths),
            gitignore: args.gitignore,
        },
    };
    if args.qr {
        // Nobody should fetch a phone for a mistyped path.
        if let Some(missing) = args
            .paths
            .iter()
            .find(|it| it.typed != Path::new(STDIN) && !it.typed.exists())
        {
            let message = format!("{} does not exist.", missing.typed.display());
            return Err(Error::new(ErrorCode::Invalid, harmless(&message)));
        }
        return to_scanner(cx, &client, request).await;
    }
    match <[String; 1]>::try_from(args.to) {
        Ok([to]) => {
            let id = request.send(&client, to).await?;
            super::direct::narrating(cx, &client, progress::follow(cx, &client, id)).await
        }
        Err(several) => {
            let sending = to_several(cx, &client, several, request);
            super::direct::narrating(cx, &client, sending).await
        }
    }
}

pub(super) fn link() -> impl TypedValueParser<Value = Link> {
    PossibleValuesParser::new(Link::CHOICES.iter().map(|link| link.name()))
        .try_map(|name| serde_json::from_value(name.into()))
}

fn file_name(text: &str) -> Result<OsString, &'static str> {
    let name = Path::new(text).file_name().filter(|name| *name == text);
    Ok(name.ok_or("expected a file's name, with no slash")?.into())
}

async fn to_scanner(cx: &Context, client: &Client, request: Request) -> Result<()> {
    let mut updates = client.subscribe::<PhoneSearch>(&Topic::FindPhone).await?;
    let mut search = updates.next().await?;
    qr::show(cx, &search.qr);
    cx.out.status(format_args!(
        "Scan this with the phone's camera, while it is on the same network: {}",
        search.url
    ));
    let phone = loop {
        match search.scanned_by {
            Some(phone) => break phone,
            None => search = updates.next().await?,
        }
    };
    let id = request.send(client, phone.id.to_string()).await?;
    drop(updates);
    progress::follow(cx, client, id).await
}

/// Each device gets a transfer of its own, and a line of output when that ends. So one that is
/// slow, absent or unwilling holds up no other.
async fn to_several(
    cx: &Context,
    client: &Client,
    mut devices: Vec<String>,
    request: Request,
) -> Result<()> {
    let mut named = HashSet::new();
    devices.retain(|to| named.insert(to.to_lowercase()));
    let followed = Followed::new(cx, client);
    let mut sends = JoinSet::new();
    for (place, to) in devices.iter().cloned().enumerate() {
        let (client, followed, request) = (client.clone(), followed.clone(), request.clone());
        let send = async move { followed.settled(request.send(&client, to).await?).await };
        sends.spawn(async move { (place, send.await) });
    }

    let mut ends = BTreeMap::new();
    let reporting = async {
        while let Some(joined) = sends.join_next().await {
            let (place, end) =
                joined.map_err(|error| Error::new(ErrorCode::Internal, error.to_string()))?;
            ends.insert(place, followed.aside(|| report(cx, &devices[place], end)));
        }
        Ok(())
    };
    followed.showing(cx, reporting).await?;

    let failed = devices
        .iter()
        .zip(ends.values())
        .filter(|(_, end)| end.is_err());
    let failed: Vec<_> = failed.map(|(to, _)| harmless(to)).collect();
    let transfers = ends
        .into_values()
        .collect::<Result<Vec<_>>>()
        .map_err(|first| {
            let (count, names) = (devices.len(), failed.join(", "));
            let message = format!(
                "It reached {} of {count} devices. Send it again to: {names}.",
                count - failed.len()
            );
            Error::new(first.code, message)
        })?;
    cx.out.result(
        &json!({ "transfers": transfers }),
        "It reached every device.",
    )
}

fn report(cx: &Context, to: &str, end: Result<Transfer>) -> Result<Value> {
    match end.and_then(|it| Ok((progress::conclude(cx, &it)?, words::outcome(&it)))) {
        Ok((mut result, text)) => {
            result["to"] = to.into();
            cx.out.result(&result, text).map(|()| result)
        }
        Err(error) => {
            let text = harmless_lines(&format!("Not sent to {to}: {error}"));
            cx.out
                .result(&json!({ "to": to, "error": error }), text)
                .and(Err(error))
        }
    }
}
