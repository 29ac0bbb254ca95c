"""mac80211_hwsim's generic netlink family. The numbers are those of mac80211_hwsim.h."""

import os
import socket
import struct

NETLINK_GENERIC, CONTROLLER, ERROR = 16, 0x10, 2
REQUEST, ACKNOWLEDGE = 1, 4
GET_FAMILY, FAMILY_ID, FAMILY_NAME = 3, 1, 2
HEADER = struct.Struct("IHHIIBBxx")


def u32(number):
    return struct.pack("I", number & 0xFFFFFFFF)


def number(value):
    return int.from_bytes(value, "little")


class Hwsim:
    def __init__(self):
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self._family = CONTROLLER
        self.send(GET_FAMILY, {FAMILY_NAME: b"MAC80211_HWSIM\0"})
        self._family = number(self.receive()[FAMILY_ID])

    def send(self, command, attributes, flags=0):
        body = b"".join(
            struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
            for kind, value in attributes.items()
        )
        header = HEADER.pack(
            HEADER.size + len(body), self._family, REQUEST | flags, 0, 0, command, 1
        )
        self.socket.send(header + body)

    def call(self, command, attributes):
        """Sends a command, and raises OSError if the kernel refuses it."""
        self.send(command, attributes, ACKNOWLEDGE)
        while self.receive() is not None:
            pass

    def receive(self):
        """The attributes of the next message, or None for an acknowledgement."""
        message = self.socket.recv(65536)
        length, kind = struct.unpack_from("IH", message)
        if kind == ERROR:
            (status,) = struct.unpack_from("i", message, 16)
            if status < 0:
                raise OSError(-status, os.strerror(-status))
            return None
        attributes, offset = {}, HEADER.size
        while offset < length:
            size, kind = struct.unpack_from("HH", message, offset)
            attributes[kind] = message[offset + 4 : offset + size]
            offset += size + -size % 4
        return attributes
