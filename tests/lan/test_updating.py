"""`send --update` between real processes: what crosses, what is kept, and what both sides say."""

import os
import random
import subprocess
import time
from pathlib import Path

import pytest

from harness import assert_same_tree, pair, sample_tree, wait_for

MIB = 1 << 20
noise = random.Random(1).randbytes


@pytest.fixture
def bob(device, alice):
    bob = device("bob").serve()
    pair(alice, bob)
    bob.run("settings", "--always-accept", "alice")
    return bob


@pytest.fixture
def trip(alice, bob):
    """A folder that a plain `send` has delivered."""
    trip = sample_tree(alice.home / "trip")
    alice.run("send", trip, "--to", "bob")
    return trip


def notes(device):
    wait_for(lambda: device.transfers()[-1]["stage"]["kind"] == "done", "the end")
    return device.transfers()[-1]["notes"]


def test_the_offer_says_what_will_happen_and_only_that_is_sent(alice, bob, trip):
    bob.run("settings", "--always-ask", "alice")
    (trip / "new.txt").write_text("new")
    with (trip / "photos" / "Größe 写真.raw").open("r+b") as large:
        large.write(b"retouched")
    (trip / "notes.txt").write_text("one\nTWO\n")
    os.utime(trip / "notes.txt", (1_500_000_000,) * 2)

    declined = alice.start("send", trip, "--update", "--to", "bob")
    asked = bob.start("receive", stdin=subprocess.PIPE)
    asked.expect(r"alice offers trip \(1 new, 2 changed, 124 already here\)")
    asked.type("n\n")
    declined.wait(1)
    assert (bob.downloads / "trip" / "notes.txt").read_text() == "one\ntwo\n"

    sending = alice.start("--json", "send", trip, "--update", "--to", "bob")
    bob.run("receive", "--yes")
    result = sending.wait().json
    assert result["changes"]["text"] == "1 new, 2 changed, 124 already there"
    assert result["files"] == 127
    assert result["bytes_sent"] < 300_000
    assert_same_tree(trip, bob.downloads / "trip")
    assert os.listdir(bob.downloads) == ["trip"]
    assert (bob.home / ".local/share/Trash/files/notes.txt").read_text() == "one\ntwo\n"

    sending = alice.start("send", trip, "--to", "bob")
    bob.run("receive", "--yes")
    sending.wait()
    assert_same_tree(trip, bob.downloads / "trip (2)")


def test_an_edited_copy_is_kept_and_only_the_receiver_hears_the_names(alice, bob, trip):
    (bob.downloads / "trip" / "notes.txt").write_text("Bob's")
    (bob.downloads / "trip" / "diary").write_text("Bob's own")
    for name in ("notes.txt", "diary"):
        (trip / name).write_text("Alice's")
    told = ["trip/notes.txt was edited on the receiving device, so both versions were kept."]
    assert alice.json("send", trip, "--update", "--to", "bob")["notes"] == told
    names = ["trip/diary was saved as diary (2).", "trip/notes.txt was saved as notes (2).txt."]
    assert notes(bob) == told + names
    assert (bob.downloads / "trip" / "notes.txt").read_text() == "Bob's"


def test_another_device_cannot_update_it_and_unpairing_forgets_it(device, alice, bob, trip):
    carol = device("carol")
    pair(carol, bob)
    bob.run("settings", "--always-accept", "carol")
    assert carol.json("send", trip, "--update", "--to", "bob")["changes"]["text"] == "126 new"
    assert sorted(os.listdir(bob.downloads)) == ["trip", "trip (2)"]
    bob.run("unpair", "carol")
    wait_for(lambda: len(os.listdir(bob.state / "copies")) == 1, "carol's index to go")


def test_it_follows_a_copy_that_was_saved_in_another_folder(alice, bob):
    trip, pictures = sample_tree(alice.home / "trip"), bob.home / "Pictures"
    bob.run("settings", "--always-ask", "alice")
    for flags, answer in ((), ("--into", "Pictures")), (("--update",), ()):
        (trip / "notes.txt").write_text(str(flags))
        sending = alice.start("send", trip, *flags, "--to", "bob")
        bob.run("receive", "--yes", *answer)
        sending.wait()
        assert_same_tree(trip, pictures / "trip")
    assert os.listdir(bob.downloads) == []


def test_things_are_left_out_and_bad_requests_are_explained(alice, bob):
    project = alice.home / "project"
    for name in (".git/HEAD", "main.c", "main.o", "build/a", "notes.bak"):
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).touch()
    (project / ".gitignore").write_text("*.o\n/build/\n")
    alice.run("send", project, "--gitignore", "--exclude=*.bak", "--exclude=.git", "--to", "bob")
    assert sorted(os.listdir(bob.downloads / "project")) == [".gitignore", "main.c"]
    assert "'a{'" in alice.error("send", project, "--exclude", "a{", "--to", "bob")["message"]
    piped = alice.run("send", "-", "--update", "--to", "bob", status=1, stdin=subprocess.DEVNULL)
    assert "Save it as a file" in piped.stderr


def test_exclusions_as_people_type_them(alice, bob):
    app = alice.home / "app"
    for name in ["app", "main.c", ".env", ".git/HEAD", "a [1]/x", "b/x", "c/x", "c/b/x"]:
        (app / name).parent.mkdir(parents=True, exist_ok=True)
        (app / name).write_text("")
    (alice.home / ".gitconfig").write_text("[core]\nexcludesFile = ~/ignored\n")
    (alice.home / "ignored").write_text(".env\n")
    flags = [f"--exclude={it}" for it in ("/app", app / "a [1]", f"{app}/b/", app / "c" / "x")]
    first = alice.run("send", app, "--update", "--gitignore", *flags, "--to", "bob")
    copy = bob.downloads / "app"
    files = sorted(str(it.relative_to(copy)) for it in copy.rglob("*") if it.is_file())
    assert files == [".git/HEAD", "c/b/x", "main.c"]
    assert "--exclude .git" in first.stderr
    assert "had none of it" in first.stdout
    again = alice.run("send", app, "--update", "--gitignore", *flags, "--to", "bob")
    assert "Nothing had changed" in again.stdout


@pytest.mark.parametrize("killed", ["alice", "bob"])
def test_a_cut_transfer_of_a_folder_that_has_changed_keeps_what_arrived(alice, bob, killed):
    (folder := alice.home / "folder").mkdir()
    for name in "bcdefghijklm":
        (folder / name).write_bytes(noise(MIB))
    alice.interface.shape("40mbit")
    sending = alice.start("send", folder, "--to", "bob")
    wait_for(lambda: any(bob.downloads.glob(".nearwave-*/*/g")), "five files")
    alice.interface.shape("1mbit")
    victim = {"alice": alice, "bob": bob}[killed]
    victim.node.kill()
    if killed == "bob":
        sending.stop(1)
    sending.wait(1)
    alice.interface.unshape()
    victim.serve()

    (folder / "a").write_text("added")
    (folder / "c").write_bytes(noise(MIB))
    assert alice.json("send", folder, "--to", "bob")["bytes_sent"] <= 8 * MIB + 5
    assert_same_tree(folder, bob.downloads / "folder")
    assert os.listdir(bob.downloads) == ["folder"]


def test_a_receiver_that_is_killed_while_it_replaces_files_goes_on(alice, bob):
    (folder := alice.home / "folder").mkdir()
    names, trash = [str(number) for number in range(1500)], bob.home / ".local/share/Trash/files"
    for name in names:
        (folder / name).write_text(f"old {name}")
    alice.run("send", folder, "--to", "bob")
    for name in names:
        (folder / name).write_text(f"newer {name}")
    sending = alice.start("send", folder, "--update", "--to", "bob")
    while sending.running and not (trash / "1001").exists():
        time.sleep(0.001)
    bob.node.kill()
    for name in names:
        assert (bob.downloads / "folder" / name).read_text() in (f"old {name}", f"newer {name}")

    bob.serve()
    sending.wait()
    assert_same_tree(folder, bob.downloads / "folder")
    assert {path.read_text() for path in trash.iterdir()} == {f"old {name}" for name in names}


def test_a_disk_that_fills_leaves_the_old_files_and_its_own_trash_takes_them(device, alice):
    bob = device("bob")
    downloads = bob.serve_on_small_disk(20, "--accept")
    pair(alice, bob)
    (folder := alice.home / "folder").mkdir()
    old = {name: noise(4 * MIB) for name in "ab"}
    for name, data in old.items():
        (folder / name).write_bytes(data)
    alice.run("send", folder, "--to", "bob")

    for name in old:
        (folder / name).write_bytes(noise(4 * MIB))
    alice.interface.shape("8mbit")
    sending = alice.start("--json", "send", folder, "--update", "--to", "bob")
    wait_for(lambda: any(downloads.glob(".nearwave-*/*/a")), "partial data")
    with (downloads / "filler").open("wb") as filler:
        os.posix_fallocate(filler.fileno(), 0, 6 * MIB)
    alice.interface.unshape()
    assert sending.wait(1).json["error"]["code"] == "disk_full"
    assert {name: (downloads / "folder" / name).read_bytes() for name in old} == old

    (downloads / "filler").unlink()
    assert alice.json("send", folder, "--update", "--to", "bob")["bytes_sent"] < 4 * MIB
    assert_same_tree(folder, downloads / "folder")
    trash = Path(downloads, f".Trash-{os.getuid()}")
    assert (trash / "files" / "a").read_bytes() == old["a"]
    assert "\nPath=folder/a\n" in (trash / "info" / "a.trashinfo").read_text()


def offered(device):
    def find():
        return next((it for it in device.transfers() if it["stage"]["kind"] == "offered"), None)

    return wait_for(find, "an offer")["id"]


def test_nothing_new_enters_a_folder_that_was_chosen_once_unasked(alice, bob):
    bob.run("settings", "--always-ask", "alice")
    for name in ("a.txt", ".bash_aliases"):
        (alice.home / name).write_text("first")
    once = bob.home / "once"
    sending = alice.start("send", "a.txt", "--to", "bob")
    bob.call("accept_offer", id=offered(bob), left_out=[], folder=str(once))
    sending.wait()

    bob.run("settings", "--always-accept", "alice")
    (alice.home / "a.txt").write_text("second")
    alice.run("send", "a.txt", "--update", "--to", "bob")
    assert (once / "a.txt").read_text() == "second"
    sending = alice.start("send", "a.txt", ".bash_aliases", "--update", "--to", "bob")
    bob.call("answer_offer", id=offered(bob), accept=False)
    sending.wait(1)
    assert os.listdir(once) == ["a.txt"]


def test_an_offer_that_is_too_large_can_be_made_to_fit(device, alice):
    bob = device("bob")
    downloads = bob.serve_on_small_disk(1)
    pair(alice, bob)
    (alice.home / "huge").write_bytes(noise(2 * MIB))
    (alice.home / "small").write_text("fits")
    sending = alice.start("--json", "send", "huge", "small", "--to", "bob")
    bob.call("answer_offer", id=offered(bob), accept=True)
    assert sending.wait(1).json["error"]["code"] == "disk_full"

    sending = alice.start("send", "huge", "small", "--to", "bob")
    offer = offered(bob)
    huge = bob.call("offer_items", id=offer, folder=None, start=0)["items"][0]
    bob.call("accept_offer", id=offer, left_out=[huge["span"]], folder=None)
    sending.wait()
    assert os.listdir(downloads) == ["small"]


def test_spare_data_gives_way_when_room_is_short(device, alice):
    bob = device("bob")
    downloads = bob.serve_on_small_disk(16, "--accept")
    pair(alice, bob)
    (film := alice.home / "film").write_bytes(noise(14 * MIB))
    alice.interface.shape("40mbit")
    sending = alice.start("send", film, "--to", "bob")
    wait_for(lambda: any(it["bytes_done"] > 4 * MIB for it in bob.transfers()), "partial data")
    alice.node.kill()
    sending.wait(1)
    alice.interface.unshape()
    alice.serve()
    film.write_bytes(noise(14 * MIB))
    alice.run("send", film, "--to", "bob")
    assert (downloads / "film").read_bytes() == film.read_bytes()
