"""The independent `pyquickshare` from PyPI, on a host of the test network."""

import json
import os
from pathlib import Path

from harness.device import ROOT

# Its own environment, because it brings another version of `cryptography` than the system's.
PYTHON = ROOT / "target" / "pyquickshare" / "bin" / "python"
DRIVER = Path(__file__).with_name("pyquickshare_driver.py")


class Pyquickshare:
    name = "pyquickshare"

    def __init__(self, interface, home):
        assert PYTHON.exists(), f"{PYTHON} is missing: run `scripts/test pytest`"
        self._interface, self.home = interface, home
        self.downloads = home / "downloads"
        self.downloads.mkdir(parents=True)

    def serve(self):
        """Accepts every offer from now on. Returns the address at which it listens."""
        self.receiving = self._start("receive")
        port = self.receiving.expect(r"^port (\d+)\n")[1]
        return f"{self._interface.ipv4}:{port}"

    def received(self, number):
        """Waits for its Nth transfer, and returns the `pin` and the `results`."""
        return json.loads(self.receiving.expect(rf"^transfer {number} (.*)\n")[1])

    def send(self, file, *, to):
        return self._start("send", file, to)

    def _start(self, *arguments):
        env = {"PATH": os.environ["PATH"], "QUICKSHARE_IP": self._interface.ipv4}
        env["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"
        # Isolated mode keeps this folder's modules from shadowing the package's.
        argv = [PYTHON, "-I", "-u", DRIVER, *arguments]
        return self._interface.host.start(*argv, env=env, cwd=self.home)
