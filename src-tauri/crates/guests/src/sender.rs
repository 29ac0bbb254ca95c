use std::net::IpAddr;

use crate::device::Device;

/// Who makes an offer. None of it is verified.
#[derive(Debug, Clone)]
pub enum Sender {
    LocalSend(Device),
    Browser(IpAddr),
}
