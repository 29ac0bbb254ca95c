"""A Debian desktop that boots under QEMU, as one of the radio lab's laptops."""

import json
import os
import socket
import subprocess
import time
from pathlib import Path

from harness.guest import Guest
from harness.radio import Lab, Laptop
from harness.waiting import TIMEOUT, wait_for
from harness.webdriver import DRIVER_PORT, Page
from harness.window import OVERFLOW

SCRIPT = "/share/guest/desktop"
TRAY = "org.kde.StatusNotifierWatcher"
# Where guest/xfconf puts the tray's first icon.
TRAY_ICON = 12, 14
PAINTED = "requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(arguments[0], 600)))"


class DesktopGuest(Guest):
    """Boots systemd from a disk whose changes are thrown away, and installs both packages."""

    RECIPE, PACKAGES = "build-desktop-image", ["nearwave", "nearwave-desktop"]
    BOOT = " root=/dev/vda rw systemd.unit=multi-user.target"

    def more_hardware(self, image):
        return [
            *["-drive", f"file={image}/disk,format=raw,if=virtio,snapshot=on"],
            *["-qmp", f"unix:{self.folder}/monitor,server=on,wait=off"],
            *["-chardev", f"socket,id=driver,path={self.folder}/driver,server=on,wait=off"],
            *["-device", "virtserialport,chardev=driver,name=driver"],
        ]

    def set_up(self):
        self.start(SCRIPT, "setup").wait(timeout=3 * TIMEOUT)

    def connect(self, name):
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(TIMEOUT)
        connection.connect(str(self.folder / name))
        return connection

    def monitor(self, command, **arguments):
        """Gives QEMU a command, and returns its answer."""
        with self.connect("monitor") as connection, connection.makefile() as lines:
            answers = (it for it in map(json.loads, lines) if it.keys() & {"return", "error"})
            for request in ("qmp_capabilities", {}), (command, arguments):
                connection.sendall(
                    json.dumps({"execute": request[0], "arguments": request[1]}).encode()
                )
                answer = next(answers)
                assert "return" in answer, answer
        return answer["return"]


class DesktopLab(Lab):
    def desk(self):
        """The booted system, with alice logged in, on no network and with no node running."""
        return self._use("desk", lambda: Desk(self))

    def transcript(self):
        """Adds the desk's journal, and keeps a picture of its screen."""
        self.desk().screenshot("failure")
        journal = self.desk().sh("journalctl --no-pager --lines 150 --output short-monotonic")
        return f"{super().transcript()}\n{journal}"


class Desk(Laptop):
    """Its daemons are systemd's, and alice's commands run in her session on seat0."""

    def __init__(self, lab):
        self.lab, self.name, self.card, self.radios = lab, "desk", "p2p", ["desk"]
        self.in_range, self.daemons = True, {}
        self.user, self.node = "alice", None
        self.log_in()
        self.wait_ready()

    def log_in(self):
        """LightDM logs alice in when it starts."""
        self.sh("systemctl restart lightdm")
        wait_for(self.logged_in, "alice's session", 2 * TIMEOUT)
        tray = f"busctl --user status {TRAY}"
        wait_for(lambda: self.sh(tray, user=self.user, status=None), "the panel's tray")

    def log_out(self):
        self.sh("xfce4-session-logout --logout --fast", user=self.user, status=None)
        wait_for(lambda: not self.logged_in(), "the session to end")

    def logged_in(self):
        return bool(self.sh(f"pgrep --euid {self.user} --exact xfce4-session", status=None))

    def suspend_and_wake(self, seconds=0):
        """Suspends to memory through logind, and has QEMU wake the machine that much later."""
        monitor = self.lab.guest.monitor
        count = "$(cat /sys/power/suspend_stats/success)"
        script = f"was={count} && systemctl suspend && while [ {count} = $was ]; do sleep 0.2; done"
        sleeping = self.spawn("sh", "-c", script, user=self.user)

        def awake():
            # The machine may also wake by itself, so the kernel's count is the proof.
            if monitor("query-status")["status"] == "suspended":
                time.sleep(seconds)
                monitor("system_wakeup")
            return not sleeping.running

        wait_for(awake, "a suspend and its end")
        sleeping.wait()
        wait_for(lambda: self.unit("suspend.target", "ActiveState") == "inactive", "logind")
        self.wait_ready()

    def unit(self, name, key, *flags, user="root"):
        """One of a systemd unit's properties."""
        return self.sh(f"systemctl {' '.join(flags)} show -P {key} {name}", user=user).strip()

    def xdotool(self, *words):
        return self._spawn(["xdotool", *words], self.user).wait().stdout

    def window_pid(self):
        return self.sh("pidof nearwave-desktop", status=None).strip()

    def window_on_screen(self):
        return bool(self._visible("--name", "^Nearwave$"))

    def focus(self, title):
        [window] = wait_for(lambda: self._visible("--name", title), f"a window called {title}")
        self.xdotool("windowactivate", "--sync", window)

    def find(self, program, role, name):
        """Waits until a program shows this widget, and returns its place on the screen."""
        argv = ["python3", "/share/guest/widget.py", program, role, name]
        return wait_for(lambda: self._spawn(argv, self.user).wait().stdout.split(), name)

    def click(self, *widget):
        self.xdotool("mousemove", *self.find(*widget), "click", 1)

    def tray_items(self):
        ask = f"get-property {TRAY} /StatusNotifierWatcher {TRAY} RegisteredStatusNotifierItems"
        return json.loads(self.sh(f"busctl --user --json=short {ask}", user=self.user))["data"]

    def choose_from_tray(self, key):
        """Opens the icon's menu, which has no widgets to be found, and picks an item by a key."""
        closed = set(self._visible("--class", "wrapper"))
        self.xdotool("mousemove", *TRAY_ICON, "click", 1)
        wait_for(lambda: set(self._visible("--class", "wrapper")) - closed, "the tray's menu")
        self.xdotool("key", key, "Return")

    def screenshot(self, name):
        """Saves the whole screen into the folder NEARWAVE_SCREENSHOTS, if that is set."""
        if folder := os.environ.get("NEARWAVE_SCREENSHOTS"):
            Path(folder).mkdir(exist_ok=True)
            dump = self.lab.guest.folder / "screen.ppm"
            self.lab.guest.monitor("screendump", filename=str(dump))
            subprocess.run(["convert", dump, "-strip", f"{folder}/{name}.png"], check=True)

    def reset(self):
        self.user, self.node = "alice", None
        # A window that the desktop started ends with the session.
        if self.window_pid():
            self.log_out()
        self.sh(f"{SCRIPT} reset")
        if not self.logged_in():
            self.log_in()
        self.wait_ready()
        self.wait_clean()
        self.sh(f"wpa_cli -i {self.p2p_control} p2p_flush")

    def _visible(self, *condition):
        def undisturbed():
            # A search fails if any window goes while it runs.
            search = self._spawn(["xdotool", "search", "--onlyvisible", *condition], self.user)
            return "BadWindow" not in search.wait(None).stderr and search

        return wait_for(undisturbed, "xdotool").stdout.split()

    def _spawn(self, argv, user):
        return self.lab.guest.start(SCRIPT, "as", user, *argv, label=f"{user}@desk", shown=argv)


class DeskWindow(Page):
    """The installed window in alice's session. One connection to its driver leaves the guest."""

    def __init__(self, desk, *, dark=False):
        self.desk = desk
        theme = f"GTK_THEME=Adwaita{':dark' if dark else ''}"
        driver = ["TAURI_WEBVIEW_AUTOMATION=true", "WebKitWebDriver", f"--port={DRIVER_PORT}"]
        self._driver = desk.spawn("env", theme, *driver, user=desk.user)
        self._line = desk.lab.guest.connect("driver")
        listener = f"TCP:127.0.0.1:{DRIVER_PORT},retry=300,interval=0.3"
        self._relay = desk.spawn("socat", "-d", "-d", listener, "OPEN:/dev/driver")
        self._relay.expect("starting data transfer")
        browser = {"binary": "/usr/bin/nearwave-desktop", "args": []}
        super().__init__(self, {"webkitgtk:browserOptions": browser})

    def connect(self, _address, _port):
        return self._line.dup()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._line.close()
        self._driver.kill()
        self._relay.kill()
        wait_for(lambda: not self.desk.window_pid(), "the window to end")

    def check(self, name):
        """Takes a screenshot, and asserts that nothing is cut off."""
        self.script(PAINTED, waits=True)
        self.desk.screenshot(name)
        assert self.script(OVERFLOW) <= 0, name
        return self
