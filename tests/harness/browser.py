"""Headless Chromium with a phone's screen, on one of the test's hosts."""

import base64
import os
from pathlib import Path

from harness.webdriver import DRIVER_PORT, ELEMENT, Page

SCREEN = {"width": 360, "height": 740, "pixelRatio": 2}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Phone(Page):
    def __init__(self, host, *, dark=False):
        home = host.network.folder / f"{host.name}-browser"
        self.downloads = home / "Downloads"
        self.downloads.mkdir(parents=True)
        env = {"PATH": os.environ["PATH"], "HOME": str(home), "LANG": "C.UTF-8"}
        host.start("chromedriver", f"--port={DRIVER_PORT}", env=env)
        # Under scripts/isolate everyone is root, for whom Chromium has no sandbox.
        flags = ["--no-sandbox"] if os.geteuid() == 0 else []
        flags += ["--headless", "--disable-gpu", f"--user-data-dir={home}/profile", *QUIET]
        options = {
            "args": [*flags, f"--blink-settings=preferredColorScheme={int(not dark)}"],
            "mobileEmulation": {"deviceMetrics": SCREEN},
            "prefs": {"download.default_directory": str(self.downloads)},
        }
        super().__init__(host, {"goog:chromeOptions": options})

    def visit(self, url):
        self._ask("/url", {"url": url})
        return self

    def pick(self, *paths):
        """Chooses files in the page's file input."""
        picker = self.script("return document.querySelector('input[type=file]')")[ELEMENT]
        self._ask(f"/element/{picker}/value", {"text": "\n".join(map(str, paths))})
        return self

    def screenshot(self, name):
        if folder := os.environ.get("NEARWAVE_SCREENSHOTS"):
            Path(folder, f"{name}.png").write_bytes(base64.b64decode(self._ask("/screenshot")))
        return self
