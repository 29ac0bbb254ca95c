"""Two hosts on one veth pair, and the programs that are compared on it.

Each program has a method that moves `source` into the empty folder `into`, and returns the seconds
from the start of the sending command until the data is flushed.
"""

import json
import os
import re
import select
import shutil
import subprocess
import time
from pathlib import Path

from harness import Device, Interface, Network, pair
from harness.localsend import Localsendd

SENDER, RECEIVER = "10.77.0.1", "10.77.0.2"
TAR_PORT = 7000
# Where the kernel schedules by session, a process in a new one loses the effect of `nice`.
KEEP_PRIORITY = "{ nice > /proc/self/autogroup; } 2> /dev/null; exec"


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.network = Network(folder)
        self.alice, self.bob = (Device(self.network.host(name)) for name in ("alice", "bob"))
        self.alice.host.ip(f"link add eth0 type veth peer name eth0 netns {self.bob.host.pid}")
        for device, address in ((self.alice, SENDER), (self.bob, RECEIVER)):
            device.host.interfaces.append(Interface(device.host, "eth0", address, None, None))
            device.interface.up()
            device.host.prefix += ["sh", "-c", f'{KEEP_PRIORITY} "$@"', "-"]
        self.bob.serve("--accept")
        pair(self.alice, self.bob)
        self.bob.host.start("iperf3", "--server", "--forceflush").expect("listening")
        self._tar_listener = self.bob.host.listen(TAR_PORT)
        self._ssh = self._start_sshd()

    def close(self):
        self._tar_listener.close()
        self.network.close()

    def shape(self, megabits):
        """Limits the link in both directions. `None` lifts the limit."""
        # With a bucket of a few milliseconds, a late timer costs the link nothing.
        bucket = f"tbf rate {megabits}mbit burst {(megabits or 0) // 2 + 16}kb latency 20ms"
        for device in (self.alice, self.bob):
            qdisc = bucket.split() if megabits else ["noqueue"]
            device.host.run("tc", "qdisc", "replace", "dev", "eth0", "root", *qdisc)

    def nearwave(self, source, into, *flags):
        self.bob.run("settings", "--download-dir", into)
        start = time.monotonic()
        finish(self.alice.start("send", source, *flags, "--to", "bob"))
        return time.monotonic() - start

    def rsync(self, source, into):
        start = time.monotonic()
        rsync = ["rsync", "-a", "-e", self._ssh, f"--rsync-path={KEEP_PRIORITY} rsync"]
        finish(self.alice.host.start(*rsync, source, f"{RECEIVER}:{into}"))
        return flush(into) - start

    def tar(self, source, into):
        tar = ["tar", "--blocking-factor=256", "--read-full-records", "-C"]
        start = time.monotonic()
        with self.alice.host.connect(RECEIVER, TAR_PORT) as out:
            out.setblocking(True)
            packing = self.alice.host.start(*tar, source.parent, "-c", source.name, stdout=out)
        with self._tar_listener.accept()[0] as incoming:
            unpacking = self.bob.host.start(*tar, into, "-x", stdin=incoming)
        finish(packing)
        finish(unpacking)
        return flush(into) - start

    def iperf3(self, source, _into):
        """The time for as many bytes at the rate that the receiver saw. No disk takes part."""
        size = source.stat().st_size
        client = finish(self.alice.host.start("iperf3", "-J", "-c", RECEIVER, "-n", size))
        return 8 * size / json.loads(client.stdout)["end"]["sum_received"]["bits_per_second"]

    def start_localsend(self):
        self.bob.run("settings", "--localsend", "on")
        self._localsend_sender = Localsendd(self.alice.host, "sender")

    def to_nearwave(self, source, into):
        self.bob.run("settings", "--download-dir", into)
        answering = self.bob.start("receive", "--yes")
        answering.expect("Waiting")
        seconds = self._over_localsend(source, into, "bob")
        answering.wait()
        return seconds

    def to_localsendd(self, source, into):
        flags = ["--download-dir", into, "--port", 53318]
        receiver = Localsendd(self.bob.host, into.name, *flags)
        seconds = self._over_localsend(source, into, into.name)
        receiver.daemon.stop()
        return seconds

    def _over_localsend(self, source, into, alias):
        self._localsend_sender.sees(alias)
        start = time.monotonic()
        finish(self._localsend_sender.send(source, to=alias))
        return flush(into) - start

    def _start_sshd(self):
        """Returns the command that reaches it. Its keys last for this run only."""
        key = self.folder / "ssh-key"
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
        known = self.folder / "known-hosts"
        known.write_text(f"{RECEIVER} {key.with_suffix('.pub').read_text()}")
        # An empty home keeps the shell's start-up files out of rsync's time.
        options = [f"HostKey={key}", f"AuthorizedKeysFile={key}.pub", "StrictModes=no"]
        options += ["PidFile=none", "PasswordAuthentication=no", f"SetEnv=HOME={self.bob.home}"]
        sshd = [shutil.which("sshd"), "-De", "-f", os.devnull, *(f"-o{each}" for each in options)]
        private_run = 'mount -t tmpfs tmpfs /run && mkdir /run/sshd && exec "$@"'
        self.bob.host.start("unshare", "-m", "sh", "-c", private_run, "-", *sshd).expect(
            "listening"
        )
        return f"ssh -F none -i {key} -oUserKnownHostsFile={known} -c aes128-gcm@openssh.com"


def finish(process):
    """Waits for success without polling, which would add up to 50 ms to a time."""
    ended = os.pidfd_open(process.pid)
    select.select([ended], [], [], 3600)
    os.close(ended)
    return process.wait()


def flush(folder):
    """Returns the moment at which all is on the disk."""
    subprocess.run(["sync", "--file-system", folder], check=True)
    return time.monotonic()


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6
