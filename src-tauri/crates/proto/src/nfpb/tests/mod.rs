//! Two services on one link and a virtual clock, and the tests that use them.

mod bad_input;
mod codecs;
mod examples;
mod pairing;
mod timers;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use proptest::test_runner::RngSeed;

use super::*;

const APP: &str = "share";
/// Each pair of seeds comes both ways round, so that the ids do too.
const SEEDS: [(u8, u8); 4] = [(1, 2), (2, 1), (3, 4), (4, 3)];

struct Pair {
    a: Peer,
    b: Peer,
    now: Instant,
    /// Every message of the latest tap, in order, before any tampering.
    sent: Vec<Publication>,
}

struct Peer {
    service: Service,
    sessions: Vec<Session>,
    events: Vec<Event>,
    errors: Vec<Error>,
}

impl Pair {
    /// Two services with no factories. Only `b` can launch the application.
    fn idle((a, b): (u8, u8)) -> Self {
        let launcher = Config {
            launchable: vec![factory()],
            ..config(b)
        };
        Self {
            a: Peer::new(config(a)),
            b: Peer::new(launcher),
            now: Instant::now(),
            sent: Vec::new(),
        }
    }

    fn new(seeds: (u8, u8), a: FactoryConfig, b: FactoryConfig) -> Self {
        let mut pair = Self::idle(seeds);
        pair.a.service.add_factory(a, pair.now).unwrap();
        pair.b.service.add_factory(b, pair.now).unwrap();
        pair
    }

    /// `a` is to be the client.
    fn clicked(seeds: (u8, u8)) -> Self {
        let client = FactoryConfig {
            launch: true,
            ..preferring(ClientPreference::CLIENT)
        };
        Self::new(seeds, client, preferring(ClientPreference::SERVER))
    }

    fn tap(&mut self) {
        self.tap_through(|_, message| vec![message]);
    }

    fn tap_losing(&mut self, lost: usize) {
        self.tap_through(|index, message| Vec::from_iter((index != lost).then_some(message)));
    }

    /// Runs a link until it is quiet. `link` says what arrives in place of the nth message.
    fn tap_through(&mut self, mut link: impl FnMut(usize, Publication) -> Vec<Publication>) {
        self.sent.clear();
        self.a.service.handle_link_up(self.now);
        self.b.service.handle_link_up(self.now);
        let (mut from, mut to) = (&mut self.a, &mut self.b);
        let mut quiet_turns = 0;
        while quiet_turns < 2 {
            quiet_turns += 1;
            while let Some(message) = from.service.poll_transmit() {
                quiet_turns = 0;
                from.service.handle_transmitted(&message, self.now);
                for arrival in link(self.sent.len(), message.clone()) {
                    to.receive(&arrival, self.now);
                }
                self.sent.push(message);
            }
            from.collect();
            std::mem::swap(&mut from, &mut to);
        }
    }

    /// Moves the clock, and wakes each service only when it asks to be woken.
    fn advance(&mut self, by: Duration) {
        self.now += by;
        for peer in [&mut self.a, &mut self.b] {
            while let Some(due) = peer.service.poll_timeout().filter(|due| *due <= self.now) {
                peer.service.handle_timeout(due);
            }
            peer.collect();
        }
    }

    /// The latest session of `a` and of `b`, which must be two ends of the same one.
    #[track_caller]
    fn agreed(&self) -> (&Session, &Session) {
        let a = self.a.sessions.last().expect("a has a session");
        let b = self.b.sessions.last().expect("b has a session");
        assert_eq!(a.id, b.id);
        assert_ne!(a.role, b.role);
        assert_eq!(a.secret.as_bytes(), b.secret.as_bytes());
        (a, b)
    }

    fn errors(&self) -> Vec<Error> {
        [&self.a.errors[..], &self.b.errors].concat()
    }

    fn session_count(&self) -> usize {
        self.a.sessions.len() + self.b.sessions.len()
    }
}

impl Peer {
    fn new(config: Config) -> Self {
        Self {
            service: Service::new(config),
            sessions: Vec::new(),
            events: Vec::new(),
            errors: Vec::new(),
        }
    }

    /// Passes a message through its framing, and holds every refusal to changing nothing.
    fn receive(&mut self, message: &Publication, now: Instant) {
        let (message, _) = Publication::from_ndef(&message.to_ndef()).unwrap().unwrap();
        let before = format!("{:?}", self.service);
        if let Err(error) = self.service.handle_publication(&message, now) {
            assert_eq!(format!("{:?}", self.service), before, "after {error}");
            self.errors.push(error);
        }
    }

    fn collect(&mut self) {
        while let Some(event) = self.service.poll_event() {
            match event {
                Event::SessionReady(session) => self.sessions.push(session),
                other => self.events.push(other),
            }
        }
    }
}

fn config(seed: u8) -> Config {
    Config {
        addresses: Addresses {
            ipv4: Some(Ipv4Addr::new(192, 0, 2, seed)),
            ..Addresses::default()
        },
        wifi_direct: Some(DeviceInfo {
            name: format!("device {seed}"),
            ..DeviceInfo::default()
        }),
        ..Config::new([seed; 32], "example.org")
    }
}

fn factory() -> FactoryConfig {
    FactoryConfig {
        tcp_port: 4000,
        ..FactoryConfig::new(APP)
    }
}

fn preferring(client_preference: ClientPreference) -> FactoryConfig {
    FactoryConfig {
        client_preference,
        ..factory()
    }
}

fn launching() -> FactoryConfig {
    FactoryConfig {
        launch: true,
        ..factory()
    }
}

fn in_role(role: Role) -> FactoryConfig {
    FactoryConfig { role, ..factory() }
}

/// Hexadecimal, with white space between the fields.
fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.split_whitespace().collect::<String>()).unwrap()
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
