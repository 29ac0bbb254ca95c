"""A path means what it means to the command that was given it."""

import os
import shutil
import subprocess

import pytest

from harness import binary, pair


@pytest.fixture
def bob(device):
    return device("bob").serve("--accept")


def shell(device, script, status=0, prefix=()):
    """Runs a script in which `nw` is this device's nearwave."""
    function = f'nw() {{ {binary()} --state-dir {device.state} "$@"; }}; '
    argv = [*prefix, "bash", "-c", function + script]
    return device.host.start(*argv, env=device.env, cwd=device.home).wait(status)


def arrived(device):
    return {path.name: path.read_text() for path in device.downloads.iterdir()}


@pytest.mark.usefixtures("paired")
def test_a_descriptor_is_the_callers(alice, bob):
    (alice.home / "notes").write_text("on the disk")
    shell(alice, "nw send /proc/self/fd/10 --to bob 10< <(echo piped)")
    shell(alice, "nw send /dev/fd/11 --to bob 11<notes")
    shell(alice, "mkdir in; cd in; echo here >cwd; nw send /proc/self/cwd/cwd --to bob")
    shell(alice, "echo unlinked >gone; exec 12<gone; rm gone; nw send /dev/fd/12 --to bob")
    shell(alice, "nw send /proc/sys/kernel/hostname --to bob")
    for number in range(3, 16):
        shell(alice, f"nw send /proc/self/fd/{number} --to bob", status=1)
    assert arrived(bob) == {
        "10": "piped\n",
        "notes": "on the disk",
        "cwd": "here\n",
        "12": "unlinked\n",
        "hostname": "alice\n",
    }
    assert os.listdir(alice.state / "outbox") == []


@pytest.mark.usefixtures("paired")
def test_a_command_in_a_sandbox_sends_its_own_file(alice, bob):
    (alice.home / "box").mkdir()
    (alice.home / "box" / "file").write_text("the node's")
    private = "mount -t tmpfs none box; echo mine >box/file; "
    shell(alice, private + "nw send box/file --to bob", prefix=["unshare", "--mount"])
    shell(alice, private + "nw send box --to bob", status=1, prefix=["unshare", "--mount"])
    assert arrived(bob) == {"file": "mine\n"}


@pytest.mark.usefixtures("paired")
def test_standard_input_is_sent_as_text_or_as_a_file(alice, bob):
    shell(alice, "echo hi | nw send --text - --to bob")
    assert bob.transfers()[0]["text"] == "hi\n"
    shell(alice, "echo one | nw send - --to bob; echo two | nw send - --name 2.txt --to bob")
    assert arrived(bob) == {"stdin": "one\n", "2.txt": "two\n"}
    shell(alice, "echo key >key; chmod 600 key; nw send - --name key --to bob <key")
    assert (bob.downloads / "key").stat().st_mode & 0o777 == 0o600
    assert "--name" in shell(alice, r"printf '\xff' | nw send --text - --to bob", 1).stderr
    assert "1 MiB" in shell(alice, "yes | nw send --text - --to bob", 1).stderr
    shell(alice, "nw send - --name ../up --to bob", 2)


def test_a_tilde_in_an_option_is_the_home_folder(device):
    alice = device("alice")
    folder = alice.json("settings", "--download-dir=~/x")["settings"]["download_dir"]
    assert folder == str(alice.home / "x")
    assert alice.error("settings", "--download-dir=~nobody/x")["code"] == "invalid"
    assert not list(alice.home.glob("~*"))


def test_a_download_folder_that_cannot_be_written_is_refused(device):
    script = "mkdir disk; mount -t tmpfs -o ro none disk; nw settings --download-dir disk"
    refused = shell(device("alice"), script, status=1, prefix=["unshare", "--mount"])
    assert "cannot be written" in refused.stderr


@pytest.mark.parametrize("inside", ["disk", "disk/inbox"])
def test_nothing_is_saved_under_a_bare_mount_point(device, alice, inside):
    bob = device("bob")
    (bob.home / "disk").mkdir()
    (alice.home / "film").write_text("large")
    script = f'mount -t tmpfs none disk && exec "$@" --download-dir {inside}'
    argv = ["unshare", "--mount", "sh", "-c", script, "sh", binary(), "--state-dir", bob.state]
    bob.node = bob.host.start(*argv, "serve", "--accept", env=bob.env, cwd=bob.home)
    bob.node.expect("Serving")
    pair(alice, bob)

    def there(*argv):
        subprocess.run(["nsenter", f"--target={bob.node.pid}", "--mount", *argv], check=True)

    there("umount", bob.home / "disk")
    assert "not mounted" in alice.error("send", "film", "--to", "bob")["message"]
    assert "not mounted" in bob.run("doctor").stdout
    alice.run("send", "--text", "needs no disk", "--to", "bob")
    there("mount", "-t", "tmpfs", "none", bob.home / "disk")
    there("touch", bob.home / "disk" / "in use")
    alice.run("send", "film", "--to", "bob")

    # The service starts again, this time before the disk is there.
    bob.stop()
    bob.node = bob.start("serve", "--accept", "--download-dir", inside)
    bob.node.expect("Serving")
    assert "not mounted" in alice.error("send", "film", "--to", "bob")["message"]
    assert os.listdir(bob.home / "disk") == []


@pytest.mark.usefixtures("paired")
def test_a_deleted_download_folder_is_made_again(alice, bob):
    shutil.rmtree(bob.downloads)
    shell(alice, "echo x | nw send - --to bob")
    assert arrived(bob) == {"stdin": "x\n"}


def test_the_desktops_download_folder_is_followed_or_its_fault_is_named(device):
    alice = device("alice")
    (alice.home / ".config").mkdir()
    user_dirs, line = alice.home / ".config/user-dirs.dirs", 'XDG_DOWNLOAD_DIR="$HOME/Reçus"\n'
    for encoding in ("utf-8-sig", "utf-16"):
        user_dirs.write_text(line, encoding)
        assert alice.json("settings")["settings"]["download_dir"] == str(alice.home / "Reçus")
    user_dirs.write_text(line, "latin-1")
    assert "not in UTF-8" in alice.run("settings").stderr
