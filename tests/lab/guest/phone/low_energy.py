"""A central on the kernel's own sockets: a scan, and an ATT client. It needs root."""

import contextlib
import ctypes
import os
import queue
import socket
import struct
import threading
import time
import uuid

LIBC = ctypes.CDLL(None, use_errno=True)
AF_BLUETOOTH, L2CAP, HCI, CLONE_NEWNET = 31, 0, 1, 0x40000000
READ_INFO, START_DISCOVERY, STOP_DISCOVERY = 4, 0x23, 0x24
HCI_FILTER, LE_EVENT, EXTENDED_REPORT = 2, 0x3E, 0x0D
PUBLIC, LOW_ENERGY, CONNECTABLE, SERVICE_DATA, ATT_CHANNEL = 1, b"\x06", 1, 0x16, 4
ERROR, EXCHANGE_MTU, FIND_INFORMATION, READ_BY_TYPE, READ, READ_BLOB = 1, 2, 4, 8, 0x0A, 0x0C
WRITE, INDICATION, CONFIRMATION, NOT_FOUND = 0x12, 0x1D, 0x1E, 0x0A
CHARACTERISTIC, CONFIGURATION = 0x2803, 0x2902


class Controller:
    def __init__(self, index):
        self._index, self._socket = index, _open(socket.SOCK_RAW, HCI)
        _call(LIBC.bind, self._socket, struct.pack("3H", AF_BLUETOOTH, 0xFFFF, 3))
        self._command(READ_INFO)
        self.address = self._socket.recv(512)[9:15]

    def scan(self, seconds):
        """Gives each service's data that is heard, with who advertises it and how."""
        # btvirt reports at once, when the kernel would not yet pass a report on.
        with _open(socket.SOCK_RAW, HCI) as events:
            _call(LIBC.bind, events, struct.pack("3H", AF_BLUETOOTH, self._index, 0))
            events.setsockopt(0, HCI_FILTER, struct.pack("3IH2x", 1 << 4, 0, 1 << LE_EVENT - 32, 0))
            events.settimeout(1)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                self._command(START_DISCOVERY, LOW_ENERGY)
                heard, until = [], time.monotonic() + 1
                with contextlib.suppress(TimeoutError):
                    while time.monotonic() < until:
                        if (event := events.recv(1024))[3] == EXTENDED_REPORT:
                            heard += _service_data(event[5:])
                self._command(STOP_DISCOVERY, LOW_ENERGY)
                time.sleep(0.2)
                yield from heard

    def _command(self, code, body=b""):
        self._socket.send(struct.pack("<3H", code, self._index, len(body)) + body)


class Gatt:
    """A connection. `indications` ends with None."""

    def __init__(self, controller, heard, mtu):
        self._socket = _open(socket.SOCK_SEQPACKET, L2CAP)
        _call(LIBC.bind, self._socket, _att_address(controller.address, PUBLIC))
        address = bytes.fromhex(heard["address"].replace(":", ""))[::-1]
        _call(LIBC.connect, self._socket, _att_address(address, heard["address_type"]))
        self.indications, self._answers = queue.SimpleQueue(), queue.SimpleQueue()
        self._asking, self._own_mtu, self._subscribed = threading.Lock(), mtu, None
        threading.Thread(target=self._listen, daemon=True).start()
        self.mtu = min(mtu, *struct.unpack("<H", self._ask(EXCHANGE_MTU, "H", mtu)))
        self._handles = dict(self._characteristics())

    def read(self, name):
        value = more = self._ask(READ, "H", self._handles[name])
        while len(more) == self.mtu - 1:
            value += (more := self._ask(READ_BLOB, "2H", self._handles[name], len(value)))
        return value

    def write(self, name, value):
        if self._ask(WRITE, f"H{len(value)}s", self._handles[name], value) is None:
            raise ConnectionError("a write was refused")

    def subscribe(self, name):
        handle = self._handles[name] + 1
        found = self._ask(FIND_INFORMATION, "2H", handle, handle)
        assert found == struct.pack("<B2H", 1, handle, CONFIGURATION), found
        self._subscribed = self._handles[name]
        assert self._ask(WRITE, "2H", handle, 2) is not None, "it does not indicate"

    def close(self):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _characteristics(self):
        start = 1
        while found := self._ask(READ_BY_TYPE, "3H", start, 0xFFFF, CHARACTERISTIC):
            for _, _, start, name in struct.iter_unpack(f"<HBH{found[0] - 5}s", found[1:]):
                if len(name) == 16:
                    yield str(uuid.UUID(bytes=name[::-1])), start

    def _ask(self, code, layout, *fields):
        """The answer's body, or None for an error."""
        with self._asking:
            self._socket.send(struct.pack(f"<B{layout}", code, *fields))
            if not (answer := self._answers.get(timeout=30)):
                raise ConnectionError("the link has ended")
        return None if answer[0] == ERROR else answer[1:]

    def _listen(self):
        with contextlib.suppress(OSError):
            while packet := self._socket.recv(1024):
                if packet[0] == INDICATION:
                    if int.from_bytes(packet[1:3], "little") == self._subscribed:
                        self.indications.put(packet[3:])
                    self._socket.send(bytes([CONFIRMATION]))
                elif packet[0] == EXCHANGE_MTU:
                    self._socket.send(struct.pack("<BH", EXCHANGE_MTU + 1, self._own_mtu))
                elif packet[0] % 2:
                    self._answers.put(packet)
                else:
                    # bluetoothd looks for services on whoever connects.
                    self._socket.send(bytes([ERROR, packet[0], *packet[1:3], NOT_FOUND]))
        self._answers.put(None)
        self.indications.put(None)


def _service_data(report):
    kind, is_random, address = struct.unpack_from("<HB6s", report)
    fields = report[24:]
    while fields and fields[0]:
        field, fields = fields[1 : 1 + fields[0]], fields[1 + fields[0] :]
        if field[0] == SERVICE_DATA:
            yield {
                "service": field[1:3][::-1].hex(),
                "data": field[3:].hex(),
                "address": address[::-1].hex(":").upper(),
                "address_type": PUBLIC + is_random,
                "connectable": bool(kind & CONNECTABLE),
            }


def _open(kind, protocol):
    """The kernel has Bluetooth sockets only in its first network namespace."""
    own, first = (os.open(f"/proc/{it}/ns/net", os.O_RDONLY) for it in ("self", 1))
    LIBC.setns(first, CLONE_NEWNET)
    try:
        return socket.socket(AF_BLUETOOTH, kind, protocol)
    finally:
        LIBC.setns(own, CLONE_NEWNET)


def _att_address(address, address_type):
    return struct.pack("<2H6sHBx", AF_BLUETOOTH, 0, address, ATT_CHANNEL, address_type)


def _call(function, on, address):
    """Python has no words for these addresses."""
    if function(on.fileno(), address, len(address)):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
