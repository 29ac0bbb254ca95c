# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""A hundred links over the shapes of card, beside bare NetworkManager groups on the same cards."""

import re
import statistics
import time
from contextlib import closing

from harness.guest import Guest
from harness.radio import Lab, paired_laptops

PAIRS = [
    ("p2p", "p2p-2"),
    ("no-p2p-device", "no-p2p-device-2"),
    ("two-channel", "two-channel-no-p2p-device"),
    ("no-ir", "p2p"),
    ("two-cards", "no-p2p-device"),
]
ROUNDS = 20
BARE_ROUNDS = 5
# This often, the node that is called has just started, and has never heard the caller.
FIRST_CALL_EVERY = 5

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
    """The seconds that it took, or None if it failed."""
    began = time.monotonic()
    succeeded = process.wait(None, 180).status == 0
    return time.monotonic() - began if succeeded else None


def link(caller, called, *, first):
    """From the command until the receiver has confirmed a one-byte message."""
    caller.run("direct", "--close")
    caller.wait_clean()
    called.wait_clean()
    if first:
        called.stop()
        called.forget_peers()
        called.serve("--accept")
    sending = caller.start("send", "--text", "x", "--to", called.name, "--via", "direct")
    if (seconds := timed(sending)) is None:
        print(sending.transcript(), caller.node.transcript(), called.node.transcript())
    return seconds


def bare_group(caller, called):
    """From the command until the caller's side has its address."""
    caller.sh(f"wpa_cli -i {caller.p2p_control} p2p_find 3 type=social; sleep 3")
    answering = called.spawn("sh", "-c", ANSWER)
    answering.expect("ready")
    seconds = timed(caller.spawn("nmcli", "--wait", "30", "connection", "up", "bare"))
    answering.kill()
    for laptop in (caller, called):
        laptop.sh("nmcli connection down bare", status=None)
    return seconds


def links(a, b):
    times = [
        link(*((a, b) if turn % 2 else (b, a)), first=turn % FIRST_CALL_EVERY == 1)
        for turn in range(ROUNDS)
    ]
    for laptop in (a, b):
        laptop.stop()
        laptop.wait_clean()
        assert laptop.elements() == []
    return times


def bare_groups(a, b):
    for laptop, other in ((a, b), (b, a)):
        status = other.sh(f"wpa_cli -i {other.p2p_control} status")
        laptop.sh(PROFILE.format(re.search("p2p_device_address=(.*)", status)[1]))
    # As often as Nearwave listens after a use.
    b.sh(f"wpa_cli -i {b.p2p_control} p2p_ext_listen 900 1000")
    return [bare_group(a, b) for _ in range(BARE_ROUNDS)]


def summarize(name, times):
    """Prints a row, and gives the 95th percentile of those that succeeded."""
    good = sorted(filter(None, times))
    if len(good) < 2:
        print(f"\n{name}: {len(good)} of {len(times)}")
        return None
    slow = statistics.quantiles(good, n=20, method="inclusive")[-1]
    print(
        f"\n{name}: {len(good)} of {len(times)}, median {statistics.median(good):.2f} s,"
        f" 95th percentile {slow:.2f} s, longest {good[-1]:.2f} s"
    )
    return slow


def test_links(tmp_path):
    ours, bare = [], []
    with closing(Guest(tmp_path)) as guest:
        lab = Lab(guest)
        for names in PAIRS:
            laptops = paired_laptops(lab, *names)
            ours += links(*laptops)
            bare += bare_groups(*laptops)
            summarize(" with ".join(names), ours[-ROUNDS:])
            summarize("The same, bare", bare[-BARE_ROUNDS:])
            for laptop in laptops:
                lab.remove(laptop)
    slow, slow_bare = summarize("Nearwave", ours), summarize("Bare NetworkManager", bare)
    assert all(ours)
    assert slow <= slow_bare + 4
