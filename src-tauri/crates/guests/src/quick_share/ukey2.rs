//! UKEY2, the key exchange. No I/O.
//!
//! The client commits to its key before it sees the server's. So someone in the middle has one
//! guess at making both screens show the same PIN, and cannot search for it.

use prost::Message;
use ring::agreement::{ECDH_P256, EphemeralPrivateKey, UnparsedPublicKey, agree_ephemeral};
use ring::digest::{SHA512, digest};
use ring::rand::SystemRandom;

use super::cipher::Cipher;
use super::messages::secure::{
    Alert, ClientFinished, ClientInit, Commitment, Point, PublicKey, ServerInit, Ukey2,
};
use crate::secret::{RANDOMNESS, derive, random, sha256};

const VERSION: i32 = 1;
const P256_SHA512: i32 = 100;
const NEXT_PROTOCOL: &str = "AES_256_CBC-HMAC_SHA256";
const RANDOM_BYTES: usize = 32;

/// The kind of [`Alert`] that says what was wrong with the peer's message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Rejection(pub(super) i32);

/// A client that has sent its commitment.
pub(super) struct Client {
    key: EphemeralPrivateKey,
    init: Vec<u8>,
    finished: Vec<u8>,
}

/// A server that has sent its key.
pub(super) struct Server {
    key: EphemeralPrivateKey,
    commitment: Vec<u8>,
    /// Both first messages.
    transcript: Vec<u8>,
}

pub(super) struct Agreement {
    pub(super) cipher: Cipher,
    /// The same on both sides only if nobody is in between.
    pub(super) authentication: [u8; 32],
}

impl Client {
    pub(super) fn start() -> (Self, Vec<u8>) {
        let (key, public_key) = new_key();
        let finished = wrap(Ukey2::CLIENT_FINISHED, &ClientFinished { public_key });
        let commitment = Commitment {
            cipher: P256_SHA512,
            hash: digest(&SHA512, &finished).as_ref().to_vec(),
        };
        let init = ClientInit {
            version: VERSION,
            random: random::<RANDOM_BYTES>().to_vec(),
            commitments: vec![commitment],
            next_protocol: NEXT_PROTOCOL.to_owned(),
        };
        let init = wrap(Ukey2::CLIENT_INIT, &init);
        (
            Self {
                key,
                init: init.clone(),
                finished,
            },
            init,
        )
    }

    /// Also gives the last message.
    pub(super) fn finish(self, message: &[u8]) -> Result<(Agreement, Vec<u8>), Rejection> {
        let init: ServerInit = unwrap(Ukey2::SERVER_INIT, message)?;
        require(init.version == VERSION, Alert::BAD_VERSION)?;
        require(init.random.len() == RANDOM_BYTES, Alert::BAD_RANDOM)?;
        require(init.cipher == P256_SHA512, Alert::BAD_CIPHER)?;
        let transcript = [&self.init, message].concat();
        let agreement = agree(
            self.key,
            &init.public_key,
            &transcript,
            ["client", "server"],
        )?;
        Ok((agreement, self.finished))
    }
}

impl Server {
    pub(super) fn answer(message: &[u8]) -> Result<(Self, Vec<u8>), Rejection> {
        let init: ClientInit = unwrap(Ukey2::CLIENT_INIT, message)?;
        require(init.version == VERSION, Alert::BAD_VERSION)?;
        require(init.random.len() == RANDOM_BYTES, Alert::BAD_RANDOM)?;
        require(
            init.next_protocol == NEXT_PROTOCOL,
            Alert::BAD_NEXT_PROTOCOL,
        )?;
        let commitment = init
            .commitments
            .into_iter()
            .find(|it| it.cipher == P256_SHA512);
        let commitment = commitment.ok_or(Rejection(Alert::BAD_CIPHER))?.hash;
        let (key, public_key) = new_key();
        let answer = ServerInit {
            version: VERSION,
            random: random::<RANDOM_BYTES>().to_vec(),
            cipher: P256_SHA512,
            public_key,
        };
        let answer = wrap(Ukey2::SERVER_INIT, &answer);
        let transcript = [message, &answer].concat();
        Ok((
            Self {
                key,
                commitment,
                transcript,
            },
            answer,
        ))
    }

    pub(super) fn finish(self, message: &[u8]) -> Result<Agreement, Rejection> {
        let is_as_committed = digest(&SHA512, message).as_ref() == self.commitment;
        require(is_as_committed, Alert::BAD_MESSAGE_DATA)?;
        let ClientFinished { public_key } = unwrap(Ukey2::CLIENT_FINISHED, message)?;
        agree(
            self.key,
            &public_key,
            &self.transcript,
            ["server", "client"],
        )
    }
}

impl Rejection {
    pub(super) fn alert(self) -> Vec<u8> {
        wrap(Ukey2::ALERT, &Alert { kind: self.0 })
    }
}

/// The four digits that both screens show. The arithmetic is Java's: signed, and truncating.
pub(super) fn pin(authentication: &[u8]) -> String {
    const MODULUS: i32 = 9973;
    let (mut hash, mut factor) = (0, 1);
    for byte in authentication {
        hash = (hash + i32::from(byte.cast_signed()) * factor) % MODULUS;
        factor = factor * 31 % MODULUS;
    }
    format!("{:04}", hash.abs())
}

/// ring refuses a point that is not on the curve.
fn agree(
    key: EphemeralPrivateKey,
    public_key: &[u8],
    transcript: &[u8],
    [own_side, other_side]: [&str; 2],
) -> Result<Agreement, Rejection> {
    let unusable = Rejection(Alert::BAD_PUBLIC_KEY);
    let point = UnparsedPublicKey::new(&ECDH_P256, read_point(public_key).ok_or(unusable)?);
    let shared = agree_ephemeral(key, &point, sha256).or(Err(unusable))?;
    let next: [u8; 32] = derive(&shared, b"UKEY2 v1 next", transcript);
    let key_of = |side: &str| derive(&next, &sha256(b"D2D"), side.as_bytes());
    Ok(Agreement {
        cipher: Cipher::new(&key_of(own_side), &key_of(other_side)),
        authentication: derive(&shared, b"UKEY2 v1 auth", transcript),
    })
}

fn new_key() -> (EphemeralPrivateKey, Vec<u8>) {
    let key = EphemeralPrivateKey::generate(&ECDH_P256, &SystemRandom::new()).expect(RANDOMNESS);
    let public = key
        .compute_public_key()
        .expect("the key has just been made");
    // Samsung reads a coordinate with its top bit set as negative, and refuses it.
    let signed = |digits: &[u8]| [if digits[0] < 0x80 { &[][..] } else { &[0] }, digits].concat();
    let (x, y) = public.as_ref()[1..].split_at(32);
    let point = Point {
        x: signed(x),
        y: signed(y),
    };
    let kind = PublicKey::P256;
    (key, PublicKey { kind, point }.encode_to_vec())
}

/// Into SEC 1's uncompressed form.
fn read_point(encoded: &[u8]) -> Option<Vec<u8>> {
    let PublicKey { kind, point } = PublicKey::decode(encoded).ok()?;
    let padded = |digits: &[u8]| {
        let digits = digits.strip_prefix(&[0]).unwrap_or(digits);
        Some([[0; 32].get(digits.len()..)?, digits].concat())
    };
    (kind == PublicKey::P256).then_some([vec![4], padded(&point.x)?, padded(&point.y)?].concat())
}

fn wrap(kind: i32, body: &impl Message) -> Vec<u8> {
    let data = body.encode_to_vec();
    Ukey2 { kind, data }.encode_to_vec()
}

fn unwrap<M: Message + Default>(kind: i32, message: &[u8]) -> Result<M, Rejection> {
    let message = Ukey2::decode(message).or(Err(Rejection(Alert::BAD_MESSAGE)))?;
    require(message.kind == kind, Alert::INCORRECT_MESSAGE)?;
    M::decode(&message.data[..]).or(Err(Rejection(Alert::BAD_MESSAGE_DATA)))
}

fn require(holds: bool, alert: i32) -> Result<(), Rejection> {
    holds.then_some(()).ok_or(Rejection(alert))
}
