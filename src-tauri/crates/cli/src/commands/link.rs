use std::collections::HashSet;
use std::convert::Infallible;

use nearwave_node::Client;
use nearwave_node::api::{
    ErrorCode, Result, SharedLink, Topic, Transfer, TransferId, TransferStage,
};
use tokio::sync::watch;

use crate::context::Context;
use crate::outbox::Outbox;
use crate::path_argument::PathArgument;
use crate::{progress, qr};

/// Share with any browser on this network, by an address and its QR code
///
/// The page lists the files for download and takes uploads, each after asking here. It is not
/// encrypted, and is served until the link expires or this command ends.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nearwave link ticket.pdf Photos
  nearwave link --expires 120")]
pub(crate) struct Args {
    /// Files and folders; with none, the page only takes uploads
    #[arg(value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathArgument>,
    /// How long the link lasts [default: 1800]
    #[arg(long, value_name = "SECONDS")]
    expires: Option<u32>,
    /// Accept uploads through this link without asking
    #[arg(long, short)]
    yes: bool,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let mut outbox = Outbox::gather(&cx.config()?.state_dir, &args.paths, None).await?;
    let client = cx.attach_quietly().await?;
    let topic = Topic::Link {
        paths: outbox.paths_for(&client).await?,
        seconds: args.expires,
    };
    let (uploads, own) = watch::channel(Vec::new());
    let Err(end) = tokio::select! {
        () = cx.stopped() => return Ok(()),
        end = show(cx, &client, &topic, &uploads) => end,
        end = take_uploads(cx, &client, own, args.yes) => end,
    };
    if end.code != ErrorCode::TimedOut {
        return Err(end);
    }
    cx.out.status(end);
    Ok(())
}

async fn show(
    cx: &Context,
    client: &Client,
    topic: &Topic,
    uploads: &watch::Sender<Vec<TransferId>>,
) -> Result<Infallible> {
    let mut updates = client.subscribe::<SharedLink>(topic).await?;
    let mut before: Option<SharedLink> = None;
    loop {
        let link = updates.next().await?;
        if before
            .as_ref()
            .is_none_or(|it| it.addresses != link.addresses)
        {
            present(cx, &link)?;
        }
        if before.is_some_and(|it| it.downloaded != link.downloaded) {
            cx.out
                .status(format_args!("Downloads so far: {}.", link.downloaded));
        }
        uploads.send_replace(link.uploads.clone());
        before = Some(link);
    }
}

fn present(cx: &Context, link: &SharedLink) -> Result<()> {
    let Some(likeliest) = link.addresses.first() else {
        cx.out
            .status("This machine is on no network. The address appears once it joins one.");
        return Ok(());
    };
    qr::show(cx, &likeliest.qr);
    link.notes
        .iter()
        .for_each(|note| cx.out.status(format_args!("note: {note}")));
    cx.out
        .status("Open this in a browser on the same network. It is not encrypted. Ctrl-C ends it.");
    let urls: Vec<_> = link.addresses.iter().map(|it| it.url.as_str()).collect();
    cx.out.result(link, urls.join("\n"))
}

/// Answers the offers that are this link's `own`. Those of any other link are for whoever shows it.
async fn take_uploads(
    cx: &Context,
    client: &Client,
    mut own: watch::Receiver<Vec<TransferId>>,
    yes: bool,
) -> Result<Infallible> {
    let (mut watch, mut seen) = (client.watch().await?, HashSet::new());
    loop {
        let ids = own.borrow_and_update().clone();
        let is_new = |it: &&Transfer| {
            it.stage == TransferStage::Offered && ids.contains(&it.id) && !seen.contains(&it.id)
        };
        let Some(offer) = watch.state().transfers.iter().find(is_new).cloned() else {
            tokio::select! {
                changed = watch.changed() => changed.map(drop)?,
                Ok(()) = own.changed() => {}
            }
            continue;
        };
        seen.insert(offer.id.clone());
        let taken = async {
            if let Err(error) =
                super::receive::answer(cx, client, &mut watch, &offer, (yes, None)).await
            {
                return client.answer_offer(offer.id, false).await.and(Err(error));
            }
            progress::follow(cx, client, offer.id).await
        };
        if let Err(error) = taken.await {
            cx.out.status(error);
        }
    }
}
