//! Interoperation is shown by the process tests, whose phone shares no code with this.

mod codecs;
mod sessions;
mod upgrade;

use proptest::test_runner::{Config, RngSeed};

pub(super) fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
