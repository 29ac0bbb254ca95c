"""Whatever a stranger announces, it gets nothing that was meant for another device."""

import pytest

from harness import pair, wait_for
from harness.localsend import Localsendd


@pytest.fixture
def laptop(device, desk):
    laptop = device("laptop").serve("--accept")
    pair(desk, laptop)
    return laptop


@pytest.fixture
def private(desk):
    (desk.home / "private").write_text("secret")
    return desk.home / "private"


def guest(desk, host, alias):
    stranger = Localsendd(host, alias)
    stranger.id = desk.sees(stranger, links=["localsend"])["id"]
    return stranger


def test_a_name_does_not_capture_an_address(desk, laptop, other, private):
    stranger = guest(desk, other, laptop.interface.ipv4)
    assert desk.json("send", private, "--to", laptop.interface.ipv4)["peer"] == "laptop"
    laptop.stop()
    for via in ([], ["--via", "localsend"]):
        desk.error("send", private, "--to", laptop.interface.ipv4, *via)
    assert list(stranger.downloads.iterdir()) == []


def test_a_name_does_not_capture_the_id_of_a_device_that_is_gone(desk, laptop, other, private):
    gone = desk.json("unpair", "laptop")["peer_id"]
    stranger = guest(desk, other, gone)
    assert stranger.id in desk.error("send", private, "--to", gone)["message"]
    assert list(stranger.downloads.iterdir()) == []
    assert desk.json("send", private, "--to", stranger.id)["link"] == "localsend"


def test_a_paired_device_that_does_not_answer_does_not_turn_into_a_guest(desk, laptop, private):
    # Whichever address the pairing used, the other one is the device's too.
    desk.run("send", "--text", "hello", "--to", laptop.interface.ipv6)
    laptop.stop()
    desk.stop()
    desk.serve()
    successor = guest(desk, laptop.host, "laptop")
    message = desk.error("send", private, "--to", laptop.interface.ipv4)["message"]
    assert "--via localsend" in message
    desk.error("send", private, "--to", "laptop")
    desk.error("send", private, "--to", "laptop", "--via", "localsend")
    assert list(successor.downloads.iterdir()) == []
    desk.run("send", private, "--to", laptop.interface.ipv4, "--via", "localsend")


def test_a_phone_that_is_not_found_hints_at_the_setting(device, other):
    desk = device("desk").serve()
    Localsendd(other, "phone")
    for target in ("phone", other.interfaces[0].ipv4):
        message = desk.error("send", "--text", "hello", "--to", target)["message"]
        assert "settings --localsend on" in message
    desk.run("settings", "--localsend", "on")
    wait_for(desk.peers, "the phone")
    desk.run("send", "--text", "hello", "--to", "phone")


def test_a_former_name_does_not_fall_to_a_guest(desk, laptop, other, private):
    stranger = guest(desk, other, "laptop")
    laptop.run("settings", "--name", "study")
    wait_for(lambda: desk.peers()[0]["name"] == "study", "the new name")
    assert "now called study" in desk.error("send", private, "--to", "laptop")["message"]
    assert list(stranger.downloads.iterdir()) == []
    desk.run("send", private, "--to", "laptop", "--via", "localsend")
