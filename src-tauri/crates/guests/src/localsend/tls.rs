//! LocalSend's TLS: self-signed certificates, each known by its hash.

use std::error::Error;
use std::io;
use std::sync::Arc;

use nearwave_net::tls::{Verifier, provider};
use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair};
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, CommonState, ServerConfig};
use tokio::io::BufReader;
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

use crate::device::Fingerprint;
use crate::limits::BLOCK;
use crate::secret::sha256;

/// A certificate for LocalSend alone, so that its lasting fingerprint says nothing about the node.
pub struct Identity {
    pub(super) fingerprint: Fingerprint,
    certified: Arc<SingleCertAndKey>,
    provider: Arc<CryptoProvider>,
    acceptor: TlsAcceptor,
}

impl Identity {
    /// A new key and certificate, to be stored.
    pub fn generate_pem() -> io::Result<String> {
        let key = KeyPair::generate().map_err(io::Error::other)?;
        let mut params = CertificateParams::default();
        params.distinguished_name = DistinguishedName::new();
        params
            .distinguished_name
            .push(DnType::CommonName, "Nearwave");
        let certificate = params.self_signed(&key).map_err(io::Error::other)?;
        Ok(key.serialize_pem() + &certificate.pem())
    }

    pub fn from_pem(pem: &[u8]) -> Result<Self, Box<dyn Error>> {
        let provider = Arc::new(provider());
        let certificate = CertificateDer::from_pem_slice(pem)?;
        let fingerprint = sha256(&certificate);
        let key = CertifiedKey::from_der(
            vec![certificate],
            PrivateKeyDer::from_pem_slice(pem)?,
            &provider,
        )?;
        let certified = Arc::new(SingleCertAndKey::from(key));
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(Verifier::new(|_| true).allow_anonymous_clients().shared())
            .with_cert_resolver(certified.clone());
        Ok(Self {
            fingerprint,
            certified,
            provider,
            acceptor: Arc::new(server).into(),
        })
    }

    /// Takes any client certificate, or none.
    pub(super) async fn accept(
        &self,
        tcp: TcpStream,
    ) -> io::Result<server::TlsStream<BufReader<TcpStream>>> {
        // rustls alone would ask the socket for a few kilobytes at a time.
        self.acceptor
            .accept(BufReader::with_capacity(BLOCK / 2, tcp))
            .await
    }

    /// With no pin, any certificate will do.
    pub(super) async fn connect(
        &self,
        tcp: TcpStream,
        pin: Option<Fingerprint>,
    ) -> io::Result<client::TlsStream<TcpStream>> {
        let verifier = Verifier::new(move |shown| pin.is_none_or(|pin| pin == sha256(shown)));
        let mut config = ClientConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(verifier.shared())
            .with_client_cert_resolver(self.certified.clone());
        config.resumption = Resumption::disabled();
        let name = ServerName::from(tcp.peer_addr()?.ip());
        let connector = TlsConnector::from(Arc::new(config));
        connector
            .connect_with(name, tcp, |tls| tls.set_buffer_limit(Some(BLOCK)))
            .await
    }
}

/// The certificate that the other end has proved to be its own.
pub(super) fn shown(tls: &CommonState) -> Option<Fingerprint> {
    Some(sha256(tls.peer_certificates()?.first()?))
}
