"""A `send` delivers the files as they are when it is run, whatever an earlier one has left."""

import os
import signal

import pytest


@pytest.fixture
def bob(device):
    return device("bob").serve("--accept")


@pytest.fixture
def slow(alice, paired):
    """A `send` of `big` and `notes` that is under way."""
    (alice.home / "big").write_bytes(os.urandom(4 << 20))
    (alice.home / "notes").write_text("one\n")
    alice.interface.shape("2mbit")
    sending = alice.start("send", "big", "notes", "--to", "bob")
    sending.expect("Sending")
    return sending


def test_what_was_appended_since_an_interrupted_send_arrives(alice, bob, slow):
    slow.signal(signal.SIGINT).wait(status=1)
    alice.interface.unshape()
    with (alice.home / "notes").open("a") as notes:
        notes.write("two\n")
    alice.run("send", "big", "notes", "--to", "bob")
    assert (bob.downloads / "notes").read_text() == "one\ntwo\n"


def test_other_contents_under_the_same_path_do_not_take_a_running_send_over(alice, bob, slow):
    (alice.home / "new").write_text("other")
    (alice.home / "new").rename(alice.home / "big")
    second = alice.start("--json", "send", "big", "notes", "--to", "bob")
    second.expect("Sending|Sent|bytes")
    alice.interface.unshape()
    second.wait()
    slow.wait()
    assert sorted(path.stat().st_size for path in bob.downloads.glob("big*")) == [5, 4 << 20]
