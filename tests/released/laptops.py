"""The two laptops of a recording, at the same addresses and paths on every machine."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from harness import Device, Lan, binary

FOLDER = Path(__file__).parent
# A state folder holds absolute paths, so each command sees the homes mounted here.
HOMES = "/srv"
ADDRESS = {"alice": "10.77.1.1", "bob": "10.77.1.2"}
PORT = {"alice": 21770, "bob": 21771}
OTHER = {"alice": "bob", "bob": "alice"}
BOB = f"{ADDRESS['bob']}:{PORT['bob']}"


@dataclass(frozen=True)
class Release:
    """A folder of recordings."""

    name: str

    @property
    def homes(self):
        return FOLDER / self.name / "homes.tar.gz"

    def read(self, part):
        return json.loads((FOLDER / self.name / f"{part}.json").read_text())

    def write(self, part, value):
        text = json.dumps(value, indent=1, ensure_ascii=False)
        (FOLDER / self.name / f"{part}.json").write_text(text + "\n")

    def unpack(self, folder, *members):
        subprocess.run(["tar", "-xpof", self.homes, "-C", folder, *members], check=True)


RELEASES = [Release(homes.parent.name) for homes in sorted(FOLDER.glob("*/homes.tar.gz"))]


def wire_up(network):
    """A new LAN with a host at Alice's address and one at Bob's."""
    lan = Lan(network.host("switch"), number=1, ipv4=True, ipv6=False)
    hosts = {name: network.host(name) for name in ADDRESS}
    for name, host in hosts.items():
        assert lan.join(host).ipv4 == ADDRESS[name]
    return lan, hosts


class Laptop(Device):
    def __init__(self, host):
        super().__init__(host)
        self.env["HOME"] = f"{HOMES}/{self.name}"

    def start(self, *arguments, **popen):
        # The program is opened first, in case the mount hides it.
        script = f'exec 9<"$1" && mount --bind "$0" {HOMES} && cd && shift && exec /dev/fd/9 "$@"'
        mounted = ["unshare", "--mount", "sh", "-c", script, self.home.parent, binary()]
        state = ["--state-dir", f"{self.env['HOME']}/state"]
        return self.host.start(*mounted, *state, *arguments, env=self.env, **popen)

    def serve(self, *flags):
        """Unlike a `Device`, this one sets nothing that it is not told to."""
        self.node = self.start("serve", *flags)
        self.port = int(self.node.expect(r"^Serving as .* on port (\d+)\b")[1])
        return self

    def pair_with_demo(self):
        """Returns the address and port of the demo device, which has a simulated card."""
        demo = self.call("start_demo")
        self.run("pair", demo["id"], "--yes")
        address, port = demo["addresses"][0].rsplit(":", 1)
        return address, int(port)

    def unfinished(self):
        """The id of the transfer that was cut."""
        [cut] = [it["id"] for it in self.transfers() if it["stage"]["kind"] == "interrupted"]
        return cut
