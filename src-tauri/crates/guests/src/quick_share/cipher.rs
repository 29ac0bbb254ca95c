//! Secure messages: numbered, encrypted with AES-256-CBC, and then signed with HMAC-SHA256.

use aes::Aes256;
use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use bytes::Bytes;
use nearwave_transfer::Violation;
use prost::Message;
use ring::hmac;

use super::messages::decode;
use super::messages::secure::{Header, HeaderAndBody, Metadata, Numbered, SecureMessage};
use crate::secret::{derive, random, sha256};

const BLOCK: usize = 16;

pub(super) struct Cipher {
    sending: Direction,
    receiving: Direction,
}

struct Direction {
    encryption: [u8; 32],
    signing: hmac::Key,
    /// The number of the latest message.
    sequence_number: i32,
}

impl Cipher {
    pub(super) fn new(own_key: &[u8; 32], other_key: &[u8; 32]) -> Self {
        Self {
            sending: Direction::new(own_key),
            receiving: Direction::new(other_key),
        }
    }

    pub(super) fn seal(&mut self, message: Bytes) -> Vec<u8> {
        let keys = &mut self.sending;
        keys.sequence_number = keys.sequence_number.wrapping_add(1);
        let numbered = Numbered {
            message,
            sequence_number: keys.sequence_number,
        };
        let (length, iv) = (numbered.encoded_len(), random::<BLOCK>());
        let padded = (length / BLOCK + 1) * BLOCK;
        let mut body = Vec::with_capacity(padded);
        numbered.encode(&mut body).expect("a vector grows");
        body.resize(padded, 0);
        cbc::Encryptor::<Aes256>::new(&keys.encryption.into(), &iv.into())
            .encrypt_padded::<Pkcs7>(&mut body, length)
            .expect("there is room for the padding");
        let header = Header {
            signature_scheme: Header::HMAC_SHA256,
            encryption_scheme: Header::AES_256_CBC,
            iv: iv.to_vec(),
            metadata: Metadata {
                kind: Metadata::DEVICE_TO_DEVICE,
                version: 1,
            },
        };
        let header_and_body = Bytes::from(HeaderAndBody { header, body }.encode_to_vec());
        let signature = hmac::sign(&keys.signing, &header_and_body)
            .as_ref()
            .to_vec();
        SecureMessage {
            header_and_body,
            signature,
        }
        .encode_to_vec()
    }

    /// Looks at nothing that is signed until ring has compared the signature, in constant time.
    pub(super) fn open(&mut self, sealed: Bytes) -> Result<Bytes, Violation> {
        let keys = &mut self.receiving;
        let SecureMessage {
            header_and_body,
            signature,
        } = decode(sealed)?;
        hmac::verify(&keys.signing, &header_and_body, &signature).or(Err(Violation::Corrupt))?;

        let HeaderAndBody { header, mut body } = decode(header_and_body)?;
        let iv = <[u8; BLOCK]>::try_from(header.iv).or(Err(Violation::Malformed))?;
        let length = cbc::Decryptor::<Aes256>::new(&keys.encryption.into(), &iv.into())
            .decrypt_padded::<Pkcs7>(&mut body)
            .or(Err(Violation::Malformed))?
            .len();
        let Numbered {
            message,
            sequence_number,
        } = decode(Bytes::from(body).slice(..length))?;
        if Some(sequence_number) != keys.sequence_number.checked_add(1) {
            return Err(Violation::OutOfOrder);
        }
        keys.sequence_number = sequence_number;
        Ok(message)
    }
}

impl Direction {
    fn new(key: &[u8; 32]) -> Self {
        let key_for = |purpose: &[u8]| derive::<32>(key, &sha256(b"SecureMessage"), purpose);
        Self {
            encryption: key_for(b"ENC:2"),
            signing: hmac::Key::new(hmac::HMAC_SHA256, &key_for(b"SIG:1")),
            sequence_number: 0,
        }
    }
}
