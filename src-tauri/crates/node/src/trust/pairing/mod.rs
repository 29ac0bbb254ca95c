//! Pairing: MS-NFPB to agree on a secret and a connection, then TLS and a compared code.

mod attempts;
mod ceremony;
mod nfpb;

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio::time::{Instant, sleep};

use self::attempts::Attempt;
pub(crate) use self::attempts::Pairings;
use self::ceremony::{Agreed, Ceremony, Introduction, Refusal, Reply};
use self::nfpb::Side;
use crate::api::{Error, ErrorCode, PairingId, PairingStage, Peer, PeerId, Result};
use crate::core::Core;
use crate::peers::{self, Device};
use crate::text::device_name;
use crate::wire::{self, Fault, Purpose, STEP_TIMEOUT};
use crate::{net, route};

pub(crate) async fn pair(core: &Arc<Core>, peer: String) -> Result<PairingId> {
    let peer = peers::resolve_pairable(core, peer).await?;
    let attempt = match Attempt::outgoing(core, &peer) {
        Ok(attempt) => attempt,
        Err(under_way) => return Ok(under_way),
    };
    let (id, node) = (attempt.id, core.clone());
    core.spawn(async move { attempt.run(call(&node, &attempt, &peer)).await });
    Ok(id)
}

pub(crate) async fn answer_pairing(core: &Arc<Core>, id: PairingId, confirm: bool) -> Result<()> {
    core.pairings.answer(core, id, confirm)
}

/// Answers a link that another device opened. The user hears of it only once there is a code.
pub(crate) async fn serve(core: &Arc<Core>, link: TcpStream) -> Result<(), Fault> {
    let from = link.peer_addr()?.ip().to_canonical();
    let mut ceremony =
        Ceremony::begin(core, nfpb::exchange(core, link, Side::Called).await?).await?;
    let (caller, commitment) = ceremony.await_hello().await?;
    if !core
        .pairings
        .throttle
        .lock()
        .admit(from, Instant::now().into_std())
    {
        return ceremony.refuse(Refusal::TooMany).await;
    }
    let name = device_name(&caller.name);
    let attempt = match Attempt::incoming(core, core.peers.owner(caller.tag), ceremony.key, &name) {
        Ok(attempt) => attempt,
        Err(refusal) => {
            // No code was at stake, so this does not count as a try.
            core.pairings.throttle.lock().forgive(from);
            return ceremony.refuse(refusal).await;
        }
    };
    let node = core.clone();
    core.spawn(async move {
        let answer = async {
            let agreed = ceremony
                .challenge(&node, commitment)
                .await
                .map_err(|fault| fault.explain(&name))?;
            let peer = conclude(&node, &attempt, ceremony, agreed, &caller).await?;
            node.pairings.throttle.lock().forgive(from);
            Ok(peer)
        };
        attempt.run(answer).await;
    });
    Ok(())
}

async fn call(core: &Arc<Core>, attempt: &Attempt, peer: &Peer) -> Result<PeerId> {
    let who = &peer.name;
    let introduce = async {
        let open = async |address: SocketAddr| {
            net::connect(address)
                .await
                .map_err(|error| net::unreachable(who, address.port(), &error))
        };
        let link = route::reach(core, &peer.id, None, open).await?;
        greet(core, link).await.map_err(|fault| fault.explain(who))
    };
    let (ceremony, reply) = tokio::select! {
        greeted = introduce => greeted?,
        () = attempt.cancelled() => return Err(cancelled()),
    };
    let (code, message) = match reply {
        Reply::Agreed(agreed, called) => {
            return conclude(core, attempt, ceremony, agreed, &called).await;
        }
        Reply::Refused(Refusal::Crossed) => {
            // Its own call is on the way, and takes this attempt over.
            sleep(2 * STEP_TIMEOUT).await;
            return Err(Fault::Stalled.explain(who));
        }
        Reply::Refused(Refusal::TooMany) => (
            ErrorCode::Busy,
            format!("{who} has had too many pairing requests. Try again in a minute."),
        ),
        Reply::Refused(Refusal::Busy) => (
            ErrorCode::Busy,
            format!("{who} is busy with another pairing request. Try again when that is answered."),
        ),
    };
    Err(Error::new(code, message))
}

async fn greet(core: &Core, mut link: TcpStream) -> Result<(Ceremony, Reply), Fault> {
    wire::announce(&mut link, Purpose::Link).await?;
    let mut ceremony =
        Ceremony::begin(core, nfpb::exchange(core, link, Side::Caller).await?).await?;
    let reply = ceremony.hello(core).await?;
    Ok((ceremony, reply))
}

/// Shows the code, waits for both people, and pins the key.
async fn conclude(
    core: &Core,
    attempt: &Attempt,
    mut ceremony: Ceremony,
    agreed: Agreed,
    other: &Introduction,
) -> Result<PeerId> {
    let name = device_name(&other.name);
    let demo = core.demo.has_key(&ceremony.key);
    attempt.show(|pairing| {
        pairing.peer_name.clone_from(&name);
        pairing.demo = demo;
        pairing.code = Some(agreed.code);
        pairing.stage = PairingStage::Comparing;
    });
    let tag_key = ceremony.confirm(core, attempt, &name).await?;
    let mut address: SocketAddr = ceremony.remote;
    address.set_port(other.port);
    let device = Device {
        key: ceremony.key,
        name,
        tag_key,
        secret: agreed.secret,
        always_accept: false,
        last_address: (!core.direct.carries(address)).then_some(address),
        aliases: Default::default(),
        demo,
    };
    let id = device.key.id();
    let replaces = peers::add(core, device)?;
    attempt.show(|pairing| pairing.replaces = replaces);
    core.direct.vouch_for(address);
    ceremony.finish().await;
    Ok(id)
}

fn cancelled() -> Error {
    Error::new(
        ErrorCode::Cancelled,
        "Pairing was cancelled on this device.",
    )
}
