"""Sending files and text between paired devices."""

import json
import os
import pty
import random
import signal
from subprocess import PIPE

import pytest

from harness import assert_same_tree, pair, sample_tree, snapshot, wait_for

pytestmark = pytest.mark.usefixtures("paired")

LARGE = 40_000_000


def start_slow_transfer(alice, bob):
    """Gets a transfer under way that would take longer than any test waits."""
    (alice.home / "large").write_bytes(random.Random(2).randbytes(LARGE))
    alice.interface.shape("2mbit")
    receiving = bob.start("--json", "receive", "--yes")
    sending = alice.start("--json", "send", "large", "--to", "bob")
    sending.expect("^Sending large")
    wait_for(lambda: any(each["bytes_done"] for each in bob.transfers()), "the first bytes")
    return sending, receiving


def test_a_folder_arrives_identical_both_ways(alice, bob):
    for sender, receiver in ((alice, bob), (bob, alice)):
        folder = sample_tree(sender.home / "trip")
        sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
        totals = {"files": len(sizes), "bytes": sum(sizes)}
        receiving = receiver.start("--json", "receive", "--yes")
        sent = sender.json("send", "trip/", "--to", receiver.name)
        assert_same_tree(folder, receiver.downloads / "trip")
        assert [path.name for path in receiver.downloads.iterdir()] == ["trip"]
        assert sent.items() >= (totals | {"bytes_sent": sum(sizes), "link": "lan"}).items()
        assert sent["seconds"] > 0
        assert receiving.wait().json.items() >= (totals | {"peer": sender.name}).items()


def test_several_devices_get_it_at_once(device, alice, bob):
    carol = device("carol").serve("--accept")
    pair(alice, carol)
    folder = sample_tree(alice.home / "trip")
    sending = alice.start("--json", "send", "trip", "--to", "bob", "--to", "carol", "--to", "BOB")
    sending.expect('"to":"carol"')
    bob.run("receive", "--yes")
    results = sending.wait().json["transfers"]
    assert [(each["to"], each["files"]) for each in results] == [("bob", 126), ("carol", 126)]
    for receiver in (bob, carol):
        assert_same_tree(folder, receiver.downloads / "trip")
        assert len(receiver.transfers()) == 1


def test_one_of_several_devices_failing_stops_no_other(device, alice, bob):
    stranger = device("carol").serve().interface.ipv4
    receiving = bob.start("receive", "--yes")
    sending = alice.run("--json", "send", "--text", "hi", "--to", stranger, "--to", "bob", status=1)
    assert receiving.wait().stdout == "hi\n"
    *ends, last = map(json.loads, sending.stdout.splitlines())
    assert {end["to"]: "error" in end for end in ends} == {stranger: True, "bob": False}
    assert last["error"] == {
        "code": "not_paired",
        "message": f"It reached 1 of 2 devices. Send it again to: {stranger}.",
    }


def test_ctrl_c_withdraws_the_offers_to_all_devices(device, alice, bob):
    carol = device("carol").serve()
    pair(alice, carol)
    sending = alice.start("send", "--text", "never mind", "--to", "bob", "--to", "carol")
    sending.expect("Waiting for bob")
    sending.expect("Waiting for carol")
    sending.signal(signal.SIGINT).wait(status=1)
    assert [each["stage"]["kind"] for each in alice.transfers()] == ["cancelled"] * 2


@pytest.mark.parametrize(("inside", "path"), [("trip", "."), ("trip/photos", "..")])
def test_a_folder_given_as_dots_arrives_under_its_name(alice, bob, inside, path):
    folder = sample_tree(alice.home / "trip")
    bob.run("settings", "--always-accept", "alice")
    alice.run("send", path, "--to", "bob", cwd=alice.home / inside)
    assert_same_tree(folder, bob.downloads / "trip")


def test_text_is_exact_in_json_and_harmless_when_printed(alice, bob):
    text = "- one\ttwo\nthree \x1b[2J\u202e 写真"
    receiving = bob.start("--json", "receive", "--yes")
    alice.run("send", "--text", text, "--to", "bob")
    assert receiving.wait().json["text"] == text

    receiving = alice.start("receive", "--yes")
    bob.run("send", "--text", text, "--to", "alice")
    assert receiving.wait().stdout == "- one\ttwo\nthree \ufffd[2J\ufffd 写真\n"
    alice.node.expect("^> three")
    assert "\x1b" not in alice.node.stderr


def test_an_offer_waits_for_consent_and_can_be_declined(alice, bob):
    (alice.home / "note").write_text("hello")
    sending = alice.start("--json", "send", "note", "--to", "bob")
    bob.node.expect(r"^alice offers note \(1 file, 5 B\). To answer, run: nearwave .* receive$")
    assert "--yes" in bob.error("receive")["message"]

    receiving = bob.start("receive", stdin=PIPE)
    receiving.expect(r"Accept\?")
    receiving.type("n\n")
    receiving.wait(status=1)
    assert sending.wait(status=1).json["error"]["code"] == "declined"
    assert snapshot(bob.downloads) == {}


def test_a_withdrawn_offer_ends_the_question(alice, bob):
    receiving = bob.start("--json", "receive", stdin=PIPE)
    sending = alice.start("send", "--text", "never mind", "--to", "bob")
    receiving.expect(r"Accept\?")
    sending.expect("Waiting for bob to accept")
    sending.signal(signal.SIGINT).wait(status=1)
    assert receiving.wait(status=1).json["error"]["code"] == "cancelled"


@pytest.mark.parametrize("who", ["sender", "receiver"])
def test_either_side_can_cancel_and_nothing_is_left(alice, bob, who):
    commands = start_slow_transfer(alice, bob)
    assert not (bob.downloads / "large").exists()
    cancelling = alice if who == "sender" else bob
    cancelling.run("transfers", "cancel", cancelling.transfers()[0]["id"][:6])
    alice.interface.unshape()
    for command in commands:
        assert command.wait(status=1).json["error"]["code"] == "cancelled"
    wait_for(lambda: snapshot(bob.downloads) == {}, "the partial data to go")


@pytest.mark.parametrize("how", ["send again", "transfers resume"])
def test_ctrl_c_keeps_what_has_arrived(alice, bob, how):
    sending, receiving = start_slow_transfer(alice, bob)
    sending.signal(signal.SIGINT).wait(status=1)
    alice.interface.unshape()
    receiving.wait(status=1)
    assert "paused" in alice.run("transfers").stdout
    if how == "send again":
        result = alice.json("send", "large", "--to", "bob")
    else:
        result = alice.json("transfers", "resume", alice.transfers()[0]["id"])
    assert result["bytes"] == LARGE
    assert (bob.downloads / "large").read_bytes() == (alice.home / "large").read_bytes()


def test_a_stopped_transfer_is_listed_as_resumable_and_ends_verified(alice, bob):
    sending, _ = start_slow_transfer(alice, bob)
    sending.signal(signal.SIGINT).wait(status=1)
    alice.interface.unshape()
    assert "Can be resumed" in alice.run("transfers").stdout
    assert alice.json("transfers", "resume", alice.transfers()[0]["id"])["verified"] is True
    assert "resumed" not in alice.run("transfers").stdout


def test_what_limits_a_transfer_is_shown_with_its_bar_and_in_the_list(alice, bob):
    (alice.home / "large").write_bytes(random.Random(2).randbytes(LARGE))
    alice.interface.shape("2mbit")
    bob.start("receive", "--yes")
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    with open(screen, "rb", buffering=0) as screen, open(terminal, "wb") as terminal:
        env, drawn = alice.env | {"TERM": "xterm"}, bytearray()
        alice.start("send", "large", "--to", "bob", stderr=terminal, env=env)

        def limit_is_drawn():
            drawn.extend(screen.read() or b"")
            return b"Limited by the network" in drawn

        wait_for(limit_is_drawn, "the limit under the bar")
        wait_for(lambda: "Limited by the network" in alice.run("transfers").stdout, "the list")


def test_unpairing_ends_a_running_transfer(alice, bob):
    sending, receiving = start_slow_transfer(alice, bob)
    bob.run("unpair", "alice")
    sending.wait(status=1)
    receiving.wait(status=1)
    assert not (bob.downloads / "large").exists()


def test_nothing_is_overwritten(alice, bob):
    (alice.home / "note.txt").write_text("theirs")
    (bob.downloads / "note.txt").write_text("mine")
    receiving = bob.start("receive", "--yes")
    alice.run("send", "note.txt", "--to", "bob")
    assert (bob.downloads / "note.txt").read_text() == "mine"
    assert sorted(path.read_text() for path in bob.downloads.iterdir()) == ["mine", "theirs"]
    receiving.wait().expect("^note: .*note")


def test_what_is_left_out_is_named(alice, bob):
    (alice.home / "box").mkdir()
    (alice.home / "box" / "kept").write_text("kept")
    alice.host.run("mkfifo", alice.home / "box" / "pipe")
    bob.run("settings", "--always-accept", "alice")
    alice.run("send", "box", "--to", "bob").expect("^note: .*pipe")
    assert list(snapshot(bob.downloads / "box")) == ["kept"]


def test_a_missing_file_is_named(alice, bob):
    assert "no such thing" in alice.error("send", "no such thing", "--to", "bob")["message"]
    assert bob.transfers() == []


def test_accept_lasts_for_one_run_and_only_for_paired_devices(device, alice, bob):
    bob.stop()
    bob.serve("--accept")
    alice.run("send", "--text", "unasked", "--to", "bob")
    carol = device("carol")
    assert carol.error("send", "--text", "hi", "--to", bob.interface.ipv4)["code"] == "not_paired"
    bob.stop()
    bob.serve()
    sending = alice.start("send", "--text", "asked", "--to", "bob")
    bob.node.expect("alice offers a message")
    assert sending.running
