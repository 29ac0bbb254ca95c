//! Made-up readings for the demo device. Whoever shows them labels them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::{Band, Channel, ElementsBuilder, Security};
use nearwave_proto::qwave::{Association, BssDesc, BssType, Counters, PhyType, SupportLevel};
use nearwave_radio::stats::Shape;
use parking_lot::Mutex;

use super::{Card, Details, Link, Radio};

/// The scene repeats after this many readings, which is four minutes.
const CYCLE: u32 = 960;

const SHAPE: Shape = Shape {
    width_mhz: Some(20),
    streams: Some(2),
};

/// Name, frequency and width in MHz, generation, security and signal in dBm.
type Neighbour = (&'static str, u32, u32, u8, Security, i32);

/// The first is the joined network.
const NEIGHBOURHOOD: [Neighbour; 10] = [
    ("Demo Home", 2437, 20, 6, Security::Wpa2Wpa3, -48),
    ("Demo Home", 5180, 80, 6, Security::Wpa2Wpa3, -68),
    ("Demo Upstairs", 2412, 20, 4, Security::Wpa2, -67),
    ("Demo Upstairs", 5500, 160, 6, Security::Wpa3, -76),
    ("Demo Bakery", 2462, 20, 4, Security::Owe, -71),
    ("Demo Printer", 2437, 20, 4, Security::Wpa2, -84),
    ("", 2462, 20, 4, Security::Wpa2, -80),
    ("Demo Studio", 5220, 40, 5, Security::Wpa2Enterprise, -82),
    ("Demo Garden", 5745, 80, 5, Security::Wpa2, -69),
    ("Demo Loft", 6135, 320, 7, Security::Wpa3, -78),
];

/// A laptop that is carried away from its router and back, and later sits near a microwave oven.
/// The scene moves on by one step with each reading.
#[derive(Debug, Default)]
pub struct SimulatedRadio(Mutex<Scene>);

#[derive(Debug, Default)]
struct Scene {
    step: u32,
    totals: [u32; 4],
}

impl Radio for SimulatedRadio {
    fn support(&self) -> SupportLevel {
        SupportLevel::Runtime
    }

    fn cards(&self) -> BoxFuture<'_, Vec<Card>> {
        let card = Card {
            interface: "demo0".to_owned(),
            is_station: true,
            link: Some(self.0.lock().advance()),
        };
        ready(vec![card]).boxed()
    }

    fn scan<'a>(&'a self, _: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>> {
        ready(Ok((0..).zip(NEIGHBOURHOOD).filter_map(describe).collect())).boxed()
    }
}

impl Scene {
    fn advance(&mut self) -> Link {
        self.step = self.step.wrapping_add(1);
        let phase = self.step % CYCLE;
        // 0 beside the router and 1 far from it, with a walk of five seconds each way.
        let away = ((phase as f32 - 100.0).min(280.0 - phase as f32) / 20.0).clamp(0.0, 1.0);
        let oven = f32::from((480..620).contains(&phase));

        let rssi_dbm = (-48.0 - 34.0 * away + 1.5 * self.noise(0)).round() as i32;
        let transmitted = (520.0 - 340.0 * away - 180.0 * oven) * (1.0 + 0.15 * self.noise(1));
        let received = (760.0 - 520.0 * away - 300.0 * oven) * (1.0 + 0.15 * self.noise(2));
        let retry_ratio = (0.03 + 0.3 * away + 0.62 * oven) * (1.0 + 0.3 * self.noise(3));
        let fcs_ratio = (0.006 + 0.08 * away + 0.17 * oven) * (1.0 + 0.4 * self.noise(4));
        let counts = [
            transmitted * retry_ratio,
            transmitted,
            received * fcs_ratio,
            received,
        ];
        for (total, count) in self.totals.iter_mut().zip(counts) {
            *total = total.wrapping_add(count.round() as u32);
        }
        let [retries, transmitted, fcs_errors, received] = self.totals.map(Some);

        let speed_bps = link_speed_bps(rssi_dbm - (16.0 * oven) as i32);
        Link {
            details: Details {
                frequency_mhz: Some(NEIGHBOURHOOD[0].1),
                receive_speed_bps: Some(speed_bps),
                missed_beacons: Some(0),
                in_use: SHAPE,
                access_point: SHAPE,
            },
            association: Association {
                bssid: bssid(0),
                ssid: NEIGHBOURHOOD[0].0.into(),
                bss_type: BssType::Infrastructure,
                phy_type: PhyType::G,
                channel: 6,
            },
            rssi_dbm: Some(rssi_dbm),
            link_speed_bps: Some(speed_bps),
            totals: Counters {
                retries,
                transmitted,
                fcs_errors,
                received,
            },
            channel_busy_percent: Some((22.0 + 45.0 * oven + 5.0 * self.noise(5)) as u8),
        }
    }

    fn noise(&self, quantity: u8) -> f32 {
        noise(self.step, quantity)
    }
}

/// From -1 to 1, and the same in every run.
pub(crate) fn noise(step: u32, quantity: u8) -> f32 {
    let mut hasher = DefaultHasher::new();
    (step, quantity).hash(&mut hasher);
    f32::from(hasher.finish() as i16) / f32::from(i16::MAX)
}

/// The rates of Wi-Fi 6 with two streams at 20 MHz.
fn link_speed_bps(rssi_dbm: i32) -> u64 {
    match rssi_dbm {
        -48.. => 286_800_000,
        -54.. => 258_100_000,
        -60.. => 206_500_000,
        -66.. => 137_600_000,
        -74.. => 68_800_000,
        -82.. => 34_400_000,
        _ => 17_200_000,
    }
}

/// Locally administered, and far enough apart to count as separate radios.
fn bssid(number: u8) -> MacAddress {
    let spread = number * 23;
    MacAddress([0x02, 0xde, spread, spread ^ 0x5a, spread ^ 0xc3, spread])
}

fn describe((number, neighbour): (u8, Neighbour)) -> Option<BssDesc> {
    let (name, mhz, width_mhz, generation, security, rssi_dbm) = neighbour;
    let channel = Channel::from_frequency(mhz)?;
    let elements = ElementsBuilder::new(name.as_bytes(), channel)
        .width(width_mhz)
        .generation(generation)
        .security(security)
        .load(u16::from(number % 4) + 2, 56 - 4 * number);
    Some(BssDesc {
        bssid: bssid(number),
        channel: channel.number(),
        frequency_khz: mhz * 1000,
        ssid: name.into(),
        rssi_dbm,
        bss_type: BssType::Infrastructure,
        phy_type: match channel.band() {
            Band::Ghz2 => PhyType::G,
            Band::Ghz5 | Band::Ghz6 => PhyType::A,
        },
        elements: elements.build(),
        privacy: Some(true),
    })
}
