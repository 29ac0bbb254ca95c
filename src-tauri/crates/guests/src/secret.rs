//! Random bytes, keys and tokens, and comparing them.

use ring::digest::{SHA256, digest};
use ring::hkdf::{HKDF_SHA256, KeyType, Salt};
use ring::rand::{SecureRandom, SystemRandom};

pub(crate) const RANDOMNESS: &str = "the kernel supplies random bytes";

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect(RANDOMNESS);
    bytes
}

/// 128 random bits in hexadecimal.
pub(crate) fn token() -> String {
    hex::encode(random::<16>())
}

/// HKDF with SHA-256.
pub(crate) fn derive<const N: usize>(input: &[u8], salt: &[u8], info: &[u8]) -> [u8; N] {
    struct Length(usize);
    impl KeyType for Length {
        fn len(&self) -> usize {
            self.0
        }
    }
    let (extracted, mut key) = (Salt::new(HKDF_SHA256, salt).extract(input), [0; N]);
    let filled = extracted
        .expand(&[info], Length(N))
        .and_then(|it| it.fill(&mut key));
    filled.expect("a key is far shorter than HKDF's limit");
    key
}

/// Compares hashes, so that the time taken does not tell how much of a guess was right.
pub(crate) fn matches(secret: &str, guess: &str) -> bool {
    sha256(secret.as_bytes()) == sha256(guess.as_bytes())
}

pub(crate) fn sha256(data: &[u8]) -> [u8; 32] {
    let hash = digest(&SHA256, data);
    hash.as_ref().try_into().expect("SHA-256 gives 32 bytes")
}
