"""A download folder on real exFAT and NTFS, each an image behind its FUSE driver.

Those drivers want a loop device, which takes a real root. Anyone else is told by scripts/test.
"""

import os
from pathlib import Path

import pytest

from harness import binary, pair, sample_tree, snapshot, wait_for

__test__ = os.access("/dev/loop-control", os.W_OK) and os.access("/dev/fuse", os.W_OK)

DRIVERS = {
    "exfat": ("mkfs.exfat", "mount.exfat-fuse -d"),
    "ntfs": ("mkntfs --fast --force", "ntfs-3g -o no_detach"),
}
# The loop device is let go at once, so that it disappears with its driver however the test ends.
MOUNT = """
    set -e
    exec 3< "$(losetup --find --show "$1")"
    device=$(readlink /proc/self/fd/3)
    losetup --detach "$device"
    exec $0 "$device" "$2" > /dev/null 2>&1
"""
SAVED_AS = {
    b"what: a|b?.txt": "what_ a_b_.txt",
    b"ends in a dot.": "ends in a dot_",
    b"aux.c": "_aux.c",
    b"caf\xe9": "caf\ufffd",
    b"a:b/inside": "a_b/inside",
    b"a|b/inside": "a_b (2)/inside",
    b"x" * 255: "x" * 255,
}


@pytest.fixture(params=DRIVERS)
def downloads(request, device, alice):
    """Starts bob with such a folder, and returns it as seen from here."""
    bob, (make, driver) = device("bob"), DRIVERS[request.param]
    image = bob.home / "image"
    bob.host.run("truncate", "--size=32M", image)
    bob.host.run(*make.split(), image)
    # This outlives the driver, which as the namespace's last process would wait for ever for its
    # own answer to the unmounting.
    holder = bob.host.start("unshare", "-m", "sh", "-c", "echo ready; exec sleep infinity")
    holder.expect("ready")
    inside = ["nsenter", "-m", "-t", holder.pid]
    mount = bob.host.start(*inside, "sh", "-c", MOUNT, driver, image, bob.downloads)
    wait_for(lambda: "fuseblk" in mounts(mount, bob.downloads), "the mount")
    serve = ["--state-dir", bob.state, "serve", "--accept", "--download-dir", bob.downloads]
    bob.node = bob.host.start(*inside, binary(), *serve, env=bob.env)
    bob.node.expect("^Serving")
    pair(alice, bob)
    return Path(f"/proc/{mount.pid}/root{bob.downloads}")


def mounts(process, folder):
    assert process.running, process.stderr
    table = Path(f"/proc/{process.pid}/mounts").read_text().splitlines()
    return "".join(line for line in table if str(folder) in line)


def contents(root):
    return {path: description[:2] for path, description in snapshot(root).items()}


def test_every_name_arrives_in_a_form_that_windows_can_open(alice, downloads):
    plain, odd = sample_tree(alice.home / "plain"), alice.home / "odd: names"
    twins = [b"README", b"readme"]
    for name in [*SAVED_AS, *twins]:
        path = odd / os.fsdecode(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(name)

    notes = alice.json("send", plain, odd, "--to", "bob")["notes"]
    assert contents(downloads / "plain") == contents(plain)
    saved = downloads / "odd_ names"
    for name, spelling in SAVED_AS.items():
        assert (saved / spelling).read_bytes() == name
    assert sorted(path.read_bytes() for path in saved.glob("[Rr]*")) == twins
    assert any("what: a|b?.txt" in note and "what_ a_b_.txt" in note for note in notes)

    alice.run("send", plain / "notes.txt", plain, "--to", "bob")
    alice.run("send", plain / "notes.txt", "--to", "bob")
    names = ["notes (2).txt", "notes.txt", "odd_ names", "plain", "plain (2)"]
    assert sorted(os.listdir(downloads)) == names


def test_an_update_replaces_only_what_still_holds_what_was_sent(alice, downloads):
    (folder := alice.home / "a:b").mkdir()
    for name in ("c?", "edited", "same"):
        (folder / name).write_text("first")
    alice.run("send", folder, "--to", "bob")
    edited = downloads / "a_b" / "edited"
    before = edited.stat()
    edited.write_text("Bob's")
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    for name in ("c?", "edited"):
        (folder / name).write_text("second")

    changes = alice.json("send", folder, "--update", "--to", "bob")["changes"]
    assert changes["text"] == "1 changed, 1 changed on both sides, 1 already there"
    saved = {path.name: path.read_text() for path in (downloads / "a_b").iterdir()}
    assert saved == {"c_": "second", "edited": "Bob's", "edited (2)": "second", "same": "first"}
    assert [path.read_text() for path in downloads.glob(".Trash-*/files/*")] == ["first"]
