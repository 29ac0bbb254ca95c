# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""Twenty connections in a row between paired laptops, beside bare NetworkManager groups."""

import statistics
import time

from harness.guest import Guest
from harness.radio import Lab, paired_laptops

ROUNDS = 20
BARE_ROUNDS = 9

# The least that NetworkManager needs: one side calls, and the other answers when it hears that.
PROFILE = (
    "nmcli connection add save no type wifi-p2p con-name bare autoconnect no"
    " wifi-p2p.peer {} ipv4.method disabled ipv6.method link-local"
)
ANSWER = (
    "dbus-monitor --system member=GONegotiationRequest |"
    " { read -r _; echo ready; grep -q GONegotiationRequest; nmcli connection up bare; }"
)


def timed(process):
    began = time.monotonic()
    return process.wait(None, 180).status == 0 and time.monotonic() - began


def bare_group(a, b):
    """From the command until the caller's side has its address."""
    a.sh("wpa_cli -i p2p-dev-wlan0 p2p_find 3 type=social; sleep 3")
    answering = b.spawn("sh", "-c", ANSWER)
    answering.expect("ready")
    seconds = timed(a.spawn("nmcli", "connection", "up", "bare"))
    answering.kill()
    for laptop in (a, b):
        laptop.sh("nmcli connection down bare", status=None)
    return seconds


def ours(a, b):
    """From the command until the receiver has confirmed a one-byte message."""
    a.run("direct", "--close")
    a.wait_clean()
    b.wait_clean()
    return timed(a.start("send", "--text", "x", "--to", "b", "--via", "direct"))


def test_connections(tmp_path):
    lab = Lab(Guest(tmp_path))
    a, b = paired_laptops(lab, "a", "b")
    times = [ours(a, b) for _ in range(ROUNDS)]
    a.stop()
    b.stop()
    for laptop, other in ((a, b), (b, a)):
        address = other.sh("wpa_cli -i p2p-dev-wlan0 status | sed -n s/^p2p_device_address=//p")
        laptop.sh(PROFILE.format(address.strip()))
    # Listening as often as an idle Nearwave does.
    b.sh("wpa_cli -i p2p-dev-wlan0 p2p_ext_listen 900 1000")
    bare = [bare_group(a, b) for _ in range(BARE_ROUNDS)]
    lab.guest.close()

    medians = []
    for name, all_times in (("Nearwave", times), ("bare NetworkManager", bare)):
        good = [seconds for seconds in all_times if seconds]
        medians.append(statistics.median(good))
        spread = f"{min(good):.2f} to {max(good):.2f}"
        print(f"\n{name}: {len(good)} of {len(all_times)}, median {medians[-1]:.2f} s ({spread})")
    assert all(times)
    assert medians[0] <= medians[1] + 2
