"""A scriptable MS-QDP sink, written from the specification and sharing no code with Nearwave.

    with Sink(host.listen(2177)) as sink:
        sink.record(Row(rssi=-50 - n) for n in range(20))

Every attribute may be changed while the sink runs.
"""

import contextlib
import socket
import struct
import threading
from collections import Counter
from dataclasses import astuple, dataclass

PORT = 2177
HANDSHAKE = bytes([0x96, 0, 0, 3])
CONNECT, COLLECT, SCAN, LIST = 0x09, 0x0B, 0x0D, 0x0F
NO_DIAGNOSTICS, STATIC, RUNTIME = 0, 1, 2
HISTORY_ROWS = 120
INFRASTRUCTURE, PHY_G = 1, 2


@dataclass(frozen=True)
class Row:
    """One row of the statistics history, in the order of section 2.2.2.4."""

    rssi: int = -52
    link_speed: int = 144_000_000
    retries: int = 6
    transmitted: int = 300
    fcs_errors: int = 2
    received: int = 400


@dataclass(frozen=True)
class Bss:
    bssid: str
    ssid: bytes
    channel: int
    mhz: int
    rssi: int
    elements: bytes = b""

    def pack(self):
        """Section 2.2.2.8.1."""
        body = mac(self.bssid) + struct.pack("!BxII", self.channel, self.mhz * 1000, len(self.ssid))
        body += self.ssid + struct.pack(
            "!iIII", self.rssi, INFRASTRUCTURE, PHY_G, len(self.elements)
        )
        body += self.elements
        body += bytes(-len(body) % 4)
        return struct.pack("!I", len(body) + 4) + body


HOME = Bss("02:00:00:00:02:00", b"Home", 6, 2437, -52)
NEIGHBOUR = Bss("02:00:00:00:11:00", b"Next door", 36, 5180, -74)


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


def message(identifier, body=b""):
    """Section 2.2.1.2."""
    return struct.pack("!HH4x", len(body) + 8, identifier) + body


def read_exactly(connection, count):
    data = b""
    while len(data) < count:
        chunk = connection.recv(count - len(data))
        if not chunk:
            raise EOFError
        data += chunk
    return data


def read_message(connection):
    """The id and body of the next message."""
    size, identifier = struct.unpack("!HH4x", read_exactly(connection, 8))
    return identifier, read_exactly(connection, size - 8)


class Sink:
    """Answers on a listening socket until it is closed.

    joined     the network it is on; None for a wired device
    level      NO_DIAGNOSTICS, STATIC (no history) or RUNTIME
    replies    request id -> bytes sent in place of the right reply; b"" stalls
    source     if given, sample number -> Row, and each Collect Data first records four more rows
    trickle    send one byte at a time
    requests   how often each request id has come

    `before_collect` is called as each Collect Data arrives.
    """

    def __init__(self, listener, *, joined=HOME, networks=None, level=RUNTIME, source=None):
        self.joined = joined
        self.networks = [HOME, NEIGHBOUR] if networks is None else networks
        self.level = level
        self.source = source
        self.before_collect = lambda: None
        self.replies = {}
        self.trickle = False
        self.requests = Counter()
        self._rows = []
        self._lock = threading.RLock()
        self._listener = listener
        self._sockets = [listener]
        listener.settimeout(None)
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def record(self, rows):
        """Adds rows at once. The first row ever stands for absolute counters (3.2.6.1)."""
        with self._lock:
            self._rows.extend(rows)

    def restart(self, rows=()):
        """Forgets the history, so that the sample index starts again."""
        with self._lock:
            self._rows = list(rows)

    def close(self):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.settimeout(None)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets.append(connection)
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        answers = {
            CONNECT: self._profile,
            COLLECT: self._history,
            SCAN: lambda: b"",
            LIST: lambda: b"".join(bss.pack() for bss in self.networks),
        }
        with connection, contextlib.suppress(OSError, EOFError):
            if read_exactly(connection, 4) != HANDSHAKE:
                return
            self._send(connection, HANDSHAKE)
            while True:
                request, _ = read_message(connection)
                with self._lock:
                    reply = self.replies.get(request, message(request + 1, answers[request]()))
                    self.requests[request] += 1
                self._send(connection, reply)

    def _send(self, connection, data):
        for piece in [bytes([byte]) for byte in data] if self.trickle else [data]:
            connection.sendall(piece)

    def _profile(self):
        """Section 2.2.2.2."""
        bss = self.joined
        if bss is None:
            return struct.pack("!I28x", self.level)
        head = struct.pack("!II6s2xI", self.level, 1, mac(bss.bssid), len(bss.ssid))
        return head + bss.ssid + struct.pack("!IIB3x", INFRASTRUCTURE, PHY_G, bss.channel)

    def _history(self):
        """Section 2.2.2.4, with the L flag set and the error models left at zero."""
        self.before_collect()
        if self.source:
            self.record([self.source(len(self._rows) + n) for n in range(4)])
        keeps_history = self.level == RUNTIME and self.joined
        rows = self._rows[-HISTORY_ROWS:] if keeps_history else []
        body = struct.pack("!HHI16x", 1, len(rows), len(self._rows))
        for number, column in enumerate(zip(*map(astuple, rows), strict=True)):
            body += struct.pack(f"!{len(column)}{'I' if number else 'i'}", *column)
        return body
