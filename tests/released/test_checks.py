"""The comparisons tell a change that a release would bear from one that it would not."""

import socket

import pytest

from released import frames, wire
from released.compare import losses, shape, shape_losses

RESULT = {"files": 2, "link": "lan", "text": None, "peers": [{"name": "a"}]}


@pytest.mark.parametrize(
    "change", [{"more": 1}, {"files": 3}, {"text": "a"}, {"peers": [{}, {"name": "b", "more": 1}]}]
)
def test_a_result_may_grow(change):
    assert shape_losses(shape(RESULT), shape(RESULT | change)) == []


@pytest.mark.parametrize(
    "change",
    [{"files": "2"}, {"files": 2.0}, {"files": None}, {"link": "net"}, {"peers": [{"alias": "a"}]}],
)
def test_a_result_may_not_be_retyped_or_renamed(change):
    assert len(shape_losses(shape(RESULT), shape(RESULT | change))) == 1


def test_a_message_may_gain_keys_and_lose_none():
    assert losses({"port": 1, "tag": "a"}, {"port": 1, "tag": "b", "more": 0}, ignore={"tag"}) == []
    assert len(losses({"port": 1, "tag": "a"}, {"port": True}, ignore={"tag"})) == 2


def frame(kind, payload):
    return bytes([kind]) + len(payload).to_bytes(4, "big") + payload


def extended(old):
    """With more feature bits or a further field, after a frame that is optional."""
    if old[0] != frames.MESSAGE:
        return old
    payload = b"\0\x01\xff\x01" if old[5] == frames.HELLO else old[5:]
    return frame(frames.OPTIONAL, b"new") + frame(frames.MESSAGE, payload + b"\x07")


def hear(release, speaker, alter):
    steps = release.read("wire")["files"]["connections"][0]["steps"]
    recorded = [wire.load(unit) for who, kind, unit in steps if (who, kind) == (speaker, "frame")]
    listener, (near, far) = frames.Listener(resumes=False), socket.socketpair()
    with near, far:
        far.sendall(b"".join(map(alter, recorded)))
        far.shutdown(socket.SHUT_WR)
        for each in recorded:
            listener.expect(each, near)


@pytest.mark.parametrize("speaker", ["alice", "bob"])
def test_a_transfer_may_be_extended(release, speaker):
    hear(release, speaker, extended)


def in_messages(number, alter):
    def altered(old):
        meant = (old[0], old[5:6]) == (frames.MESSAGE, bytes([number]))
        return frame(frames.MESSAGE, alter(old[5:])) if meant else old

    return altered


BREAKS = {
    "another version": in_messages(frames.HELLO, lambda _: b"\0\x02\x01"),
    "a field in the middle": in_messages(frames.OFFER, lambda it: it[:18] + b"\0" + it[18:]),
    "a field less": in_messages(frames.OFFER, lambda it: it[:-1]),
    "a renumbered message": in_messages(frames.END, lambda _: b"\x0c"),
    "a frame that is not optional": lambda old: frame(4, b"") + old,
    "another hash": lambda it: it[:18] + bytes(32) + it[50:] if it[0] == frames.BLOCK else it,
}


@pytest.mark.parametrize("change", BREAKS)
def test_a_transfer_may_not_be_changed(release, change):
    with pytest.raises(AssertionError):
        hear(release, "alice", BREAKS[change])
