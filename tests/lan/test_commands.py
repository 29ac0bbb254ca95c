"""What scripts and terminals rely on."""

import os
import pty
import signal
import stat
import subprocess

import pytest

from harness import assert_same_tree, pair, sample_tree, wait_for


def test_commands_work_with_no_node_running(device):
    alice, bob = device("alice"), device("bob")
    pair(alice, bob)
    folder = sample_tree(alice.home / "trip")
    receiving = bob.start("receive", "--yes")
    receiving.expect("Waiting for an offer")
    alice.run("send", folder, "--to", "bob")
    receiving.wait()
    assert_same_tree(folder, bob.downloads / "trip")
    assert [each["stage"]["kind"] for each in bob.transfers()] == ["done"]
    bob.run("transfers", "clear")
    assert bob.transfers() == []
    alice.run("unpair", "bob")
    assert not any(peer["paired"] for peer in alice.peers())


def test_a_command_with_no_node_finds_a_running_one(device, bob):
    alice = device("alice")
    wait_for(lambda: "bob" in alice.run("peers").stdout, "bob to be listed")


def test_settings_given_to_serve_are_stored(device):
    alice = device("alice", name="Attic").serve("--port", "4567")
    assert alice.port == 4567
    alice.stop()
    alice.run("settings", "--download-dir", "inbox")
    stored = {"name": "Attic", "port": 4567, "download_dir": str(alice.home / "inbox")}
    assert alice.json("settings")["settings"].items() >= stored.items()


def test_a_bad_setting_changes_nothing(alice):
    assert alice.error("settings", "--name", " ", "--hidden", "on")["code"] == "invalid"
    assert alice.json("settings")["settings"].items() >= {"name": "alice", "hidden": False}.items()


def test_the_state_folder_is_private(alice):
    assert stat.S_IMODE(alice.state.stat().st_mode) == 0o700


def test_a_second_node_in_one_state_folder_is_refused(alice):
    assert alice.error("serve")["code"] == "already_running"
    assert alice.peers() == []


def test_wrong_usage_exits_with_2_and_a_json_error(device):
    command = device("alice").run("--json", "send", "file", status=2)
    assert "--to" in command.stderr
    assert command.json["error"]["code"] == "invalid"


def test_a_failure_goes_to_stderr_only(device):
    command = device("alice").run("transfers", "resume", "ffff", status=1)
    assert command.stdout == ""
    assert command.stderr.startswith("error: ")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_serve_well_and_a_wait_as_a_failure(alice, number):
    waiting = alice.start("--json", "receive")
    waiting.expect("Waiting for an offer")
    assert waiting.signal(number).wait(status=1).json["error"]["code"] == "cancelled"
    alice.node.signal(number).wait(status=0)


def test_a_command_fails_when_its_node_stops(alice):
    waiting = alice.start("--json", "pair", "--wait")
    waiting.expect("Waiting for a pairing request")
    alice.stop()
    assert waiting.wait(status=1).json["error"]["code"] == "not_running"


def test_a_closed_pipe_is_no_failure_but_a_full_disk_is(alice):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as closed, open("/dev/full", "w") as full:
        assert alice.run("settings", stdout=closed).stderr == ""
        assert "could not be written" in alice.run("settings", stdout=full, status=1).stderr


@pytest.mark.parametrize(("env", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour_is_for_terminals_that_want_it(alice, env, coloured):
    env = alice.env | {"TERM": "xterm"} | env
    assert "\x1b" not in alice.run("settings", env=env).stdout
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as screen, open(terminal, "wb") as terminal:
        alice.run("settings", stdout=terminal, env=env)
        assert (b"\x1b[" in screen.readline()) == coloured


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_command_stays_on_for_another_that_uses_its_node(device, number):
    alice, bob = device("alice"), device("bob").serve("--accept")
    pair(alice, bob)
    first = alice.start("pair", "--wait")
    first.expect("Waiting for a pairing request")
    second = alice.start("receive", "--yes")
    second.expect("Waiting for an offer")
    first.signal(number).expect("Staying on")
    bob.run("send", "--text", "still there", "--to", "alice")
    second.wait()
    first.wait(status=1)


def test_one_command_can_be_piped_into_another_with_no_node_running(device):
    alice, bob = device("alice"), device("bob").serve("--accept")
    pair(alice, bob)
    listing = alice.start("peers", stdout=subprocess.PIPE)
    with listing.popen.stdout as pipe:
        alice.run("send", "-", "--to", "bob", stdin=pipe)
    assert "bob" in (bob.downloads / "stdin").read_text()


def test_sends_that_overlap_with_no_node_running_all_succeed(device):
    alice, bob = device("alice"), device("bob").serve("--accept")
    pair(alice, bob)
    for _ in range(7):
        sends = [alice.start("send", "--text", number, "--to", "bob") for number in "123"]
        for command in [*sends, alice.start("transfers")]:
            command.wait()
    assert len(bob.transfers()) == 21
