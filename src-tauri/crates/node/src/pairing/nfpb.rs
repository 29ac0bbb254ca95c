use tokio::net::TcpStream;

use crate::core::Core;
use crate::wire::Fault;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Caller,
    Called,
}

pub(super) struct Connected {
    pub(super) tcp: TcpStream,
    pub(super) secret: [u8; 32],
    pub(super) side: Side,
}

pub(super) async fn exchange(_: &Core, _: TcpStream, _: Side) -> Result<Connected, Fault> {
    Err(Fault::Unsupported)
}
