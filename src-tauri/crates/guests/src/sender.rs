use std::net::IpAddr;

use crate::device::Device;

/// Who makes an offer. None of it is verified, unless the [offer](crate::Offer::is_proved) says so.
#[derive(Debug, Clone)]
pub enum Sender {
    LocalSend(Device),
    Browser(IpAddr),
}
