use nearwave_node::api::Result;
use serde_json::json;

use crate::context::Context;
use crate::words;

/// Forget a paired device and end its connections
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A name or an id
    peer: String,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let peer = cx.attach_quietly().await?.unpair(args.peer).await?;
    cx.out.result(
        &json!({ "peer": peer.name, "peer_id": peer.id }),
        format_args!("Unpaired {}.", words::device(&peer.name, peer.demo)),
    )
}
