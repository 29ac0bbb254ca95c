"""The central's end of Google's GATT socket, after `internal/weave` and `ble_packet.cc`."""

import contextlib
import itertools
import queue
import struct

TO_PERIPHERAL = "00000100-0004-1000-8000-001a11000101"
FROM_PERIPHERAL = "00000100-0004-1000-8000-001a11000102"
SERVICE, CONTROL = bytes.fromhex("fc9f5e"), bytes(3)
INTRODUCTION = bytes.fromhex("0801 1207 0a03fc9f5e 1002")
DISCONNECTION = bytes.fromhex("0802 1a05 0a03fc9f5e")
REQUEST, CONFIRM, FIRST, LAST = 0x80, 0x81, 8, 4


class Weave:
    """Has as much of a socket's interface as a session needs."""

    def __init__(self, gatt):
        self._gatt, self._timeout, self._unread, self._is_open = gatt, 30, b"", True
        self._written, self._read = itertools.cycle(range(8)), itertools.cycle(range(8))
        gatt.subscribe(FROM_PERIPHERAL)
        self._write(REQUEST, struct.pack(">3H", 1, 1, gatt.mtu - 3))
        kind, version, self._size = struct.unpack(">B2H", self._next_packet())
        assert (kind, version) == (CONFIRM, 1)
        assert 20 <= self._size <= gatt.mtu - 3
        self._send(CONTROL + INTRODUCTION)

    def settimeout(self, seconds):
        self._timeout = seconds

    def sendall(self, data):
        self._send(SERVICE + data)

    def recv(self, count):
        while not self._unread:
            message = self._next_message()
            if message in (None, CONTROL + DISCONNECTION):
                return b""
            if not message.startswith(CONTROL):
                assert message[:7] == SERVICE + (len(message) - 7).to_bytes(4, "big")
                self._unread = message[3:]
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def close(self):
        if self._is_open:
            self._is_open = False
            with contextlib.suppress(OSError):
                self._send(CONTROL + DISCONNECTION)
            self._gatt.close()

    def _send(self, message):
        room = self._size - 1
        for start in range(0, len(message), room):
            flags = FIRST * (start == 0) | LAST * (start + room >= len(message))
            self._write(flags, message[start : start + room])

    def _write(self, kind, body):
        self._gatt.write(TO_PERIPHERAL, bytes([kind | next(self._written) << 4]) + body)

    def _next_message(self):
        message = b""
        while packet := self._next_packet():
            assert len(packet) <= self._size
            assert bool(packet[0] & FIRST) == (not message)
            message += packet[1:]
            if packet[0] & LAST:
                return message
        return None

    def _next_packet(self):
        try:
            packet = self._gatt.indications.get(timeout=self._timeout)
        except queue.Empty:
            raise TimeoutError from None
        assert not packet or packet[0] >> 4 & 7 == next(self._read), "a packet is out of order"
        return packet
