"""Announcing one Quick Share service over IPv4 mDNS, and looking for others."""

import contextlib
import select
import socket
import struct
import threading
import time
from dataclasses import dataclass

from .endpoint import Endpoint, from_base64, id_in, instance_name, new_id, to_base64

SERVICE = "_FC9F5ED42C8A._tcp.local"
GROUP = ("224.0.0.251", 5353)
A, PTR, TXT, SRV = 1, 12, 16, 33
IN, FLUSH, RESPONSE = 1, 0x8000, 0x8400


@dataclass
class Service:
    endpoint_id: str
    endpoint: Endpoint
    address: str
    port: int
    text: dict


def join(address):
    """A socket in the group, on the interface that has this address."""
    udp, own = socket.socket(type=socket.SOCK_DGRAM), socket.inet_aton(address)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    udp.bind(("", GROUP[1]))
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP[0]) + own)
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 255)
    return udp


class Announcement:
    """Answers queries until `close`, which says goodbye. `info` is the endpoint info's bytes."""

    def __init__(self, udp, info, address, port):
        self._udp = udp
        instance, host = f"{instance_name(new_id())}.{SERVICE}", f"Android_{new_id()}.local"
        text = f"n={to_base64(info)}".encode()
        self._records = [
            (SERVICE, PTR, _encode_name(instance)),
            (instance, SRV, struct.pack(">3H", 0, 0, port) + _encode_name(host)),
            (instance, TXT, bytes([len(text)]) + text),
            (host, A, socket.inet_aton(address)),
        ]
        self._closed = threading.Event()
        self._respond()
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def close(self):
        if not self._closed.is_set():
            self._closed.set()
            self._thread.join()
            self._respond(lifetime=0)
            self._udp.close()

    def _answer(self):
        own = {name.lower() for name, _, _ in self._records}
        while not self._closed.is_set():
            if select.select([self._udp], [], [], 0.02)[0]:
                questions, _ = _parse(self._udp.recv(9000))
                if own.intersection(name.lower() for name in questions):
                    self._respond()

    def _respond(self, lifetime=120):
        packet = struct.pack(">6H", 0, RESPONSE, 0, len(self._records), 0, 0)
        for name, kind, data in self._records:
            class_ = IN if kind == PTR else IN | FLUSH
            packet += _encode_name(name) + struct.pack(">HHIH", kind, class_, lifetime, len(data))
            packet += data
        self._udp.sendto(packet, GROUP)


def look(udp, seconds):
    """Asks again and again for so long, and yields each service that is heard of."""
    query = struct.pack(">6H", 0, 0, 1, 0, 0, 0) + _encode_name(SERVICE)
    query += struct.pack(">HH", PTR, IN)
    deadline, next_query = time.monotonic() + seconds, 0
    while (now := time.monotonic()) < deadline:
        if now >= next_query:
            udp.sendto(query, GROUP)
            next_query = now + 0.25
        if select.select([udp], [], [], 0.05)[0]:
            yield from _services(_parse(udp.recv(9000))[1])


def _services(records):
    known = {(name.lower(), kind): value for name, kind, value in records}
    for name, kind, instance in records:
        if (name.lower(), kind) == (SERVICE.lower(), PTR):
            # A response may be for the other address family.
            with contextlib.suppress(KeyError):
                (port, host), text = (known[instance.lower(), each] for each in (SRV, TXT))
                address = known[host.lower(), A]
                endpoint = Endpoint.parse(from_base64(text.get("n", "")))
                yield Service(id_in(instance.split(".")[0]), endpoint, address, port, text)


def _parse(packet):
    """The names that are asked about, and the living records of a response."""
    flags, question_count, *counts = struct.unpack_from(">5H", packet, 2)
    at, questions, records = 12, [], []
    for _ in range(question_count):
        name, at = _name(packet, at)
        questions.append(name)
        at += 4
    if not flags & 0x8000:
        return questions, []
    for _ in range(sum(counts)):
        name, at = _name(packet, at)
        kind, _, lifetime, length = struct.unpack_from(">HHIH", packet, at)
        if lifetime:
            records.append((name, kind, _value(packet, kind, at + 10, length)))
        at += 10 + length
    return [], records


def _value(packet, kind, at, length):
    data = packet[at : at + length]
    if kind == A:
        return socket.inet_ntoa(data)
    if kind == PTR:
        return _name(packet, at)[0]
    if kind == SRV:
        return int.from_bytes(data[4:6], "big"), _name(packet, at + 6)[0]
    text = {}
    while kind == TXT and data:
        key, _, value = data[1 : 1 + data[0]].decode().partition("=")
        text[key], data = value, data[1 + data[0] :]
    return text


def _name(packet, at):
    labels = []
    while 0 < (length := packet[at]) < 0xC0:
        labels.append(packet[at + 1 : at + 1 + length].decode())
        at += 1 + length
    if length:
        labels.append(_name(packet, (length & 0x3F) << 8 | packet[at + 1])[0])
    return ".".join(labels), at + (2 if length else 1)


def _encode_name(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in [*name.split("."), ""])
