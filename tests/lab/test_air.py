"""The lab's own medium, judged by the kernel's figures alone."""

import re

from harness import wait_for


def station(host):
    """What `iw` says of the other end of the link, as numbers by name."""
    lines = re.findall(r"^\t([a-z ]+):\s+(-?[\d.]+)", host.sh("iw dev wlan0 station dump"), re.M)
    return {name: float(value) for name, value in lines}


def ping(laptop, count):
    """The shortest round trip to the access point, in ms."""
    summary = laptop.sh(f"ping -q -c {count} -i 0.02 -w 60 192.0.2.1")
    return float(re.search(r"= ([\d.]+)/", summary)[1])


def retries_per_frame(laptop):
    before = station(laptop)
    ping(laptop, 100)
    after = station(laptop)
    return (after["tx retries"] - before["tx retries"]) / (
        after["tx packets"] - before["tx packets"]
    )


def test_signal_loss_and_delay_show_in_the_kernels_figures(lab):
    a = lab.laptop("a")
    # The kernel counts no retries for the aggregated frames of 802.11n.
    home = lab.access_point("ap1").up("Home", 6, "ieee80211n=0")
    air = lab.air()
    air.set(a, home, signal=-45)
    a.join(home)

    def settles(condition, what):
        wait_for(lambda: ping(a, 20) and condition(station(a)), what)

    settles(lambda it: (it["signal"], it["tx bitrate"]) == (-45, 54), "the top rate")
    assert retries_per_frame(a) == 0

    # On average that is one retry for each frame.
    air.set(a, home, signal=-45, loss=0.5)
    assert retries_per_frame(a) > 0.4

    air.set(a, home, signal=-85)
    settles(lambda it: it["signal"] == -85 and it["tx bitrate"] <= 18, "a rate that gets through")

    air.set(a, home, delay_ms=40)
    assert ping(a, 5) >= 80

    # Another pair's air is its own.
    b = lab.laptop("b")
    air.set(b, home, signal=-70)
    heard = "iw dev wlan0 scan freq 2437"
    wait_for(lambda: "signal: -70" in b.sh(heard, status=None), "the access point's beacon")
    assert station(a)["signal"] == -50
