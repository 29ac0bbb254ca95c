//! This device's long-lived P-256 key.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rcgen::{CertificateParams, DistinguishedName, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::server::ParsedCertificate;
use rustls::sign::CertifiedKey;
use tokio::sync::watch;

use super::crypto::{derive, sha256};
use super::state_dir::{IDENTITY, damaged, unusable};
use super::tag::TagKey;
use crate::api::{PeerId, Result};

/// A handle on the identity that is in use, which the user can replace.
#[derive(Clone)]
pub(crate) struct OwnKey {
    state_dir: PathBuf,
    identity: watch::Sender<Arc<Identity>>,
}

impl OwnKey {
    pub(crate) fn open(state_dir: &Path, may_create: bool) -> Result<Self> {
        Ok(Self {
            state_dir: state_dir.to_owned(),
            identity: watch::Sender::new(Identity::open(state_dir, may_create)?.into()),
        })
    }

    pub(crate) fn get(&self) -> Arc<Identity> {
        self.identity.borrow().clone()
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Arc<Identity>> {
        self.identity.subscribe()
    }

    /// Holds the certificate for LocalSend, which says nothing about this key but shares its fate.
    pub(crate) fn localsend_file(&self) -> PathBuf {
        self.state_dir.join("localsend.pem")
    }

    /// Puts a new key in place of the old one, and drops the key for LocalSend that came with it.
    pub(crate) fn replace(&self) -> Result<()> {
        for path in [self.localsend_file(), self.state_dir.join(IDENTITY)] {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(unusable(&path, error));
                }
                _ => {}
            }
        }
        self.identity
            .send_replace(Identity::open(&self.state_dir, true)?.into());
        Ok(())
    }
}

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
        let path = state_dir.join(IDENTITY);
        if !may_create && !path.exists() {
            return Err(damaged(
                state_dir,
                "it has paired devices but no identity.pem",
            ));
        }
        let pem = read_or_create(&path, generate).map_err(|error| unusable(&path, error))?;
        Self::from_pem(&String::from_utf8_lossy(&pem)).map_err(|error| damaged(&path, error))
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
        Ok(Self(sha256(&key)))
    }

    pub(crate) fn id(&self) -> PeerId {
        PeerId(hex::encode(&self.0[..16]))
    }
}

fn generate() -> io::Result<String> {
    let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(io::Error::other)?;
    Ok(key.serialize_pem())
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
