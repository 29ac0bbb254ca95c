# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""What a node in the background costs the Wi-Fi, beside the same laptop with no node."""

import re
import statistics
import time
from contextlib import closing

import pytest

from harness import pair
from harness.guest import Guest
from harness.radio import Lab

SECONDS = 30
# A node listens more for half a minute after a use.
SETTLING = 32
SLOW_MS = 100
WARM_UP_PINGS = 60
ROUNDS = 6
SWITCHES = (
    "for pid in $(pgrep --ns $$ --nslist net -x 'nearwave|nearwave-helper|wpa_supplicant'); do"
    " cat /proc/$pid/task/*/status; done | awk '/^voluntary/ { n += $2 } END { print n }'"
)


@pytest.fixture
def lab(tmp_path):
    with closing(Guest(tmp_path)) as guest:
        yield Lab(guest)


@pytest.fixture
def home(lab):
    # On 1, 6 or 11 the card might listen without leaving its channel.
    return lab.access_point("ap1").up("Home", 3)


def observe(laptop):
    """How much the card listens and the processes wake, as text."""
    events = laptop.spawn("stdbuf", "-oL", "iw", "event")
    before, after = laptop.sh(f"{SWITCHES}; sleep {SECONDS}; {SWITCHES}").split()
    events.kill()
    away_ms = sum(map(int, re.findall(r": remain on freq \d+ \((\d+)ms", events.stdout)))
    return (
        f"listening {away_ms / SECONDS / 10:.1f} % of the time,"
        f" {events.stdout.count('scan started')} scans,"
        f" {(int(after) - int(before)) / SECONDS:.1f} wake-ups a second"
    )


def ping(laptop, name):
    """Prints a row, and gives the number of slow pings and the 99th percentile."""
    pinging = laptop.spawn("ping", "-i", "0.05", "192.0.2.1")
    pinging.expect(f"icmp_seq={WARM_UP_PINGS} ")
    cost = observe(laptop)
    pinging.kill()
    trips = list(map(float, re.findall(r"time=([\d.]+)", pinging.stdout)))[WARM_UP_PINGS:]
    slow, worst = sum(trip > SLOW_MS for trip in trips), statistics.quantiles(trips, n=100)[98]
    print(f"\n{name}: {cost}, {slow} of {len(trips)} pings slow, 99th percentile {worst:.1f} ms")
    return slow, worst


def rejoin(laptop, home, name):
    """Prints and gives the median time from being thrown off the network until being back."""
    events = laptop.spawn("stdbuf", "-oL", "iw", "event", "-t")
    for turn in range(1, ROUNDS + 1):
        # Long enough for a node to listen again, and at another point of its rhythm each time.
        home.sh(f"sleep {11 + turn / 2}")
        home.sh("hostapd_cli -p /tmp/hostapd deauthenticate ff:ff:ff:ff:ff:ff")
        events.expect(rf"(: connected to[\s\S]*?){{{turn}}}")
    events.kill()
    gaps = re.findall(r"([\d.]+): .*: disconnected[\s\S]*?([\d.]+): .*: connected", events.stdout)
    seconds = [float(back) - float(lost) for lost, back in gaps]
    print(f"\n{name}: {', '.join(f'{each:.2f}' for each in seconds)} s")
    return statistics.median(seconds)


def test_idle_cost(lab, home):
    a = lab.laptop("a")
    a.join(home)
    print(f"\nNo node, quiet link: {observe(a)}")
    slow_alone, worst_alone = ping(a, "No node, 20 pings a second")
    rejoin_alone = rejoin(a, home, "No node, rejoining")

    a.serve().sh(f"sleep {SETTLING}")
    print(f"\nA node, quiet link: {observe(a)}")
    slow, worst = ping(a, "A node, 20 pings a second")
    rejoining = rejoin(a, home, "A node, rejoining")
    assert slow <= slow_alone
    assert worst <= worst_alone + 10
    assert rejoining <= rejoin_alone + 0.5


def test_cost_with_health_open(lab, home):
    a = lab.laptop("a")
    a.join(home)
    slow_alone, worst_alone = ping(a, "No node, 20 pings a second")
    a.serve().start("health", "--watch")
    a.sh("sleep 5")
    slow, worst = ping(a, "A node with Health open, 20 pings a second")
    assert slow <= slow_alone
    assert worst <= worst_alone + 10


def test_reach(lab, home):
    a, b = lab.laptop("a"), lab.laptop("b")
    b.join(home)
    pair(a.serve(), b.serve("--accept"))
    seconds = []
    for turn in range(ROUNDS):
        # Neither has heard of the other since it started.
        for laptop in (a, b):
            laptop.stop()
            laptop.forget_peers()
        a.serve()
        b.serve("--accept").sh(f"sleep {SETTLING + 4 * turn / ROUNDS}")
        began = time.monotonic()
        a.run("send", "--text", "x", "--to", "b")
        seconds.append(time.monotonic() - began)
    print(f"\nReaching a laptop in the background: {', '.join(f'{it:.1f}' for it in seconds)} s")
    assert max(seconds) <= 20
