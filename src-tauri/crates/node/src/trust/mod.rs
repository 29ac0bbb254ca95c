pub(crate) mod pairing;
pub(crate) mod session;
pub(crate) mod tls;
pub(crate) mod twin;
