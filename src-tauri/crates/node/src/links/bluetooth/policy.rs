//! When the adapter takes calls and when it advertises. No I/O.
//!
//! While an adapter takes calls, the kernel advertises under its lasting address, unless BlueZ's
//! privacy is on. So a node that waits for its paired devices is usually silent, and they call it.

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Situation {
    pub(super) hidden: bool,
    /// The user is waiting for a stranger to pair.
    pub(super) inviting: bool,
    /// A tap may hand the address to a stranger.
    pub(super) expects_call: bool,
    pub(super) has_paired_devices: bool,
    /// One of them has an adapter.
    pub(super) has_callers: bool,
}

impl Situation {
    pub(super) fn takes_calls(self) -> bool {
        self.has_callers || self.expects_call || self.invites()
    }

    /// `is_anonymous` is whether that would be under a changing address.
    pub(super) fn advertises(self, is_anonymous: bool) -> bool {
        self.invites() || is_anonymous && (!self.hidden || self.has_paired_devices)
    }

    fn invites(self) -> bool {
        self.inviting && !self.hidden
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all() -> impl Iterator<Item = Situation> {
        (0..32).map(|bits| Situation {
            hidden: bits & 1 != 0,
            inviting: bits & 2 != 0,
            has_paired_devices: bits & 4 != 0,
            has_callers: bits & 8 != 0,
            expects_call: bits & 16 != 0,
        })
    }

    #[test]
    fn the_lasting_address_is_shown_only_by_a_visible_device_that_invites() {
        for it in all() {
            assert_eq!(it.advertises(false), it.inviting && !it.hidden, "{it:?}");
        }
    }

    #[test]
    fn a_hidden_device_with_nobody_paired_is_silent_and_deaf_but_for_a_tap() {
        for it in all().filter(|it| it.hidden && !it.has_paired_devices && !it.has_callers) {
            assert!(!it.advertises(true));
            assert_eq!(it.takes_calls(), it.expects_call);
        }
        assert!(Situation::default().advertises(true));
    }
}
