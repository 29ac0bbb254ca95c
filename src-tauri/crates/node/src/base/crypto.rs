//! The three primitives that keys, tags and codes are made with.

use ring::{digest, hmac, rand};

/// HMAC-SHA-256 of the concatenated parts, all but the first of which must have a fixed length.
pub(crate) fn derive(key: &[u8], parts: &[&[u8]]) -> [u8; 32] {
    let mut mac = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, key));
    parts.iter().for_each(|part| mac.update(part));
    sha256_sized(mac.sign().as_ref())
}

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    rand::SecureRandom::fill(&rand::SystemRandom::new(), &mut bytes)
        .expect("the kernel supplies random bytes");
    bytes
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    sha256_sized(digest::digest(&digest::SHA256, bytes).as_ref())
}

fn sha256_sized(output: &[u8]) -> [u8; 32] {
    output.try_into().expect("SHA-256 gives 32 bytes")
}
