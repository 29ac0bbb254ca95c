use clap::builder::{PossibleValuesParser, TypedValueParser};
use nearwave_node::api::{Error, ErrorCode, Listen, Result, Settings, SettingsChange, State};
use nearwave_node::text::harmless;
use serde_json::json;

use crate::context::Context;
use crate::output::table;
use crate::path_argument::PathArgument;
use crate::words;

/// Show the stored settings, or change them
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave settings
  nearwave settings --name kitchen --hidden on
  nearwave settings --quick-share 10m
  nearwave settings --always-accept attic")]
pub(crate) struct Args {
    #[command(flatten)]
    basics: Basics,
    /// Be seen only by paired devices, and take no pairing requests
    #[arg(long, value_name = "SWITCH", value_parser = switch())]
    hidden: Option<bool>,
    /// When to listen for Wi-Fi Direct devices, which interrupts the Wi-Fi for moments
    #[arg(long, value_name = "WHEN", value_parser = when())]
    listen: Option<Listen>,
    /// Find and reach devices over Bluetooth while that is switched on: on, off, or an adapter such as hci0
    #[arg(long, value_name = "CHOICE")]
    bluetooth: Option<String>,
    /// Tell anyone who asks on TCP port 2177 about this Wi-Fi and the networks nearby
    #[arg(long, value_name = "SWITCH", value_parser = switch())]
    open_sink: Option<bool>,
    /// Check the resolver and the line past the router all the time, and not only during `health`
    #[arg(long, value_name = "SWITCH", value_parser = switch())]
    watch_internet: Option<bool>,
    /// Share with LocalSend devices, and be seen by them
    #[arg(long, value_name = "SWITCH", value_parser = switch())]
    localsend: Option<bool>,
    /// What a LocalSend device must know to make an offer; '' for none
    #[arg(long, value_name = "PIN")]
    localsend_pin: Option<String>,
    /// Share with Android phones, and be seen by them; 10m is on for ten minutes
    #[arg(long, value_name = "CHOICE")]
    quick_share: Option<QuickShare>,
    /// Save what this paired device sends without asking
    #[arg(long, value_name = "PEER")]
    always_accept: Option<String>,
    /// Ask again before saving what this paired device sends
    #[arg(long, value_name = "PEER")]
    always_ask: Option<String>,
    /// Replace this device's key and forget every pairing, as after cloning a home folder
    #[arg(long)]
    new_identity: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum QuickShare {
    On,
    Off,
    #[value(name = "10m")]
    ForAWhile,
}

// The settings that `serve` takes too.
#[derive(clap::Args)]
pub(super) struct Basics {
    /// The name that other devices see
    #[arg(long)]
    name: Option<String>,
    /// Where received files go
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    download_dir: Option<PathArgument>,
    /// The TCP port for pairing and sharing, used from the next start of the node
    #[arg(long)]
    port: Option<u16>,
}

impl Basics {
    pub(super) fn change(&self) -> Result<SettingsChange> {
        Ok(SettingsChange {
            name: self.name.clone(),
            download_dir: self
                .download_dir
                .as_ref()
                .map(PathArgument::place)
                .transpose()?,
            port: self.port,
            ..SettingsChange::default()
        })
    }
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let client = cx.attach_quietly().await?;
    let quick_share = match args.quick_share {
        Some(QuickShare::ForAWhile) => client.open_quick_share(None).await.map(|_| None)?,
        choice => choice.map(|it| it == QuickShare::On),
    };
    let change = SettingsChange {
        quick_share,
        hidden: args.hidden,
        listen: args.listen,
        bluetooth: args.bluetooth.clone(),
        open_sink: args.open_sink,
        watch_internet: args.watch_internet,
        localsend: args.localsend,
        localsend_pin: args.localsend_pin,
        ..args.basics.change()?
    };
    if change != SettingsChange::default() {
        let now = client.change_settings(change).await?;
        if args.listen.is_some_and(|asked| asked != now.listen)
            || quick_share.is_some_and(|asked| asked != now.quick_share)
            || args.bluetooth.is_some_and(|asked| asked != now.bluetooth)
            || args
                .watch_internet
                .is_some_and(|asked| asked != now.watch_internet)
        {
            let message =
                "The running node is an older release, which has no such setting. Restart it.";
            return Err(Error::new(ErrorCode::Invalid, message));
        }
    }
    if args.new_identity {
        client.new_identity().await?;
        cx.out
            .status("This device has a new identity. Pair it with your other devices again.");
    }
    for (peer, always) in [(args.always_accept, true), (args.always_ask, false)] {
        if let Some(peer) = peer {
            client
                .set_always_accept(client.resolve(peer).await?.id, always)
                .await?;
        }
    }

    let watch = client.watch().await?;
    let state = watch.state();
    cx.show_notices(state);
    if state.settings.quick_share && (args.quick_share.is_some() || args.hidden == Some(true)) {
        cx.out.status(how_to_use_quick_share(cx, &state.settings));
    }
    let result = json!({ "settings": state.settings, "device": state.this });
    cx.out.result(&result, describe(state))
}

fn how_to_use_quick_share(cx: &Context, settings: &Settings) -> String {
    if settings.hidden {
        return words::quick_share_state(settings);
    }
    format!(
        "From a phone: run `{}` here. There tap Share, then Quick Share, then {}.\n\
         To a phone: open Quick Share there, tap Receive, and set \"Who can share with you\" to Everyone.",
        cx.command_line("receive"),
        harmless(&settings.name),
    )
}

fn describe(
    State {
        settings,
        this,
        peers,
        ..
    }: &State,
) -> String {
    let switch = |on| if on { "on" } else { "off" }.to_owned();
    let list = |items: Vec<&str>| {
        if items.is_empty() {
            "none".into()
        } else {
            items.join(", ")
        }
    };
    let trusted = peers
        .iter()
        .filter(|peer| peer.always_accept)
        .map(|peer| peer.name.as_str());
    let rows = [
        ("name", settings.name.clone()),
        (
            "download-dir",
            settings.download_dir.to_string_lossy().into_owned(),
        ),
        ("port", settings.port.to_string()),
        ("hidden", switch(settings.hidden)),
        ("listen", word_for(settings.listen).to_owned()),
        ("bluetooth", settings.bluetooth.clone()),
        ("open-sink", switch(settings.open_sink)),
        ("watch-internet", switch(settings.watch_internet)),
        ("localsend", switch(settings.localsend)),
        (
            "localsend-pin",
            list(settings.localsend_pin.lines().collect()),
        ),
        ("quick-share", words::quick_share(settings)),
        ("always-accept", list(trusted.collect())),
        ("id", this.id.to_string()),
        (
            "addresses",
            list(this.addresses.iter().map(String::as_str).collect()),
        ),
    ];
    table(
        ["SETTING", "VALUE"],
        rows.map(|(name, value)| [name.to_owned(), value]),
    )
}

fn word_for(listen: Listen) -> &'static str {
    match listen {
        Listen::Automatic => "automatic",
        Listen::Always => "always",
        Listen::Never => "never",
    }
}

fn when() -> impl TypedValueParser<Value = Listen> {
    const ALL: [Listen; 3] = [Listen::Automatic, Listen::Always, Listen::Never];
    let meaning = |word: String| ALL.into_iter().find(|it| word_for(*it) == word);
    PossibleValuesParser::new(ALL.map(word_for)).map(move |word| meaning(word).unwrap_or_default())
}

fn switch() -> impl TypedValueParser<Value = bool> {
    PossibleValuesParser::new(["on", "off"]).map(|word| word == "on")
}
