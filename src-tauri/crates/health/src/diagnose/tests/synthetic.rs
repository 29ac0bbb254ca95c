//! Seeded histories with known causes. `docs/dev/health.md` quotes the counts.

use std::ops::Range;

use super::*;
use crate::model::Finding;

const RUNS: usize = 200;

#[derive(Debug, Clone, Copy)]
enum Cause {
    Healthy,
    Idle,
    Glitch,
    Weak,
    Steady,
    Irregular,
    Periodic,
    Dropout,
}

#[test]
fn known_causes_are_found_with_few_false_alarms() {
    use FindingId::*;
    let mut passed = true;
    for (cause, expected, min_hits, max_false_alarms) in [
        (Cause::Healthy, None, 0, 0),
        (Cause::Idle, None, 0, 0),
        (Cause::Glitch, None, 0, 0),
        (Cause::Weak, Some(WeakSignal), 198, 0),
        (Cause::Steady, Some(Interference), 198, 0),
        (Cause::Irregular, Some(Interference), 180, 6),
        (Cause::Periodic, Some(PeriodicInterference), 190, 10),
        (Cause::Dropout, Some(Dropouts), 200, 0),
    ] {
        for seconds in [30, 300] {
            let mut random = Random(seconds as u64 * 8 + cause as u64);
            let (mut hits, mut false_alarms) = (0, 0);
            for _ in 0..RUNS {
                let diagnosis = diagnose(&simulate(cause, seconds, &mut random), &[], &[]);
                let is_expected = |it: &Finding| Some(it.caused_by.unwrap_or(it.id)) == expected;
                let findings = || diagnosis.findings.iter();
                hits += usize::from(findings().any(is_expected));
                false_alarms += usize::from(findings().any(|it| it.is_alarm() && !is_expected(it)));
            }
            println!("{cause:?}, {seconds} s: {hits} hits, {false_alarms} false alarms in {RUNS}");
            passed &= hits >= min_hits && false_alarms <= max_false_alarms;
        }
    }
    assert!(passed, "see the counts above");
}

fn simulate(cause: Cause, seconds: usize, random: &mut Random) -> Vec<Sample> {
    let rssi = random.within(match cause {
        Cause::Weak => -88.0..-72.0,
        _ => -66.0..-40.0,
    });
    let load = random.within(match cause {
        Cause::Idle => 0.0..3.0,
        _ => 30.0..500.0,
    });
    let (calm_rate, noisy_rate) = (random.within(0.01..0.15), random.within(0.4..1.2));
    let (period, duty) = (random.within(8.0..40.0), random.within(0.25..0.6));
    let phase = random.within(0.0..period);
    let event = random.within(8.0..100.0) as usize;
    let outage = event..event + random.within(2.0..16.0) as usize;
    let mut bursting = false;
    history(seconds, |index, sample| {
        // On and off for 2 s each on average, with no rhythm.
        bursting ^= random.within(0.0..8.0) < 1.0;
        let noisy = match cause {
            Cause::Idle | Cause::Weak | Cause::Steady => true,
            Cause::Irregular => bursting,
            Cause::Periodic => (index as f64 + phase) % period < duty * period,
            Cause::Healthy | Cause::Glitch | Cause::Dropout => false,
        };
        let frames = (load * random.within(0.5..1.5)).round();
        let mean = frames * if noisy { noisy_rate } else { calm_rate } * random.within(0.7..1.3);
        sample.rssi_dbm = Some((rssi + 2.0 * random.normal()).round() as i32);
        sample.transmitted = Some(frames as u32);
        sample.retries = Some((mean + mean.sqrt() * random.normal()).round() as u32);
        match cause {
            Cause::Glitch if index == event => {
                sample.retries = Some(random.within(8.0..32.0).exp2() as u32);
            }
            Cause::Dropout if outage.contains(&index) => disconnect(sample),
            _ => {}
        }
    })
}

/// A linear congruential generator, so that no library's update changes the documented counts.
struct Random(u64);

impl Random {
    fn within(&mut self, range: Range<f64>) -> f64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        range.start + (range.end - range.start) * (self.0 >> 32) as f64 / 2f64.powi(32)
    }

    /// Roughly normal, with a standard deviation of 1.
    fn normal(&mut self) -> f64 {
        (0..3).map(|_| self.within(-1.0..1.0)).sum()
    }
}
