use std::net::SocketAddr;

use nearwave_node::api::{OpenSink, Result};
use serde_json::json;

use crate::context::Context;

/// Share this machine's Wi-Fi readings with anyone, as a plain MS-QDP sink
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Listen only here, as in 192.168.1.20:2177 or [::1]:2177 [default: port 2177 everywhere]
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<SocketAddr>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let sink = OpenSink::bind(args.listen)?;
    let address = sink.address();
    let announce = async {
        cx.out.result(
            &json!({ "listen": address }),
            format_args!("Answering MS-QDP queries on {address}, from anyone. Ctrl-C stops."),
        )?;
        cx.stopped().await;
        Ok(())
    };
    tokio::select! {
        outcome = announce => outcome,
        () = sink.run() => Ok(()),
    }
}
