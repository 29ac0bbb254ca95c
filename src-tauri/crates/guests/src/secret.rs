//! Tokens, and comparing them.

use ring::digest::{SHA256, digest};
use ring::rand::{SecureRandom, SystemRandom};

/// 128 random bits in hexadecimal.
pub(crate) fn token() -> String {
    let mut bytes = [0; 16];
    SystemRandom::new()
        .fill(&mut bytes)
        .expect("the kernel supplies random bytes");
    hex::encode(bytes)
}

/// Compares hashes, so that the time taken does not tell how much of a guess was right.
pub(crate) fn matches(secret: &str, guess: &str) -> bool {
    sha256(secret.as_bytes()) == sha256(guess.as_bytes())
}

pub(crate) fn sha256(data: &[u8]) -> [u8; 32] {
    let hash = digest(&SHA256, data);
    hash.as_ref().try_into().expect("SHA-256 gives 32 bytes")
}
