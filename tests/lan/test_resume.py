"""Transfers that a kill, a dropped link or a full disk interrupts."""

import os
import random

import pytest

from harness import assert_same_tree, binary, pair, wait_for

MIB = 1 << 20
SIZE = 64 * MIB


@pytest.fixture
def folder(alice):
    folder = alice.home / "folder"
    folder.mkdir()
    for number in range(50):
        (folder / f"a{number}").write_bytes(bytes([number]) * 1000)
    (folder / "large").write_bytes(random.Random(1).randbytes(SIZE))
    return folder


def staged(downloads):
    return sum(path.stat().st_size for path in downloads.glob(".nearwave-*/*/large"))


def under_way(alice, bob, folder, downloads, least):
    """Starts a send that is slow enough to interrupt, and accepts it."""
    alice.interface.shape("100mbit")
    receiving = bob.start("receive", "--yes")
    sending = alice.start("--json", "send", folder, "--to", "bob")
    wait_for(lambda: staged(downloads) > least, "partial data")
    alice.interface.shape("1mbit")
    receiving.kill()
    return sending


def test_a_killed_receiver_picks_up_by_itself(paired, alice, bob, folder):
    sending = under_way(alice, bob, folder, bob.downloads, 8 * MIB)
    bob.node.kill()
    assert not (bob.downloads / "folder").exists()
    alice.interface.unshape()
    bob.serve()
    assert sending.wait().json["bytes_sent"] < SIZE + 32 * MIB
    assert_same_tree(folder, bob.downloads / "folder")
    assert os.listdir(bob.downloads) == ["folder"]


def test_a_killed_sender_resumes_with_the_same_command(paired, alice, bob, folder):
    sending = under_way(alice, bob, folder, bob.downloads, 8 * MIB)
    alice.node.kill()
    sending.wait(1)
    alice.interface.unshape()
    assert alice.json("send", folder, "--to", "bob")["bytes_sent"] < SIZE - 7 * MIB
    assert_same_tree(folder, bob.downloads / "folder")


def test_it_goes_on_after_the_link_was_down(paired, alice, bob, folder):
    sending = under_way(alice, bob, folder, bob.downloads, 8 * MIB)
    bob.interface.down()
    wait_for(lambda: alice.transfers()[0]["stage"]["kind"] == "reconnecting", "the loss to show")
    alice.interface.unshape()
    bob.interface.up()
    sending.wait()
    assert_same_tree(folder, bob.downloads / "folder")


def test_a_disk_that_fills_stops_both_sides_until_room_is_made(device, alice, folder):
    bob = device("bob")
    downloads = bob.serve_on_small_disk(80)
    pair(alice, bob)
    sending = under_way(alice, bob, folder, downloads, 2 * MIB)
    (downloads / "filler").write_bytes(bytes(40 * MIB))
    alice.interface.unshape()
    assert sending.wait(1).json["error"]["code"] == "disk_full"
    wait_for(lambda: bob.transfers()[0]["stage"]["kind"] == "interrupted", "bob to stop")
    assert bob.transfers()[0]["stage"]["error"]["code"] == "disk_full"

    assert "bytes are needed" in alice.error("send", folder, "--to", "bob")["message"]
    assert alice.transfers()[0]["bytes_sent"] == 0

    (downloads / "filler").unlink()
    assert alice.json("send", folder, "--to", "bob")["bytes_sent"] < SIZE - 32 * MIB
    assert_same_tree(folder, downloads / "folder")


def test_an_unreadable_file_is_listed_on_both_sides(device, folder):
    carol, dave = device("carol"), device("dave").serve("--accept")
    (folder / "large").chmod(0)
    # Without its capabilities, root is refused like anyone else.
    serve = [binary(), "--state-dir", carol.state, "serve", "--name", "carol"]
    powerless = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
    carol.node = carol.host.start(*powerless, *serve, env=carol.env)
    carol.node.expect("^Serving")
    pair(carol, dave)
    assert carol.json("send", folder, "--to", "dave")["files"] == 50
    notes = ["folder/large was left out: it cannot be read."]
    wait_for(
        lambda: carol.transfers()[0]["notes"] == dave.transfers()[0]["notes"] == notes, "notes"
    )
