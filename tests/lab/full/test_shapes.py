"""Shapes of card and of system that need a laptop, or a minute, of their own."""

import re

from harness import pair, wait_for
from harness.radio import paired_laptops, send_noise


def wifi_direct_check(laptop):
    return next(it for it in laptop.json("doctor")["checks"] if it["id"] == "wifi_direct")


def test_a_wide_link_shares_a_5_ghz_network_that_only_the_called_laptop_is_on(lab):
    a, laptop = lab.laptop("a"), lab.laptop("two-channel")
    laptop.join(lab.access_point("ap1").up("Home", 40))
    pair(a.serve(), laptop.serve("--accept"))
    link = a.direct()["link"]
    assert (link["frequency_mhz"], link["width_mhz"]) == (5200, 80)
    assert send_noise(a, laptop)["link"] == "direct"
    assert laptop.network() == "Home"


def test_a_card_that_bars_5_ghz_is_named_as_the_cause_on_both_sides(lab):
    a, laptop = paired_laptops(lab, "a", "no-ir")
    assert send_noise(a, laptop)["link"] == "direct"
    assert a.direct()["link"]["narrow_because"].startswith("no-ir's card has rules of its own")
    assert laptop.direct()["link"]["narrow_because"].startswith("This device's card has rules")
    assert "rules of its own" in wifi_direct_check(laptop)["message"]
    assert "rules of its own" not in wifi_direct_check(a)["message"]


def test_a_radar_channel_is_named_and_the_network_or_a_hotspot_serves(lab):
    a, b = paired_laptops(lab, "a", "b")
    a.run("direct", "--close")
    # The access point first listens for radar, for a minute.
    home = lab.access_point("ap1").up("Home", 52, "country_code=CN", "ieee80211d=1", "ieee80211h=1")
    # All radios share one kernel. A laptop that heard the country would have it set the rules anew,
    # forget that listening, and stop the access point a minute later.
    home.sh("for it in 'set ieee80211d 0' update_beacon; do hostapd_cli -p /tmp/hostapd $it; done")
    a.join(home)
    b.join(home)
    check = wifi_direct_check(b)
    assert check["status"] == "warning"
    assert re.search("channel 52.*radar.*nearwave hotspot", check["message"])

    def refusal():
        return a.error("send", "--text", "hello", "--to", "b", "--via", "direct")["message"]

    # Only a search brings the other's newest beacon.
    searching = a.start("peers", "--wait", "600")
    wait_for(lambda: "share over it" in refusal(), "the advice for one network")
    searching.kill()
    a.sees(b, links=["lan", "direct"])
    assert send_noise(a, b)["link"] == "lan"

    a.sh("nmcli connection delete Home")
    assert re.match("b is on a network on channel 52.*radar.*nearwave hotspot", refusal())
    joining = b.start("hotspot", "--wait", "--yes")
    a.run("hotspot", "b", "--yes")
    joining.wait()
    assert send_noise(a, b, "--via", "direct")["link"] == "direct"
    a.run("direct", "--close")
    wait_for(lambda: b.network() == "Home", "the earlier network")


def test_leaving_a_network_as_advised_gives_a_link_at_the_next_try(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    a.join(lab.access_point("ap1").up("Home", 1))
    b.join(lab.access_point("ap2").up("Next door", 11))
    a.serve().sees(b.serve())
    refusal = a.error("pair", "b", "--yes")["message"]
    assert re.search("channel 1 and channel 11. Disconnect one.*nearwave hotspot", refusal)

    # With no search in between, a still has the beacon that rules out a link.
    b.sh("nmcli connection delete 'Next door'")
    answering = b.start("pair", "--wait", "--yes")
    answering.expect("Waiting for a pairing request")
    a.run("pair", "b", "--yes")
    assert a.direct()["link"]["frequency_mhz"] == 2412


def test_of_two_cards_the_one_that_the_supplicant_drives_is_taken(lab):
    laptop = lab.laptop("two-cards")
    laptop.sh("for card in wlan0 wlan1; do nmcli device set $card managed no; done")
    wait_for(lambda: not laptop.sh("ls /run/wpa_supplicant"), "both cards to be let go")
    for card in ("wlan1", "wlan0"):
        laptop.sh(f"nmcli device set {card} managed yes")
        state = f"nmcli -g GENERAL.STATE device show p2p-dev-{card}"
        wait_for(lambda state=state: "30" in laptop.sh(state, status=None), card)
    b = lab.laptop("b").serve("--accept")
    pair(laptop.serve(), b)
    assert laptop.direct()["link"]["interface"].startswith("p2p-wlan1")
    assert send_noise(laptop, b)["link"] == "direct"


def test_a_supplicant_with_no_control_socket_gives_a_narrow_link_and_says_so(lab):
    a = lab.laptop("a")
    a.remove_control_socket()
    a, b = paired_laptops(lab, "a", "b")
    link = a.direct()["link"]
    assert link["width_mhz"] == 20
    assert link["narrow_because"].startswith("This device's wpa_supplicant has no control socket")
    assert (wifi_direct_check(a)["status"], wifi_direct_check(b)["status"]) == ("warning", "ok")

    a.run("direct", "--close")
    b.wait_clean()
    assert send_noise(b, a)["link"] == "direct"
    assert b.direct()["link"]["width_mhz"] == 80
