//! Says in plain words why a link is narrow or cannot be had, and what would help.

use nearwave_proto::ieee80211::Channel;

use super::plan::{self, RADAR_MHZ, Reach};

const THIS_DEVICE: &str = "This device";
const OR_A_HOTSPOT: &str = "or use a hotspot: “Use a hotspot” under Nearby, or `nearwave hotspot`.";
const FIRMWARE_BARS_5_GHZ: &str = "card has rules of its own that let it start no network on 5 GHz, whatever the country setting.";
const NO_CONTROL_SOCKET: &str = "wpa_supplicant has no control socket, so the links that it starts are 20 MHz wide. Run it with `-O /run/wpa_supplicant`, or start the link from the other device.";

/// Something about this device that limits its links with any other.
pub(crate) struct Limit {
    pub(crate) text: String,
    /// Whether the user can do something about it.
    pub(crate) has_remedy: bool,
}

pub(super) fn of(own: Reach) -> Vec<Limit> {
    let limit = |text, has_remedy| Limit { text, has_remedy };
    let no_5_ghz = || limit(format!("{THIS_DEVICE}'s {FIRMWARE_BARS_5_GHZ}"), false);
    let no_socket = || limit(format!("{THIS_DEVICE}'s {NO_CONTROL_SOCKET}"), true);
    let all = [
        stuck(own, THIS_DEVICE).map(|text| limit(text, true)),
        own.firmware_bars_5_ghz.then(no_5_ghz),
        own.lacks_control_socket.then(no_socket),
    ];
    all.into_iter().flatten().collect()
}

/// Why a link between the two came out narrower than 80 MHz. `owner` is this device's part in it.
pub(super) fn why_narrow(own: Reach, theirs: Reach, who: &str, owner: bool) -> String {
    let mut sides = [(own, THIS_DEVICE), (theirs, who)];
    if !owner {
        sides.reverse();
    }
    let [(leader, leaders_name), (follower, _)] = sides;
    let side = |test: &dyn Fn(Reach) -> bool| sides.iter().find(|it| test(it.0)).map(|it| it.1);
    if let Some(name) = side(&|it| it.firmware_bars_5_ghz) {
        return format!("{name}'s {FIRMWARE_BARS_5_GHZ}");
    }
    if let Some(name) = side(&|it| !it.allows_80()) {
        return format!(
            "{name}'s card, or the radio rules for its country, do not allow 80 MHz. `iw reg get` shows the country."
        );
    }
    if leader.lacks_control_socket {
        return format!("{leaders_name}'s {NO_CONTROL_SOCKET}");
    }
    let widest = plan::plans(leader, follower, &[])
        .first()
        .map(|it| it.grade);
    let kept = plan::kept_channel(leader, follower).filter(|_| widest < Some(plan::Grade::High80));
    let pinned = kept.and_then(|mhz| side(&|it| it.pinned_mhz == Some(mhz)));
    let sharing = kept.and_then(|mhz| side(&|it| it.shared_mhz == Some(mhz)));
    let (name, reason) = match (pinned, sharing) {
        (Some(name), _) => (
            name,
            "its card can use only that network's channel meanwhile",
        ),
        (_, Some(name)) => (
            name,
            "the link keeps to that channel, so that its card need not take turns on two",
        ),
        _ => {
            return "A wider link was tried and did not form, or could not be asked for."
                .to_owned();
        }
    };
    format!("{name} is on a Wi-Fi network, and {reason}. Leaving the network allows a wider link.")
}

/// Why the two have no channel for a group.
pub(super) fn why_no_channel(own: Reach, theirs: Reach, who: &str) -> String {
    let both = own
        .barred_mhz()
        .filter(|&mhz| theirs.pinned_mhz == Some(mhz));
    if let Some(channel) = both.map(unusable) {
        return format!(
            "This device and {who} are both on {channel}. If they are on one network, share over it. Otherwise disconnect both, {OR_A_HOTSPOT}"
        );
    }
    if let Some(text) = stuck(own, THIS_DEVICE).or_else(|| stuck(theirs, who)) {
        return text;
    }
    let cause = match (own.pinned_mhz, theirs.pinned_mhz) {
        (Some(own), Some(theirs)) if own != theirs => format!(
            "Their networks hold them to {} and {}. Disconnect one of them,",
            name(own),
            name(theirs)
        ),
        (Some(mhz), None) => format!(
            "Its network holds this device to {}, which {who} may not use. Disconnect this device,",
            name(mhz)
        ),
        (None, Some(mhz)) => format!(
            "Its network holds {who} to {}, which this device may not use. Disconnect {who},",
            name(mhz)
        ),
        _ => "Join the same network,".to_owned(),
    };
    format!("This device and {who} have no Wi-Fi channel in common. {cause} {OR_A_HOTSPOT}")
}

fn stuck(side: Reach, who: &str) -> Option<String> {
    let channel = unusable(side.barred_mhz()?);
    Some(format!(
        "{who} is on a network on {channel}, and its card has no channel to spare. Disconnect it, {OR_A_HOTSPOT}"
    ))
}

fn unusable(mhz: u32) -> String {
    let reason = match mhz {
        _ if RADAR_MHZ.contains(&mhz) => "since it is shared with radar",
        plan::BAND_6_MHZ.. => "since it is on 6 GHz",
        _ => "under the radio rules",
    };
    format!("{}, which Wi-Fi Direct cannot use {reason}", name(mhz))
}

fn name(mhz: u32) -> String {
    let channel = Channel::from_frequency(mhz);
    channel.map_or_else(
        || format!("{mhz} MHz"),
        |it| format!("channel {}", it.number()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const FREE: Reach = Reach::FREE;

    fn pinned(mhz: u32, usable: bool) -> Reach {
        Reach {
            pinned_mhz: Some(mhz),
            shared_mhz: usable.then_some(mhz),
            ..FREE
        }
    }

    #[test]
    fn a_narrow_link_is_put_down_to_the_side_and_the_cause_that_made_it_so() {
        let low_band = Reach {
            spans: 0x700,
            ..FREE
        };
        let firmware = Reach {
            firmware_bars_5_ghz: true,
            ..low_band
        };
        let no_socket = Reach {
            lacks_control_socket: true,
            ..FREE
        };
        let sharing = |mhz| Reach {
            shared_mhz: Some(mhz),
            ..FREE
        };
        for (own, theirs, owner, start) in [
            (FREE, low_band, true, "Desk's card, or the radio rules"),
            (
                pinned(2437, true),
                firmware,
                true,
                "Desk's card has rules of its own",
            ),
            (FREE, no_socket, false, "Desk's wpa_supplicant"),
            (FREE, no_socket, true, "A wider link was tried"),
            (
                FREE,
                pinned(2437, true),
                true,
                "Desk is on a Wi-Fi network, and its card",
            ),
            (
                sharing(2422),
                FREE,
                false,
                "This device is on a Wi-Fi network, and the link keeps",
            ),
            (sharing(5180), FREE, true, "A wider link was tried"),
        ] {
            let reason = why_narrow(own, theirs, "Desk", owner);
            assert!(reason.starts_with(start), "{reason}");
        }
    }

    #[test]
    fn each_lack_of_a_channel_has_its_own_cause_and_the_offer_of_a_hotspot() {
        let radar = pinned(5260, false);
        for (own, theirs, words) in [
            (
                radar,
                radar,
                "both on channel 52, which Wi-Fi Direct cannot use since it is shared with radar. If they are on one network, share",
            ),
            (FREE, radar, "Desk is on a network on channel 52"),
            (pinned(5975, false), FREE, "since it is on 6 GHz"),
            (
                pinned(5180, false),
                FREE,
                "channel 36, which Wi-Fi Direct cannot use under the radio rules",
            ),
            (
                pinned(2412, true),
                pinned(5180, true),
                "channel 1 and channel 36. Disconnect one",
            ),
            (
                FREE,
                pinned(5180, true),
                "holds Desk to channel 36, which this device may not use",
            ),
        ] {
            let reason = why_no_channel(own, theirs, "Desk");
            assert!(
                reason.contains(words) && reason.ends_with(OR_A_HOTSPOT),
                "{reason}"
            );
        }
    }
}
