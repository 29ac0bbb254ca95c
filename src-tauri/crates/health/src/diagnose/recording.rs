//! Samples, cut into stretches that are long enough for a glitch not to count.

use std::iter::Sum;

use nearwave_proto::ieee80211::plausible_rssi;

use super::{FCS_LIMITS, Limits, RETRY_LIMITS, WEAK_SIGNAL_DBM, duration, median, percent};
use crate::model::Sample;

/// MS-QDP's sampling interval, assumed where the samples' times tell none.
const USUAL_INTERVAL_MS: u64 = 250;
const STRETCH_MS: u64 = 5000;
const STRETCH_MIN_SAMPLES: usize = 4;
/// A stretch with fewer frames says nothing about errors.
const MIN_FRAMES: u64 = 100;
/// Nor does one with fewer per second, however long it is: that is an idle link's chatter.
const MIN_FRAMES_PER_SECOND: u64 = 20;
/// No card counts this fast, so the counter has wrapped or been reset.
const MAX_FRAMES_PER_MS: u64 = 1000;
/// Trouble counts if it fills this share of the time,
const MIN_SHARE: f64 = 0.25;
/// or lasts this long without a break,
const MIN_SPELL_MS: u64 = 30_000;
/// or fills this many of the latest stretches.
const ONGOING_STRETCHES: usize = 2;

pub(super) struct Recording<'a> {
    pub samples: &'a [Sample],
    /// Whether the last sample is the present.
    pub is_live: bool,
    pub interval_ms: u64,
    pub stretches: Vec<Stretch>,
}

/// A few seconds of a link. What cannot be judged is `None`.
pub(super) struct Stretch {
    pub duration_ms: u64,
    pub rssi_dbm: Option<i32>,
    pub speed_bps: Option<u64>,
    /// Whether it sent enough for its rate to be one that was tried. An idle card may give any.
    pub is_sending: bool,
    retries: Option<Tally>,
    fcs: Option<Tally>,
}

/// The stretches in which one kind of trouble was seen.
pub(super) struct Trouble<'a> {
    pub stretches: Vec<&'a Stretch>,
    /// Whether it was there at the last look.
    pub current: bool,
    /// Whether it is more than an episode in a long watch.
    pub prevailing: bool,
    duration_ms: u64,
    judged_ms: u64,
}

/// The two error counts, one for each direction.
#[derive(Debug, Clone, Copy)]
pub(super) enum ErrorCounter {
    Retries,
    Fcs,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    pub errors: u64,
    pub frames: u64,
}

impl<'a> Recording<'a> {
    pub(super) fn new(samples: &'a [Sample], is_live: bool) -> Self {
        let steps = samples
            .array_windows()
            .map(|[a, b]| b.time_ms.saturating_sub(a.time_ms));
        let interval_ms = median(steps.filter(|&step| step > 0)).unwrap_or(USUAL_INTERVAL_MS);
        let mut recording = Self {
            samples,
            is_live,
            // Keeps every product of an interval and a count in range.
            interval_ms: interval_ms.min(u32::MAX.into()),
            stretches: Vec::new(),
        };
        if samples.len() >= STRETCH_MIN_SAMPLES {
            let size = ((STRETCH_MS / interval_ms) as usize).max(STRETCH_MIN_SAMPLES);
            let count = (samples.len() / size).max(1);
            let edge = |index: usize| index * samples.len() / count;
            recording.stretches = (0..count)
                .map(|index| recording.stretch(&samples[edge(index)..edge(index + 1)]))
                .collect();
        }
        recording
    }

    pub(super) fn duration_of(&self, samples: usize) -> u64 {
        samples as u64 * self.interval_ms
    }

    /// The latest reading of a live link, as the charts show it, and the usual one of a past link.
    pub(super) fn figure<T: Copy + Ord>(&self, of: fn(&Sample) -> Option<T>) -> Option<T> {
        let mut readings = self.samples.iter().filter_map(of);
        match self.is_live {
            true => readings.next_back(),
            false => median(readings),
        }
    }

    /// A counter's value, unless it is impossible.
    pub(super) fn count(&self, counter: Option<u32>) -> Option<u64> {
        counter
            .map(u64::from)
            .filter(|&count| count <= MAX_FRAMES_PER_MS * self.interval_ms)
    }

    pub(super) fn tally(&self, sample: &Sample, kind: ErrorCounter) -> Option<Tally> {
        let (errors, frames) = match kind {
            ErrorCounter::Retries => (self.count(sample.retries)?, self.count(sample.transmitted)?),
            ErrorCounter::Fcs => {
                let errors = self.count(sample.fcs_errors)?;
                (errors, errors + self.count(sample.received)?)
            }
        };
        Some(Tally { errors, frames })
    }

    /// Whether there was enough of it to matter. `test` is `None` for a stretch it cannot judge.
    pub(super) fn trouble(&self, test: impl Fn(&Stretch) -> Option<bool>) -> Option<Trouble<'_>> {
        let judged: Vec<_> = self
            .stretches
            .iter()
            .filter_map(|s| Some((s, test(s)?)))
            .collect();
        let time = |run: &[(&Stretch, bool)]| run.iter().map(|(s, _)| s.duration_ms).sum::<u64>();
        let spells = || judged.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1);
        let longest_ms = spells().map(time).max()?;
        let (duration_ms, judged_ms) = (spells().map(time).sum(), time(&judged));
        let latest = self
            .stretches
            .iter()
            .rev()
            .take_while(|s| test(s) == Some(true))
            .count();
        let prevailing =
            duration_ms as f64 >= MIN_SHARE * judged_ms as f64 || latest >= ONGOING_STRETCHES;
        (prevailing || longest_ms >= MIN_SPELL_MS).then(|| Trouble {
            stretches: spells().flatten().map(|(stretch, _)| *stretch).collect(),
            current: self.is_live && latest > 0,
            prevailing,
            duration_ms,
            judged_ms,
        })
    }

    fn stretch(&self, samples: &[Sample]) -> Stretch {
        let duration_ms = self.duration_of(samples.len());
        let min_frames = MIN_FRAMES.max(MIN_FRAMES_PER_SECOND * duration_ms / 1000);
        let without_worst = |kind| {
            let mut tallies: Vec<_> = samples.iter().filter_map(|s| self.tally(s, kind)).collect();
            tallies.sort_unstable_by_key(|tally| tally.errors);
            tallies.pop();
            Some(tallies.into_iter().sum::<Tally>()).filter(|sum| sum.frames >= min_frames)
        };
        let signals: Vec<_> = samples.iter().filter_map(signal).collect();
        let enough = signals.len() >= STRETCH_MIN_SAMPLES - 1;
        let sent: u64 = samples
            .iter()
            .filter_map(|s| self.count(s.transmitted))
            .sum();
        Stretch {
            duration_ms,
            speed_bps: median(samples.iter().filter_map(speed)),
            is_sending: sent >= min_frames,
            rssi_dbm: median(signals).filter(|_| enough),
            retries: without_worst(ErrorCounter::Retries),
            fcs: without_worst(ErrorCounter::Fcs),
        }
    }
}

impl Stretch {
    pub(super) fn tally(&self, kind: ErrorCounter) -> Option<Tally> {
        match kind {
            ErrorCounter::Retries => self.retries,
            ErrorCounter::Fcs => self.fcs,
        }
    }
}

impl Trouble<'_> {
    /// Such as "for 20 s of 30 s".
    pub(super) fn extent(&self) -> String {
        if self.duration_ms == self.judged_ms {
            format!("for {}", duration(self.judged_ms))
        } else {
            format!(
                "for {} out of {}",
                duration(self.duration_ms),
                duration(self.judged_ms)
            )
        }
    }

    pub(super) fn rssi_dbm(&self) -> Option<i32> {
        median(self.stretches.iter().filter_map(|stretch| stretch.rssi_dbm))
    }
}

impl ErrorCounter {
    pub(super) const BOTH: [Self; 2] = [Self::Retries, Self::Fcs];

    pub(super) fn limits(self) -> Limits {
        match self {
            Self::Retries => RETRY_LIMITS,
            Self::Fcs => FCS_LIMITS,
        }
    }

    pub(super) fn describe(self, tally: Tally) -> String {
        match self {
            Self::Retries => format!("{:.0} retries per 100 frames sent", tally.rate() * 100.0),
            Self::Fcs => format!("{} of arriving frames damaged", percent(tally.rate())),
        }
    }
}

impl Tally {
    pub(super) fn rate(self) -> f64 {
        self.errors as f64 / self.frames.max(1) as f64
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, tally| Self {
            errors: sum.errors + tally.errors,
            frames: sum.frames + tally.frames,
        })
    }
}

pub(super) fn signal(sample: &Sample) -> Option<i32> {
    sample.rssi_dbm.and_then(plausible_rssi)
}

pub(super) fn speed(sample: &Sample) -> Option<u64> {
    sample.link_speed_bps.filter(|&bps| bps > 0)
}

pub(super) fn is_weak(rssi_dbm: i32) -> bool {
    rssi_dbm < WEAK_SIGNAL_DBM
}
