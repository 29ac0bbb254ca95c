"""Seeded cuts and kills between real processes, a changed address, and sleep.

NEARWAVE_FAULTS=200 runs every seed. A seed fixes the fault and the point at which it strikes.
"""

import os
import random
import shutil
import signal
import time

import pytest

from harness import TIMEOUT, assert_same_tree, pair, sample_tree, wait_for

MIB = 1 << 20
RESENT = 32 * MIB
SEEDS = int(os.environ.get("NEARWAVE_FAULTS", "8"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Well over twice what may be sent again, with small files before and after large ones."""
    root = sample_tree(tmp_path_factory.mktemp("faults") / "tree")
    noise = random.Random(5).randbytes
    for name, size in (("a", 20 * MIB + 1), ("many/050-large", 44 * MIB - 1), ("n", 8 * MIB)):
        (root / name).write_bytes(noise(size))
    yield root
    shutil.rmtree(root)


@pytest.fixture
def trial(device, folder):
    trial = Trial(device("alice"), device("bob").serve("--accept"), folder)
    yield trial
    trial.bob.node.kill()
    shutil.rmtree(trial.bob.downloads)


class Trial:
    """Alice has no node but the one in her command."""

    def __init__(self, alice, bob, folder):
        self.alice, self.bob, self.folder = alice, bob, folder
        self.size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        pair(alice, bob)

    def send(self):
        self.sending = self.alice.start("--json", "send", self.folder, "--to", "bob")

    def on_the_wire(self):
        return self.alice.bytes_sent()

    def reach(self, point):
        """Polls more often than `wait_for`, which would let megabytes pass."""
        deadline = time.monotonic() + TIMEOUT
        while self.on_the_wire() < point and self.sending.running:
            assert time.monotonic() < deadline, f"the transfer stalled before byte {point}"
            time.sleep(0.001)

    def cut(self):
        """Resets the open connections as alice sees them. Bob is left to find out."""
        sockets = self.alice.host.run("ss", "-Htn", "state", "established").splitlines()
        for port in (line.split()[2].rpartition(":")[2] for line in sockets):
            self.bob.host.firewall(f"tcp sport {port} reject with tcp reset")

    def kill_sender(self):
        self.sending.kill()

    def kill_receiver(self):
        self.bob.node.kill()
        self.bob.serve("--accept")

    def kill_both(self):
        self.kill_sender()
        self.kill_receiver()

    def assert_arrived_once(self):
        assert_same_tree(self.folder, self.bob.downloads / "tree")
        assert os.listdir(self.bob.downloads) == ["tree"]
        assert self.on_the_wire() - self.size <= RESENT


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_fault_at_any_point_ends_in_an_identical_tree(trial, seed):
    pick = random.Random(seed)
    fault = [trial.cut, trial.kill_sender, trial.kill_receiver, trial.kill_both][seed % 4]
    # The opening and the closing take few bytes and many steps, so they get points of their own.
    [point] = pick.choices(
        [pick.randrange(1000, 8000), pick.randrange(trial.size), trial.size - MIB], [1, 4, 2]
    )
    point += trial.on_the_wire()
    trial.send()
    trial.reach(point)
    time.sleep(pick.uniform(0, 0.08))  # Part of the point, and no wait for anything.
    begun = any(trial.bob.downloads.iterdir())
    fault()

    if trial.sending.wait(None).status != 0:
        assert not begun or fault in (trial.kill_sender, trial.kill_both), trial.sending.stderr
        if not any(each["stage"]["kind"] == "done" for each in trial.alice.transfers()):
            trial.send()
            trial.sending.wait()
    trial.assert_arrived_once()


def held_in_mid_file(trial):
    trial.alice.interface.shape("400mbit")
    trial.send()
    trial.reach(36 * MIB)
    trial.alice.interface.shape("1mbit")
    assert trial.sending.running


def test_it_follows_a_receiver_to_a_new_address(trial):
    held_in_mid_file(trial)
    moved = trial.bob.interface
    trial.bob.host.ip(f"address flush dev {moved.name}")
    moved.ipv4, moved.ipv6, moved.link_local = "10.77.1.99", "fd77:1::99", "fe80::1:99"
    moved.up()
    trial.alice.interface.unshape()
    trial.sending.wait().expect("reconnecting")
    trial.assert_arrived_once()


def test_it_goes_on_when_a_sleeping_sender_wakes(trial):
    held_in_mid_file(trial)
    trial.sending.signal(signal.SIGSTOP)
    trial.alice.interface.unshape()
    wait_for(lambda: trial.bob.transfers()[0]["stage"]["kind"] == "reconnecting", "the loss")
    trial.sending.signal(signal.SIGCONT).wait()
    trial.assert_arrived_once()


def test_it_goes_on_when_a_sleeping_receiver_wakes(trial):
    held_in_mid_file(trial)
    trial.bob.node.signal(signal.SIGSTOP)
    trial.alice.interface.unshape()
    trial.sending.expect("reconnecting")
    trial.bob.node.signal(signal.SIGCONT)
    trial.sending.wait()
    trial.assert_arrived_once()
