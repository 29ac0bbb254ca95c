//! From a connection's request up to where an offer can be made.

use nearwave_transfer::{Reason, Violation};
use tokio::time::timeout;

use super::channel::Channel;
use super::endpoint::Endpoint;
use super::messages::offline::{ConnectionRequest, ConnectionResponse, Frame, OsInfo};
use super::messages::sharing::{self, PairedKeyEncryption, PairedKeyResult};
use super::qr::QrKey;
use super::ukey2::{self, Agreement, Rejection};
use super::upgrade::Medium;
use super::wire::Wire;
use crate::limits::quick_share::{DECLARED_SILENCE, FIRST_WORD_WAIT, KEEP_ALIVE, STEP_TIMEOUT};
use crate::secret::random;
use crate::{Error, Result};

/// As the sender. Also gives the PIN.
pub(super) async fn connect(
    mut wire: Wire,
    own: &Endpoint,
    qr: Option<&QrKey>,
) -> Result<(Channel, String)> {
    wire.queue(&Frame::from(request(own)).into_bytes());
    let (client, init) = ukey2::Client::start();
    wire.queue(&init);
    let (agreement, finished) = match client.finish(&wire.step().await?) {
        Ok(agreed) => agreed,
        Err(rejection) => return Err(reject(wire, rejection).await),
    };
    wire.queue(&finished);

    let authentication = agreement.authentication;
    let mut channel = begin_encryption(wire, agreement).await?;
    show_no_contact(&mut channel, qr.map(|key| key.sign(&authentication)), false).await?;
    let result = |frame| matches!(frame, sharing::Frame::PairedKeyResult(_)).then_some(());
    channel.expect(STEP_TIMEOUT, result).await?;
    Ok((channel, ukey2::pin(&authentication)))
}

/// As the receiver, once the request has been read.
pub(super) async fn exchange_keys(mut wire: Wire) -> Result<(Wire, Agreement)> {
    let agreed = match ukey2::Server::answer(&wire.step().await?) {
        Ok((server, answer)) => {
            wire.queue(&answer);
            server.finish(&wire.step().await?)
        }
        Err(rejection) => Err(rejection),
    };
    match agreed {
        Ok(agreement) => Ok((wire, agreement)),
        Err(rejection) => Err(reject(wire, rejection).await),
    }
}

/// The receiver's next part. Also gives the PIN.
pub(super) async fn accept(
    wire: Wire,
    agreement: Agreement,
    sender: &Endpoint,
) -> Result<(Channel, String)> {
    let pin = ukey2::pin(&agreement.authentication);
    let mut channel = begin_encryption(wire, agreement).await?;
    show_no_contact(&mut channel, None, sender.is_nearwave()).await?;
    Ok((channel, pin))
}

pub(super) fn request(own: &Endpoint) -> ConnectionRequest {
    ConnectionRequest {
        endpoint_id: own.id.to_vec(),
        endpoint_name: own.name.clone().unwrap_or_default().into_bytes(),
        nonce: i32::from_be_bytes(random()),
        // Android 14 and later hang up on a request that names none.
        mediums: vec![Medium::Lan as i32],
        endpoint_info: own.info(),
        metadata: None,
        keep_alive_interval_millis: KEEP_ALIVE.as_millis() as i32,
        keep_alive_timeout_millis: DECLARED_SILENCE.as_millis() as i32,
    }
}

/// Samsung hangs up unless the system, the bitmask and the version are just these.
pub(super) fn response() -> ConnectionResponse {
    ConnectionResponse {
        status: 0,
        response: Some(ConnectionResponse::ACCEPT),
        os: OsInfo {
            kind: OsInfo::ANDROID,
        },
        multiplex_socket_bitmask: 0,
        safe_to_disconnect_version: 1,
        keep_alive_timeout_millis: DECLARED_SILENCE.as_millis() as i32,
    }
}

async fn reject(mut wire: Wire, rejection: Rejection) -> Error {
    wire.queue(&rejection.alert());
    wire.close().await;
    Error::KeyExchange(rejection.0)
}

async fn begin_encryption(mut wire: Wire, agreement: Agreement) -> Result<Channel> {
    wire.queue(&Frame::from(response()).into_bytes());
    let response = async {
        loop {
            match Frame::parse(wire.step().await?)? {
                Some(Frame::ConnectionResponse(response)) => return Ok(response),
                Some(Frame::Disconnection(_)) => return Err(Error::hung_up()),
                Some(Frame::KeepAlive(_) | Frame::Upgrade(_)) | None => {}
                Some(_) => return Err(Violation::OutOfOrder.into()),
            }
        }
    };
    let response = timeout(STEP_TIMEOUT, response)
        .await
        .or(Err(Error::stalled()))??;
    let accepts = |it| it == ConnectionResponse::ACCEPT;
    if !response.response.map_or(response.status == 0, accepts) {
        return Err(Error::stopped(Reason::Declined, ""));
    }
    Ok(Channel::new(
        wire,
        agreement.cipher,
        response.safe_to_disconnect_version >= 1,
    ))
}

/// Here contacts would prove themselves with keys from Google's servers. Others send noise.
///
/// A Pixel drops what arrives before its own frame has left, so this side goes second where it can.
async fn show_no_contact(
    channel: &mut Channel,
    qr_signature: Option<Vec<u8>>,
    goes_first: bool,
) -> Result<()> {
    let theirs = |frame| matches!(frame, sharing::Frame::PairedKeyEncryption(_)).then_some(());
    let mut has_theirs = false;
    if !goes_first {
        let heard = timeout(FIRST_WORD_WAIT, channel.expect(STEP_TIMEOUT, theirs)).await;
        has_theirs = heard.ok().transpose()?.is_some();
    }
    channel.say(PairedKeyEncryption {
        signed_data: random::<72>().to_vec(),
        secret_id_hash: random::<6>().to_vec(),
        qr_signature,
    });
    if !has_theirs {
        channel.expect(STEP_TIMEOUT, theirs).await?;
    }
    channel.say(PairedKeyResult {
        status: PairedKeyResult::UNABLE,
    });
    Ok(())
}
