"""A bad connection to a node ends, and the node carries on."""

import contextlib
import random
import ssl

import pytest

from harness import pair
from harness.relay import frame, tls_context

IDENTIFY, LINK, SESSION = (b"NEARWV\x01" + bytes([purpose]) for purpose in (1, 2, 3))
PROCEED, UNSUPPORTED = b"\x00", b"\x01"
NOISE = random.Random(3).randbytes(100_000)

BAD = {
    "not our protocol": b"GET / HTTP/1.1\r\n\r\n",
    "an accept header before any session": bytes(range(12)),
    "noise on a link": LINK + NOISE,
    "a 4 GB publication": LINK + b"\xc3\x01\xff\xff\xff\xffx" + NOISE,
    "noise for TLS": SESSION + NOISE,
    "a message before TLS": SESSION + frame({"name": "alice", "port": 1, "service": "transfer"}),
    "two preambles": SESSION + IDENTIFY,
}
STALLED = [b"", b"NEAR", LINK, LINK + b"\xd3", SESSION, SESSION + b"\x16\x03\x01\x02\x00\x01"]


@pytest.fixture
def stranger(device):
    return device("stranger").host


def send(stranger, node, data):
    connection = stranger.connect(node.interface.ipv4, node.port)
    with contextlib.suppress(ConnectionError):
        connection.sendall(data)
    return connection


def until_closed(connection):
    """What the node said. Raises TimeoutError if it keeps the connection open."""
    received = b""
    with connection, contextlib.suppress(ConnectionError):
        while data := connection.recv(4096):
            received += data
    return received


def assert_works(alice, bob):
    receiving = bob.start("receive", "--yes")
    alice.run("send", "--text", "still here", "--to", "bob")
    assert receiving.wait().stdout == "still here\n"
    assert bob.node.running
    assert "panicked" not in bob.node.stderr


@pytest.mark.usefixtures("paired")
@pytest.mark.parametrize("data", BAD.values(), ids=BAD)
def test_a_bad_connection_is_closed(alice, bob, stranger, data):
    until_closed(send(stranger, bob, data))
    assert_works(alice, bob)


def test_a_later_version_is_told_that_it_is_unsupported(bob, stranger):
    assert until_closed(send(stranger, bob, b"NEARWV\x02\x01")) == UNSUPPORTED


def test_stalled_connections_hold_nobody_up_and_time_out(alice, bob, stranger):
    stalled = [send(stranger, bob, data) for data in STALLED * 30]
    pair(alice, bob)
    assert_works(alice, bob)
    for connection in stalled:
        until_closed(connection)
    bob.node.expect("stopped answering")


@pytest.mark.usefixtures("paired")
def test_a_stranger_s_key_gets_no_session(alice, bob, stranger):
    context = tls_context(stranger, ssl.PROTOCOL_TLS_CLIENT)
    connection = send(stranger, bob, SESSION)
    assert connection.recv(1) == PROCEED
    # In TLS 1.3 the client's handshake ends before the server has judged its key.
    with context.wrap_socket(connection) as tls, pytest.raises(ssl.SSLError, match="ACCESS_DENIED"):
        tls.recv(1)
    assert_works(alice, bob)
