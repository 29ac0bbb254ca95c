"""Bluetooth between btvirt's controllers, each under a bluetoothd of its own."""

import re

from harness import pair, wait_for
from harness.near import bluetooth_check, give_bluetooth
from harness.radio import Listening, send_noise


def test_with_wifi_off_devices_are_found_paired_sent_to_and_measured(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    _, theirs = give_bluetooth(a, b)
    b.sh("nmcli radio wifi off")
    a.serve()
    b.serve("--accept")
    a.sees(b, links=["bluetooth"], paired=False)
    own_address = theirs.get("Address").replace(":", "_")
    looking = a.start("peers", "--wait", "60")
    heard = wait_for(lambda: re.findall("dev_(.*)", a.sh("busctl tree org.bluez")), "an address")
    assert own_address not in heard
    looking.kill()

    pair(a, b)
    assert send_noise(a, b)["link"] == "bluetooth"
    a.run("send", "--text", "hello", "--to", "b", "--via", "bluetooth")
    health = a.json("health", "b")
    assert (health["source"], health["wireless"]) == ("paired", False)
    assert "Wi-Fi" in health["verdict"]["summary"]

    wait_for(lambda: "advertises" not in bluetooth_check(b)["message"], "b to fall silent")
    assert "connectable" in theirs.settings()
    assert "discoverable" not in theirs.settings()
    assert theirs.get("DiscoverableTimeout") == "180"
    assert a.sh("ls /tmp/bluetooth/*/*/info", status=None) == "", "no Bluetooth pairing"
    b.stop()
    assert "connectable" not in theirs.settings()


def test_a_laptop_in_a_call_is_woken_and_sent_to_over_wifi_direct(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    give_bluetooth(a, b)
    b.join(lab.access_point("ap1").up("Home", 3))
    pair(a.serve(), b.serve("--accept"))
    a.run("direct", "--close")
    b.wait_clean()
    wait_for(lambda: "only when asked" in bluetooth_check(b)["message"], "b to rest")
    b.spawn("ping", "-q", "-i", "0.025", "192.0.2.1")
    Listening(b).wait_for_none()
    assert send_noise(a, b)["link"] == "direct"
    a.node.expect("asked b to listen, over Bluetooth")
    assert b.network() == "Home"
