//! The service data with which a sender wakes receivers, and a receiver is found.

use crate::quick_share::endpoint::{Endpoint, SERVICE_HASH, VERSION_AND_STRATEGY};
use crate::secret::{random, sha256};

/// Google's "fast initiation" model, then version 0 with a notice, and a transmit power.
const TRIGGER: [u8; 5] = [0xfc, 0x12, 0x8e, 0x01, 0x42];
/// Version 2 of both the advertisement and the socket.
const VERSIONS: u8 = 2 << 5 | 2 << 2;
/// A phone that is given an address tries RFCOMM first, where nothing listens.
const NO_CLASSIC_ADDRESS: [u8; 6] = [0; 6];
/// The length of an ultra-wideband address, and the flag for WebRTC.
const NO_OTHER_MEDIUMS: [u8; 2] = [0; 2];

/// Version 2, and one slot to read.
const HEADER: u8 = 2 << 5 | 1;
const ALSO_EXTENDED: u8 = 1 << 4;
/// The Bloom filter that holds `NearbySharing` alone: bits 5, 28, 33, 56 and 57.
const SERVICE_FILTER: [u8; 10] = [0x20, 0, 0, 0x10, 0x02, 0, 0, 0x03, 0, 0];
const NO_L2CAP_CHANNEL: [u8; 2] = [0; 2];

/// Makes phones that hear it announce themselves, or offer their owners to. It names nobody.
pub fn trigger() -> Vec<u8> {
    [&TRIGGER[..], &[0; 9], &random::<10>()].concat()
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Advertisement(Vec<u8>);

impl Advertisement {
    /// A phone lists a device once only if mDNS has the same endpoint.
    pub fn of(own: &Endpoint) -> Self {
        let info = own.info();
        let body: [&[u8]; _] = [
            &[VERSION_AND_STRATEGY],
            &SERVICE_HASH,
            &own.id,
            &[info.len() as u8],
            &info,
            &NO_CLASSIC_ADDRESS,
            &NO_OTHER_MEDIUMS,
        ];
        let (body, device_token) = (body.concat(), random::<2>());
        let length = (body.len() as u32).to_be_bytes();
        Self(
            [
                &[VERSIONS][..],
                &SERVICE_HASH,
                &length,
                &body,
                &device_token,
            ]
            .concat(),
        )
    }

    /// Too long for any but an extended advertisement.
    pub fn whole(&self) -> &[u8] {
        &self.0
    }

    /// Fits any advertisement, and has a phone connect and read the whole.
    pub fn header(&self, is_whole_on_air: bool) -> Vec<u8> {
        let first = HEADER | if is_whole_on_air { ALSO_EXTENDED } else { 0 };
        // A phone reads again only when this changes.
        let hash = &sha256(&self.0)[..4];
        [&[first][..], &SERVICE_FILTER, hash, &NO_L2CAP_CHANNEL].concat()
    }
}
