"""A scripted phone sends to a node."""

import os
import random
import signal
from dataclasses import replace

import pytest

from harness import wait_for
from harness.quick_share.attachments import File, Text, Wifi
from harness.quick_share.errors import Cancelled, Closed
from harness.quick_share.messages import Status, TextType
from harness.quick_share.personalities import PERSONALITIES, WINDOWS
from harness.quick_share.phone import offer_from, outcome
from harness.quick_share.ukey2 import key_where

DATA = random.Random(1).randbytes(700_001)


def saved(node):
    files = (path for path in node.downloads.rglob("*") if path.is_file())
    return {str(path.relative_to(node.downloads)): path.read_bytes() for path in files}


def receive(node, sender, *attachments):
    receiving = node.start("--json", "receive", "--yes")
    assert sender.send(*attachments) == Status.ACCEPT
    result = receiving.wait().json
    assert (result["link"], result["pin"], result["verified"]) == ("quick-share", sender.pin, False)
    assert sender.pin in receiving.stderr
    return result


@pytest.mark.parametrize("kind", PERSONALITIES)
def test_everything_that_a_device_shares_arrives(sharer, android, kind):
    phone = android(PERSONALITIES[kind])
    (sharer.downloads / "one").write_text("already here")
    files = [File("one", b"1"), File("Größe 写真.raw", DATA, "trip/day 1"), File("b", b"b", "trip")]
    result = receive(sharer, phone.sender(sharer), *files)
    assert (result["peer"], result["files"], result["bytes"]) == (phone.name, 3, len(DATA) + 2)
    arrived = {"one (2)": b"1", "trip/day 1/Größe 写真.raw": DATA, "trip/b": b"b"}
    assert saved(sharer) == arrived | {"one": b"already here"}
    assert (sharer.downloads / "trip/b").stat().st_mtime == 1_600_000_000

    for text in (Text("um zehn ☕\n" * 9000), Text("https://example.org/?a=1", TextType.URL)):
        assert receive(sharer, phone.sender(sharer), text)["text"] == text.text
    login = receive(sharer, phone.sender(sharer), Wifi("Café", "correct horse"))["text"]
    assert "Café" in login
    assert "correct horse" in login
    assert len(saved(sharer)) == 4


def test_what_the_format_allows_is_taken(sharer, android):
    phone = android(replace(WINDOWS, flags_its_last_data=True))
    short, long = key_where(lambda it: it.x < 2**247), key_where(lambda it: (it.x & it.y) >> 255)
    receive(sharer, phone.sender(sharer, key=short), File("a", DATA))

    first, second = File("b", DATA), File("c", DATA[::-1])
    sender = phone.accepted(sharer, first, second, key=long)
    for offset, end in ((0, 1000), (1000, len(DATA))):
        for file in (second, first):
            sender.send_chunk(file.header, offset, file.content[offset:end], last=offset > 0)
    assert outcome(sharer, sender.transfer) == "done"
    assert saved(sharer) == {"a": DATA, "b": DATA, "c": DATA[::-1]}


def test_an_offer_shows_the_pin_and_waits_for_the_user_who_may_decline(sharer, android):
    sender = android().sender(sharer).open().offer(File("a", DATA))
    offer = offer_from(sharer, sender)
    assert offer["verified"] is False
    sharer.node.expect(r"Galaxy \(Quick Share, unverified\) offers")
    answering = sharer.start("receive", stdin=-1)
    answering.expect(sender.pin)
    answering.type("n\n")
    assert sender.hear_answer() == Status.REJECT
    assert (outcome(sharer, offer["id"]), os.listdir(sharer.downloads)) == ("declined", [])


def test_an_offer_that_does_not_fit_is_refused_as_such(device, android):
    small = device("small")
    disk = small.serve_on_small_disk(1, "--quick-share")
    small.start("receive", "--yes")
    assert android().sender(small).send(File("a", DATA * 3)) == Status.NO_SPACE
    assert os.listdir(disk) == []


def test_a_withdrawn_offer_vanishes(sharer, android):
    sender = android().sender(sharer).open().offer(File("a", DATA))
    offer = offer_from(sharer, sender)
    sender.cancel()
    assert outcome(sharer, offer["id"]) == "cancelled"


def half_way(node, phone):
    """One file has come whole, and another in part."""
    sender = phone.accepted(node, File("whole", DATA, "trip"), File("part", DATA))
    sender.deliver(until=len(DATA) + 1)
    wait_for(lambda: node.transfers()[-1]["bytes_done"] >= len(DATA), "the first file")
    return sender


def test_a_transfer_that_ends_early_leaves_nothing(sharer, android):
    def assert_ended_as(kind):
        assert outcome(sharer, sender.transfer) == kind
        assert os.listdir(sharer.downloads) == []

    phone = android()
    (sender := half_way(sharer, phone)).cancel()
    assert_ended_as("cancelled")

    sender = half_way(sharer, phone)
    sharer.run("transfers", "cancel", sender.transfer)
    with pytest.raises(Cancelled):
        sender.idle(5)
    assert_ended_as("cancelled")

    (sender := half_way(sharer, phone)).close()
    assert_ended_as("failed")


@pytest.mark.parametrize(
    ("number", "kept"), [(signal.SIGTERM, []), (signal.SIGKILL, ["trip", "whole"])]
)
def test_no_partial_file_outlasts_the_end_of_the_node(sharer, android, number, kept):
    sender = half_way(sharer, android())
    sharer.node.signal(number)
    with sender, pytest.raises((Cancelled, Closed)):
        sender.idle(10)
    sharer.node.wait(None)
    sharer.serve()
    left = sharer.downloads.rglob
    wait_for(lambda: [path.name for path in left("*")] == kept, "the partial data to go")
    assert outcome(sharer, sender.transfer) in ("cancelled", "failed")


def test_an_empty_file_for_which_nothing_is_sent_is_saved(sharer, android):
    receiving = sharer.start("receive", "--yes")
    with android(WINDOWS).sender(sharer) as sender:
        sender.open().offer(File("full", b"1"), File("empty", b"")).hear_answer()
        sender.deliver(until=1)
        sender.disconnect()
    receiving.wait()
    assert saved(sharer) == {"full": b"1", "empty": b""}
