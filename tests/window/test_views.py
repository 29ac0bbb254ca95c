"""Every view, light and dark, wide and narrow, with awkward names: accessible, and nothing cut off.

Set NEARWAVE_SCREENSHOTS to a folder to keep a picture of each.
"""

import math

import pytest

from harness import pair, sample_tree
from harness.qwave import HOME, Bss, Row, Sink
from harness.window import Window

NAMES = [
    "A laptop with a name that is far too long for any card here",
    "حاسوب المكتب",
    "🌊 Studio 🎧",
]
WIDE_5_GHZ = bytes.fromhex("3d16" + "2405" + "00" * 20 + "c005012a000000")
NETWORKS = [
    HOME,
    Bss("02:00:00:00:11:00", b"Next door", 1, 2412, -66),
    Bss("02:00:00:00:12:00", "Café ☕".encode(), 11, 2462, -79),
    Bss("02:00:00:00:13:00", b"<b>Printer</b> with a long name", 4, 2427, -84),
    Bss("02:00:00:00:14:00", b"Upstairs", 36, 5180, -71, WIDE_5_GHZ),
]


def fading(number):
    level = -58 - min(number, 70) * 0.32 + 2 * math.sin(number / 3)
    return Row(rssi=round(level), link_speed=round(level + 92) * 4_000_000, retries=number + 9)


@pytest.mark.parametrize(("look", "size"), [("light", (1080, 740)), ("dark", (720, 740))])
def test_each_view(device, desk, look, size):
    window = Window(desk, dark=look == "dark").shows("Looking for devices").resize(*size)
    window.check(f"nearby-empty-{look}")
    window.click("Transfers").check(f"transfers-empty-{look}")
    window.click("Health").shows("No Wi-Fi card").check(f"health-empty-{look}")

    others = [device(f"other{index}", name=name).serve() for index, name in enumerate(NAMES)]
    pair(others[0], desk)
    window.click("Nearby").click(f"Pair with {NAMES[1]}").shows("Codes match")
    window.shows("same code").check(f"pairing-{look}")
    window.click("Cancel")
    window.shows(NAMES[2]).check(f"nearby-{look}")

    sample_tree(others[0].home / "Holiday")
    others[0].start("send", "Holiday", "--to", "desk")
    window.shows("wants to send").check(f"offer-{look}")
    window.click("Accept").shows("Received")
    others[0].start("send", "--text", NAMES[1] * 9, "--to", "desk")
    window.click("Accept").shows(NAMES[1] * 9).check(f"transfers-{look}")
    window.click("Settings").shows("Firewall").check(f"settings-{look}")
    window.choose("Listen for Wi-Fi Direct", "Never").shows("only while Nearby is open")
    window.script("document.querySelector('select').scrollIntoView({block: 'center'})")
    window.check(f"settings-network-{look}")

    with Sink(others[2].host.listen(2177), networks=NETWORKS) as sink:
        sink.record(map(fading, range(120)))
        window.click("Health").choose("Device", "by address")
        window.type("Address", others[2].interface.ipv4).click("Watch").shows("Upstairs")
        window.resize(size[0], 1290).check(f"health-{look}")


@pytest.mark.parametrize(("look", "size"), [("light", (1080, 740)), ("dark", (720, 480))])
def test_an_offer_of_1200_files_fits(device, desk, look, size):
    window = Window(desk, dark=look == "dark").shows("Looking for devices").resize(*size)
    pair(laptop := device("laptop").serve(), desk)
    photos = [laptop.home / f"IMG_{number:04}.jpg" for number in range(1200)]
    for photo in photos:
        photo.write_text("not really a photo")
    laptop.start("send", *photos, "--to", "desk")
    window.shows("and 1,192 more").shows("1,200 files, 21.6 kB").check(f"offer-many-{look}")
    assert window.script(
        "const it = document.querySelector('dialog'); return it.scrollHeight <= it.clientHeight"
    )
    window.click("Accept").shows("Received").check(f"transfers-many-{look}")
