"""Pairing through a host in the middle, between two devices that cannot reach each other."""

import contextlib
from subprocess import PIPE

import pytest

from harness import wait_for
from harness.relay import Relay, frame


@pytest.fixture
def far(network):
    return network.lan()


@pytest.fixture
def bob(device, far):
    return device("bob", on=[far]).serve()


@pytest.fixture
def relay(network, lan, far, bob):
    host = network.host("relay")
    lan.join(host)
    far.join(host)
    with contextlib.closing(Relay(host, bob)) as relay:
        yield relay


def test_a_relay_makes_the_two_codes_differ(alice, bob, relay):
    answering = bob.start("pair", "--wait", stdin=PIPE)
    asking = alice.start("pair", relay.address, stdin=PIPE)
    alices = asking.expect(r"Code for pairing with bob: (\d{6})$")[1]
    bobs = answering.expect(r"Code for pairing with alice: (\d{6})$")[1]
    assert relay.seen == ["hello", "challenge", "reveal"]
    assert alices != bobs

    answering.type("n\n")
    assert "someone may be in between" in asking.wait(status=1).stderr
    assert not any(peer["paired"] for peer in alice.peers() + bob.peers())


@pytest.mark.parametrize(
    ("kind", "replacement", "complaint"),
    [
        (
            "reveal",
            frame({"type": "reveal", "nonce": "00" * 32}),
            "other than the one it committed",
        ),
        ("hello", frame({"type": "stored"}), "out of order"),
        ("reveal", frame({"type": "stored"}), "out of order"),
        ("hello", frame({"type": "hello"}), "malformed"),
        ("hello", b"\xff\xff", "over the limit"),
        ("hello", b"\x00\x10{", "stopped answering"),
    ],
    ids=["swapped nonce", "no hello", "no reveal", "malformed", "oversized", "stalled"],
)
def test_an_altered_message_ends_the_pairing_with_no_code(
    alice, bob, relay, kind, replacement, complaint
):
    relay.replacements[kind] = replacement
    message = alice.error("pair", relay.address, "--yes")["message"]
    # Both sides wait during a stall, and either may be the first to give up.
    wait_for(lambda: complaint in message + bob.node.stderr, complaint)
    assert "asks to pair" not in bob.node.stderr
    assert not any(peer["paired"] for peer in alice.peers() + bob.peers())
