"""Debian's kernel under QEMU, with virtual radios and no network card."""

import base64
import itertools
import json
import shlex
import shutil
import signal
import socket
import subprocess
import threading

from harness.device import ROOT
from harness.packages import build_packages
from harness.process import Process
from harness.waiting import TIMEOUT

LAB = ROOT / "tests" / "lab"


class Guest:
    """A running virtual machine. Its /share is `self.share` here."""

    RECIPE, PACKAGES, BOOT = "build-image", ["nearwave"], ""

    def __init__(self, folder):
        image = subprocess.check_output([LAB / self.RECIPE], text=True).strip()
        self.folder = folder
        self.share = folder / "share"
        shutil.copytree(LAB / "guest", self.share / "guest")
        for package in build_packages(folder, *self.PACKAGES):
            package.rename(self.share / f"{package.name.split('_')[0]}.deb")
        self._numbers = itertools.count(1)
        self._remotes = {0: (booted := _Remote(self, 0, folder / "boot"))}
        self._sending = threading.Lock()
        self._port, theirs = socket.socketpair()
        # The radios keep real time, so the guest gets ahead of other work where that is allowed.
        urgent = ["sh", "-c", 'echo -5 >/proc/self/autogroup; exec nice -n -5 "$@"', "urgent"]
        self._qemu = Process(
            [
                *urgent,
                *["qemu-system-x86_64", "-accel", "tcg", "-smp", "2", "-m", "3072"],
                # With QEMU 7.2's VAES, the `aes` crate decrypts long messages wrongly.
                *["-cpu", "max,-vaes"],
                *["-nographic", "-no-reboot", "-nic", "none"],
                *["-kernel", f"{image}/vmlinuz", "-initrd", f"{image}/initrd"],
                # QEMU translates a program anew for each address that it is loaded at, so with
                # fixed addresses a command starts three times as fast.
                *["-append", f"console=ttyS0 quiet panic=-1 mitigations=off norandmaps{self.BOOT}"],
                *["-virtfs", f"local,path={self.share},mount_tag=share,security_model=none"],
                *["-chardev", f"socket,id=agent,fd={theirs.fileno()}", "-device", "virtio-serial"],
                *["-device", "virtserialport,chardev=agent"],
                *self.more_hardware(image),
            ],
            label="host",
            log=folder / "console",
            pass_fds=[theirs.fileno()],
        )
        theirs.close()
        threading.Thread(target=self._listen, daemon=True).start()
        assert booted.wait(3 * TIMEOUT) == 0, self._qemu.transcript()
        self.set_up()

    def more_hardware(self, image):
        return []

    def set_up(self):
        self.lab("setup")

    def start(self, *argv, label="guest", shown=None):
        number = next(self._numbers)
        self._remotes[number] = remote = _Remote(self, number, self.folder / f"{number:05}")
        self.send(id=number, argv=list(map(str, argv)))
        return GuestProcess(remote, f"{label}$ {shlex.join(map(str, shown or argv))}")

    def lab(self, *arguments):
        """Runs a function of guest/lab to its end."""
        return self.start("/share/guest/lab", *arguments).wait()

    def send(self, **message):
        with self._sending:
            self._port.sendall(json.dumps(message).encode() + b"\n")

    def close(self):
        self._qemu.kill()
        self._port.close()

    def _listen(self):
        for line in self._port.makefile("rb"):
            message = json.loads(line)
            self._remotes[message.pop("id")].hear(**message)
        for remote in list(self._remotes.values()):
            remote.hear(status=255)


class GuestProcess(Process):
    """A `Process` that runs in the guest."""

    def __init__(self, remote, label):
        self.label, self.popen = label, remote
        self._stdout, self._stderr = remote.logs["stdout"], remote.logs["stderr"]

    @property
    def pid(self):
        return self.popen.pid

    def kill(self):
        if self.running:
            self.signal(signal.SIGKILL).wait(None)


class _Remote:
    """The part of `subprocess.Popen` that `Process` uses."""

    def __init__(self, guest, number, log):
        self._guest, self._number = guest, number
        self._started, self._ended = threading.Event(), threading.Event()
        self._pid = self._status = None
        self.logs = {"stdout": log.with_suffix(".out"), "stderr": log.with_suffix(".err")}
        for path in self.logs.values():
            path.touch()

    @property
    def pid(self):
        assert self._started.wait(TIMEOUT)
        return self._pid

    def hear(self, pid=None, status=None, **output):
        for name, data in output.items():
            with self.logs[name].open("ab") as log:
                log.write(base64.b64decode(data))
        if pid is not None:
            self._pid = pid
            self._started.set()
        if status is not None and self._status is None:
            self._status = status
            self._ended.set()

    def poll(self):
        return self._status

    def wait(self, timeout):
        assert self._ended.wait(timeout), f"a process in the guest ran for more than {timeout:g} s"
        return self._status

    def send_signal(self, number):
        self._guest.send(id=self._number, signal=int(number))
