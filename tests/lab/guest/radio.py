"""Adds a mac80211_hwsim radio over generic netlink, since only that can choose its abilities.

usage: radio.py NAME CHANNELS p2p|plain
"""

import socket
import struct
import sys

REQUEST, ACKNOWLEDGE = 1, 4
GET_FAMILY, FAMILY_ID, FAMILY_NAME = 3, 1, 2
NEW_RADIO, CHANNELS, P2P_DEVICE, RADIO_NAME, INTERFACE_TYPES = 4, 9, 14, 17, 23
STATION, ACCESS_POINT = 1 << 2, 1 << 3


def attribute(kind, value=b""):
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def ask(family, command, attributes, flags=0):
    body = struct.pack("BBH", command, 1, 0) + attributes
    link.send(struct.pack("IHHII", 16 + len(body), family, REQUEST | flags, 0, 0) + body)
    return link.recv(65536)


name, channels, kind = sys.argv[1:]
link = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 16)
reply = ask(0x10, GET_FAMILY, attribute(FAMILY_NAME, b"MAC80211_HWSIM\0"))
(family,) = struct.unpack_from("H", reply, reply.index(struct.pack("HH", 6, FAMILY_ID), 20) + 4)
abilities = (
    attribute(P2P_DEVICE)
    if kind == "p2p"
    else attribute(INTERFACE_TYPES, struct.pack("I", STATION | ACCESS_POINT))
)
named = attribute(RADIO_NAME, name.encode()) + attribute(CHANNELS, struct.pack("I", int(channels)))
# The answer is an error message that holds the new radio's index, or a negative errno.
(index,) = struct.unpack_from("i", ask(family, NEW_RADIO, named + abilities, ACKNOWLEDGE), 16)
sys.exit(index < 0)
