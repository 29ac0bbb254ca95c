"""Requests to, and events from, one generic netlink family."""

import os
import select
import socket
import struct
import sys

from kernel import first_namespace_socket

HEADER = struct.Struct("=IHHII")
NETLINK_GENERIC, SOL_NETLINK, ADD_MEMBERSHIP = 16, 270, 1
REQUEST, ACK, DUMP = 0x001, 0x004, 0x300
ERROR, DONE = 2, 3
CONTROLLER, GET_FAMILY, FAMILY_ID, FAMILY_NAME, GROUPS, GROUP_ID = 16, 3, 1, 2, 7, 2


def u32(value):
    return value.to_bytes(4, sys.byteorder)


def number(data):
    return int.from_bytes(data, sys.byteorder)


def aligned(size):
    return -(-size // 4) * 4


def attributes(data):
    found, offset = {}, 0
    while offset < len(data):
        size, kind = struct.unpack_from("=HH", data, offset)
        found[kind & 0x3FFF] = data[offset + 4 : offset + size]
        offset += aligned(size)
    return found


def messages(datagram):
    while datagram:
        size, kind, *_ = HEADER.unpack_from(datagram)
        yield kind, datagram[HEADER.size : size]
        datagram = datagram[aligned(size) :]


class Netlink:
    def __init__(self, name):
        self.requests, self.events = (
            first_namespace_socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
            for _ in range(2)
        )
        self.family = CONTROLLER
        (family,) = self.request(GET_FAMILY, {FAMILY_NAME: name + b"\0"})
        self.family = number(family[FAMILY_ID])
        self.events.bind((0, 0))
        for group in attributes(family[GROUPS]).values():
            self.events.setsockopt(SOL_NETLINK, ADD_MEMBERSHIP, number(attributes(group)[GROUP_ID]))

    def request(self, command, values, flags=ACK):
        body = bytes([command, 1, 0, 0])
        for kind, value in values.items():
            body += struct.pack("=HH", 4 + len(value), kind)
            body += value.ljust(aligned(len(value)), b"\0")
        size = HEADER.size + len(body)
        self.requests.send(HEADER.pack(size, self.family, REQUEST | flags, 0, 0) + body)
        replies = []
        while True:
            for kind, reply in messages(self.requests.recv(65536)):
                if kind not in (ERROR, DONE):
                    replies.append(attributes(reply[4:]))
                elif error := -struct.unpack_from("=i", reply)[0]:
                    raise OSError(error, f"netlink command {command}: {os.strerror(error)}")
                else:
                    return replies

    def event(self, timeout):
        """The next command and its attributes, or None after the timeout."""
        if not select.select([self.events], [], [], timeout)[0]:
            return None
        _, body = next(messages(self.events.recv(65536)))
        return body[0], attributes(body[4:])
