//! The QR code that makes a phone announce itself, and lets the sender prove that it showed it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};

use super::endpoint::Endpoint;
use crate::secret::{RANDOMNESS, derive};

pub struct QrKey {
    pair: EcdsaKeyPair,
    /// A version of two zero bytes, and the compressed public key.
    shown: Vec<u8>,
}

impl QrKey {
    pub fn generate() -> Self {
        let (algorithm, random) = (&ECDSA_P256_SHA256_FIXED_SIGNING, SystemRandom::new());
        let stored = EcdsaKeyPair::generate_pkcs8(algorithm, &random).expect(RANDOMNESS);
        let pair = EcdsaKeyPair::from_pkcs8(algorithm, stored.as_ref(), &random);
        let pair = pair.expect("the key has just been made");
        let point = pair.public_key().as_ref();
        let shown = [&[0, 0, 2 | point[64] & 1], &point[1..33]].concat();
        Self { pair, shown }
    }

    pub fn url(&self) -> String {
        let key = URL_SAFE_NO_PAD.encode(&self.shown);
        format!("https://quickshare.google/qrcode#key={key}")
    }

    /// The device, with its name even if it is hidden, if it has scanned this code.
    pub fn recognise(&self, device: &Endpoint) -> Option<Endpoint> {
        let (record, mut device) = (device.qr_record.as_ref()?, device.clone());
        let token: [u8; 16] = derive(&self.shown, &[], b"advertisingContext");
        if *record != token {
            let key: [u8; 16] = derive(&self.shown, &[], b"encryptionKey");
            let key = LessSafeKey::new(UnboundKey::new(&AES_128_GCM, &key).ok()?);
            let (nonce, sealed) = record.split_first_chunk()?;
            let (nonce, mut sealed) = (Nonce::assume_unique_for_key(*nonce), sealed.to_vec());
            let name = key
                .open_in_place(nonce, Aad::from(token), &mut sealed)
                .ok()?;
            device.name = Some(String::from_utf8_lossy(name).into_owned());
        }
        Some(device)
    }

    pub(super) fn sign(&self, authentication: &[u8]) -> Vec<u8> {
        let signature = self.pair.sign(&SystemRandom::new(), authentication);
        signature.expect(RANDOMNESS).as_ref().to_vec()
    }
}
