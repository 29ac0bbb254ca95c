"""Pairing and sending, by clicks in the real window."""

import itertools
import re
import sys
from pathlib import Path

from harness import assert_same_tree, sample_tree, wait_for
from harness.window import Window


def code_in(window):
    return wait_for(lambda: re.sub(r"\D", "", window.text("dialog .code")), "a code")


def test_two_windows_pair_by_a_click_and_a_dropped_folder_arrives(device, desk, window):
    laptop = device("laptop")
    other = Window(laptop)
    window.click("Pair with laptop")
    other.shows("desk wants to pair")
    assert code_in(window) == code_in(other)
    window.click("Codes match").shows("Waiting for the other device")
    other.click("Codes match").shows("Paired with desk.")
    window.shows("Paired with laptop.")

    folder = sample_tree(desk.home / "Holiday")
    source = window.desktop.start(
        sys.executable, Path(__file__).with_name("drag_source.py"), folder
    )
    source.expect("^ready")
    left, top, width, height = window.box("[data-peer]")
    wiggle = itertools.cycle(range(0, 40, 10))

    def xdotool(*words):
        return window.desktop.start("xdotool", *words).wait()

    def hover(x, y, arrived):
        wait_for(
            lambda: xdotool("mousemove", int(x) + next(wiggle), int(y)) and arrived(), "the drag"
        )

    xdotool("mousemove", 1210, 150, "mousedown", 1)
    hover(1220, 150, lambda: "dragging" in source.stdout)
    hover(left + width / 2, top + height / 2, lambda: "Release to send" in window.text())
    xdotool("mouseup", 1)

    other.shows("desk wants to send you a folder").shows("Holiday", "dialog").click("Accept")
    other.shows("Received")
    assert_same_tree(folder, laptop.downloads / "Holiday")
    window.click("Transfers").shows("Sent")


def test_offers_are_declined_or_accepted_and_names_stay_text(desk, window, laptop):
    name = "<img src=x onerror=alert(1)>.txt"
    (laptop.home / name).write_text("hello")
    declined = laptop.start("send", name, "--to", "desk")
    window.shows(name, "dialog").click("Decline")
    assert "declined" in declined.wait(1).stderr
    assert list(desk.downloads.iterdir()) == []

    accepted = laptop.start("send", name, "--to", "desk")
    window.click("Accept").shows("Received")
    accepted.wait()
    assert (desk.downloads / name).read_text() == "hello"
    assert window.count("main img") == 0

    window.click("Nearby").click("Text").type("Text", "See you at ten").click("Send")
    wait_for(
        lambda: [it for it in laptop.transfers() if it["text"] == "See you at ten"], "the text"
    )


def test_a_running_transfer_shows_its_speed_and_can_be_paused_and_cancelled(desk, window, laptop):
    laptop.interface.shape("8mbit")
    laptop.host.run("sh", "-c", f"head -c 400M /dev/urandom >{laptop.home}/film.mkv")
    sending = laptop.start("send", "film.mkv", "--to", "desk")
    window.click("Accept").shows("B/s").shows("left").shows("Limited by the network")
    window.screenshot("transfers-running")
    window.click("Pause").shows("Paused")
    sending.wait(1)
    window.click("Resume").shows("Receiving").click("Cancel").shows("Cancelled")
    wait_for(lambda: list(desk.downloads.iterdir()) == [], "the partial data to go")


def test_settings_are_stored_and_a_device_can_be_unpaired(desk, window, laptop):
    window.click("Settings").shows("This machine has no Wi-Fi card")
    window.type("Name", "top\ue007").shows("desktop", "nav")
    assert desk.json("settings")["settings"]["name"] == "desktop"
    window.click("Unpair laptop").click("Unpair")
    wait_for(lambda: not any(peer["paired"] for peer in desk.peers()), "the unpairing")
    assert laptop.error("send", "--text", "hi", "--to", "desk")["code"] == "not_paired"


def test_the_demo_shows_it_all_on_one_machine(desk):
    window = Window(desk, "--demo").click("Pair with Demo laptop")
    window.click("Codes match").click("Accept").shows("Received")
    assert (desk.downloads / "Nearwave demo" / "Read me.txt").exists()
    window.click("Nearby").click("Wi-Fi health of Demo laptop").shows("Simulated readings")
    window.shows("dBm", "[data-measure=signal] .reading")


def test_a_damaged_store_is_explained_and_kept(desk):
    (desk.state / "identity.pem").write_text("junk")
    Window(desk).shows("Nearwave cannot use its saved data").shows("identity.pem is damaged")
    assert (desk.state / "identity.pem").read_text() == "junk"
