//! A node's advertisement as MS-WFDAA elements. `docs/dev/protocols/ms-wfdaa.md` gives the layout.

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::{self, Role, Version};

use super::plan::{Reach, suits_a_group};
use crate::base::crypto::sha256;
use crate::base::tag::Tag;
use crate::directory::Advertisement;

const APPLICATION: &str = "org.nearwave.Nearwave";
const FORMAT: u8 = 1;
const HIDDEN: u8 = 1;
/// Bits of the byte that tells why links are narrow.
const FIRMWARE_BARS_5_GHZ: u8 = 1;
const LACKS_CONTROL_SOCKET: u8 = 2;
/// The primary element must have a name.
const NAME_WHEN_HIDDEN: &str = "Nearwave";

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Beacon {
    pub(super) advertisement: Advertisement,
    pub(super) role: Role,
    pub(super) reach: Reach,
}

impl Beacon {
    pub(super) fn encode(&self) -> wfdaa::Advertisement {
        let Advertisement { tag, name } = &self.advertisement;
        let flags = if name.is_none() { HIDDEN } else { 0 };
        let reach = self.reach;
        let bytes = |mhz: Option<u32>| u16::try_from(mhz.unwrap_or(0)).unwrap_or(0).to_be_bytes();
        let limits = (u8::from(reach.firmware_bars_5_ghz) * FIRMWARE_BARS_5_GHZ)
            | (u8::from(reach.lacks_control_socket) * LACKS_CONTROL_SOCKET);
        wfdaa::Advertisement {
            version: Version::V2,
            peer_id: wfdaa::Advertisement::peer_id(APPLICATION),
            name: name.as_deref().unwrap_or(NAME_WHEN_HIDDEN).to_owned(),
            role: self.role,
            metadata: [
                &[FORMAT, flags][..],
                &tag.0,
                &reach.spans.to_be_bytes(),
                &bytes(reach.pinned_mhz),
                &bytes(reach.shared_mhz),
                &[limits],
            ]
            .concat(),
        }
    }

    /// `None` for another application's. Later releases may append to the metadata.
    pub(super) fn decode(heard: wfdaa::Advertisement, device: MacAddress) -> Option<Self> {
        if heard.peer_id != wfdaa::Advertisement::peer_id(APPLICATION) {
            return None;
        }
        if heard.metadata.is_empty() {
            return Self::without_metadata(heard, device);
        }
        let &[FORMAT, flags, ref tag @ .., s1, s2, p1, p2] = heard.metadata.first_chunk::<18>()?
        else {
            return None;
        };
        let mhz = |bytes| Some(u32::from(u16::from_be_bytes(bytes))).filter(|&mhz| mhz != 0);
        let pinned_mhz = mhz([p1, p2]);
        // The first release's metadata ends here.
        let (shared_mhz, limits) = match heard.metadata[18..] {
            [high, low, limits, ..] => (mhz([high, low]), limits),
            _ => (pinned_mhz, 0),
        };
        Some(Self {
            advertisement: Advertisement {
                tag: Tag(*tag),
                name: (flags & HIDDEN == 0).then(|| heard.name.clone()),
            },
            role: heard.role,
            reach: Reach {
                spans: u16::from_be_bytes([s1, s2]),
                pinned_mhz,
                shared_mhz: shared_mhz.filter(|&mhz| suits_a_group(mhz)),
                firmware_bars_5_ghz: limits & FIRMWARE_BARS_5_GHZ != 0,
                lacks_control_socket: limits & LACKS_CONTROL_SOCKET != 0,
            },
        })
    }

    /// Metadata is optional (2.2.3). Such a device is a stranger, and any channel is tried with it.
    fn without_metadata(heard: wfdaa::Advertisement, device: MacAddress) -> Option<Self> {
        Some(Self {
            advertisement: Advertisement {
                tag: Tag(*sha256(&device.0).first_chunk()?),
                name: Some(heard.name),
            },
            role: heard.role,
            reach: Reach::default(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(heard: wfdaa::Advertisement) -> Option<Beacon> {
        Beacon::decode(heard, MacAddress([2; 6]))
    }

    #[test]
    fn a_device_with_no_metadata_is_a_stranger_with_its_name() {
        let mut sent = beacon(Some("Desk")).encode();
        sent.metadata.clear();
        let heard = decode(sent).unwrap();
        assert_eq!(heard.advertisement.name.as_deref(), Some("Desk"));
        assert_eq!(heard.reach, Reach::default());
    }

    fn beacon(name: Option<&str>) -> Beacon {
        let advertisement = Advertisement {
            tag: Tag([0xab; 12]),
            name: name.map(str::to_owned),
        };
        Beacon {
            advertisement,
            role: Role::Host,
            reach: Reach {
                spans: 0x0123,
                pinned_mhz: Some(2437),
                shared_mhz: Some(2437),
                firmware_bars_5_ghz: false,
                lacks_control_socket: true,
            },
        }
    }

    #[test]
    fn the_metadata_has_its_documented_layout_and_may_grow() {
        for (name, flags) in [(Some("Desk"), "00"), (None, "01")] {
            let mut sent = beacon(name).encode();
            assert_eq!(
                hex::encode(&sent.metadata),
                format!("01{flags}{}01230985098502", "ab".repeat(12))
            );
            sent.metadata.push(9);
            assert_eq!(decode(sent), Some(beacon(name)));
        }
    }

    #[test]
    fn the_first_releases_network_is_taken_to_suit_a_group_unless_none_could() {
        for (pinned, shared_mhz) in [(2437u16, Some(2437)), (5260, None), (0, None)] {
            let mut sent = beacon(None).encode();
            sent.metadata.splice(16.., pinned.to_be_bytes());
            assert_eq!(decode(sent).unwrap().reach.shared_mhz, shared_mhz);
        }
    }

    #[test]
    fn other_applications_and_short_metadata_are_passed_over() {
        let own = beacon(Some("Desk")).encode();
        assert_eq!(
            decode(wfdaa::Advertisement {
                peer_id: [0; 32],
                ..own.clone()
            }),
            None
        );
        assert_eq!(
            decode(wfdaa::Advertisement {
                metadata: own.metadata[..17].to_vec(),
                ..own
            }),
            None
        );
    }
}
