//! This device's long-lived P-256 key.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use rcgen::{CertificateParams, DistinguishedName, KeyPair, PKCS_ECDSA_P256_SHA256};
use ring::{digest, hmac, rand};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::server::ParsedCertificate;
use rustls::sign::CertifiedKey;

use crate::api::{PeerId, Result};
use crate::store::{damaged, unusable};
use crate::tag::TagKey;

pub(crate) const FILE: &str = "identity.pem";

pub(crate) struct Identity {
    pub(crate) key: Fingerprint,
    pub(crate) tag_key: TagKey,
    /// The key in a self-signed certificate, whose other contents nobody reads.
    pub(crate) certified: Arc<CertifiedKey>,
}

impl Identity {
    /// Loads the key. Where it is missing a new one is made only if `may_create`, since paired
    /// devices would not know it.
    pub(crate) fn open(state_dir: &Path, may_create: bool) -> Result<Self> {
        let path = state_dir.join(FILE);
        if !may_create && !path.exists() {
            return Err(damaged(
                state_dir,
                "it has paired devices but no identity.pem",
            ));
        }
        let pem = read_or_create(&path, generate).map_err(|error| unusable(&path, error))?;
        Self::from_pem(&String::from_utf8_lossy(&pem)).map_err(|error| damaged(&path, error))
    }

    /// Puts a new key in place of the old one, and drops the key for LocalSend that came with it.
    pub(crate) fn replace(state_dir: &Path) -> Result<Self> {
        for name in ["localsend.pem", FILE] {
            match fs::remove_file(state_dir.join(name)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(unusable(&state_dir.join(name), error));
                }
                _ => {}
            }
        }
        Self::open(state_dir, true)
    }

    fn from_pem(pem: &str) -> Result<Self, Box<dyn std::error::Error>> {
        let pair = KeyPair::from_pem_and_sign_algo(pem, &PKCS_ECDSA_P256_SHA256)?;
        let mut params = CertificateParams::default();
        params.distinguished_name = DistinguishedName::new();
        let certificate = params.self_signed(&pair)?.der().clone();
        let private = PrivatePkcs8KeyDer::from(pair.serialize_der()).into();
        let signer = rustls::crypto::ring::sign::any_ecdsa_type(&private)?;
        Ok(Self {
            key: Fingerprint::of(&certificate)?,
            tag_key: TagKey(derive(pair.serialized_der(), &[b"nearwave tag key"])),
            certified: Arc::new(CertifiedKey::new(vec![certificate], signer)),
        })
    }
}

/// The SHA-256 of a public key's SubjectPublicKeyInfo: what pairing pins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Fingerprint(pub(crate) [u8; 32]);

impl Fingerprint {
    pub(crate) fn of(certificate: &CertificateDer<'_>) -> Result<Self, rustls::Error> {
        let key = ParsedCertificate::try_from(certificate)?.subject_public_key_info();
        Ok(Self(sha256_sized(
            digest::digest(&digest::SHA256, &key).as_ref(),
        )))
    }

    pub(crate) fn id(&self) -> PeerId {
        PeerId(hex::encode(&self.0[..16]))
    }
}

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

fn generate() -> io::Result<String> {
    let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(io::Error::other)?;
    Ok(key.serialize_pem())
}

fn sha256_sized(output: &[u8]) -> [u8; 32] {
    output.try_into().expect("SHA-256 gives 32 bytes")
}

/// Reads a key's file. A missing one is written with mode 0600, whole or not at all.
pub(crate) fn read_or_create(
    path: &Path,
    generate: impl FnOnce() -> io::Result<String>,
) -> io::Result<Vec<u8>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        read => return read,
    }
    let (pem, folder) = (generate()?, path.parent().unwrap_or(path));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(pem.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    File::open(folder)?.sync_all()?;
    Ok(pem.into_bytes())
}
