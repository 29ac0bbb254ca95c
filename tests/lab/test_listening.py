"""When a node takes the card off its channel, as the kernel reports it."""

from harness import pair
from harness.radio import Listening


def test_a_busy_link_is_left_alone_until_a_device_is_expected(lab):
    home = lab.access_point("ap1").up("Home", 3)
    a, b = lab.laptop("a"), lab.laptop("b")
    a.join(home)
    b.join(home)
    pair(a.serve(), b.serve("--accept"))
    b.sees(a, links=["lan", "direct"])
    listening = Listening(b)
    scans = b.spawn("dbus-monitor", "--system", "member=RequestScan")
    scans.expect("NameLost")
    traffic = b.spawn("ping", "-q", "-i", "0.025", "192.0.2.1")
    listening.wait_for_none()
    b.start("health", "--watch")
    listening.wait_for_none()
    assert "RequestScan" not in scans.stdout

    waiting = b.start("receive")
    listening.wait_for_some()
    waiting.kill()
    listening.wait_for_none()

    # Only a request over the network can make it hear this call.
    sending = a.start("--json", "send", "--text", "hello", "--to", "b", "--via", "direct")
    b.node.expect("event=Called")
    traffic.kill()
    assert sending.wait().json["link"] == "direct"
    a.run("direct", "--close")
    b.wait_clean()

    scans.expect("RequestScan")
    listening.wait_for_some()


def test_a_transfer_is_not_slowed_for_a_list_of_devices(lab):
    home = lab.access_point("ap1").up("Home", 3)
    a, b = lab.laptop("a"), lab.laptop("b")
    a.join(home)
    b.join(home)
    pair(a.serve(), b.serve("--accept"))
    a.sh("tc qdisc replace dev wlan0 root tbf rate 1mbit burst 32kb latency 200ms")
    sender, receiver = Listening(a), Listening(b)
    a.start("peers", "--wait", "600")
    sender.wait_for_some()
    sending = a.start("send", a.write_noise("film", 20), "--to", "b", "--via", "lan")
    sender.wait_for_none()
    receiver.wait_for_none()
    assert sending.running


# A request for the list marks the next results as the list's, even if it gets no scan of its own.
JOIN_WHILE_A_LIST_IS_ASKED_FOR = """
bus="busctl call fi.w1.wpa_supplicant1"
card=$($bus /fi/w1/wpa_supplicant1 fi.w1.wpa_supplicant1 GetInterface s wlan0 | cut -d'"' -f2)
wpa_cli -i wlan0 bss_flush 0
nmcli connection up Home &
until wpa_cli -i wlan0 list_networks | grep -q Home; do :; done
sleep 0.5
$bus "$card" fi.w1.wpa_supplicant1.Interface Scan 'a{sv}' 2 Type s active AllowRoam b false
wait $!
"""


def test_a_joining_goes_on_when_its_scan_is_taken_for_the_list_of_networks(lab):
    a = lab.laptop("a")
    a.join(lab.access_point("ap1").up("Home", 3))
    a.serve().sh("nmcli device disconnect wlan0; sleep 3")
    a.sh(JOIN_WHILE_A_LIST_IS_ASKED_FOR)
    assert a.network() == "Home"


def test_a_device_that_never_listens_is_not_found_and_the_error_says_what_to_do(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    b.run("settings", "--listen", "never")
    listening = Listening(b)
    b.serve()
    assert "open Nearby on it" in a.serve().error("pair", "b", "--yes")["message"]
    b.run("settings", "--listen", "automatic")
    listening.wait_for_some()
    a.sees(b)
