//! Whether a member is still there, and whether the group is still needed.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, interval, sleep_until, timeout};

use super::members::{FAREWELL, Member};
use super::radio::Radio;
use crate::links::connection::Connection;

const HEARTBEAT: Duration = Duration::from_secs(2);
/// A member that is silent for this long is out of range.
const SILENCE: Duration = Duration::from_secs(15);
/// A group that nobody has used for this long is closed.
const IDLE: Duration = Duration::from_secs(20);

/// The bytes on a control connection.
mod beat {
    pub(super) const IDLE: u8 = 0;
    /// The sender is using the group. NetworkManager ends a host's group when its first client
    /// leaves, so that one stays for the others' sake.
    pub(super) const BUSY: u8 = 1;
    pub(super) const GOODBYE: u8 = 2;
}

enum Parting {
    Goodbye,
    Lost,
}

/// Watches one member until it goes, and closes the group behind the last.
pub(super) async fn run(radio: Arc<Radio>, member: Member, mut control: Connection) {
    let beating = trade_beats(&radio, &member, &mut control);
    let Some(parting) = member.gone.run_until_cancelled(beating).await else {
        return;
    };
    if let Parting::Lost = parting {
        let peer = radio.directory.peer(&radio.directory.owner(member.tag));
        let name = peer.map_or_else(|| "The other device".to_owned(), |peer| peer.name);
        radio
            .status
            .show_fault(format!("{name} went out of range, or its Wi-Fi stopped."));
    }
    radio.members.remove(member.device);
    let _turn = radio.turn.lock().await;
    if radio.members.is_empty() && radio.joined().is_some() {
        radio.close_group().await;
    }
}

async fn trade_beats(radio: &Radio, member: &Member, control: &mut Connection) -> Parting {
    let (mut heard, mut used) = (Instant::now(), Instant::now());
    let mut proved = None;
    let mut beats = interval(HEARTBEAT);
    loop {
        tokio::select! {
            received = control.read_u8() => match received {
                Ok(beat::GOODBYE) => return Parting::Goodbye,
                // A stranger cannot hold this device in its group.
                Ok(beat::BUSY) if proved.is_some() => (heard, used) = (Instant::now(), Instant::now()),
                Ok(_) => heard = Instant::now(),
                Err(_) => return Parting::Lost,
            },
            _ = beats.tick() => {
                let latest = radio.members.get(member.device).and_then(|it| it.proved);
                if proved.is_none() && latest.is_some() {
                    radio.members.publish();
                }
                proved = latest;
                let inviting = radio.engaged().is_some() && proved.is_some();
                let busy = inviting || radio.members.in_use();
                used = if busy { Instant::now() } else { used.max(proved.unwrap_or(used)) };
                if used.elapsed() >= IDLE {
                    break;
                }
                _ = control.write_u8(if busy { beat::BUSY } else { beat::IDLE }).now_or_never();
            }
            () = sleep_until(heard + SILENCE) => return Parting::Lost,
            () = member.leave.cancelled() => break,
        }
    }
    // The other side answers by hanging up.
    let part = async {
        control.write_u8(beat::GOODBYE).await?;
        tokio::io::copy(control, &mut tokio::io::sink()).await
    };
    _ = timeout(FAREWELL, part).await;
    Parting::Goodbye
}
