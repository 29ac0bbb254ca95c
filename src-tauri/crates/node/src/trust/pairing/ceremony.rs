//! What makes MS-NFPB's unauthenticated secret trustworthy: TLS, and a code that two people compare.
//!
//! The caller commits to its nonce before it sees the other's, and the called side gives its nonce
//! before it sees the caller's. A relay has thus made every choice that it has by the time it learns
//! either code, and the two match once in a million tries.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::attempts::{Attempt, Refusal, cancelled};
use super::nfpb::{Connected, Side};
use crate::api::{Error, ErrorCode, PairingStage, Result};
use crate::base::crypto::{derive, random};
use crate::base::identity::{Fingerprint, Identity};
use crate::base::tag::{Tag, TagKey};
use crate::base::wire::{self, Fault, step};
use crate::directory::BluetoothContact;
use crate::links::Route;
use crate::trust::tls::{self, Trust};

/// How long the two people have to confirm.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Message {
    Hello {
        device: Introduction,
        commitment: Bytes,
    },
    Challenge {
        device: Introduction,
        nonce: Bytes,
    },
    Refuse {
        reason: Refusal,
    },
    Reveal {
        nonce: Bytes,
    },
    /// Sent only once this side's user has confirmed.
    Confirm(Confided),
    Decline,
    Stored,
}

/// What only a paired device is told.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Confided {
    pub(super) tag_key: TagKey,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) bluetooth: Option<BluetoothContact>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Bytes(#[serde(with = "hex")] [u8; 32]);

#[derive(Serialize, Deserialize)]
pub(super) struct Introduction {
    pub(super) name: String,
    pub(super) port: u16,
    pub(super) tag: Tag,
}

pub(super) enum Reply {
    Agreed(Agreed, Introduction),
    Refused(Refusal),
}

pub(super) struct Agreed {
    pub(super) code: String,
    pub(super) secret: [u8; 32],
}

pub(super) struct Ceremony {
    /// The other side's key, which nobody has vouched for yet.
    pub(super) key: Fingerprint,
    pub(super) route: Arc<dyn Route>,
    stream: tls::Stream,
    binding: Binding,
}

impl Ceremony {
    pub(super) async fn begin(
        identity: &Identity,
        Connected {
            connection,
            secret,
            side,
        }: Connected,
    ) -> Result<Self, Fault> {
        let route = connection.route().clone();
        let (stream, key) = match side {
            Side::Caller => step(tls::connect(identity, Trust::Anyone, connection)).await?,
            Side::Called => step(tls::accept(identity, Trust::Anyone, connection)).await?,
        };
        let own = identity.key;
        if key == own {
            return Err(Fault::malformed(
                "this device's own key, as a copied state folder would",
            ));
        }
        let keys = if side == Side::Caller {
            [own, key]
        } else {
            [key, own]
        };
        let binding = Binding {
            secret,
            exporter: tls::exporter(&stream, b"EXPORTER-nearwave-pairing")?,
            keys,
        };
        Ok(Self {
            key,
            route,
            stream,
            binding,
        })
    }

    /// The caller's part: commit, hear the challenge, reveal.
    pub(super) async fn hello(&mut self, device: Introduction) -> Result<Reply, Fault> {
        let own = Bytes(random());
        self.send(Message::Hello {
            device,
            commitment: commit(own),
        })
        .await?;
        match self.receive().await? {
            Message::Challenge { device, nonce } => {
                self.send(Message::Reveal { nonce: own }).await?;
                Ok(Reply::Agreed(self.binding.agree(own, nonce), device))
            }
            Message::Refuse { reason } => Ok(Reply::Refused(reason)),
            _ => Err(out_of_order()),
        }
    }

    pub(super) async fn await_hello(&mut self) -> Result<(Introduction, Bytes), Fault> {
        match self.receive().await? {
            Message::Hello { device, commitment } => Ok((device, commitment)),
            _ => Err(out_of_order()),
        }
    }

    pub(super) async fn refuse(mut self, reason: Refusal) -> Result<(), Fault> {
        self.send(Message::Refuse { reason }).await
    }

    /// The called side's part: challenge, and hold the caller to its commitment.
    pub(super) async fn challenge(
        &mut self,
        device: Introduction,
        commitment: Bytes,
    ) -> Result<Agreed, Fault> {
        let own = Bytes(random());
        self.send(Message::Challenge { device, nonce: own }).await?;
        match self.receive().await? {
            Message::Reveal { nonce } if commit(nonce) == commitment => {
                Ok(self.binding.agree(nonce, own))
            }
            Message::Reveal { .. } => Err(Fault::malformed(
                "a nonce other than the one it committed to",
            )),
            _ => Err(out_of_order()),
        }
    }

    /// Waits for both people to confirm, in either order, and gives what the other side confides.
    pub(super) async fn confirm(
        &mut self,
        attempt: &Attempt,
        who: &str,
        own: Confided,
    ) -> Result<Confided> {
        let outcome = timeout(PATIENCE, self.hear_both(attempt, who, own))
            .await
            .unwrap_or_else(|_| {
                let message = format!(
                    "The code was not confirmed on both devices within {} seconds. Pair again.",
                    PATIENCE.as_secs()
                );
                Err(Error::new(ErrorCode::TimedOut, message))
            });
        if outcome
            .as_ref()
            .is_err_and(|error| error.code == ErrorCode::Cancelled)
        {
            _ = self.send(Message::Decline).await;
        }
        outcome
    }

    /// Waits until the other side has pinned our key too, so that it is ready for what comes next.
    /// Ours is pinned whatever happens here.
    pub(super) async fn finish(mut self) {
        _ = self.send(Message::Stored).await;
        _ = self.receive().await;
        _ = step(self.stream.shutdown()).await;
    }

    async fn hear_both(&mut self, attempt: &Attempt, who: &str, own: Confided) -> Result<Confided> {
        let (mut confirmed, mut theirs) = (false, None);
        loop {
            if confirmed && let Some(theirs) = theirs {
                return Ok(theirs);
            }
            // Waiting for a first byte is cancel safe, and reading a message is not. Listening goes
            // on after their "yes", which they may still take back.
            tokio::select! {
                biased;
                () = attempt.cancelled() => return Err(cancelled()),
                true = attempt.answered(), if !confirmed => {
                    self.send(Message::Confirm(own.clone())).await.map_err(|fault| fault.explain(who))?;
                    attempt.show(|pairing| pairing.stage = PairingStage::Waiting);
                    confirmed = true;
                }
                _ = self.stream.fill_buf() => match self.receive().await.map_err(|fault| fault.explain(who))? {
                    Message::Confirm(confided) if theirs.is_none() => theirs = Some(confided),
                    Message::Decline => {
                        let message = format!("{who} declined to pair. If the two codes differed, someone may be in between.");
                        return Err(Error::new(ErrorCode::Declined, message));
                    }
                    _ => return Err(out_of_order().explain(who)),
                },
            }
        }
    }

    async fn send(&mut self, message: Message) -> Result<(), Fault> {
        wire::send(&mut self.stream, &message).await
    }

    async fn receive(&mut self) -> Result<Message, Fault> {
        step(wire::receive(&mut self.stream)).await
    }
}

/// All that the code vouches for.
#[derive(Clone)]
struct Binding {
    /// MS-NFPB's SharedSecretKey.
    secret: [u8; 32],
    exporter: [u8; 32],
    /// The caller's, then the called side's.
    keys: [Fingerprint; 2],
}

impl Binding {
    fn agree(&self, caller: Bytes, called: Bytes) -> Agreed {
        let [first, second] = &self.keys;
        let derive = |label| {
            derive(
                &self.secret,
                &[
                    label,
                    &self.exporter,
                    &first.0,
                    &second.0,
                    &caller.0,
                    &called.0,
                ],
            )
        };
        let [a, b, c, d, e, f, g, h, ..] = derive(b"nearwave code");
        let code = u64::from_be_bytes([a, b, c, d, e, f, g, h]) % 1_000_000;
        Agreed {
            code: format!("{code:06}"),
            secret: derive(b"nearwave secret"),
        }
    }
}

fn commit(nonce: Bytes) -> Bytes {
    Bytes(derive(&nonce.0, &[b"nearwave commitment"]))
}

fn out_of_order() -> Fault {
    Fault::malformed("a pairing message out of order")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_is_fixed_by_the_wire_format_and_depends_on_every_input() {
        let binding = Binding {
            secret: [1; 32],
            exporter: [2; 32],
            keys: [Fingerprint([3; 32]), Fingerprint([4; 32])],
        };
        let (caller, called, other) = (Bytes([5; 32]), Bytes([6; 32]), [9; 32]);
        // Computed with Python's hmac module from the formula in docs/dev/protocols.md.
        assert_eq!(binding.agree(caller, called).code, "290383");
        let [first, second] = binding.keys;
        for altered in [
            Binding {
                secret: other,
                ..binding.clone()
            }
            .agree(caller, called),
            Binding {
                exporter: other,
                ..binding.clone()
            }
            .agree(caller, called),
            Binding {
                keys: [Fingerprint(other), second],
                ..binding.clone()
            }
            .agree(caller, called),
            Binding {
                keys: [first, Fingerprint(other)],
                ..binding.clone()
            }
            .agree(caller, called),
            binding.agree(Bytes(other), called),
            binding.agree(caller, Bytes(other)),
        ] {
            assert_ne!(altered.code, "290383");
        }
    }
}
