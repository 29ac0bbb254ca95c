"""Says what one side of a recording said, and checks that today's node answers as the other did."""

import contextlib
import queue
import socket

from harness import TIMEOUT
from harness.qwave import read_exactly
from released import frames, publications, wire
from released.compare import losses
from released.laptops import ADDRESS, OTHER, PORT

RANDOM = {"tag", "nonce", "commitment"}


class Player:
    def __init__(self, host, release):
        """Poses as the laptop that `host` is named after."""
        self.name = host.name
        self.identity = wire.Identity(host.network.folder / host.name)
        # The values of all JSON messages so far, by speaker and key.
        self.said = {name: {} for name in ADDRESS}
        self.link = None
        self._host = host
        self._identified = release.read("discovery")[self.name]["identify"]
        self._welcome = next(
            unit
            for exchange in release.read("wire").values()
            for connection in exchange["connections"]
            for speaker, kind, unit in connection["steps"]
            if (speaker, kind) == (self.name, "json") and unit.get("type") == "welcome"
        )
        self._listener = host.listen(PORT[self.name])
        self._calls = queue.Queue()
        wire.background(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def play(self, connections, *, resumes=False):
        for connection in connections:
            opening, node = bytes.fromhex(connection["opening"]), OTHER[self.name]
            steps = [(who, kind, wire.load(value)) for who, kind, value in connection["steps"]]
            if connection["caller"] == self.name:
                stream = self._host.connect(ADDRESS[node], PORT[node])
                stream.sendall(opening)
            else:
                stream, heard = self._calls.get(timeout=TIMEOUT)
                if opening == wire.SESSION:
                    assert heard, "no session was opened"
                    (_proceed, _tls, hello, _welcome), steps = steps[:4], steps[4:]
                    self._expect(*hello[1:], heard[0])
                    for request in heard[1:]:
                        self._expect(*steps.pop(0)[1:], request)
                else:
                    assert read_exactly(stream, len(opening)) == opening
            if opening == wire.LINK:
                descriptors = {who: unit for who, _, unit in reversed(steps[1:])}
                self.link = publications.Link(descriptors[self.name], descriptors[node])
            self._converse(stream, steps, frames.Listener(resumes))

    def _converse(self, stream, steps, transfer):
        try:
            for speaker, kind, unit in steps:
                if kind == "tls":
                    stream = self.identity.secure(stream, server=speaker != self.name, log=True)
                elif speaker == self.name:
                    self._say(stream, kind, unit)
                elif kind == "frame":
                    transfer.expect(unit, stream)
                else:
                    self._expect(kind, unit, wire.READ[kind](stream))
            with contextlib.suppress(OSError):
                wire.hang_up(stream)
        finally:
            stream.close()

    def _say(self, stream, kind, unit):
        if kind == "publication":
            unit = self.link.say(unit)
        elif kind == "accept":
            unit = self.link.fit(unit)
        elif kind == "json":
            self.said[self.name] |= unit
        wire.write(stream, unit)

    def _expect(self, kind, recorded, heard):
        if kind == "json":
            assert losses(recorded, heard, ignore=RANDOM) == []
            self.said[OTHER[self.name]] |= heard
        elif kind == "publication":
            self.link.expect(recorded, heard)
        elif kind == "accept":
            assert heard == self.link.fit(recorded)
        elif kind == "handshake":
            # The third byte offers an extension, and the lower offer holds.
            assert heard[:2] + bytes([min(heard[2], recorded[2])]) + heard[3:] == recorded
        elif kind == "burst":
            assert heard[-wire.BURST_BLOCK] == recorded[-wire.BURST_BLOCK]
        else:
            assert heard == recorded

    def _accept(self):
        while True:
            wire.background(self._answer, self._listener.accept()[0])

    def _answer(self, stream):
        """Bears at any time what a release does: identify, and a session that only greets."""
        opening, heard = stream.recv(8, socket.MSG_PEEK | socket.MSG_WAITALL), []
        stream.settimeout(TIMEOUT)
        with contextlib.ExitStack() as closing:
            if opening in (wire.IDENTIFY, wire.SESSION):
                closing.enter_context(stream).recv(8)
                stream.sendall(b"\0")
            if opening == wire.IDENTIFY:
                return wire.write(stream, self._identified)
            if opening == wire.SESSION:
                stream = closing.enter_context(self.identity.secure(stream, server=True))
                heard.append(wire.read_json(stream))
                wire.write(stream, self._welcome)
                if heard[0].get("service") == "speed_test":
                    heard.append(read_exactly(stream, 1))
            closing.pop_all()
        self._calls.put((stream, heard))
