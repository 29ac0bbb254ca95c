"""One user's Nearwave on one host."""

import contextlib
import json
import os
import socket
from pathlib import Path

from harness.waiting import TIMEOUT, wait_for

ROOT = Path(__file__).resolve().parents[2]


def binary(name="nearwave"):
    path = Path(os.environ.get("NEARWAVE_BIN_DIR", ROOT / "target" / "debug")).resolve() / name
    assert path.is_file(), f"{path} is missing: run `cargo build -p {name}`"
    return path


class Device:
    """Has a home, a state folder and a download folder of its own, and its host's name."""

    def __init__(self, host, name=None):
        self.host = host
        self.name = name or host.name
        self.home = host.network.folder / host.name
        self.state = self.home / "state"
        self.downloads = self.home / "Downloads"
        self.downloads.mkdir(parents=True)
        self.env = {"PATH": os.environ["PATH"], "HOME": str(self.home), "LANG": "C.UTF-8"}
        self.env["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"
        self.node = None
        self.port = None

    @property
    def interface(self):
        return self.host.interfaces[0]

    def start(self, *arguments, **popen):
        """Starts `nearwave ARGUMENTS` and returns at once."""
        argv = [binary(), "--state-dir", self.state, *arguments]
        return self.host.start(*argv, **({"env": self.env, "cwd": self.home} | popen))

    def run(self, *arguments, status=0, **popen):
        """Runs `nearwave ARGUMENTS` to its end and checks the exit status."""
        return self.start(*arguments, **popen).wait(status)

    def json(self, *arguments):
        """The result of a command that succeeds."""
        return self.run("--json", *arguments).json

    def error(self, *arguments):
        """The `code` and `message` of a command that fails."""
        return self.run("--json", *arguments, status=1).json["error"]

    def serve(self, *flags):
        """Starts the node and waits until it listens."""
        folder = ["--download-dir", self.downloads]
        self.node = self.start("serve", "--name", self.name, *folder, *flags)
        self.port = int(self.node.expect(r"^Serving as .* on port (\d+)\b")[1])
        return self

    def serve_on_small_disk(self, mebibytes, *flags):
        """Gives the download folder a disk of its own, and returns it as seen from here."""
        mount = f'mount -t tmpfs -o size={mebibytes}m tmpfs "$0" && exec "$@" --download-dir "$0"'
        serve = [binary(), "--state-dir", self.state, "serve", "--name", self.name, *flags]
        self.node = self.host.start(
            "unshare", "-m", "sh", "-c", mount, self.downloads, *serve, env=self.env
        )
        self.node.expect("^Serving")
        return Path(f"/proc/{self.node.pid}/root{self.downloads}")

    def stop(self):
        self.node.stop()
        self.node = None

    def peers(self):
        return self.json("peers", "--wait", "0")["peers"]

    def sees(self, other, **keys):
        """Waits until the running node lists `other` as in reach, with these keys; returns it."""

        def listed():
            wanted = {"name": other.name} | keys
            peers = (peer for peer in self.peers() if peer["links"])
            return next((peer for peer in peers if wanted.items() <= peer.items()), None)

        return wait_for(listed, f"{self.name} to see {other.name} {keys}")

    def bytes_sent(self):
        """Every byte that its first interface has sent, headers included."""
        counters = Path(f"/proc/{self.host.pid}/net/dev").read_text()
        return int(counters.partition("eth0:")[2].split()[8])

    def transfers(self):
        return self.json("transfers")["transfers"]

    @contextlib.contextmanager
    def request(self, request):
        """Puts a request to the local socket, and gives the replies."""
        # A socket's path may have only 107 bytes.
        folder = os.open(self.state, os.O_RDONLY)
        with socket.socket(socket.AF_UNIX) as local, local.makefile("rb") as lines:
            local.settimeout(TIMEOUT)
            local.connect(f"/proc/self/fd/{folder}/node.sock")
            os.close(folder)
            local.sendall(json.dumps(request).encode() + b"\n")
            yield map(json.loads, lines)

    def call(self, command, **arguments):
        with self.request({"call": {"command": command} | arguments}) as replies:
            reply = next(replies)
        assert "ok" in reply, reply
        return reply["ok"]


def pair(asking, answering, address=None):
    """Pairs two devices, by name unless an address is given, and returns the code."""
    waiting = answering.start("--json", "pair", "--wait", "--yes")
    waiting.expect("Waiting for a pairing request")
    if address is None and asking.node:
        asking.sees(answering)
    result = asking.json("pair", address or answering.name, "--yes")
    assert waiting.wait().json["code"] == result["code"]
    return result["code"]
