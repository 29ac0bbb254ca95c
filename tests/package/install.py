"""Installing as a user would. It needs root and much time: `scripts/test install` runs it."""

import os
import subprocess
from pathlib import Path

from harness import assert_same_tree, sample_tree, wait_for
from harness.window import Desktop

# Debian's essentials and the two packages, which scripts/test has installed there with apt.
CLEAN = Path(os.environ["NEARWAVE_CLEAN_ROOT"])
# Where `cargo install --git` has put both programs.
INSTALLED = Path(os.environ["NEARWAVE_INSTALL_ROOT"]) / "bin"

ENTER = """
mount --rbind /dev "$0/dev" && mount -t proc proc "$0/proc"
exec chroot "$0" setpriv --reuid 1000 --regid 1000 --clear-groups env HOME=/home/user "$@"
"""


def press_until(desktop, done, what):
    """Answers the dialog that is open: Shift+Tab reaches its last button, which says yes."""

    def answered():
        keys = ["search", "--name", "^Nearwave$", "windowfocus", "key", "shift+Tab", "Return"]
        desktop.start("xdotool", *keys, "sleep", "1").wait(None)
        return done()

    wait_for(answered, what)


def receive_a_folder(desktop, laptop, desk_name):
    """Pairs and accepts by the window's own dialogs, and so shows that its assets are built in."""
    laptop.sees(desktop.host, name=desk_name)
    pairing = laptop.start("pair", desk_name, "--yes")
    pairing.expect("Code for pairing")
    press_until(desktop, lambda: not pairing.running, "the pairing")
    pairing.wait()
    folder = sample_tree(laptop.home / "Holiday")
    sending = laptop.start("send", folder, "--to", desk_name)
    sending.expect("Waiting for")
    press_until(desktop, lambda: "Sending" in sending.stderr or not sending.running, "the offer")
    sending.wait()
    return folder


def test_the_packaged_app_opens_pairs_and_receives_as_an_ordinary_user(device):
    desktop, laptop = Desktop(device("desk")), device("laptop").serve()
    inside = ["unshare", "--mount", "sh", "-c", ENTER, CLEAN]
    desktop.start(*inside, "nearwave-desktop", XDG_RUNTIME_DIR="/home/user")
    assert_same_tree(
        receive_a_folder(desktop, laptop, "desk"), CLEAN / "home/user/Downloads/Holiday"
    )

    subprocess.run(["chroot", CLEAN, "dpkg", "--purge", "nearwave-desktop", "nearwave"], check=True)
    left = [path for top in ("usr", "etc") for path in (CLEAN / top).rglob("*earwave*")]
    assert left == []
    assert (CLEAN / "home/user/.local/share/nearwave/identity.pem").exists()


def test_both_programs_work_after_cargo_install(device, monkeypatch):
    monkeypatch.setenv("NEARWAVE_BIN_DIR", str(INSTALLED))
    desk, laptop = device("desk"), device("laptop").serve()
    desktop = Desktop(desk)
    desktop.start(INSTALLED / "nearwave-desktop")
    assert_same_tree(receive_a_folder(desktop, laptop, "desk"), desk.downloads / "Holiday")
