//! The elements of a beacon or probe response (IEEE 802.11 9.4.2).

use super::security::{self, RSN_OVERRIDES, WPA};
use super::{Band, Channel, Security, Span, Ssid};
use crate::wire::Reader;

/// Element ids (Table 9-92). The last four follow an `EXTENSION` id.
pub(super) mod id {
    pub(crate) const SSID: u8 = 0;
    pub(crate) const RATES: u8 = 1;
    pub(crate) const BSS_LOAD: u8 = 11;
    pub(crate) const HT_CAPABILITIES: u8 = 45;
    pub(crate) const RSN: u8 = 48;
    pub(crate) const HT_OPERATION: u8 = 61;
    pub(crate) const WAPI: u8 = 68;
    pub(crate) const VHT_CAPABILITIES: u8 = 191;
    pub(crate) const VHT_OPERATION: u8 = 192;
    pub(crate) const VENDOR: u8 = 221;
    pub(crate) const EXTENSION: u8 = 255;

    pub(crate) const HE_CAPABILITIES: u8 = 35;
    pub(crate) const HE_OPERATION: u8 = 36;
    pub(crate) const EHT_OPERATION: u8 = 106;
    pub(crate) const EHT_CAPABILITIES: u8 = 108;
}

/// A network's elements. A malformed one costs only the answers that depend on it.
#[derive(Debug, Clone)]
pub struct Elements<'a> {
    list: Vec<(u8, &'a [u8])>,
    /// Whether an element's absence means anything: not if the list is empty or cut short.
    complete: bool,
}

/// The BSS Load element (9.4.2.27).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Load {
    pub stations: u16,
    /// How much of the time the access point finds its channel busy; 255 is always.
    pub utilization: u8,
}

impl<'a> Elements<'a> {
    pub fn parse(bytes: &'a [u8]) -> Self {
        let mut list = Vec::new();
        let mut rest = bytes;
        while let [id, len, tail @ ..] = rest
            && let Some((body, next)) = tail.split_at_checked(usize::from(*len))
        {
            list.push((*id, body));
            rest = next;
        }
        let complete = rest.is_empty() && !list.is_empty();
        Self { list, complete }
    }

    pub fn ssid(&self) -> Option<Ssid<'a>> {
        self.find(id::SSID, &[]).map(Ssid)
    }

    /// 4 to 7, for Wi-Fi 4 to Wi-Fi 7.
    pub fn generation(&self) -> Option<u8> {
        let has = |id| self.find(id, &[]).is_some();
        let has_extension = |id| self.find(id::EXTENSION, &[id]).is_some();
        if has_extension(id::EHT_CAPABILITIES) || has_extension(id::EHT_OPERATION) {
            Some(7)
        } else if has_extension(id::HE_CAPABILITIES) || has_extension(id::HE_OPERATION) {
            Some(6)
        } else if has(id::VHT_CAPABILITIES) || has(id::VHT_OPERATION) {
            Some(5)
        } else {
            (has(id::HT_CAPABILITIES) || has(id::HT_OPERATION)).then_some(4)
        }
    }

    /// The spectrum in use around `primary`, by the newest operation element that makes sense.
    pub fn span(&self, primary: Channel) -> Option<Span> {
        let legacy = || self.complete.then_some(primary.into());
        self.eht_span(primary).or_else(|| match primary.band() {
            Band::Ghz2 => self.ht_span(primary).or_else(legacy),
            Band::Ghz5 => self
                .vht_span(primary)
                .or_else(|| self.ht_span(primary))
                .or_else(legacy),
            Band::Ghz6 => self.he_span(primary),
        })
    }

    /// `privacy` is that bit of the beacon's capability field, where it is known. It is all that
    /// tells WEP from open on a network older than Wi-Fi 4.
    pub fn security(&self, privacy: Option<bool>) -> Option<Security> {
        let wpa = self.find(id::VENDOR, &WPA);
        if let Some(rsn) = self.find(id::RSN, &[]) {
            let overrides = RSN_OVERRIDES
                .iter()
                .filter_map(|kind| self.find(id::VENDOR, kind));
            return security::from_rsn(rsn, overrides, wpa.is_some());
        }
        if let Some(wpa) = wpa {
            return security::from_wpa(wpa);
        }
        let unprotected = self.complete && self.find(id::WAPI, &[]).is_none();
        match privacy {
            Some(false) => Some(Security::Open),
            Some(true) => unprotected.then_some(Security::Wep),
            // Wi-Fi 4 and later rule out WEP.
            None => (unprotected && self.generation().is_some()).then_some(Security::Open),
        }
    }

    pub fn load(&self) -> Option<Load> {
        // A four-byte element of this id is Cisco's older one, which has another scale.
        let &[low, high, utilization, _, _] = self.find(id::BSS_LOAD, &[])?.first_chunk()?;
        Some(Load {
            stations: u16::from_le_bytes([low, high]),
            utilization,
        })
    }

    /// How many spatial streams it can receive, by its Wi-Fi 4 rates. A 6 GHz network lists none.
    pub fn streams(&self) -> Option<u8> {
        let rates_by_stream = self.find(id::HT_CAPABILITIES, &[])?.get(3..7)?;
        let streams = rates_by_stream.iter().take_while(|&&rates| rates != 0);
        Some(streams.count() as u8).filter(|&count| count > 0)
    }

    fn ht_span(&self, primary: Channel) -> Option<Span> {
        let &[_, info] = self.find(id::HT_OPERATION, &[])?.first_chunk()?;
        // The low two bits place the secondary channel, and the third allows its use.
        let center = match info & 0b111 {
            0b101 => primary.number().checked_add(2),
            0b111 => primary.number().checked_sub(2),
            _ => None,
        };
        let bonded = center.and_then(|center| Span::centered(primary, 40, center));
        bonded.or(Some(primary.into()))
    }

    fn vht_span(&self, primary: Channel) -> Option<Span> {
        let own = self.find(id::VHT_OPERATION, &[]);
        let [width, first, second] = match own.and_then(<[u8]>::first_chunk) {
            Some(info) => *info,
            None => self.he_operation()?.vht?,
        };
        match (width, second) {
            (1, 0) => Span::from_segments(primary, first, self.ht_center_segment().unwrap_or(0)),
            (1 | 3, _) => Span::from_segments(primary, first, second),
            (2, _) => Span::centered(primary, 160, first),
            _ => None,
        }
    }

    /// An access point with fewer streams at 160 MHz than at 80 MHz names its second segment in
    /// the HT Operation element, where older stations do not look (9.4.2.56).
    fn ht_center_segment(&self) -> Option<u8> {
        let &[_, _, low, high] = self.find(id::HT_OPERATION, &[])?.first_chunk()?;
        Some(low >> 5 | high << 3)
    }

    fn he_span(&self, primary: Channel) -> Option<Span> {
        let [_, control, first, second, _] = self.he_operation()?.six_ghz?;
        match control & 0b11 {
            0 => Some(primary.into()),
            1 => Span::centered(primary, 40, first),
            2 => Span::centered(primary, 80, first),
            // Some access points give only the middle of the whole 160 MHz.
            _ if second == 0 => Span::centered(primary, 160, first),
            _ => Span::from_segments(primary, first, second),
        }
    }

    fn he_operation(&self) -> Option<HeOperation> {
        let mut body = Reader::new(self.find(id::EXTENSION, &[id::HE_OPERATION])?);
        let [low, middle, high, _, _, _] = body.array("HE operation").ok()?;
        let present = |bit: u32| u32::from_le_bytes([low, middle, high, 0]) >> bit & 1 == 1;
        let vht = present(14).then(|| body.array("VHT operation"));
        let vht = vht.transpose().ok()?;
        if present(15) {
            body.u8("co-hosted BSSID indicator").ok()?;
        }
        let six_ghz = present(17).then(|| body.array("6 GHz operation"));
        Some(HeOperation {
            vht,
            six_ghz: six_ghz.and_then(Result::ok),
        })
    }

    fn eht_span(&self, primary: Channel) -> Option<Span> {
        let body = self.find(id::EXTENSION, &[id::EHT_OPERATION])?;
        let &[parameters, _, _, _, _, control, first, second] = body.first_chunk()?;
        if parameters & 1 == 0 {
            return None;
        }
        match control & 0b111 {
            0 => Some(primary.into()),
            1 => Span::centered(primary, 40, first),
            2 => Span::centered(primary, 80, first),
            3 => Span::centered(primary, 160, second),
            4 => Span::centered(primary, 320, second),
            _ => None,
        }
    }

    /// What follows `prefix` in the first element that has this id and starts so.
    fn find(&self, id: u8, prefix: &[u8]) -> Option<&'a [u8]> {
        self.list
            .iter()
            .filter(|element| element.0 == id)
            .find_map(|element| element.1.strip_prefix(prefix))
    }
}

/// The optional fields of the HE Operation element that describe the channel.
struct HeOperation {
    vht: Option<[u8; 3]>,
    six_ghz: Option<[u8; 5]>,
}
