"""Devices that were set up afresh or cloned, in the real window."""

import shutil

import pytest

from harness import pair, wait_for
from harness.window import Window


def paired_ids(device):
    return {peer["id"] for peer in device.peers() if peer["paired"]}


@pytest.mark.parametrize(("look", "answer"), [("light", "Replace"), ("dark", "Keep both")])
def test_pairing_again_offers_to_replace_the_old_entry(device, desk, look, answer):
    window = Window(desk, dark=look == "dark").shows("Looking for devices")
    pair(laptop := device("laptop").serve(), desk)
    [old] = paired_ids(desk)
    laptop.stop()
    shutil.rmtree(laptop.state)
    new = laptop.serve().json("settings")["device"]["id"]

    laptop.start("pair", "--wait", "--yes").expect("Waiting for a pairing request")
    window.shows("Out of reach").click("Pair with laptop").click("Codes match")
    window.shows("Replace the old entry for laptop?").check(f"replace-{look}")
    assert paired_ids(desk) == {old, new}

    window.click(answer)
    left = {new} if answer == "Replace" else {old, new}
    wait_for(lambda: window.count("dialog") == 0, "the dialog to close")
    wait_for(lambda: window.count("[data-peer]") == len(left), "the cards")
    assert paired_ids(desk) == left


@pytest.mark.parametrize(("look", "size"), [("light", (1080, 740)), ("dark", (720, 740))])
def test_the_notice_of_a_copied_identity_leads_to_a_new_one(device, desk, look, size):
    def identity():
        return desk.json("settings")["device"]["id"]

    copied, clone = identity(), device("clone")
    shutil.copytree(desk.state, clone.state, ignore=shutil.ignore_patterns("*.sock"))
    window = Window(desk, dark=look == "dark").shows("Nearby").resize(*size)
    clone.serve()
    window.shows("identity was copied").check(f"copied-{look}")
    window.click("New identity…").shows("pair it with your other devices again", "dialog")
    window.check(f"new-identity-{look}").click("Cancel")
    window.click("Settings").shows("Firewall").check(f"copied-settings-{look}")
    assert identity() == copied

    window.click("New identity…").click("Change identity").shows("has a new identity")
    assert identity() != copied
    window.click("Nearby").shows("Not paired")
    wait_for(lambda: "identity was copied" not in window.text(), "the notice to go")
