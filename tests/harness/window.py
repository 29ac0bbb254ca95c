"""The real window, under Xvfb on its device's host, driven through WebKitWebDriver."""

import os
import subprocess
import sys
from pathlib import Path

from harness.device import binary
from harness.waiting import wait_for
from harness.webdriver import DRIVER_PORT, Page

OVERFLOW = "const main = document.querySelector('main'); return main.scrollWidth - main.clientWidth"


class Desktop:
    """An X display and a session bus, which exist only inside the host's network namespace."""

    def __init__(self, device, *, dark=False):
        self.host = device.host
        runtime = device.home / "run"
        runtime.mkdir(mode=0o700, exist_ok=True)
        self.env = device.env | {
            "DISPLAY": ":1",
            "DBUS_SESSION_BUS_ADDRESS": "unix:abstract=session",
            "XDG_RUNTIME_DIR": str(runtime),
            "GTK_THEME": "Adwaita:dark" if dark else "Adwaita",
            "NO_AT_BRIDGE": "1",
            "WEBKIT_DISABLE_COMPOSITING_MODE": "1",
        }
        screen = ["-screen", "0", "1400x1300x24", "-nolock", "-nolisten", "unix", "-noreset"]
        self.start("Xvfb", ":1", *screen, "-fbdir", runtime, "-displayfd", "1").expect("^1$")
        self.frame_buffer = runtime / "Xvfb_screen0"
        # With no service folders, so that it starts nothing that this machine happens to have.
        config = device.home / "session.conf"
        config.write_text(
            "<busconfig><type>session</type><listen>unix:abstract=session</listen>"
            '<policy context="default"><allow send_destination="*"/><allow own="*"/>'
            '<allow receive_sender="*"/></policy></busconfig>'
        )
        bus = ["dbus-daemon", f"--config-file={config}", "--nofork", "--print-address"]
        self.start(*bus).expect("abstract=session")

    def start(self, *argv, **env):
        return self.host.start(*argv, env=self.env | env)

    def on_window(self, *command):
        """Runs an xdotool command on Nearwave's window, and returns None if none is on screen."""
        search = ["xdotool", "search", "--onlyvisible", "--name", "^Nearwave$", *command]

        def undisturbed():
            # A search fails if any window goes while it runs.
            ended = self.start(*search).wait(None)
            return "BadWindow" not in ended.stderr and ended

        ended = wait_for(undisturbed, "xdotool")
        return ended.stdout if ended.status == 0 else None

    def services(self, *more):
        """Starts a scripted notification server, and with "tray" a tray."""
        argv = [sys.executable, Path(__file__).with_name("desktop_services.py"), *more]
        process = self.host.start(*argv, env=self.env, stdin=subprocess.PIPE)
        process.expect("serving org.kde" if more else "serving org.freedesktop")
        return process


class Window(Page):
    def __init__(self, device, *flags, dark=False, desktop=None):
        self.device = device
        self.desktop = desktop or Desktop(device, dark=dark)
        self.desktop.start(
            "WebKitWebDriver", f"--port={DRIVER_PORT}", TAURI_WEBVIEW_AUTOMATION="true"
        )
        arguments = ["--state-dir", str(device.state), *map(str, flags)]
        browser = {"binary": str(binary("nearwave-desktop")), "args": arguments}
        super().__init__(device.host, {"webkitgtk:browserOptions": browser})

    def check(self, name):
        """Takes a screenshot, and asserts that the view is accessible and nothing is cut off."""
        assert self.screenshot(name).violations() == [], name
        assert self.script(OVERFLOW) <= 0, name
        return self

    def choose_home_folder(self, title):
        """Answers GTK's own dialog, without typing a path: it may drop letters."""

        def xdotool(*words):
            return self.desktop.start("xdotool", *words).wait(None).stdout

        find = ["search", "--onlyvisible", "--name", f"^{title}$"]
        dialog = wait_for(lambda: xdotool(*find).split(), title)[0]

        def confirmed():
            if not (box := xdotool("getwindowgeometry", "--shell", dialog)):
                return True
            box = dict(line.split("=") for line in box.split())
            button = [int(box["WIDTH"]) - 40, int(box["HEIGHT"]) - 22]
            xdotool("windowfocus", dialog, "key", "alt+Home", "sleep", 0.5)
            xdotool("mousemove", "--window", dialog, *button, "click", 1, "sleep", 0.2)
            return not xdotool(*find)

        wait_for(confirmed, "the dialog to close")
        return self

    def resize(self, width, height):
        wait_for(self.desktop.on_window, "the window")
        self.desktop.on_window("windowsize", width, height)
        wait_for(
            lambda: self.script("return [innerWidth, innerHeight]") == [width, height],
            "the new size",
        )
        return self

    def screenshot(self, name):
        """Saves a PNG with ImageMagick into the folder NEARWAVE_SCREENSHOTS, if that is set."""
        if folder := os.environ.get("NEARWAVE_SCREENSHOTS"):
            Path(folder).mkdir(exist_ok=True)
            # Taken from the X server, after the page's transitions have ended.
            self.script("setTimeout(arguments[0], 400)", waits=True)
            size = "{}x{}+0+0".format(*self.script("return [innerWidth, innerHeight]"))
            crop = ["-crop", size, "+repage", "-strip"]
            self.desktop.start("import", "-window", "root", *crop, f"{folder}/{name}.png").wait()
        return self
