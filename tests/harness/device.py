"""One user's Nearwave on one host."""

import os
from pathlib import Path

from harness.waiting import wait_for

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

    def transfers(self):
        return self.json("transfers")["transfers"]


def pair(asking, answering, address=None):
    """Pairs two devices, by name unless an address is given, and returns the code."""
    waiting = answering.start("--json", "pair", "--wait", "--yes")
    waiting.expect("Waiting for a pairing request")
    if address is None and asking.node:
        asking.sees(answering)
    result = asking.json("pair", address or answering.name, "--yes")
    assert waiting.wait().json["code"] == result["code"]
    return result["code"]
