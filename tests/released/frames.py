"""Reads a transfer's frames as the release does, and holds them against the recorded ones."""

import io

from released.wire import read_frame

KEEP_ALIVE, MESSAGE, BODY, BLOCK, OPTIONAL = 0, 1, 2, 3, 0x80
HELLO, STOP, OFFER, END, WRITTEN, WAITED = 0, 1, 2, 6, 8, 9
FILES = 0


class Fields(io.BytesIO):
    """Values in the postcard format."""

    def take(self, count):
        data = self.read(count)
        assert len(data) == count, "a field is cut short"
        return data

    def number(self):
        [byte] = self.take(1)
        return byte if byte < 0x80 else byte & 0x7F | self.number() << 7

    def numbers(self, count):
        return [self.number() for _ in range(count)]

    def string(self):
        return self.take(self.number())

    def more(self):
        return self.tell() < len(self.getvalue())


class Listener:
    """Hears one side of one connection. Only a transfer that `resumes` has a known id."""

    def __init__(self, resumes):
        self._resumes = resumes
        self._files = self._body_length = None
        self._position, self._content, self._hashes = None, b"", {}

    def expect(self, recorded, stream):
        if is_incidental(recorded):
            return
        if recorded[0] == BLOCK:
            return self._expect_content(recorded, stream)
        if recorded[0] == BODY:
            body = b""
            while len(body) < self._body_length:
                body += _next(stream, BODY)[5:]
            read = _manifest if self._files else bytes
            assert read(body) == read(recorded[5:])
            return
        old, new = recorded[5:], _next(stream, MESSAGE)[5:]
        if old[0] == HELLO:
            assert Fields(new).numbers(3)[:2] == Fields(old).numbers(2), "another version"
        elif old[0] == STOP:
            fields = Fields(new)
            assert fields.numbers(2) == Fields(old).numbers(2), "another reason"
            fields.string().decode()
        elif old[0] == OFFER:
            assert self._offer(old) == self._offer(new)
        else:
            assert new[: len(old)] == old

    def _offer(self, payload):
        fields = Fields(payload)
        offer = {"message": fields.number(), "id": fields.take(16)}
        offer["automatic"], offer["content"] = fields.numbers(2)
        offer["names"] = [fields.string() for _ in range(fields.number())]
        offer["totals"], offer["hash"] = fields.numbers(3), fields.take(32)
        self._files, self._body_length = offer["content"] == FILES, fields.number()
        if not self._resumes:
            del offer["id"]
        # A manifest holds status-change times, which nothing can restore.
        if self._files:
            del offer["hash"]
        return offer

    def _expect_content(self, recorded, stream):
        """Blocks may be cut and compressed otherwise, as long as the stream is the same."""
        position, digest, data = _block(recorded)
        if self._position is None:
            self._position = position
        while len(self._content) < len(data):
            at, its_digest, more = _block(_next(stream, BLOCK))
            assert at == self._position + len(self._content), "a block is out of place"
            self._hashes[at, len(more)] = its_digest
            self._content += more
        same = self._content.startswith(data)
        assert same, f"other content after byte {position}"
        assert self._hashes.get((position, len(data)), digest) == digest
        self._position, self._content = position + len(data), self._content[len(data) :]


def is_incidental(frame):
    """Whether timing decides that it is sent, or the release passes over it."""
    if frame[0] == MESSAGE and frame[5] in (WRITTEN, WAITED):
        Fields(frame[6:]).numbers(2 if frame[5] == WRITTEN else 1)
        return True
    return frame[0] == KEEP_ALIVE or frame[0] >= OPTIONAL


def _next(stream, kind):
    while is_incidental(frame := read_frame(stream)):
        pass
    assert frame[0] == kind, f"a frame of type {kind} was due, not {frame[:80]!r}"
    return frame


def _manifest(body):
    fields, entries = Fields(body), []
    while fields.more():
        depth, name, kind = fields.number(), fields.string(), fields.number()
        entries.append((depth, name, kind, fields.numbers({0: 4, 1: 2, 2: 1}[kind])))
        if kind == 0:
            _status_change_time = fields.numbers(2)
    return entries


def _block(frame):
    position, length = int.from_bytes(frame[6:14], "big"), int.from_bytes(frame[14:18], "big")
    data = {0: bytes, 1: _lz4}[frame[5]](frame[50:])
    assert len(data) == length <= 256 << 10
    return position, frame[18:50], data


def _lz4(packed):
    fields, plain = Fields(packed), bytearray()

    def length(nibble):
        total, more = nibble, nibble == 15
        while more:
            [byte] = fields.take(1)
            total, more = total + byte, byte == 255
        return total

    while True:
        [token] = fields.take(1)
        plain += fields.take(length(token >> 4))
        if not fields.more():
            return bytes(plain)
        distance = int.from_bytes(fields.take(2), "little")
        count = length(token & 15) + 4
        plain += (plain[-distance:] * (count // distance + 1))[:count]
