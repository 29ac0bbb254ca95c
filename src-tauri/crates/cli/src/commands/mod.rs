//! One module per subcommand, each with its `Args` and a `run`.

mod direct;
mod doctor;
mod generate;
mod health;
mod hotspot;
mod link;
mod pair;
mod peers;
mod phones;
mod pipe;
mod receive;
mod send;
mod serve;
mod settings;
mod sink;
mod speed;
mod transfers;
mod unpair;

use nearwave_node::api::Result;

use crate::context::Context;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Serve(serve::Args),
    Peers(peers::Args),
    Pair(pair::Args),
    Unpair(unpair::Args),
    Send(send::Args),
    Receive(receive::Args),
    Link(link::Args),
    Transfers(transfers::Args),
    Phones(phones::Args),
    Direct(direct::Args),
    Hotspot(hotspot::Args),
    Pipe(pipe::Args),
    Health(health::Args),
    Speed(speed::Args),
    Sink(sink::Args),
    Doctor(doctor::Args),
    Settings(settings::Args),
    Generate(generate::Args),
}

impl Command {
    pub(crate) async fn run(self, cx: &Context) -> Result<()> {
        match self {
            Self::Serve(args) => serve::run(args, cx).await,
            Self::Peers(args) => peers::run(args, cx).await,
            Self::Pair(args) => pair::run(args, cx).await,
            Self::Unpair(args) => unpair::run(args, cx).await,
            Self::Send(args) => send::run(args, cx).await,
            Self::Receive(args) => receive::run(args, cx).await,
            Self::Link(args) => link::run(args, cx).await,
            Self::Transfers(args) => transfers::run(args, cx).await,
            Self::Phones(args) => phones::run(args, cx).await,
            Self::Direct(args) => direct::run(args, cx).await,
            Self::Hotspot(args) => hotspot::run(args, cx).await,
            Self::Pipe(args) => pipe::run(args, cx).await,
            Self::Health(args) => health::run(args, cx).await,
            Self::Speed(args) => speed::run(args, cx).await,
            Self::Doctor(args) => doctor::run(args, cx).await,
            Self::Sink(args) => sink::run(args, cx).await,
            Self::Generate(args) => generate::run(args),
            Self::Settings(args) => settings::run(args, cx).await,
        }
    }
}
