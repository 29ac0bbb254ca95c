//! LocalSend's TLS: self-signed certificates, each known by its hash.

use std::error::Error;
use std::io;
use std::sync::Arc;

use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair};
use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, CommonState, DigitallySignedStruct, ServerConfig,
    SignatureScheme,
};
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
        #[allow(
            deprecated,
            reason = "for its lack of post-quantum exchange, which docs/dev/security.md states"
        )]
        let provider = Arc::new(crypto::ring::default_provider());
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
            .with_client_cert_verifier(Pin::new(None, &provider))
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
        let mut config = ClientConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Pin::new(pin, &self.provider))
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

pub(super) fn broke_pin(error: &io::Error) -> bool {
    error.get_ref().and_then(|it| it.downcast_ref()) == Some(&WRONG_CERTIFICATE)
}

const WRONG_CERTIFICATE: rustls::Error =
    rustls::Error::InvalidCertificate(CertificateError::ApplicationVerificationFailure);

#[derive(Debug)]
struct Pin(Option<Fingerprint>, WebPkiSupportedAlgorithms);

impl Pin {
    fn new(fingerprint: Option<Fingerprint>, provider: &CryptoProvider) -> Arc<Self> {
        Arc::new(Self(
            fingerprint,
            provider.signature_verification_algorithms,
        ))
    }
}

type Verdict<T> = Result<T, rustls::Error>;

/// Both of rustls's verifier traits ask for these.
macro_rules! check_signatures {
    ($($method:ident),*) => {
        $(fn $method(&self, message: &[u8], by: &CertificateDer<'_>, signed: &DigitallySignedStruct) -> Verdict<HandshakeSignatureValid> {
            crypto::$method(message, by, signed, &self.1)
        })*

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.1.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Pin {
    check_signatures!(verify_tls12_signature, verify_tls13_signature);

    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        match self.0 {
            Some(pinned) if pinned != sha256(shown) => Err(WRONG_CERTIFICATE),
            _ => Ok(ServerCertVerified::assertion()),
        }
    }
}

impl ClientCertVerifier for Pin {
    check_signatures!(verify_tls12_signature, verify_tls13_signature);

    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[rustls::DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _shown: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Verdict<ClientCertVerified> {
        Ok(ClientCertVerified::assertion())
    }
}
