"""The scripted phone against itself: each of its checks fails when its rule is broken."""

import contextlib
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from harness.quick_share import framing
from harness.quick_share.attachments import File, Text
from harness.quick_share.errors import Closed, Violation
from harness.quick_share.messages import OFFLINE, Event, Medium, Os, Status, TextType
from harness.quick_share.personalities import PIXEL, SAMSUNG, WINDOWS, Personality
from harness.quick_share.receiver import Receiver
from harness.quick_share.sender import Sender
from harness.quick_share.ukey2 import key_where

PLAIN = Personality("plain")
DATA = os.urandom(200_000)


@contextlib.contextmanager
def beside(script, role, personality=PLAIN, **options):
    """Has `script` play the other side, and gives the stream to it."""

    def play():
        with role(theirs, personality, **options) as session, contextlib.suppress(Closed):
            return script(session)

    ours, theirs = socket.socketpair()
    with ThreadPoolExecutor(1) as thread:
        playing = thread.submit(play)
        try:
            yield ours
        finally:
            framing.close(ours)
        playing.result()


def send_two(sender):
    sender.send(File("a", DATA, "trip"), Text("hello"))


def changed(name, **fields):
    """Sets fields of a message, or removes those that are None."""

    def alter(message):
        return {key: value for key, value in (message | fields).items() if value is not None}

    return {"alter": {name: alter}}


def entries_changed(**fields):
    def alter(introduction):
        return introduction | {"files": [it | fields for it in introduction["files"]]}

    return {"alter": {"introduction": alter}}


def up_to_the_last_chunk(sender):
    sender.open().offer(File("a", DATA)).hear_answer()
    sender.deliver()


def ask_and_leave(sender):
    up_to_the_last_chunk(sender)
    sender.channel.write("disconnection", {"request": True})


def fall_silent(sender):
    sender.open().idle(5)


def ignore_keep_alives(sender):
    sender.shake_hands()
    sender.channel.muted = True
    sender.exchange_paired_keys()
    sender.idle(5)


def split_a_text(sender):
    sender.open().offer(text := Text("hello")).hear_answer()
    sender.send_chunk(text.header, 0, b"he")
    sender.idle(5)


def skip_consent(sender):
    sender.open().send_chunk(File("a", b"a").header, 0, b"a")
    sender.offer(File("b", b"b")).idle(5)


NEGATIVE = {
    "key": key_where(lambda point: point.x >> 255),
    "alter": {"point": lambda point: point | {"x": point["x"][1:]}},
}
EITHER_WAY = [
    ("not Android", SAMSUNG, changed("connection_response", os={"type": Os.LINUX})),
    ("bitmask", SAMSUNG, changed("connection_response", multiplex_bitmask=None)),
    ("safe-to-disconnect", SAMSUNG, changed("connection_response", safe_to_disconnect=0)),
    ("no keep-alive timeout", SAMSUNG, changed("connection_response", keep_alive_timeout_ms=None)),
    ("negative", SAMSUNG, NEGATIVE),
    ("last chunk has data", SAMSUNG, {"personality": replace(PLAIN, flags_its_last_data=True)}),
    ("too early", PIXEL, {}),
]
AS_RECEIVER = [
    ("no mediums", PIXEL, changed("request", mediums=None)),
    ("no endpoint name", WINDOWS, changed("request", endpoint_name=None)),
    ("commitment", WINDOWS, changed("client_init", commitments=[])),
    ("id is 0", SAMSUNG, entries_changed(id=0)),
    ("no use case", SAMSUNG, changed("introduction", use_case=None)),
    ("something empty", WINDOWS, entries_changed(size=0)),
    ("offered size", WINDOWS, entries_changed(size=1)),
    ("name is illegal", WINDOWS, {"script": lambda it: it.send(File("12:30", b"a"))}),
    ("folder is illegal", WINDOWS, {"script": lambda it: it.send(File("a", b"a", "so.."))}),
    ("in pieces", WINDOWS, {"script": split_a_text}),
    ("before the answer", WINDOWS, {"script": skip_consent}),
    ("without asking", SAMSUNG, {"script": up_to_the_last_chunk}),
    ("did not wait", SAMSUNG, {"script": ask_and_leave}),
    ("before the receiver", WINDOWS, {"script": ask_and_leave}),
    ("silent", replace(SAMSUNG, silence=0.3), {"script": fall_silent}),
    ("not answered|never came", replace(SAMSUNG, patience=0.3), {"script": ignore_keep_alives}),
]


def cases(table):
    return pytest.mark.parametrize(
        ("complaint", "personality", "fault"), table, ids=[row[0] for row in table]
    )


@pytest.mark.parametrize("personality", [SAMSUNG, WINDOWS], ids=lambda it: it.name)
def test_a_sender_that_keeps_the_rules_is_served(personality):
    with beside(send_two, Sender) as stream:
        receiver = Receiver(stream, personality).receive()
    assert (receiver.files, receiver.texts) == ({"trip/a": DATA}, [(TextType.TEXT, "hello")])


@cases(EITHER_WAY + AS_RECEIVER)
def test_a_receiver_notices(complaint, personality, fault):
    other_side = beside(**{"script": send_two, "role": Sender} | fault)
    with pytest.raises(Violation, match=complaint), other_side as stream:
        Receiver(stream, personality).receive()


@cases([row for row in EITHER_WAY if "last chunk" not in row[0]])
def test_a_sender_notices(complaint, personality, fault):
    other_side = beside(Receiver.receive, Receiver, **fault)
    with pytest.raises(Violation, match=complaint), other_side as stream:
        send_two(Sender(stream, personality))


def test_a_transfer_goes_on_after_a_failed_upgrade_and_across_one_that_works():
    near, far = socket.socketpair()
    streams = iter([None, near])
    path = {"medium": Medium.LAN, "lan": {"ip": bytes([10, 0, 0, 1]), "port": 1}, "supports_ack": 1}
    events, received = [], {}

    def host(receiver):
        channel = receiver.open().hear_offer().channel
        available = {"event": Event.AVAILABLE, "path": path}

        def on_upgrade(frame):
            events.append(frame["event"])
            if frame["event"] == Event.FAILURE:
                channel.write("upgrade", available)
                events.append(OFFLINE.decode(framing.read(far))[1]["introduction"]["endpoint_id"])
                framing.write(far, OFFLINE.encode("upgrade", {"event": Event.ACK}))
                channel.pause_after("upgrade", {"event": Event.LAST_WRITE})
            elif frame["event"] == Event.LAST_WRITE:
                channel.write("upgrade", {"event": Event.SAFE_TO_CLOSE}, despite_pause=True)
            else:
                framing.write(channel.stream, OFFLINE.encode("disconnection", {}))
                events.append(OFFLINE.decode(framing.read(channel.stream))[0])
                channel.resume(far)

        channel.on_upgrade = on_upgrade
        receiver.respond(Status.ACCEPT)
        receiver.collect(until=1)
        channel.write("upgrade", available)
        receiver.collect()
        received.update(receiver.finish().files)

    with beside(host, Receiver, SAMSUNG) as stream:
        sender = Sender(stream, SAMSUNG, join=lambda _: next(streams))
        sender.open().offer(File("a", DATA)).hear_answer()
        sender.deliver(until=1)
        assert sender.upgrade.done.wait(SAMSUNG.patience)
        sender.deliver()
        sender.finish()
    assert received == {"a": DATA}
    steps = [Event.FAILURE, sender.endpoint_id, Event.LAST_WRITE, Event.SAFE_TO_CLOSE]
    assert events == [*steps, "disconnection"]
