//! TLS 1.3 with both sides authenticated by key alone.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;

pub(crate) use nearwave_net::tls::is_untrusted;
use nearwave_net::tls::{self, Verifier};
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::cipher_suite::{
    TLS13_AES_128_GCM_SHA256, TLS13_CHACHA20_POLY1305_SHA256,
};
use rustls::pki_types::ServerName;
use rustls::sign::SingleCertAndKey;
use rustls::{AlertDescription, ClientConfig, Error, ServerConfig, SignatureScheme};
use tokio::io::BufReader;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use crate::base::identity::{Fingerprint, Identity};
use crate::links::Connection;

/// rustls asks for a few kilobytes at a time; this much is taken from the socket in one call.
const READ_AHEAD: usize = 128 << 10;

/// rustls encrypts this much before it writes to the socket.
const WRITE_BEHIND: usize = 272 << 10;

pub(crate) type Stream = TlsStream<BufReader<Connection>>;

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
    connection: Connection,
) -> io::Result<(Stream, Fingerprint)> {
    let (provider, verifier) = parts(trust);
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity.certified.clone())));
    config.resumption = Resumption::disabled();
    // For an address, unlike a host's name, nothing is sent.
    let name = ServerName::from(Ipv4Addr::UNSPECIFIED);
    let buffered = BufReader::with_capacity(READ_AHEAD, connection);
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
    connection: Connection,
) -> io::Result<(Stream, Fingerprint)> {
    let (provider, verifier) = parts(trust);
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(io::Error::other)?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.certified.clone())));
    // A resumed session would skip the verifier, and so outlive an unpairing.
    config.send_tls13_tickets = 0;
    let buffered = BufReader::with_capacity(READ_AHEAD, connection);
    identify(
        TlsAcceptor::from(Arc::new(config))
            .accept(buffered)
            .await?
            .into(),
    )
}

pub(super) fn connection(stream: &Stream) -> &Connection {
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
        tls::cause(error),
        Some(Error::AlertReceived(AlertDescription::AccessDenied))
    )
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
    let provider = CryptoProvider {
        cipher_suites: vec![TLS13_AES_128_GCM_SHA256, TLS13_CHACHA20_POLY1305_SHA256],
        ..tls::provider()
    };
    let verifier = Verifier::new(move |certificate| {
        Fingerprint::of(certificate).is_ok_and(|key| match &trust {
            Trust::Anyone => true,
            Trust::Pinned(keys) => keys.contains(&key),
        })
    });
    let verifier = verifier.only(SignatureScheme::ECDSA_NISTP256_SHA256);
    (Arc::new(provider), verifier.shared())
}
