//! Keeps a report up to date from a device's answers, and puts its status into words.

use nearwave_health::diagnose::{Observed, diagnose, diagnose_now, diagnose_unjoined};
use nearwave_health::path::News;
use nearwave_health::{Timeline, networks, now_ms};
use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::Ssid;
use nearwave_proto::qwave::{Answer, BssDesc, Profile, SupportLevel};

use crate::api::{
    Diagnosis, Error, Grade, HealthOverview, HealthReport, HealthSource, HealthStatus,
    HealthUpdate, Mark, Network, Probing, Sample, Setup, Verdict,
};

pub(super) struct Reporter {
    report: HealthReport,
    timeline: Timeline,
    /// Of the path, until the next update.
    news: News,
    /// The last list that came, since most queries do not ask for one.
    list: Vec<BssDesc>,
    /// Whether the device says that it keeps a history.
    keeps_history: bool,
    /// Whether the device has been asked for its path, or is about to be.
    pub(super) expects_path: bool,
    /// Whether the answers come over Bluetooth, so that no Wi-Fi does not mean a cable.
    pub(super) over_bluetooth: bool,
}

impl Reporter {
    pub(super) fn new(mut overview: HealthOverview) -> Self {
        let verdict =
            describe(&mut overview, false, false).unwrap_or(diagnose(&[], &[], &[]).verdict);
        Self {
            report: HealthReport::blank(overview, verdict),
            news: News::default(),
            timeline: Timeline::default(),
            list: Vec::new(),
            keeps_history: false,
            expects_path: false,
            over_bluetooth: false,
        }
    }

    pub(super) fn report(&self) -> &HealthReport {
        &self.report
    }

    /// Whether the device has only just begun its history, whose first row has no counts.
    pub(super) fn is_warming_up(&self) -> bool {
        self.keeps_history && self.report.overview.wireless && self.report.samples.len() < 2
    }

    /// Takes news of the path, which goes into the next update.
    pub(super) fn hear(&mut self, mut news: News) {
        // A feed that is opened afresh begins with what the last one gave.
        news.samples.retain(|it| !self.report.path.contains(it));
        news.events.retain(|it| !self.report.events.contains(it));
        self.news = news;
    }

    /// Takes an answer, or `None` for a machine with no card, and gives what changed.
    pub(super) fn answered(&mut self, answer: Option<Answer>) -> Option<HealthUpdate> {
        let Some(answer) = answer else {
            let overview = self.overview(HealthStatus::NoCard, &Profile::default(), &[]);
            return self.update(overview, Vec::new(), Default::default());
        };
        let news = self.timeline.join(&answer, now_ms());
        let Answer {
            profile,
            statistics,
            networks: list,
            ..
        } = answer;
        self.keeps_history = profile.support == SupportLevel::Runtime;
        let status = match (&profile.association, &statistics) {
            (None, _) => HealthStatus::Wired,
            (_, None) => HealthStatus::NoDiagnostics,
            (_, Some(statistics)) if statistics.rows.is_empty() => HealthStatus::NoHistory,
            _ => HealthStatus::Live,
        };
        if list.is_some() || statistics.is_none() {
            self.list = list.unwrap_or_default();
        }
        let networks = networks(&self.list, profile.association.as_ref().map(|it| it.bssid));
        let statistics = statistics.filter(|it| !it.rows.is_empty());
        let overview = HealthOverview {
            congested: statistics.as_ref().is_some_and(|it| it.congested),
            reports_link_speed: statistics.map(|it| it.reports_link_speed),
            ..self.overview(status, &profile, &networks)
        };
        self.update(overview, networks, news)
    }

    /// Keeps what was measured before the failure.
    pub(super) fn failed(&mut self, error: Error) -> Option<HealthUpdate> {
        let overview = HealthOverview {
            status: HealthStatus::Unreachable { error },
            ..self.report.overview.clone()
        };
        self.update(overview, self.report.networks.clone(), Default::default())
    }

    /// Numbers the networks in place of their names, and judges again so that no sentence has one.
    pub(super) fn mask_names(&mut self) {
        let mut names = Vec::new();
        let mut mask = |name: &mut String| {
            if !name.is_empty() {
                let known = names.iter().position(|known| known == name);
                names.extend(known.is_none().then(|| name.clone()));
                *name = format!("Network {}", known.map_or(names.len(), |index| index + 1));
            }
        };
        let (mut overview, mut networks) =
            (self.report.overview.clone(), self.report.networks.clone());
        overview.device = "the device".to_owned();
        // A card's name may hold its address.
        self.news.setup = self.report.setup.clone().map(|setup| Setup {
            interface: None,
            profile: None,
            country: setup.country.filter(|it| it == "00"),
            likely_country: None,
            ..setup
        });
        overview
            .ssid
            .iter_mut()
            .chain(networks.iter_mut().map(|network| &mut network.ssid))
            .for_each(&mut mask);
        self.update(overview, networks, Default::default());
    }

    fn overview(
        &self,
        status: HealthStatus,
        profile: &Profile,
        networks: &[Network],
    ) -> HealthOverview {
        let joined = profile.association.as_ref();
        // A sink that cannot tell which network it is on sends zeroes.
        let known = joined.filter(|it| it.bssid != MacAddress::default() || !it.ssid.is_empty());
        HealthOverview {
            status,
            wireless: joined.is_some(),
            ssid: known.map(|it| Ssid(&it.ssid).to_string()),
            bssid: known.map(|it| it.bssid.to_string()),
            channel: joined.map(|it| it.channel).filter(|&channel| channel != 0),
            band: networks.iter().find(|it| it.joined).and_then(|it| it.band),
            ..self.report.overview.clone()
        }
    }

    fn update(
        &mut self,
        mut overview: HealthOverview,
        networks: Vec<Network>,
        (samples, marks): (Vec<Sample>, Vec<Mark>),
    ) -> Option<HealthUpdate> {
        let unmeasured = describe(&mut overview, self.keeps_history, self.over_bluetooth);
        let News {
            samples: path,
            events,
            setup,
        } = std::mem::take(&mut self.news);
        let old = &self.report;
        let starting = self.expects_path.then(|| Setup {
            router: Probing::Starting,
            ..Setup::default()
        });
        let observed = Observed {
            samples: &[&old.samples[..], &samples].concat(),
            marks: &[&old.marks[..], &marks].concat(),
            networks: &networks,
            path: &[&old.path[..], &path].concat(),
            events: &[&old.events[..], &events].concat(),
            setup: setup.as_ref().or(old.setup.as_ref()).or(starting.as_ref()),
        };
        let alone = |verdict| Diagnosis {
            verdict,
            findings: Vec::new(),
        };
        let diagnosis = match (unmeasured, &overview.status) {
            (None, _) => diagnose_now(observed),
            // The list alone can show a crowded channel.
            (Some(verdict), HealthStatus::NoHistory) => Diagnosis {
                verdict,
                ..diagnose(&[], &[], &networks)
            },
            (Some(verdict), HealthStatus::Wired) if setup.is_some() || old.setup.is_some() => {
                diagnose_unjoined(observed).unwrap_or(alone(verdict))
            }
            (Some(verdict), _) => alone(verdict),
        };
        let update = HealthUpdate::Delta {
            overview: changed(&old.overview, overview),
            samples,
            marks,
            path,
            events,
            setup: changed(&old.setup, setup).flatten(),
            networks: changed(&old.networks, networks),
            findings: changed(&old.findings, diagnosis.findings),
            verdict: changed(&old.verdict, diagnosis.verdict),
        };
        self.report.apply(update.clone());
        (update != NO_CHANGE).then_some(update)
    }
}

const NO_CHANGE: HealthUpdate = HealthUpdate::Delta {
    overview: None,
    samples: Vec::new(),
    marks: Vec::new(),
    path: Vec::new(),
    events: Vec::new(),
    setup: None,
    networks: None,
    findings: None,
    verdict: None,
};

/// Sets the explanation of a status that gives no samples to judge, and gives it as a verdict too.
fn describe(
    overview: &mut HealthOverview,
    keeps_history: bool,
    over_bluetooth: bool,
) -> Option<Verdict> {
    overview.explanation = None;
    let local = overview.source == HealthSource::Local;
    let who = if local {
        "This machine"
    } else {
        &overview.device
    };
    let (summary, advice) = match &overview.status {
        HealthStatus::Live | HealthStatus::Stored => return None,
        HealthStatus::Connecting => ("is being measured", "The first readings take a moment."),
        HealthStatus::NoCard => (
            "has no Wi-Fi card",
            "You can still measure a paired device, or any qWave device by its address.",
        ),
        HealthStatus::Wired if local || over_bluetooth => (
            "is not connected to Wi-Fi",
            "Switch Wi-Fi on and join a network to measure it.",
        ),
        HealthStatus::Wired => (
            "is on a wired connection",
            "It is not using Wi-Fi to reach this device, so there is no signal to measure.",
        ),
        HealthStatus::NoHistory if keeps_history => (
            "has no history yet",
            "Its readings appear once it has recorded some.",
        ),
        HealthStatus::NoHistory => (
            "keeps no history of its Wi-Fi",
            "It tells which networks it hears, but has no signal or error readings to chart.",
        ),
        HealthStatus::NoDiagnostics if local => (
            "is on Wi-Fi, but Nearwave cannot read its card",
            "`iw dev` and `wavemon` can show the signal.",
        ),
        HealthStatus::NoDiagnostics => (
            "is on Wi-Fi, but offers no readings",
            "Measure the link on that device itself.",
        ),
        HealthStatus::Unreachable { error } => ("is not giving readings", error.message.as_str()),
    };
    let (summary, advice) = (format!("{who} {summary}."), advice.to_owned());
    overview.explanation = Some(match overview.status {
        HealthStatus::Unreachable { .. } => advice.clone(),
        _ => format!("{summary} {advice}"),
    });
    Some(Verdict::new(Grade::Unknown, summary, Some(advice)))
}

fn changed<T: PartialEq>(old: &T, new: T) -> Option<T> {
    (*old != new).then_some(new)
}
