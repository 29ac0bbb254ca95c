"""Cards with no P2P-Device interface, such as MediaTek's and Realtek's."""

import re

from harness import pair, wait_for
from harness.radio import send_noise


def addresses(laptop):
    """What the supplicant uses for Wi-Fi Direct, and what the interface has."""
    status = laptop.sh("wpa_cli -i wlan0 status", status=None)
    return re.findall(r"^(?:p2p_device_)?address=(.*)", status, re.MULTILINE)


# Asks for a scan as NetworkManager does, at a moment when a search has the radio.
SCAN_DURING_SEARCH = """
bus="busctl call fi.w1.wpa_supplicant1"
card=$($bus /fi/w1/wpa_supplicant1 fi.w1.wpa_supplicant1 GetInterface s wlan0 | cut -d'"' -f2)
for _ in 1 2 3 4; do
    until wpa_cli -i wlan0 radio_work show | grep -q '^p2p-scan.*:1:0'; do :; done
    $bus "$card" fi.w1.wpa_supplicant1.Interface Scan 'a{sv}' 2 Type s active AllowRoam b false
    while wpa_cli -i wlan0 radio_work show | grep -q '^scan'; do sleep 0.2; done
done
"""


def test_links_survive_scans_and_a_new_address(lab):
    a = lab.laptop("no-p2p-device-8").serve()
    b = lab.laptop("no-p2p-device-9").serve("--accept")
    searching = a.start("peers", "--wait", "600")
    a.sh(SCAN_DURING_SEARCH)
    searching.kill()
    pair(a, b)
    a.run("direct", "--close")
    b.wait_clean()

    [old, _] = addresses(b)
    b.sh("ip link set wlan0 down; ip link set wlan0 address 06:00:00:00:00:13 up")

    def agree():
        now = addresses(b)
        return len(now) == 2 and now[0] == now[1] != old

    wait_for(agree, "the supplicant to take the new address")
    wait_for(lambda: b.direct()["ready"], "Wi-Fi Direct to be back")
    b.start("receive", "--yes").expect("Waiting")
    assert send_noise(a, b)["link"] == "direct"
    a.run("direct", "--close")
    b.wait_clean()

    # Joining changes the address again, and mending that would cost the connection.
    b.join(lab.access_point("ap1").up("Home", 6))
    wait_for(lambda: "hotspot" in (b.direct()["problem"] or {}).get("message", ""), "the offer")
    assert b.network() == "Home"
    assert "hotspot" in b.error("send", "--text", "hello", "--to", a.name)["message"]
