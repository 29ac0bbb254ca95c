//! Elements for made-up networks, such as those of a simulated radio.

use super::elements::id;
use super::security::WPA;
use super::{Band, Channel, Load, Security, Span};

/// Describes a network. It starts as an open one of 20 MHz.
#[derive(Debug, Clone)]
pub struct ElementsBuilder<'a> {
    ssid: &'a [u8],
    primary: Channel,
    width_mhz: u32,
    generation: u8,
    security: Security,
    load: Option<Load>,
}

impl<'a> ElementsBuilder<'a> {
    /// A name is cut to the 32 bytes that it may have.
    pub fn new(ssid: &'a [u8], primary: Channel) -> Self {
        Self {
            ssid: ssid.get(..32).unwrap_or(ssid),
            primary,
            width_mhz: 20,
            generation: if primary.band() == Band::Ghz5 { 5 } else { 4 },
            security: Security::Open,
            load: None,
        }
    }

    /// The network is as wide as this, the channel plan and its generation all allow.
    pub fn width(self, width_mhz: u32) -> Self {
        Self { width_mhz, ..self }
    }

    /// 4 to 7. A network on 6 GHz is at least Wi-Fi 6.
    pub fn generation(self, generation: u8) -> Self {
        Self { generation, ..self }
    }

    /// WEP leaves no trace in elements.
    pub fn security(self, security: Security) -> Self {
        Self { security, ..self }
    }

    pub fn load(self, stations: u16, utilization: u8) -> Self {
        let load = Some(Load {
            stations,
            utilization,
        });
        Self { load, ..self }
    }

    pub fn build(&self) -> Vec<u8> {
        let mut out = Vec::new();
        push(&mut out, id::SSID, &[self.ssid]);
        push(
            &mut out,
            id::RATES,
            &[&[0x8c, 0x12, 0x98, 0x24, 0xb0, 0x48, 0x60, 0x6c]],
        );
        if let Some(load) = self.load {
            let stations = load.stations.to_le_bytes();
            push(
                &mut out,
                id::BSS_LOAD,
                &[&stations, &[load.utilization, 0, 0]],
            );
        }
        self.push_security(&mut out);
        self.push_operation(&mut out);
        out
    }

    fn push_security(&self, out: &mut Vec<u8>) {
        let (rsn, wpa): (&[u8], &[u8]) = match self.security {
            Security::Open | Security::Wep => (&[], &[]),
            Security::Owe => (&[18], &[]),
            Security::Wpa => (&[], &[2]),
            Security::WpaWpa2 => (&[2], &[2]),
            Security::Wpa2 => (&[2], &[]),
            Security::Wpa2Wpa3 => (&[2, 8], &[]),
            Security::Wpa3 => (&[8], &[]),
            Security::WpaEnterprise => (&[], &[1]),
            Security::Wpa2Enterprise => (&[1], &[]),
            Security::Wpa3Enterprise => (&[5], &[]),
        };
        if !rsn.is_empty() {
            push(out, id::RSN, &[&suites([0x00, 0x0f, 0xac], rsn)]);
        }
        if !wpa.is_empty() {
            push(out, id::VENDOR, &[&WPA, &suites([0x00, 0x50, 0xf2], wpa)]);
        }
    }

    fn push_operation(&self, out: &mut Vec<u8>) {
        let (band, number) = (self.primary.band(), self.primary.number());
        if band == Band::Ghz6 {
            let [width, first, second] = self.layout(160);
            let fixed = [id::HE_OPERATION, 0, 0, 0b10, 1, 0xfc, 0xff];
            push(
                out,
                id::EXTENSION,
                &[&fixed, &[number, width, first, second, 6]],
            );
        } else {
            let info = match self.layout(40) {
                [0, ..] => 0,
                [_, center, _] if center > number => 0b101,
                _ => 0b111,
            };
            push(out, id::HT_OPERATION, &[&[number, info], &[0; 20]]);
            if band == Band::Ghz5 && self.generation >= 5 {
                let [width, first, second] = self.layout(160);
                let body = [u8::from(width >= 2), first, second, 0xfc, 0xff];
                push(out, id::VHT_OPERATION, &[&body]);
            }
            if self.generation >= 6 {
                push(
                    out,
                    id::EXTENSION,
                    &[&[id::HE_OPERATION, 0, 0, 0, 1, 0xfc, 0xff]],
                );
            }
        }
        if self.generation >= 7 {
            let fixed = [id::EHT_OPERATION, 1, 0x11, 0, 0, 0];
            push(out, id::EXTENSION, &[&fixed, &self.layout(320)]);
        }
    }

    /// The width code and the two centre segments of the widest span within `limit_mhz`.
    fn layout(&self, limit_mhz: u32) -> [u8; 3] {
        let center = |code: u8| {
            let span = Span::planned(self.primary, 20 << code)?;
            Channel::from_frequency(span.center_mhz).map(Channel::number)
        };
        (1..=4)
            .rev()
            .filter(|code| 20 << code <= limit_mhz.min(self.width_mhz))
            .find_map(|code| match code {
                ..=2 => Some([code, center(code)?, 0]),
                _ => Some([code, center(code - 1)?, center(code)?]),
            })
            .unwrap_or([0, self.primary.number(), 0])
    }
}

/// The body of an RSN or WPA element with CCMP as its only cipher.
fn suites([a, b, c]: [u8; 3], key_management: &[u8]) -> Vec<u8> {
    let mut body = vec![
        1,
        0,
        a,
        b,
        c,
        4,
        1,
        0,
        a,
        b,
        c,
        4,
        key_management.len() as u8,
        0,
    ];
    body.extend(key_management.iter().flat_map(|&kind| [a, b, c, kind]));
    body
}

fn push(out: &mut Vec<u8>, id: u8, parts: &[&[u8]]) {
    let body = parts.concat();
    out.extend([id, body.len() as u8]);
    out.extend(body);
}
