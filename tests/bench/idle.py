# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""What a node in the background costs the Wi-Fi, beside the same laptop with no node."""

import re
import statistics
from contextlib import closing

from harness.guest import Guest
from harness.radio import Lab

SECONDS = 24
# A node listens more for half a minute after it starts.
SETTLING = 32
SLOW_MS = 100
SWITCHES = (
    "for pid in $(pgrep --ns $$ --nslist net -x 'nearwave|nearwave-helper|wpa_supplicant'); do"
    " cat /proc/$pid/task/*/status; done | awk '/^voluntary/ { n += $2 } END { print n }'"
)


def measure(laptop, name, *, pinging):
    """Prints a row, and gives the number of slow pings and the 99th percentile, if it pinged."""
    if pinging:
        traffic = laptop.spawn("ping", "-i", "0.05", "192.0.2.1")
        traffic.expect("icmp_seq=60 ")
    events = laptop.spawn("stdbuf", "-oL", "iw", "event")
    before, after = laptop.sh(f"{SWITCHES}; sleep {SECONDS}; {SWITCHES}").split()
    events.kill()
    away_ms = sum(map(int, re.findall(r": remain on freq \d+ \((\d+)ms", events.stdout)))
    row = f"\n{name}: listening {away_ms / SECONDS / 10:.1f} % of the time"
    row += f", {(int(after) - int(before)) / SECONDS:.1f} wake-ups a second"
    if not pinging:
        print(row)
        return None
    traffic.kill()
    trips = list(map(float, re.findall(r"time=([\d.]+)", traffic.stdout)))[60:]
    slow, worst = sum(trip > SLOW_MS for trip in trips), statistics.quantiles(trips, n=100)[98]
    print(f"{row}, {slow} of {len(trips)} pings slow, 99th percentile {worst:.1f} ms")
    return slow, worst


def test_idle_cost(tmp_path):
    with closing(Guest(tmp_path)) as guest:
        lab = Lab(guest)
        a = lab.laptop("a")
        # On 1, 6 or 11 the card might listen without leaving its channel.
        a.join(lab.access_point("ap1").up("Home", 3))
        slow_alone, worst_alone = measure(a, "No node, 20 pings a second", pinging=True)
        a.serve().sh(f"sleep {SETTLING}")
        measure(a, "A node, quiet link", pinging=False)
        slow, worst = measure(a, "A node, 20 pings a second", pinging=True)
    assert slow <= slow_alone
    assert worst <= worst_alone + 10
