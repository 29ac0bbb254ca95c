"""What arrives is what the sender offered, and both sides describe it truthfully."""

import os
import random
import re
import shutil
import stat
import time

import pytest

from harness import pair, wait_for

SIZE = 20 << 20
DATA = random.Random(1).randbytes(SIZE)


@pytest.fixture
def bob(device, alice):
    bob = device("bob").serve("--accept")
    pair(alice, bob)
    return bob


@pytest.fixture
def folder(alice):
    folder = alice.home / "folder"
    folder.mkdir()
    (folder / "log").write_bytes(DATA)
    return folder


def latest(device):
    return device.transfers()[-1]


def pause_part_way(alice, bob, folder, pausing):
    alice.interface.shape("20mbit")
    sending = alice.start("send", folder, "--to", "bob")
    wait_for(lambda: any(each["bytes_done"] for each in alice.transfers()), "partial data")
    pausing.run("transfers", "pause", latest(pausing)["id"])
    alice.interface.unshape()
    assert "What has arrived is kept" in sending.wait(1).stderr
    wait_for(lambda: latest(bob)["stage"]["kind"] == "paused", "bob to pause")


def restart(alice, bob, meanwhile=lambda: None):
    alice.stop()
    meanwhile()
    alice.serve()
    alice.sees(bob)
    bob.sees(alice)


def append(path):
    with path.open("ab") as log:
        log.write(b"one more line\n")


@pytest.mark.parametrize("restarted", [False, True])
def test_a_receiver_resumes_only_what_was_offered(alice, bob, folder, restarted):
    pause_part_way(alice, bob, folder, bob)
    (folder / "secret").write_text("never offered")
    append(folder / "log")
    if restarted:
        restart(alice, bob)
    result = bob.json("transfers", "resume", latest(bob)["id"])
    assert os.listdir(bob.downloads / "folder") == ["log"]
    assert (bob.downloads / "folder/log").read_bytes() == DATA
    assert result["bytes_sent"] < SIZE
    assert "folder/log grew" in result["notes"][0]
    wait_for(lambda: latest(alice)["notes"] == result["notes"], "alice's note")
    wait_for(lambda: os.listdir(alice.state / "offers") == [], "the listing to go")


@pytest.mark.parametrize("change", [None, "renamed file", "link"])
def test_without_its_listing_only_an_unchanged_folder_resumes(alice, bob, folder, change):
    twin = shutil.copytree(folder, alice.home / "twin")
    pause_part_way(alice, bob, folder, bob)
    restart(alice, bob, lambda: shutil.rmtree(alice.state / "offers", ignore_errors=True))
    if change == "link":
        shutil.rmtree(folder)
        folder.symlink_to(twin)
    elif change:
        (folder / "log").rename(folder / "secret")
    if change:
        assert "Resume it there" in bob.error("transfers", "resume", latest(bob)["id"])["message"]
        alice.run("transfers", "resume", latest(alice)["id"])
    else:
        bob.run("transfers", "resume", latest(bob)["id"])
    assert os.listdir(bob.downloads / "folder") == os.listdir(folder)


def test_only_the_sender_undoes_its_pause_and_a_longer_log_goes_on(alice, bob, folder):
    pause_part_way(alice, bob, folder, alice)
    assert "sender paused" in bob.error("transfers", "resume", latest(bob)["id"])["message"]
    append(folder / "log")
    assert alice.json("transfers", "resume", latest(alice)["id"])["bytes_sent"] < SIZE
    assert (bob.downloads / "folder/log").read_bytes() == DATA


def test_a_log_that_is_written_all_the_time_arrives(alice, bob, folder):
    alice.interface.shape("200mbit")
    sending = alice.start("--json", "send", folder / "log", "--to", "bob")
    wait_for(lambda: append(folder / "log") or not sending.running, "the end")
    size = sending.wait().json["bytes"]
    assert size >= SIZE
    assert (bob.downloads / "log").read_bytes() == (folder / "log").read_bytes()[:size]


def test_a_private_folder_sent_twice_stays_private_and_keeps_its_name(alice, bob):
    (trip := alice.home / "Trip 2031.07").mkdir(0o700)
    (trip / "diary").touch(0o600)
    for name in ["Trip 2031.07", "Trip 2031.07 (2)"]:
        alice.run("send", trip, "--to", "bob")
        saved = [bob.downloads / name, bob.downloads / name / "diary"]
        assert [stat.S_IMODE(path.stat().st_mode) for path in saved] == [0o700, 0o600]


def test_many_names_are_counted_and_nobody_is_waited_for(alice, bob, folder):
    files = [alice.home / f"f{number}" for number in range(1199)]
    for file in files:
        file.touch()
    sending = alice.run("send", *files, folder, "--to", "bob")
    assert "f7 and 1,192 more (1200 files" in sending.stdout
    assert "Waiting" not in sending.stderr
    assert "f7 and 1,192 more (1200 files" in bob.run("transfers").stdout


def test_an_offer_too_large_for_the_disk_fails_on_both_sides_unasked(device, alice):
    bob = device("bob")
    bob.serve_on_small_disk(1)
    pair(alice, bob)
    (alice.home / "huge").write_bytes(DATA)
    error = alice.error("send", "huge", "--to", "bob")
    assert wait_for(lambda: latest(bob)["stage"].get("error"), "bob")["code"] == "disk_full"
    assert error["code"] == "disk_full"
    assert "kept" not in error["message"]


def test_transfers_are_dated_in_local_time(alice, bob):
    alice.run("send", "--text", "hello", "--to", "bob")
    local = time.gmtime(latest(alice)["started_ms"] // 1000 + 9 * 3600)
    listed = alice.run("transfers", env=alice.env | {"TZ": "JST-9"}).stdout
    assert re.search(time.strftime(r"%Y-%m-%d %H:%M +to bob", local), listed)
