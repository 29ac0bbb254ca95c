"""mac80211_hwsim's generic netlink family. The numbers are those of mac80211_hwsim.h."""

import os
import socket
import struct
from typing import NamedTuple

NETLINK_GENERIC, CONTROLLER, ERROR = 16, 0x10, 2
REQUEST, ACKNOWLEDGE = 1, 4
GET_FAMILY, FAMILY_ID, FAMILY_NAME = 3, 1, 2
HEADER = struct.Struct("IHHIIBBxx")


def u32(number):
    return struct.pack("I", number & 0xFFFFFFFF)


def number(value):
    return int.from_bytes(value, "little")


class Message(NamedTuple):
    """An answer that only acknowledges or refuses has no command."""

    sequence: int
    errno: int = 0
    command: int | None = None
    attributes: dict | None = None


class Hwsim:
    def __init__(self):
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self._family = CONTROLLER
        self.send(GET_FAMILY, {FAMILY_NAME: b"MAC80211_HWSIM\0"})
        self._family = number(self.receive().attributes[FAMILY_ID])

    def send(self, command, attributes, flags=0, sequence=0):
        body = b"".join(
            struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
            for kind, value in attributes.items()
        )
        length, flags = HEADER.size + len(body), REQUEST | flags
        self.socket.send(HEADER.pack(length, self._family, flags, sequence, 0, command, 1) + body)

    def call(self, command, attributes):
        """Sends a command, and raises OSError if the kernel refuses it."""
        self.send(command, attributes, ACKNOWLEDGE)
        while (answer := self.receive()).command is not None:
            pass
        if answer.errno:
            raise OSError(answer.errno, os.strerror(answer.errno))

    def receive(self):
        data = self.socket.recv(65536)
        length, kind, _, sequence, _, command, _ = HEADER.unpack_from(data)
        if kind == ERROR:
            # A new radio's index comes back in the place of a negative errno.
            (status,) = struct.unpack_from("i", data, 16)
            return Message(sequence, errno=max(-status, 0))
        attributes, offset = {}, HEADER.size
        while offset < length:
            size, kind = struct.unpack_from("HH", data, offset)
            attributes[kind] = data[offset + 4 : offset + size]
            offset += size + -size % 4
        return Message(sequence, command=command, attributes=attributes)
