"""Hearing, reading and repeating a node's announcement."""

import socket
import struct

from harness import TIMEOUT

GROUP = ("224.0.0.251", 5353)
A, PTR, TXT, SRV = 1, 12, 16, 33


def join(host):
    udp = host.call(socket.socket, type=socket.SOCK_DGRAM)
    own = socket.inet_aton(host.interfaces[0].ipv4)
    udp.settimeout(TIMEOUT)
    udp.bind(("", GROUP[1]))
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP[0]) + own)
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
    return udp


def hear(udp):
    """The next response with all four records."""
    while True:
        packet = udp.recv(9000)
        if packet[2] & 0x80 and len(read(packet)) == 4:
            return packet


def read(packet):
    questions, *counts = struct.unpack_from(">4H", packet, 4)
    at, found = 12, {}
    for _ in range(questions):
        at = _name(packet, at)[1] + 4
    for _ in range(sum(counts)):
        name, at = _name(packet, at)
        kind, length = struct.unpack_from(">H6xH", packet, at)
        data, at = packet[at + 10 : at + 10 + length], at + 10 + length
        if kind == PTR and not name.startswith("_services."):
            found["service"] = name
        elif kind == SRV:
            found["port"] = int.from_bytes(data[4:6], "big")
        elif kind == A:
            found["address"] = socket.inet_ntoa(data)
        elif kind == TXT:
            found["text"] = {}
            while data:
                key, _, value = data[1 : 1 + data[0]].decode().partition("=")
                found["text"][key], data = value, data[1 + data[0] :]
    return found


def _name(packet, at):
    if (length := packet[at]) >= 0xC0:
        return _name(packet, (length & 0x3F) << 8 | packet[at + 1])[0], at + 2
    if length == 0:
        return "", at + 1
    rest, end = _name(packet, at + 1 + length)
    return f"{packet[at + 1 : at + 1 + length].decode()}.{rest}", end
