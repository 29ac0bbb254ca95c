use nearwave_node::api::Result;
use nearwave_node::pipe::{AppId, Launch, Pipe, Role, Via};

use crate::context::Context;

/// Join standard input and output to an application on another device
///
/// The other side can be anything that follows MS-NFPB, over a tap, or MS-WFDAA, over Wi-Fi Direct.
/// The socket is NOT authenticated or encrypted: whoever is near and names the same application
/// gets it. It gives no access to this device's files or readings.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave pipe --app example.org/chat
  nearwave pipe --app example.org/log --via direct --role host >log </dev/null")]
pub(crate) struct Args {
    /// The application. Wi-Fi Direct goes by the ID alone
    #[arg(long, value_name = "PLATFORM/ID")]
    app: AppId,
    /// What the application is called on another platform; may be repeated
    #[arg(long, value_name = "PLATFORM/ID")]
    alternate: Vec<AppId>,
    /// How the two find each other [default: nfc if there is a reader, else direct]
    #[arg(long)]
    via: Option<ViaWord>,
    /// A peer joins a peer, and a host a client
    #[arg(long, default_value = "peer")]
    role: RoleWord,
    /// The NFC reader, such as nfc0 [default: the first]
    #[arg(long, value_name = "NAME")]
    reader: Option<String>,
    /// Ask the tapped device to start the application if it is not running
    #[arg(long)]
    launch: bool,
    /// Offer nothing, and answer only a tapped device that asks to start the application
    #[arg(long, conflicts_with = "launch")]
    launched: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ViaWord {
    Nfc,
    Direct,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum RoleWord {
    Peer,
    Host,
    Client,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let mut pipe = Pipe::new(args.app);
    (pipe.alternates, pipe.reader) = (args.alternate, args.reader);
    pipe.via = args.via.map(|word| match word {
        ViaWord::Nfc => Via::Nfc,
        ViaWord::Direct => Via::Direct,
    });
    pipe.role = match args.role {
        RoleWord::Peer => Role::Peer,
        RoleWord::Host => Role::Host,
        RoleWord::Client => Role::Client,
    };
    pipe.launch = match (args.launch, args.launched) {
        (true, _) => Launch::Theirs,
        (_, true) => Launch::Ours,
        _ => Launch::Neither,
    };
    let node = cx.attach_quietly().await?;
    let ends = (tokio::io::stdin(), tokio::io::stdout());
    let piped = pipe
        .run(&node, ends, |text| cx.out.status(text), cx.stopped())
        .await?;
    cx.out.result_after_data(&piped)
}
