"""Choosing among an offer's files, updating, and opening what has arrived, in the real window."""

import os

import pytest

from harness import assert_same_tree, binary, pair, sample_tree, wait_for
from harness.localsend import Caller, Certificate, entry, finish
from harness.window import Window

LOOKS = pytest.mark.parametrize(("look", "size"), [("light", (1080, 740)), ("dark", (720, 740))])
MIDDLE_PIXEL = """
return [...document.querySelector('canvas').getContext('2d').getImageData(48, 48, 1, 1).data]
"""


@pytest.fixture
def opened(desk):
    """The file in which the desk's `xdg-open` lists what it is given."""
    (folder := desk.home / "bin").mkdir()
    (folder / "xdg-open").write_text('#!/bin/sh\necho "$1" >> "$HOME/opened"\n')
    (folder / "xdg-open").chmod(0o755)
    desk.env["PATH"] = f"{folder}:{desk.env['PATH']}"
    return desk.home / "opened"


def start(device, desk, look, size):
    window = Window(desk, dark=look == "dark").shows("Nearby").resize(*size)
    laptop = device("laptop").serve("--accept")
    pair(laptop, desk)
    return window, laptop


@LOOKS
def test_part_of_a_folder_is_taken_and_later_brought_up_to_date(device, desk, look, size):
    window, laptop = start(device, desk, look, size)
    trip = sample_tree(laptop.home / "Holiday")
    sending = laptop.start("--json", "send", trip, "--to", "desk")
    window.shows("laptop wants to send you a folder").shows("Goes into Downloads.")
    window.check(f"offer-{look}").click("Choose files").click("many").shows("6 files, ")
    window.click("Look in many").click("002").shows("7 files, ").click("Up").click("run.sh")
    window.shows("6 files, ").check(f"offer-files-{look}").click("Accept").shows("Received")
    notes = sending.wait().json["notes"]
    assert notes[0] == "Holiday/many/000 was left out: the receiver did not choose it."
    saved = desk.downloads / "Holiday"
    assert (os.listdir(saved / "many"), (saved / "run.sh").exists()) == (["002"], False)

    for edited in (trip / "notes.txt", trip / ".hidden", saved / ".hidden"):
        edited.write_text(str(edited))
    sending = laptop.start("send", trip, "--update", "--to", "desk")
    window.shows("laptop wants to update a folder")
    window.shows("120 new, 1 changed, 1 changed on both sides, 4 already here")
    window.click("Choose files").shows("Both kept").check(f"offer-update-{look}").click("Accept")
    window.shows("so both versions were kept").check(f"updated-{look}")
    assert "so both versions were kept" in sending.wait().stderr


def test_a_long_offer_is_scrolled_and_goes_into_another_folder_once(desk, window, laptop):
    (many := laptop.home / "many").mkdir()
    for number in range(3000):
        (many / f"{number:04}").touch()
    sending = laptop.start("send", *sorted(many.iterdir()), "--to", "desk")
    window.shows("and 2,992 more").click("Choose files").click("All of these")
    wait_for(lambda: window.count("dialog .primary:disabled"), "Accept to be off")
    window.script("document.querySelector('[aria-label=Files]').scrollTop = 1e9")
    window.click("2999")
    assert window.count("dialog li") < 20

    window.click("Change folder").choose_home_folder("Save this in")
    window.shows("Goes into desk.").click("Accept").shows("2999 Received")
    assert sending.wait().stdout.startswith("Sent 2999 (1 file")
    assert ((desk.home / "2999").exists(), os.listdir(desk.downloads)) == (True, [])
    assert desk.json("settings")["settings"]["download_dir"] == str(desk.downloads)


def test_a_folder_is_sent_again_or_updated_by_choice(desk, window, laptop):
    trip = sample_tree(desk.home / "Holiday")

    def drop():
        window.desktop.start(binary("nearwave-desktop"), "--state-dir", desk.state, trip).wait()
        return window.click("laptop").click("Send")

    drop().shows("Sent")
    (trip / "notes.txt").write_text("second")
    window.click("Send again").shows("1 changed, 125 already there")
    (trip / "more.txt").write_text("third")
    drop().shows("laptop has had this before").check("again").click("Update")
    window.shows("1 new, 126 already there")
    drop().click("Send a new copy")
    wait_for((laptop.downloads / "Holiday (2)").exists, "the second copy")
    for name in ("Holiday", "Holiday (2)"):
        assert_same_tree(trip, laptop.downloads / name)


@LOOKS
def test_documents_and_addresses_open_on_a_click_only(device, desk, opened, look, size):
    window, laptop = start(device, desk, look, size)
    desk.run("settings", "--always-accept", "laptop")
    for name, picture in {"dusk.jpg": "gradient:orange-navy", "red.png": "xc:red"}.items():
        laptop.host.run("convert", "-size", "300x200", picture, laptop.home / name)
    (laptop.home / "ticket.pdf").write_text("%PDF")
    (laptop.home / "game.desktop").write_text("[Desktop Entry]\nExec=true\n")
    window.click("Transfers")
    laptop.run("send", "game.desktop", "--to", "desk")
    window.shows("Show in folder")
    laptop.run("send", "dusk.jpg", "ticket.pdf", "game.desktop", "--to", "desk")
    laptop.run("send", "--text", "Look at https://example.org/a?b=1.", "--to", "desk")
    laptop.run("send", "red.png", "--to", "desk")
    wait_for(lambda: window.count("canvas") == 2, "the thumbnails")
    assert window.check(f"received-{look}").script(MIDDLE_PIXEL) == [255, 0, 0, 255]
    assert "Open" not in window.text("main .rows > li:last-child")
    assert not opened.exists()

    clicks = {
        "Open": desk.downloads / "red.png",
        "ticket.pdf Open": desk.downloads / "ticket.pdf",
        "Open example.org": "https://example.org/a?b=1",
        "game (2).desktop Show in folder": desk.downloads,
    }
    for name, target in clicks.items():
        window.click(name)
        wait_for(lambda it=target: opened.exists() and opened.read_text() == f"{it}\n", name)
        opened.unlink()


def test_a_phone_is_remembered_and_forgotten(network, lan, desk, window):
    other = lan.join(network.host("other")).host
    window.click("Switch on LocalSend")
    phone = Caller(other, desk, "My phone", Certificate(other, "phone"))
    message = entry("m.txt", b"hi", fileType="text/plain", preview="hi")
    offer = phone.offer(message)
    # Enter must not answer it, as it would from inside a field.
    window.shows("Remember it").press("\ue007")
    window.click("Remember it as my phone").click("Always accept from it").check("remember")
    window.click("Accept").click("Nearby").shows("Your phone · LocalSend")
    assert [finish(offer)[0], finish(phone.offer(message))[0]] == [204, 204]
    window.click("Settings").shows("Forget").resize(1080, 1290).check("phones")
    window.click("Forget My phone").click("Nearby").shows("Unverified · LocalSend")


def test_the_banner_of_a_wired_desktop_stays_dismissed(window):
    window.shows("Wi-Fi Direct is not available").screenshot("banner")
    window.click("Dismiss the note on Wi-Fi Direct")
    window.script("document.body.id = 'old'; location.reload()")
    window.shows("Looking for devices", "body:not(#old)")
    window.script("setTimeout(arguments[0], 500)", waits=True)
    assert "Wi-Fi Direct is not available" not in window.text()
