//! Has the card search and listen as much as is wanted and the policy allows.

use std::convert::Infallible;
use std::time::Duration;

use nearwave_radio::Error as RadioError;
use nearwave_radio::direct::{Listening, Request};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::policy::{self, Situation};
use super::radio::Radio;
use crate::api::{Listen, Settings};
use crate::base::traffic::QUIET_SPELL;
use crate::base::{power, traffic};

const COUNT_EVERY: Duration = Duration::from_secs(1);
/// Asking a battery wakes its controller.
const POWER_EVERY: Duration = Duration::from_secs(60);

/// Runs until the radio fails.
pub(super) async fn run(
    radio: &Radio,
    mut settings: watch::Receiver<Settings>,
) -> Result<Infallible, RadioError> {
    let (mut searching, mut listening) = (false, None);
    let mut gauges = Gauges::new(radio);
    loop {
        let demand = radio.demand.wanted();
        let (has_members, is_engaged) = (!radio.members.is_empty(), radio.engaged().is_some());
        let quiet_for = gauges.quiet_for(has_members);
        let carries_transfer = quiet_for < QUIET_SPELL && radio.demand.has_transfer();
        let is_free = !has_members && !is_engaged && !carries_transfer;
        if searching != (demand.for_device || demand.for_list && is_free) {
            searching = !searching;
            radio.adapter.request(Request::Search(searching)).await?;
            radio.status.show(|status| status.searching = searching);
        }

        let wanted = searching || is_engaged || demand.for_callers;
        if wanted || has_members {
            radio.demand.note_use();
        }
        let setting = settings.borrow_and_update().listen;
        let due = policy::listening(Situation {
            setting,
            wanted,
            confirming: is_engaged && !has_members && radio.joined().is_some(),
            unused_for: radio.demand.unused_for(),
            quiet_for,
            on_battery: gauges.on_battery,
            can_be_woken: demand.rest,
        });
        if listening.replace(due) != Some(due) {
            tracing::debug!("listening: {due:?}");
            // An older helper refuses this, and listens all the time.
            match radio.adapter.request(Request::Listen(due)).await {
                Ok(()) | Err(RadioError::Refused(_)) => {}
                Err(error) => return Err(error),
            }
        }

        let is_at_rest =
            demand.rest && due == Listening::Off && radio.demand.unused_for() >= policy::ALERT;
        let gauges_matter = setting == Listen::Automatic && !is_at_rest || demand.for_list;
        tokio::select! {
            () = radio.demand.changed(demand) => {}
            Ok(()) = settings.changed() => {}
            () = sleep_until(gauges.counted + COUNT_EVERY), if gauges_matter => gauges.read(radio),
        }
    }
}

/// What is known only by looking.
struct Gauges {
    network: Meter,
    group: Meter,
    counted: Instant,
    on_battery: bool,
    power_read: Instant,
}

impl Gauges {
    fn new(radio: &Radio) -> Self {
        Self {
            network: Meter::new(radio.adapter.interface()),
            group: Meter::default(),
            counted: Instant::now(),
            on_battery: power::on_battery(),
            power_read: Instant::now(),
        }
    }

    fn read(&mut self, radio: &Radio) {
        let now = Instant::now();
        let since = std::mem::replace(&mut self.counted, now);
        self.network.read(radio.adapter.interface(), since);
        match radio.joined() {
            Some(joined) => self.group.read(&joined.group.interface, since),
            None => self.group = Meter::default(),
        }
        if now >= self.power_read + POWER_EVERY {
            (self.on_battery, self.power_read) = (power::on_battery(), now);
        }
    }

    /// The traffic of a group that has ended does not count: its members may want it back.
    fn quiet_for(&self, has_members: bool) -> Duration {
        let busy = self
            .network
            .busy
            .max(self.group.busy.filter(|_| has_members));
        busy.map_or(Duration::MAX, |at| at.elapsed())
    }
}

/// One interface's traffic.
#[derive(Default)]
struct Meter {
    sent: u64,
    /// When it last carried any to speak of.
    busy: Option<Instant>,
}

impl Meter {
    fn new(interface: &str) -> Self {
        Self {
            sent: traffic::packets_sent(interface),
            busy: None,
        }
    }

    fn read(&mut self, interface: &str, since: Instant) {
        let sent = traffic::packets_sent(interface);
        if traffic::is_busy(sent.saturating_sub(self.sent), since.elapsed()) {
            self.busy = Some(Instant::now());
        }
        self.sent = sent;
    }
}
