"""Devices that are renamed, set up afresh or cloned."""

import shutil
import subprocess

import pytest

from harness import pair, wait_for


def paired_peers(device):
    return [peer for peer in device.peers() if peer["paired"]]


@pytest.mark.usefixtures("paired")
@pytest.mark.parametrize("hidden", ["off", "on"])
def test_a_new_name_is_learned_with_no_transfer(alice, bob, hidden):
    bob.run("settings", "--hidden", hidden)
    for name in ("Robert", "Rob"):
        bob.run("settings", "--name", name)
        wait_for(lambda name=name: paired_peers(alice)[0]["name"] == name, "the new name")
    assert alice.transfers() == bob.transfers() == []


@pytest.mark.usefixtures("paired")
def test_a_name_that_changed_meanwhile_is_learned_at_the_next_start(alice, bob):
    alice.stop()
    bob.run("settings", "--name", "Robert")
    alice.serve()
    wait_for(lambda: paired_peers(alice)[0]["name"] == "Robert", "the new name")
    bob.run("settings", "--always-accept", "alice")
    assert alice.json("send", "--text", "hello", "--to", "bob")["peer"] == "Robert"


@pytest.fixture
def stale(alice, bob, paired):
    """The id under which alice knew bob before he was set up afresh."""
    [old] = paired_peers(alice)
    bob.stop()
    shutil.rmtree(bob.state)
    alice.sees(bob.serve("--accept"), paired=False)
    return old["id"]


def test_an_error_names_the_stale_entry_and_its_remedy(alice, bob, stale):
    pair(alice, bob)
    assert len(paired_peers(alice)) == 2, "--yes confirms a code, and removes nothing"
    assert (
        f"nearwave unpair {stale}" in alice.error("send", "--text", "x", "--to", "bob")["message"]
    )
    alice.run("unpair", stale)
    alice.run("send", "--text", "x", "--to", "bob")


def test_pairing_again_offers_to_replace_the_stale_entry(alice, bob, stale):
    bob.start("pair", "--wait", "--yes").expect("Waiting for a pairing request")
    asking = alice.start("--json", "pair", "bob", stdin=subprocess.PIPE)
    for question in ("same code", "Replace it"):
        asking.expect(question)
        asking.type("y\n")
    assert asking.wait().json["replaced"] == stale
    alice.run("send", "--text", "x", "--to", "bob")


@pytest.mark.usefixtures("paired")
def test_a_cloned_state_folder_is_noticed_on_both_sides_and_mended_on_one(device, alice, bob):
    alice.stop()
    clone = device("clone")
    shutil.copytree(alice.state, clone.state, ignore=shutil.ignore_patterns("*.sock"))
    for each in (alice.serve("--accept"), clone.serve()):
        each.node.expect("identity was copied.*--new-identity")
        assert "identity was copied" in each.run("peers").stderr
    assert "identity was copied" in clone.error("pair", alice.interface.ipv4, "--yes")["message"]
    assert "is this device" in clone.error("pair", clone.interface.ipv4, "--yes")["message"]

    clone.run("settings", "--new-identity")
    assert paired_peers(clone) == []
    pair(clone, alice)
    for each in (alice, clone):
        assert each.json("settings")["device"]["notices"] == []
    bob.run("send", "--text", "still paired", "--to", alice.interface.ipv4)


def test_a_restart_after_a_crash_is_not_taken_for_a_clone(alice, bob):
    bob.sees(alice)
    alice.node.kill()
    alice.serve().sees(bob)
    assert alice.json("settings")["device"]["notices"] == []
