//! A made-up path for the demo device, which sends nothing. Whoever shows it labels it.

use std::ops::Range;
use std::sync::Arc;

use tokio::time::interval;

use super::log::PathMonitor;
use super::pace::SECOND;
use crate::model::{Away, PathSample, Probing, Setup, Trips};
use crate::radio::{Link, noise};
use crate::{Monitor, now_ms};

/// In step with the simulated radio's scene, whose last minute is calm.
const CYCLE: u32 = 240;
const BAD_LINE: Range<u32> = 190..225;
const PROBES: u32 = 10;

impl PathMonitor {
    /// Follows a simulated radio, until it is dropped.
    pub async fn simulate(self: Arc<Self>, monitor: Arc<Monitor>) {
        monitor.ready().await;
        let interface = monitor.station().borrow().clone().unwrap_or_default();
        let mut seconds = interval(SECOND);
        for second in 0.. {
            seconds.tick().await;
            let Some(link) = monitor.link(&interface) else {
                continue;
            };
            self.set_up(|setup| {
                *setup = Setup {
                    profile: Some("demo".to_owned()),
                    link: link.details.in_use.into(),
                    card: link.details.in_use.into(),
                    access_point: link.details.access_point.into(),
                    router: Probing::Echo,
                    beyond: Probing::Echo,
                    hop: Some(3),
                    ..Setup::default()
                }
            });
            self.record(sample(second, &link));
        }
    }
}

fn sample(second: u32, link: &Link) -> PathSample {
    let is_scanning = second % 80 == 15;
    let is_far = link.rssi_dbm < Some(-76);
    let is_jammed = link.channel_busy_percent > Some(50);
    let (air_ms, air_loss) = match (is_far, is_jammed) {
        (true, _) => (24.0, 0.16),
        (_, true) => (70.0, 0.0),
        _ => (3.0, 0.0),
    };
    let (line_ms, line_loss) = match BAD_LINE.contains(&(second % CYCLE)) {
        true => (210.0, 0.15),
        false => (14.0, 0.0),
    };
    let trips = |quantity: u8, count: u32, ms: f32, loss: f32| {
        let trip_ms = |step: u32| ms * (1.0 + 0.4 * noise(step, quantity));
        Trips::sum(
            (1..=count)
                .map(|number| second.wrapping_mul(PROBES) + number)
                .map(|step| {
                    Some(match noise(step, quantity + 1).abs() < loss {
                        true => Trips::LOST,
                        false => Trips::answered(trip_ms(step), Some(trip_ms(step - 1))),
                    })
                }),
        )
    };
    let look_up = trips(14, 1, air_ms + line_ms + 8.0, 0.0);
    PathSample {
        time_ms: now_ms(),
        router_ipv4: trips(10, PROBES, air_ms, air_loss),
        beyond: trips(12, PROBES, air_ms + line_ms, air_loss + line_loss),
        dns_a: look_up,
        dns_aaaa: look_up,
        sent_bps: Some(2_400_000),
        received_bps: Some(3_100_000),
        packet_rate: Some(600),
        receive_speed_bps: link.details.receive_speed_bps,
        missed_beacons: Some(0),
        scans: u32::from(is_scanning),
        away: is_scanning.then_some(Away::Scan),
        power_save: Some(false),
        ..PathSample::default()
    }
}
