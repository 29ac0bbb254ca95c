# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""Twenty one-second taps beside the Python peers', and twenty wakes beside always listening."""

import re
import statistics
import time
from contextlib import closing

import pytest

from harness import pair, wait_for
from harness.guest import Guest
from harness.near import bluetooth_check, give_bluetooth, give_readers, part_after, start_peer, tap
from harness.radio import Lab

ROUNDS = 20
PEER_ROUNDS = 5
TOUCH_SECONDS = 1
WAKE_SECONDS = 10


@pytest.fixture(scope="module")
def whole_lab(tmp_path_factory):
    with closing(Guest(tmp_path_factory.mktemp("near"))) as guest:
        yield Lab(guest)


@pytest.fixture
def lab(whole_lab):
    yield whole_lab
    whole_lab.reset()


def summarize(name, seconds):
    median, longest = statistics.median(seconds), max(seconds)
    print(f"\n{name}: {len(seconds)}, median {median:.2f} s, longest {longest:.2f} s")


def bare_tap(a, b):
    """The same exchange between two of the peers that are written from the specification."""
    flags = ["--app", "example.org/chat", "--send", "x"]
    peers = [
        start_peer(a, "nfpb", "--mode", "target", *flags),
        start_peer(b, "nfpb", *flags),
    ]
    log = [peer.wait().stderr for peer in peers][1]
    began, ended = (
        re.search(rf"([\d.]+) {it}", log) for it in ("link up", r"\w+ session.(?i:ack)")
    )
    return float(ended[1]) - float(began[1])


def test_taps(lab):
    home, a, b = lab.access_point("ap1").up(), lab.laptop("a"), lab.laptop("b")
    give_readers(a, b)
    for laptop in (a, b):
        laptop.join(home)
    summarize("Python peers", [bare_tap(a, b) for _ in range(PEER_ROUNDS)])
    for laptop in (a, b):
        laptop.serve()
    parting = part_after(lab, TOUCH_SECONDS)
    for turn in range(1, ROUNDS + 1):
        here, there = tap(a, b)
        assert here["code"] == there["code"] is not None
        wait_for(lambda turn=turn: parting.stdout.count("parted") >= turn, "the readers to part")
        a.run("unpair", "b")
        b.run("unpair", "a")
    took = [re.findall(r"the tap took (\d+) ms", laptop.node.stderr) for laptop in (a, b)]
    seconds = [max(map(int, both)) / 1000 for both in zip(*took, strict=True)]
    summarize("Taps", seconds)
    assert len(seconds) == ROUNDS, "a tap had to be repeated"
    assert max(seconds) < TOUCH_SECONDS


def reach(a, b):
    """From the command until the receiver has confirmed a message over Wi-Fi Direct."""
    a.run("direct", "--close")
    for laptop in (a, b):
        laptop.wait_clean()
    # Neither knows the other's card, as after a while apart.
    for laptop in (a, b):
        laptop.stop()
        laptop.forget_peers()
        laptop.serve("--accept")
    # The call counts as busy once it has run for a second or two.
    b.sh("sleep 3")
    began = time.monotonic()
    assert a.json("send", "--text", "x", "--to", "b")["link"] == "direct"
    return time.monotonic() - began


def test_wakes(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    give_bluetooth(a, b)
    b.join(lab.access_point("ap1").up("Home", 3))
    pair(a.serve(), b.serve("--accept"))
    wait_for(lambda: "only when asked" in bluetooth_check(b)["message"], "b to rest")
    b.spawn("ping", "-q", "-i", "0.025", "192.0.2.1")
    woken = [reach(a, b) for _ in range(ROUNDS)]
    summarize("Woken during a call", woken)
    b.run("settings", "--bluetooth", "off", "--listen", "always")
    summarize("Always listening", [reach(a, b) for _ in range(PEER_ROUNDS)])
    assert max(woken) < WAKE_SECONDS
