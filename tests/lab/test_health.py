"""Measuring real links through nl80211, as an ordinary user."""

import re
from statistics import mode

import pytest

from harness import wait_for
from harness.home import findings
from harness.radio import paired_laptops, send_noise


@pytest.fixture
def home(lab):
    """An access point whose signal may be lowered, and which says that it is 40 % busy."""
    access_point = lab.access_point("ap1").up("Home", 6, "vendor_elements=0b050300660000")
    yield access_point
    access_point.sh("iw dev wlan0 set txpower auto")
    set_path_loss(lab, access_point, 50)


def test_readings_agree_with_iw_and_follow_the_signal(lab, home):
    a = lab.laptop("a")
    a.join(home)
    a.serve()
    before = station(a)
    a.sh("ping -q -f -c 300 192.0.2.1")
    report = health(a, lambda it: total(it, "transmitted") >= 300, "the pings to be counted")
    after = station(a)
    assert (report["ssid"], report["bssid"]) == ("Home", after["Station"])
    assert (report["channel"], report["band"], report["simulated"]) == (6, "2.4", False)
    assert latest(report, "rssi_dbm") == int(after["signal"])
    # Just after a scan the virtual card has a made-up survey of its own, which goes first.
    assert mode(sample["channel_busy"] for sample in report["samples"]) == pytest.approx(0.4)
    assert total(report, "transmitted") <= int(after["tx packets"])
    assert 300 <= total(report, "received") <= int(after["rx packets"])
    assert total(report, "retries") == int(after["tx retries"]) - int(before["tx retries"])
    assert {sample["fcs_errors"] for sample in report["samples"]} == {None}
    assert "weak-signal" not in findings(report)
    health(
        a,
        lambda it: latest(it, "link_speed_bps") == round(float(station(a)["tx bitrate"]) * 1e6),
        "the link speed that iw gives",
    )

    home.sh("iw dev wlan0 set txpower fixed 100")
    quieter = health(a, lambda it: latest(it, "rssi_dbm") == -49, "the signal to fall")
    assert int(station(a)["signal"]) == -49 < int(after["signal"])
    assert "weak-signal" not in findings(quieter)

    # The lowest power is still a good signal, so the virtual air has to lose more.
    set_path_loss(lab, home, 85)
    weak = health(a, lambda it: "weak-signal" in findings(it), "the finding")
    assert latest(weak, "rssi_dbm") == int(station(a)["signal"]) == -84


def test_a_second_laptop_reads_the_same_history_on_port_2177(lab, home):
    a, b = lab.laptop("a"), lab.laptop("b")
    a.join(home)
    b.join(home)
    a.serve().run("settings", "--open-sink", "on")
    address = a.sh("nmcli -g IP4.ADDRESS device show wlan0").split("/")[0]
    b.serve()
    traffic = a.spawn("ping", "-q", "-i", "0.03", "192.0.2.1")
    health(a, lambda it: total(it, "transmitted") >= 100, "traffic")
    theirs, own = b.json("health", f"{address}:2177"), a.json("health")
    traffic.kill()
    assert (theirs["source"], theirs["status"]["kind"]) == ("sink", "live")
    assert [theirs[key] for key in ("ssid", "bssid", "channel")] == ["Home", own["bssid"], 6]
    shared = rows(theirs)[-8:]
    assert len(set(shared)) > 1
    assert any(rows(own)[at : at + 8] == shared for at in range(len(own["samples"])))


def test_a_roam_gives_a_mark_and_no_spike_and_leaving_is_a_dropout(lab):
    first = lab.access_point("ap1").up("Home", 1)
    a = lab.laptop("a")
    a.join(first)
    second = lab.access_point("ap2").up("Home", 11)
    channels = {first.address: 1, second.address: 11}
    a.serve()

    def roam():
        """One move and its time, unless a busy machine stretched it into a drop-out."""
        a.sh("ping -q -f -c 300 192.0.2.1; nmcli device wifi list --rescan yes", status=None)
        start = health(a, lambda it: it["bssid"], "readings")
        (target,) = set(channels) - {start["bssid"]}
        a.sh(f"wpa_cli -i wlan0 roam {target}")
        end = health(a, lambda it: it["bssid"] == target and latest(it, "received"), "counts")
        since = start["samples"][-1]["time_ms"]
        marks = [mark for mark in end["marks"] if mark["time_ms"] > since]
        return [mark["kind"] for mark in marks] == ["roam"] and (end, marks[0]["time_ms"])

    report, when = wait_for(roam, "a roam with no drop-out")
    assert report["channel"] == channels[report["bssid"]]
    at_the_mark, *after = (it for it in report["samples"] if it["time_ms"] >= when)
    assert at_the_mark["transmitted"] is None
    assert all((sample["transmitted"] or 0) < 100 for sample in after)

    a.sh("nmcli device disconnect wlan0")
    report = health(a, lambda it: not it["wireless"], "the drop-out")
    assert (report["marks"][-1]["kind"], latest(report, "rssi_dbm")) == ("dropout", None)


def test_neighbours_give_the_free_channel(lab, home):
    a = lab.laptop("a")
    # The kernel will still have this one on 11 after it has moved.
    mover = lab.access_point("ap4").up("Garden", 11)
    wait_for(lambda: "Garden" in a.sh("iw dev wlan0 scan flush", status=None), "a fresh scan")
    a.join(home)
    # They come after the laptop's own scans, so only the one that Nearwave asks for finds them.
    lab.access_point("ap2").up("Upstairs", 6, "ssid2=636166e9")
    mover.up("Garden", 1)
    # A hidden one answers no probe, and a quick scan often misses its beacon.
    hidden = lab.access_point("ap3").up("Bakery", 4, "ignore_broadcast_ssid=2", "beacon_int=50")
    listen = "iw dev wlan0 scan freq 2427 passive"
    wait_for(lambda: hidden.address in a.sh(listen, status=None), "its beacon")
    a.serve()
    report = health(a, lambda it: len(it["networks"]) >= 4, "the neighbours")
    heard = {(it["ssid"], it["channel"], it["security"], it["joined"]) for it in report["networks"]}
    assert heard >= {
        ("Home", 6, "wpa2", True),
        ("caf\\xe9", 6, "wpa2", False),
        ("", 4, "wpa2", False),
        ("Garden", 1, "wpa2", False),
    }
    assert "channel 11" in findings(report)["crowded-channel"]["advice"]


def test_the_direct_link_is_measured_from_both_ends(lab):
    a, b = paired_laptops(lab, "a", "b")
    assert send_noise(a, b)["link"] == "direct"
    for asking, other in ((a, b), (b, a)):
        report = health(asking, lambda it: latest(it, "received"), "the link", other.name)
        assert (report["source"], report["ssid"][:7]) == ("paired", "DIRECT-")
        assert -110 < latest(report, "rssi_dbm") < 0 < latest(report, "link_speed_bps")


def test_without_network_manager_the_kernels_cache_is_listed(lab):
    lab.access_point("ap1").up("Cached", 1)
    a = lab.laptop("a")
    a.stop_daemon("network-manager")
    a.stop_daemon("supplicant")
    scan = "ip link set wlan0 up; iw dev wlan0 scan flush freq 2412"
    wait_for(lambda: "Cached" in a.sh(scan, status=None), "a scan")
    lab.access_point("ap2").up("Later", 11)
    a.sh(scan)
    assert [network["ssid"] for network in a.json("health")["networks"]] == ["Cached"]


def health(laptop, condition, what, *target):
    """The first measurement that meets the condition."""

    def met():
        report = laptop.json("health", *target)
        return report if condition(report) else None

    return wait_for(met, what)


def station(laptop):
    """The first word of each figure that `iw` gives of the access point."""
    dump = laptop.sh("iw dev wlan0 station dump", user=laptop.user)
    return {
        "Station": dump.split()[1],
        **dict(re.findall(r"^\t(.+?):\s*(\S+)", dump, re.MULTILINE)),
    }


def set_path_loss(lab, sender, decibels):
    """Others hear this radio at its transmit power less this much. It starts at 50."""
    path = f"/sys/kernel/debug/ieee80211/{sender.name}/hwsim/rx_rssi"
    # The file holds a negative number, but takes only unsigned ones.
    lab.guest.start("sh", "-c", f"echo {2**64 - decibels} >{path}").wait()


def latest(report, key):
    return report["samples"][-1][key] if report["samples"] else None


def total(report, key):
    return sum(sample[key] or 0 for sample in report["samples"])


def rows(report):
    keys = ("rssi_dbm", "link_speed_bps", "transmitted", "received")
    return [tuple(sample[key] for key in keys) for sample in report["samples"]]
