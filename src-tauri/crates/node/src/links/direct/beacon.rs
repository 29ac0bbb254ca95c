//! A node's advertisement as MS-WFDAA elements. `docs/dev/protocols/ms-wfdaa.md` gives the layout.

use nearwave_proto::wfdaa::{self, Role, Version};

use super::plan::Reach;
use crate::base::tag::Tag;
use crate::directory::Advertisement;

const APPLICATION: &str = "org.nearwave.Nearwave";
const FORMAT: u8 = 1;
const HIDDEN: u8 = 1;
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
        let Reach { spans, pinned_mhz } = self.reach;
        let pinned = pinned_mhz
            .and_then(|mhz| u16::try_from(mhz).ok())
            .unwrap_or(0);
        wfdaa::Advertisement {
            version: Version::V2,
            peer_id: wfdaa::Advertisement::peer_id(APPLICATION),
            name: name.as_deref().unwrap_or(NAME_WHEN_HIDDEN).to_owned(),
            role: self.role,
            metadata: [
                &[FORMAT, flags][..],
                &tag.0,
                &spans.to_be_bytes(),
                &pinned.to_be_bytes(),
            ]
            .concat(),
        }
    }

    /// `None` for another application's. Later releases may append to the metadata.
    pub(super) fn decode(heard: wfdaa::Advertisement) -> Option<Self> {
        let &[FORMAT, flags, ref tag @ .., s1, s2, p1, p2] = heard.metadata.first_chunk::<18>()?
        else {
            return None;
        };
        let pinned = u32::from(u16::from_be_bytes([p1, p2]));
        (heard.peer_id == wfdaa::Advertisement::peer_id(APPLICATION)).then(|| Self {
            advertisement: Advertisement {
                tag: Tag(*tag),
                name: (flags & HIDDEN == 0).then(|| heard.name.clone()),
            },
            role: heard.role,
            reach: Reach {
                spans: u16::from_be_bytes([s1, s2]),
                pinned_mhz: (pinned != 0).then_some(pinned),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
            },
        }
    }

    #[test]
    fn the_metadata_has_its_documented_layout_and_may_grow() {
        for (name, flags) in [(Some("Desk"), "00"), (None, "01")] {
            let mut sent = beacon(name).encode();
            assert_eq!(
                hex::encode(&sent.metadata),
                format!("01{flags}{}01230985", "ab".repeat(12))
            );
            sent.metadata.push(9);
            assert_eq!(Beacon::decode(sent), Some(beacon(name)));
        }
    }

    #[test]
    fn other_applications_and_short_metadata_are_passed_over() {
        let own = beacon(Some("Desk")).encode();
        assert_eq!(
            Beacon::decode(wfdaa::Advertisement {
                peer_id: [0; 32],
                ..own.clone()
            }),
            None
        );
        assert_eq!(
            Beacon::decode(wfdaa::Advertisement {
                metadata: own.metadata[..17].to_vec(),
                ..own
            }),
            None
        );
    }
}
