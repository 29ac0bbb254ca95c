//! All that the rules may look at.

use super::leg::Leg;
use super::recording::{Recording, is_weak};
use crate::model::{Band, Event, Finding, Mark, Network, PathSample, Sample, Setup, Trips};

/// A move or a drop-out loses the probes that are out, which is no news about the path.
const UPHEAVAL_MS: u64 = 4000;
/// How much of the path is the present, where the radio gives no samples to go by.
const PRESENT_MS: u64 = 30_000;

/// What is known of one device. Each list runs oldest first, and all but `samples` may begin
/// earlier than the time that is judged.
#[derive(Debug, Clone, Copy, Default)]
pub struct Observed<'a> {
    pub samples: &'a [Sample],
    pub marks: &'a [Mark],
    pub networks: &'a [Network],
    pub path: &'a [PathSample],
    pub events: &'a [Event],
    /// `None` for a device that gives only MS-QDP.
    pub setup: Option<&'a Setup>,
}

pub(super) struct Case<'a> {
    pub recording: Recording<'a>,
    /// The time that is judged.
    pub start_ms: u64,
    pub end_ms: u64,
    pub marks: &'a [Mark],
    pub events: &'a [Event],
    pub networks: &'a [Network],
    pub joined: Option<&'a Network>,
    /// The path in that time, and with what came before it.
    pub path: &'a [PathSample],
    pub earlier: &'a [PathSample],
    pub setup: &'a Setup,
    pub has_setup: bool,
    /// Bursts whose rhythm shows only over a longer time.
    pub slow_rhythm: Option<Finding>,
}

impl<'a> Case<'a> {
    pub(super) fn new(observed: Observed<'a>, is_live: bool) -> Self {
        static UNKNOWN: std::sync::LazyLock<Setup> = std::sync::LazyLock::new(Setup::default);
        let mut case = Self {
            recording: Recording::new(&[], is_live),
            start_ms: 0,
            end_ms: 0,
            marks: observed.marks,
            events: observed.events,
            networks: observed.networks,
            joined: observed.networks.iter().find(|network| network.joined),
            path: observed.path,
            earlier: observed.path,
            setup: observed.setup.unwrap_or(&UNKNOWN),
            has_setup: observed.setup.is_some(),
            slow_rhythm: None,
        };
        case.narrow(observed.samples, None);
        case
    }

    /// Judges only the time of these samples.
    pub(super) fn narrow(&mut self, samples: &'a [Sample], slow_rhythm: Option<Finding>) {
        let ends = [
            samples.last().map(|it| it.time_ms),
            self.earlier.last().map(|it| it.time_ms),
            self.marks.last().map(|it| it.time_ms),
        ];
        self.end_ms = ends.into_iter().flatten().max().unwrap_or(0);
        self.start_ms = samples
            .first()
            .map_or(self.end_ms.saturating_sub(PRESENT_MS), |it| it.time_ms);
        // A node that has just started has probed from before its first few samples.
        let since_ms = match self.recording.is_live {
            true => self.start_ms.min(self.end_ms.saturating_sub(PRESENT_MS)),
            false => self.start_ms,
        };
        self.path = &self.earlier[self.earlier.partition_point(|it| it.time_ms < since_ms)..];
        self.recording = Recording::new(samples, self.recording.is_live);
        self.slow_rhythm = slow_rhythm;
    }

    pub(super) fn band(&self) -> Option<Band> {
        self.joined?.band
    }

    /// Whether the joined network is usable on 5 GHz here, under the same name.
    pub(super) fn has_5_ghz(&self) -> bool {
        self.networks.iter().any(|it| {
            let is_usable =
                it.band == Some(Band::Ghz5) && it.rssi_dbm.is_some_and(|dbm| !is_weak(dbm));
            is_usable && self.joined.is_some_and(|joined| joined.ssid == it.ssid)
        })
    }

    pub(super) fn tense<T>(&self, is_current: bool, present: T, past: T) -> T {
        if is_current && self.recording.is_live {
            present
        } else {
            past
        }
    }

    pub(super) fn saves_power(&self) -> bool {
        self.earlier.last().and_then(|it| it.power_save) == Some(true)
    }

    /// The probes to one place, without those that a scan or a move disturbed.
    pub(super) fn leg(&self, of: impl Fn(&PathSample) -> Option<Trips>) -> Leg<'a> {
        self.undisturbed(self.path, of)
    }

    pub(super) fn undisturbed(
        &self,
        path: &'a [PathSample],
        of: impl Fn(&PathSample) -> Option<Trips>,
    ) -> Leg<'a> {
        let is_calm = |sample: &&PathSample| {
            let since_ms = sample.time_ms.saturating_sub(UPHEAVAL_MS);
            let next = self
                .marks
                .get(self.marks.partition_point(|it| it.time_ms < since_ms));
            sample.away.is_none()
                && next.is_none_or(|it| it.time_ms.abs_diff(sample.time_ms) > UPHEAVAL_MS)
        };
        Leg::new(path.iter().filter(is_calm), of, self.recording.is_live)
    }
}
