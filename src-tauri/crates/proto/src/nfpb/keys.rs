//! Identifiers, single-use P-256 keys and the secret that they agree on (3.1.5.7).

use std::fmt;

use p256::elliptic_curve::sec1::ToSec1Point;
use p256::{PublicKey, SecretKey};
use sha2::{Digest, Sha256};

use super::ChannelId;
use crate::DecodeError;
use crate::wire::Reader;

/// A session's SharedSecretKey: SHA-256 of the shared point's X coordinate.
#[derive(Clone)]
pub struct SharedSecret([u8; 32]);

impl SharedSecret {
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(super) fn agree(ours: &SecretKey, theirs: &PublicKey) -> Self {
        Self(Sha256::digest(ours.diffie_hellman(theirs).raw_secret_bytes()).into())
    }
}

impl fmt::Debug for SharedSecret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("SharedSecret(..)")
    }
}

/// Stretches a seed: each value is a block of its own, SHA-256 of the seed and a counter.
pub(super) struct Entropy {
    seed: [u8; 32],
    counter: u64,
}

impl Entropy {
    pub(super) fn new(seed: [u8; 32]) -> Self {
        Self { seed, counter: 0 }
    }

    pub(super) fn id(&mut self) -> ChannelId {
        let block = self.block();
        ChannelId(std::array::from_fn(|index| block[index]))
    }

    pub(super) fn key(&mut self) -> SecretKey {
        // One block in 2^32 is not below the order of the curve.
        loop {
            if let Ok(key) = SecretKey::from_slice(&self.block()) {
                return key;
            }
        }
    }

    fn block(&mut self) -> [u8; 32] {
        self.counter += 1;
        let hash = Sha256::new_with_prefix(self.seed).chain_update(self.counter.to_be_bytes());
        hash.finalize().into()
    }
}

/// Writes the four ECDH fields of 2.2.10 and 2.2.11.
pub(super) fn write_public_key(key: &PublicKey, out: &mut Vec<u8>) {
    out.extend(MAGIC);
    out.extend(COORDINATE_LEN);
    out.extend(&key.to_sec1_point(false).as_bytes()[1..]);
}

pub(super) fn read_public_key(reader: &mut Reader<'_>) -> Result<PublicKey, DecodeError> {
    if reader.array("key type")? != MAGIC {
        return Err(DecodeError::Invalid("key type"));
    }
    if reader.array("key length")? != COORDINATE_LEN {
        return Err(DecodeError::Invalid("key length"));
    }
    let point = [&[SEC1_UNCOMPRESSED], reader.take(64, "public key")?].concat();
    PublicKey::from_sec1_bytes(&point).map_err(|_| DecodeError::Invalid("public key"))
}

const MAGIC: [u8; 4] = *b"ECK1";
const COORDINATE_LEN: [u8; 4] = 32u32.to_le_bytes();
const SEC1_UNCOMPRESSED: u8 = 4;
