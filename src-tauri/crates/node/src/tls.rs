//! TLS 1.3 with both sides authenticated by key alone.

use std::io;
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::ring::cipher_suite::{
    TLS13_AES_128_GCM_SHA256, TLS13_CHACHA20_POLY1305_SHA256,
};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, ring};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::SingleCertAndKey;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName,
    Error, PeerIncompatible, ServerConfig, SignatureScheme,
};
use tokio::io::BufReader;
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use crate::identity::{Fingerprint, Identity};

/// rustls asks for a few kilobytes at a time; this much is taken from the socket in one call.
const READ_AHEAD: usize = 128 << 10;

/// rustls encrypts this much before it writes to the socket.
const WRITE_BEHIND: usize = 272 << 10;

pub(crate) type Stream = TlsStream<BufReader<TcpStream>>;

/// Whose keys a handshake accepts.
#[derive(Debug)]
pub(crate) enum Trust {
    /// While pairing: the compared code vouches for the key afterwards.
    Anyone,
    Pinned(Vec<Fingerprint>),
}

pub(crate) async fn connect(
    identity: &Identity,
    trust: Trust,
    tcp: TcpStream,
) -> io::Result<(Stream, Fingerprint)> {
    let (provider, verifier) = parts(trust);
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity.certified.clone())));
    config.resumption = Resumption::disabled();
    let name = ServerName::from(tcp.peer_addr()?.ip());
    let buffered = BufReader::with_capacity(READ_AHEAD, tcp);
    identify(
        TlsConnector::from(Arc::new(config))
            .connect_with(name, buffered, |tls| {
                tls.set_buffer_limit(Some(WRITE_BEHIND))
            })
            .await?
            .into(),
    )
}

pub(crate) async fn accept(
    identity: &Identity,
    trust: Trust,
    tcp: TcpStream,
) -> io::Result<(Stream, Fingerprint)> {
    let (provider, verifier) = parts(trust);
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(io::Error::other)?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.certified.clone())));
    // A resumed session would skip the verifier, and so outlive an unpairing.
    config.send_tls13_tickets = 0;
    let buffered = BufReader::with_capacity(READ_AHEAD, tcp);
    identify(
        TlsAcceptor::from(Arc::new(config))
            .accept(buffered)
            .await?
            .into(),
    )
}

pub(crate) fn socket(stream: &Stream) -> &TcpStream {
    stream.get_ref().0.get_ref()
}

/// A value that only the two ends of this very connection share (RFC 8446 section 7.5).
pub(crate) fn exporter(stream: &Stream, label: &[u8]) -> io::Result<[u8; 32]> {
    let exported = match stream {
        TlsStream::Client(client) => client
            .get_ref()
            .1
            .export_keying_material([0; 32], label, None),
        TlsStream::Server(server) => server
            .get_ref()
            .1
            .export_keying_material([0; 32], label, None),
    };
    exported.map_err(io::Error::other)
}

/// Whether the other side turned our key down.
pub(crate) fn was_refused(error: &io::Error) -> bool {
    matches!(
        cause(error),
        Some(Error::AlertReceived(AlertDescription::AccessDenied))
    )
}

/// Whether we turned the other side's key down.
pub(crate) fn is_stranger(error: &io::Error) -> bool {
    matches!(cause(error), Some(Error::InvalidCertificate(_)))
}

fn cause(error: &io::Error) -> Option<&Error> {
    error.get_ref()?.downcast_ref()
}

fn identify(stream: Stream) -> io::Result<(Stream, Fingerprint)> {
    let certificate = stream
        .get_ref()
        .1
        .peer_certificates()
        .and_then(<[_]>::first);
    let key = certificate
        .ok_or(Error::NoCertificatesPresented)
        .and_then(Fingerprint::of);
    Ok((stream, key.map_err(io::Error::other)?))
}

fn parts(trust: Trust) -> (Arc<CryptoProvider>, Arc<Verifier>) {
    #[allow(
        deprecated,
        reason = "for its lack of post-quantum exchange, which docs/security.md states"
    )]
    let provider = CryptoProvider {
        cipher_suites: vec![TLS13_AES_128_GCM_SHA256, TLS13_CHACHA20_POLY1305_SHA256],
        ..ring::default_provider()
    };
    let verifier = Verifier {
        trust,
        algorithms: provider.signature_verification_algorithms,
    };
    (Arc::new(provider), Arc::new(verifier))
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn check(&self, certificate: &CertificateDer<'_>) -> Result<(), Error> {
        let key = Fingerprint::of(certificate)?;
        match &self.trust {
            Trust::Pinned(keys) if !keys.contains(&key) => {
                Err(CertificateError::ApplicationVerificationFailure.into())
            }
            _ => Ok(()),
        }
    }
}

/// The part that rustls's two verifier traits have in common. A certificate is public, so only the
/// handshake signature proves that the peer holds its key.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            rustls::crypto::verify_tls13_signature(
                message,
                certificate,
                signature,
                &self.algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ECDSA_NISTP256_SHA256]
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(certificate)
            .map(|()| ServerCertVerified::assertion())
    }

    verify_signatures!();
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(certificate)
            .map(|()| ClientCertVerified::assertion())
    }

    verify_signatures!();
}
