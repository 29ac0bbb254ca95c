"""Pairing, and whom a node trusts afterwards."""

import signal
from subprocess import PIPE

import pytest

from harness import pair, wait_for

CODE = r"Code for pairing with .*: (\d{6})$"


def compare_codes(alice, bob):
    """Brings both commands to their question."""
    alice.sees(bob)
    answering = bob.start("--json", "pair", "--wait", stdin=PIPE)
    asking = alice.start("--json", "pair", "BOB", stdin=PIPE)
    assert asking.expect(CODE)[1] == answering.expect(CODE)[1]
    return asking, answering


def paired_names(device):
    return [peer["name"] for peer in device.peers() if peer["paired"]]


def test_both_see_one_code_and_both_must_confirm(alice, bob):
    asking, answering = compare_codes(alice, bob)
    asking.type("what?\nYes\n")
    asking.expect("Waiting for bob to confirm")
    assert paired_names(alice) == paired_names(bob) == []
    answering.type("y\n")
    code = asking.expect(CODE)[1]
    assert asking.wait().json.items() >= {"peer": "bob", "code": code}.items()
    assert answering.wait().json.items() >= {"peer": "alice", "code": code}.items()
    assert (paired_names(alice), paired_names(bob)) == (["bob"], ["alice"])


@pytest.mark.parametrize("who", [0, 1], ids=["asking", "answering"])
@pytest.mark.parametrize("how", ["no", "no input", "interrupt"])
def test_either_side_can_decline(alice, bob, who, how):
    commands = compare_codes(alice, bob)
    declining, other = commands[who], commands[1 - who]
    if how == "no":
        declining.type("n\n")
    elif how == "no input":
        declining.popen.stdin.close()
        declining.expect("--yes")
    else:
        declining.signal(signal.SIGINT)
    declining.wait(status=1)
    assert other.wait(status=1).json["error"]["code"] == "declined"
    assert paired_names(alice) == paired_names(bob) == []


def test_a_decline_is_heard_with_no_node_running(device):
    alice, bob = device("alice"), device("bob")
    answering = bob.start("pair", "--wait", stdin=PIPE)
    answering.expect("Waiting for a pairing request")
    answering.type("n\n")
    assert alice.error("pair", bob.interface.ipv4, "--yes")["code"] == "declined"


def test_serve_logs_the_command_that_answers_a_request(alice, bob):
    alice.sees(bob)
    asking = alice.start("pair", "bob", "--yes")
    command = bob.node.expect("^alice asks to pair. To answer, run: nearwave (.*)$")[1]
    assert command == f"--state-dir {bob.state} pair --wait"
    bob.run("pair", "--wait", "--yes")
    assert asking.wait().stdout.endswith("Paired with bob.\n")


@pytest.mark.usefixtures("paired")
def test_devices_are_still_paired_after_a_restart(alice, bob):
    known = alice.sees(bob)["id"]
    alice.stop()
    bob.node.kill()
    alice.serve()
    bob.serve("--accept")
    assert alice.sees(bob, paired=True)["id"] == known
    alice.json("send", "--text", "again", "--to", known)


def test_sending_to_a_stranger_fails_and_says_how_to_pair(alice, bob):
    alice.sees(bob)
    error = alice.error("send", "--text", "hello", "--to", "bob")
    assert error["code"] == "not_paired"
    assert "nearwave pair" in error["message"]
    assert bob.transfers() == []


@pytest.mark.usefixtures("paired")
def test_an_unpaired_device_is_refused_until_it_pairs_again(alice, bob):
    bob.run("settings", "--always-accept", "alice")
    assert bob.json("unpair", "Alice")["peer"] == "alice"
    assert alice.error("send", "--text", "hello", "--to", "bob")["code"] == "not_paired"
    assert bob.transfers() == []
    pair(alice, bob)
    assert bob.sees(alice, paired=True)["always_accept"] is False


@pytest.mark.usefixtures("paired")
def test_a_namesake_at_a_paired_device_s_address_is_a_stranger(alice, bob):
    bob.stop()
    bob.state = bob.home / "another identity"
    bob.serve("--accept")
    stranger = alice.sees(bob, paired=False)
    [friend] = (peer for peer in alice.peers() if peer["paired"])
    assert stranger["id"] != friend["id"]

    for target in ("bob", friend["id"], stranger["id"], bob.interface.ipv4):
        alice.error("send", "--text", "secret", "--to", target)
    assert bob.transfers() == []
    bob.sees(alice)
    assert bob.error("send", "--text", "trust me", "--to", "alice")["code"] == "not_paired"


def test_a_stranger_cannot_ask_without_end(alice, bob):
    alice.sees(bob)

    def refused_unasked():
        asking = alice.start("--json", "pair", "bob").wait(status=1)
        return "too many" in asking.json["error"]["message"]

    wait_for(refused_unasked, "the rate limit")
    assert paired_names(bob) == []
