"""What a receiver has to ignore, and what it has to survive."""

import os
import select
import time

import ndef
import nfpb_codec as codec
import snep

UNKNOWN_SERVICE = bytes.fromhex("7d1c52e90b3f4a68a1d4c6f2085b93e7")
TEXT_RECORD = (ndef.WELL_KNOWN, b"T", b"\x02enNothing to see")


def stray_record(size):
    return ndef.ABSOLUTE_URI, codec.channel(os.urandom(8)), os.urandom(size)


def foreign_messages():
    yield "a publication on an unknown channel", ndef.encode(stray_record(96))
    yield "a text record", ndef.encode(TEXT_RECORD)
    yield "two records", ndef.encode(stray_record(8), TEXT_RECORD)


def long_publication():
    # With its header this is within the 1,024 bytes that a default SNEP server must take.
    return ndef.publication(b"example.org/Big", os.urandom(1000))


def foreign_activations(source, platform):
    yield "an unknown activation", codec.activation_header(source, UNKNOWN_SERVICE) + bytes(12)
    # With the lowest id and preference, nothing but the app's name makes a receiver abort.
    other = codec.Factory(bytes(7) + b"\2", 0, False, [(platform, b"Another.App")], None)
    yield "another app's activation", other.encode(source)


def misbehave(kind, connection, source):
    """Gives what the other side did about it."""
    services = codec.OOB_CONNECTOR, codec.PEER_FACTORY
    descriptor = ndef.publication(codec.DESCRIPTOR_CHANNEL, codec.descriptor(source, services))
    long = long_publication()
    frame = {
        "oversized": snep.header(snep.PUT, 1 << 30) + long,
        "stall": snep.header(snep.PUT, len(long)) + long,
        "garbage": b"\xde\xad\xbe\xef is not SNEP",
        "part": snep.header(snep.PUT, len(descriptor)) + descriptor,
    }[kind]
    try:
        connection.send(frame[: snep.MIU])
        if kind == "stall":
            time.sleep(3)
        if not select.select([connection], [], [], 10)[0]:
            return "silent"
        return f"answered {snep.read_frame(connection).hex()}"
    except OSError:
        return "closed"
