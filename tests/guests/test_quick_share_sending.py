"""A node sends to a scripted phone."""

import os
import random
import re
import signal

import pytest

from harness import wait_for
from harness.quick_share.endpoint import Endpoint
from harness.quick_share.errors import Cancelled
from harness.quick_share.messages import FileType, Status, TextType
from harness.quick_share.personalities import PERSONALITIES, WINDOWS
from harness.quick_share.phone import listens, nearby, outcome
from harness.quick_share.qr import Code

FILES = {
    "loose": b"1",
    "trip/view.jpg": bytes(1 << 16),
    "trip/day 1/deeper/Größe 写真.raw": random.Random(1).randbytes(1_100_001),
}
FOREIGN = "https://quickshare.google/qrcode#key=AAAC_jBaCaOCb3S5aU9ZEYr4Ir2V9i84x7hN-CVcE8TM80c"


def send(node, phone, *arguments):
    """Returns the command's result and the phone's side."""
    sending = node.start("--json", "send", *arguments)
    receiver = phone.receiver().receive()
    result = sending.wait().json
    assert (result["link"], result["verified"]) == ("quick-share", False)
    assert result["pin"] == receiver.pin
    return result, receiver


@pytest.mark.parametrize("kind", PERSONALITIES)
def test_a_folder_a_text_and_an_address_arrive(sharer, android, kind):
    phone = android(PERSONALITIES[kind])
    for name, content in (FILES | {"trip/empty.bin": b""}).items():
        (path := sharer.home / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        os.utime(path, (1_500_000_000,) * 2)
    result, receiver = send(sharer, phone, "trip", "loose", *phone.target)
    assert receiver.files == FILES
    assert set(receiver.modified_ms.values()) == {1_500_000_000_000}
    assert (receiver.endpoint.name, result["files"]) == ("sharer", len(receiver.files))
    assert "empty.bin" in " ".join(result["notes"])
    [picture] = (it for it in receiver.introduction["files"] if it["name"] == "view.jpg")
    assert (picture["type"], picture["mime_type"]) == (FileType.IMAGE, "image/jpeg")

    for type_, text in [
        (TextType.URL, "https://example.org/?a=1"),
        (TextType.TEXT, "https://example.org/ ☕" + " is longer than a chunk" * 4000),
    ]:
        assert send(sharer, phone, "--text", text, *phone.target)[1].texts == [(type_, text)]


def test_names_that_a_phone_would_drop_are_changed(sharer, android):
    (folder := sharer.home / "wait... 12:30").mkdir()
    for name in ("12:30.txt", "a\\b"):
        (folder / name).write_text(name)
    phone = android()
    _, receiver = send(sharer, phone, folder, *phone.target)
    assert sorted(receiver.files.values()) == [b"12:30.txt", b"a\\b"]


def test_via_quick_share_needs_no_node_and_no_setting(device, android):
    laptop, phone = device("laptop"), android()
    phone.announce()
    _, receiver = send(laptop, phone, "--text", "hi", "--via", "quick-share", "--to", phone.name)
    assert receiver.texts == [(TextType.TEXT, "hi")]
    assert not laptop.json("settings")["settings"]["quick_share"]

    (laptop.home / "nothing").touch()
    assert "empty" in laptop.error("send", "nothing", *phone.target)["message"].lower()


def test_the_pin_shows_while_the_phone_asks_and_each_refusal_is_reported(sharer, android):
    phone, errors = android(), {}
    for status in (Status.REJECT, Status.NO_SPACE, Status.UNSUPPORTED, Status.TIMED_OUT):
        sending = sharer.start("--json", "send", "--text", "hi", *phone.target)
        with phone.receiver() as receiver:
            receiver.open().hear_offer()
            sending.expect(rf"\b{receiver.pin}\b")
            assert sharer.transfers()[-1]["pin"] == receiver.pin
            receiver.respond(status)
        errors[status] = sending.wait(1).json["error"]
    assert errors[Status.REJECT]["code"] == "declined"
    assert len({error["message"] for error in errors.values()}) == len(errors)


@pytest.fixture
def film(sharer):
    """Too long for the sockets' buffers."""
    with (sharer.home / "film").open("wb") as film:
        film.truncate(1 << 30)
    sharer.interface.shape("100mbit")
    return "film"


def test_either_side_cancels(sharer, android, film):
    phone = android()

    def begin(*, accepted):
        sending = sharer.start("--json", "send", film, *phone.target)
        receiver = phone.receiver().open().hear_offer()
        if accepted:
            receiver.respond(Status.ACCEPT)
            receiver.collect(until=1)
        return sending, receiver

    for accepted in (False, True):
        sending, receiver = begin(accepted=accepted)
        sending.signal(signal.SIGINT)
        with receiver, pytest.raises(Cancelled):
            receiver.idle(10)
        sending.wait(1)
        assert outcome(sharer, sharer.transfers()[-1]["id"]) == "cancelled"

    sending, receiver = begin(accepted=True)
    receiver.cancel()
    assert sending.wait(1).json["error"]["code"] == "cancelled"


def test_a_receiver_that_leaves_half_way_fails_the_command(sharer, android, film):
    phone = android(WINDOWS)
    sending = sharer.start("send", film, *phone.target)
    with phone.receiver() as receiver:
        receiver.open().hear_offer().respond(Status.ACCEPT)
        receiver.collect(until=1)
    sending.wait(1)
    assert sharer.transfers()[-1]["stage"]["kind"] == "failed"


def show_code(node):
    sending = node.start("--json", "send", "--text", "hi", "--qr")
    return sending, sending.expect(r"(https://quickshare\.google/\S+)\s")[1]


@pytest.mark.parametrize("hidden", [False, True], ids=["visible", "hidden"])
def test_a_qr_code_leads_to_the_phone_that_scanned_it(device, android, hidden):
    laptop, phone, bystander = device("laptop").serve(), android(), android(name="bystander")
    foreign = Code(FOREIGN)
    bystander.announce(foreign.endpoint("bystander", hidden=hidden))
    bystander.announce()
    sending, url = show_code(laptop)
    phone.announce(Code(url).endpoint("scanner", hidden=hidden))
    receiver = phone.receiver().receive()
    proof = receiver.channel.keys.auth, receiver.paired_key["qr_signature"]
    assert (Code(url).signed(*proof), foreign.signed(*proof)) == (True, False)
    assert (sending.wait().json["peer"], receiver.texts) == ("scanner", [(TextType.TEXT, "hi")])
    assert not listens(laptop)
    assert not bystander.was_called()


def test_the_scan_of_an_earlier_code_does_not_get_the_next_share(sharer, android):
    first, second = android(name="first"), android(name="second")
    for phone in (first, second):
        sending, url = show_code(sharer)
        phone.announce(Code(url).endpoint(phone.name, hidden=False))
        wait_for(lambda: first.was_called() or second.was_called(), "a call")
        assert phone.was_called()
        phone.receiver().receive()
        assert sending.wait().json["peer"] == phone.name


def test_a_hidden_phone_is_listed_and_reached_by_its_id(sharer, android):
    phone = android()
    announcement = phone.announce(Endpoint(None))
    [peer] = wait_for(lambda: nearby(sharer), "the hidden phone")
    assert re.fullmatch("quick-share-[0-9a-f]{32}", peer["id"])
    assert send(sharer, phone, "--text", "hi", "--to", peer["id"])[1].texts
    announcement.close()
    wait_for(lambda: not nearby(sharer), "the phone to leave the list", timeout=10)
