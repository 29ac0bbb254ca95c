//! Verifying self-signed certificates by a rule of the caller's, in place of an authority.

use std::sync::Arc;
use std::{fmt, io};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

const NOT_TRUSTED: Error =
    Error::InvalidCertificate(CertificateError::ApplicationVerificationFailure);

pub fn provider() -> CryptoProvider {
    #[allow(
        deprecated,
        reason = "for its lack of post-quantum exchange, which the docs on security state"
    )]
    crypto::ring::default_provider()
}

/// Whether a handshake failed because a [`Verifier`] on this side turned the certificate down.
pub fn is_untrusted(error: &io::Error) -> bool {
    cause(error) == Some(&NOT_TRUSTED)
}

pub fn cause(error: &io::Error) -> Option<&Error> {
    error.get_ref()?.downcast_ref()
}

/// Serves either side. A certificate is public, so the handshake's signature is checked as well.
pub struct Verifier {
    trusts: Box<dyn Fn(&CertificateDer<'_>) -> bool + Send + Sync>,
    algorithms: WebPkiSupportedAlgorithms,
    schemes: Vec<SignatureScheme>,
    anonymous_clients: bool,
}

impl Verifier {
    pub fn new(trusts: impl Fn(&CertificateDer<'_>) -> bool + Send + Sync + 'static) -> Self {
        let algorithms = provider().signature_verification_algorithms;
        Self {
            trusts: Box::new(trusts),
            algorithms,
            schemes: algorithms.supported_schemes(),
            anonymous_clients: false,
        }
    }

    /// Asks for signatures of this one kind.
    pub fn only(self, scheme: SignatureScheme) -> Self {
        Self {
            schemes: vec![scheme],
            ..self
        }
    }

    /// Lets a client show no certificate at all.
    pub fn allow_anonymous_clients(self) -> Self {
        Self {
            anonymous_clients: true,
            ..self
        }
    }

    pub fn shared(self) -> Arc<Self> {
        Arc::new(self)
    }

    fn check(&self, certificate: &CertificateDer<'_>) -> Result<(), Error> {
        (self.trusts)(certificate).then_some(()).ok_or(NOT_TRUSTED)
    }
}

/// The part that rustls's two verifier traits have in common.
macro_rules! verify_signatures {
    ($($method:ident),*) => {
        $(fn $method(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            crypto::$method(message, certificate, signature, &self.algorithms)
        })*

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.schemes.clone()
        }
    };
}

impl ServerCertVerifier for Verifier {
    verify_signatures!(verify_tls12_signature, verify_tls13_signature);

    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(certificate)?;
        Ok(ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for Verifier {
    verify_signatures!(verify_tls12_signature, verify_tls13_signature);

    fn client_auth_mandatory(&self) -> bool {
        !self.anonymous_clients
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(certificate)?;
        Ok(ClientCertVerified::assertion())
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}
