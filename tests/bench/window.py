# bench needs: xvfb dbus-daemon python3-gi webkit2gtk-driver
# bench builds: nearwave-desktop
"""The window's start beside an empty one's, its cost in the tray, and how it responds."""

import os
import struct
import time
from pathlib import Path
from statistics import mean, median

from bench.transfer import many_files
from harness import binary, pair
from harness.window import Desktop, Window

ROUNDS = 25
IDLE_SECONDS = 60
# The sidebar is drawn once the node has answered, together with the first view.
SIDEBAR, AT = bytes.fromhex("f2f1ed"), (4, 500)
WATCH_TIMERS = """
let last = performance.now();
window.longest = 0;
setInterval(() => {
  longest = Math.max(longest, performance.now() - last);
  last = performance.now();
});
"""


def pixel(desktop):
    """Reads Xvfb's frame buffer, an XWD file."""
    with desktop.frame_buffer.open("rb") as screen:
        header = struct.unpack(">25I", screen.read(100))
        screen.seek(header[0] + 12 * header[19] + AT[1] * header[12] + 4 * AT[0])
        return screen.read(3)


def seconds_to_draw(desktop, *argv):
    while pixel(desktop) == SIDEBAR:
        time.sleep(0.01)
    start, window = time.monotonic(), desktop.start(*argv)
    while pixel(desktop) != SIDEBAR:
        assert window.running, window.stderr
        assert time.monotonic() < start + 30
        time.sleep(0.005)
    seconds = time.monotonic() - start
    window.kill()
    return seconds


def cpu_seconds(session):
    """Of every process in a session, which takes in WebKit's."""
    stats = (
        path.read_text().rpartition(")")[2].split() for path in Path("/proc").glob("*[0-9]/stat")
    )
    ticks = sum(int(it[11]) + int(it[12]) for it in stats if int(it[3]) == session)
    return ticks / os.sysconf("SC_CLK_TCK")


def test_start(device):
    desktop = Desktop(device("desk"))
    programs = [binary("nearwave-desktop"), binary("examples/empty")]
    rounds = [[seconds_to_draw(desktop, program) for program in programs] for _ in range(ROUNDS)]
    ours, empty = zip(*rounds, strict=True)
    for name, times in (("Nearwave", ours), ("An empty window", empty)):
        spread = f"{min(times):.2f} to {max(times):.2f}"
        print(f"\n{name}: mean {mean(times):.2f} s, median {median(times):.2f} s ({spread})")
    # Some starts of either take half a second longer, which makes a median jump.
    assert mean(ours) <= mean(empty) + 0.5


def test_idle_in_the_tray(device):
    device("neighbour").serve()
    desktop = Desktop(device("desk"))
    panel = desktop.services("tray")
    app = desktop.start(binary("nearwave-desktop"), "--background")
    panel.expect("RegisterStatusNotifierItem")
    time.sleep(10)
    before = cpu_seconds(app.pid)
    time.sleep(IDLE_SECONDS)
    percent = 100 * (cpu_seconds(app.pid) - before) / IDLE_SECONDS
    print(f"\n{percent:.2f} % of a core")
    assert app.running
    assert percent < 1


def test_response_during_100_000_files(device):
    desk, laptop = device("desk"), device("laptop").serve()
    desk.run("settings", "--download-dir", desk.downloads)
    window = Window(desk).shows("Nearby")
    pair(laptop, desk)
    sending = laptop.start("send", many_files(laptop.home, 100_000), "--to", "desk")
    window.shows("100,000 files").script(WATCH_TIMERS)
    window.click("Accept").shows("Received")
    sending.wait()
    longest = window.script("return longest")
    print(f"\nThe page's longest pause was {longest:.0f} ms")
    assert longest < 200


def test_choosing_among_100_000_files(device):
    desk, laptop = device("desk"), device("laptop").serve()
    window = Window(desk).shows("Nearby")
    pair(laptop, desk)
    (folder := laptop.home / "flat").mkdir()
    for number in range(100_000):
        (folder / f"{number:05}").touch()
    laptop.start("send", folder, "--to", "desk")
    window.shows("100,000 files").script(WATCH_TIMERS)
    start = time.monotonic()
    window.click("Choose files").click("00000").shows("99,999 files")
    window.script("document.querySelector('[aria-label=Files]').scrollTop = 1e9")
    window.click("99999").shows("99,998 files")
    seconds, longest = time.monotonic() - start, window.script("return longest")
    print(f"\nOpening, and unticking the first and the last, took {seconds:.2f} s")
    print(f"The page's longest pause was {longest:.0f} ms")
    assert longest < 200
