"""What the sender and the receiver have in common."""

import contextlib
import os
import random
import time

from . import framing, rules
from .channel import Channel
from .errors import Cancelled, Closed, Violation, require
from .messages import LAST_CHUNK, OFFLINE, SHARING, Control, Packet, Payload
from .ukey2 import Handshake, is_alert

UNABLE = 3


class Session:
    """Each step blocks, and raises `Violation`, `Closed` or `Cancelled`.

    `alter` maps the name of an outgoing message to a function that returns another in its place.
    The names are `request`, `connection_response`, `point`, `client_init`, `server_init`,
    `client_finished`, `payload` and those of the sharing frames.
    """

    def __init__(self, stream, personality, *, alter=None, key=None):
        self.personality = personality
        self.channel = None
        # The other side's ConnectionResponse and PairedKeyEncryption.
        self.response = self.paired_key = None
        # Its Disconnection, if it has sent one.
        self.disconnection = None
        self.stream, self._alterations = stream, alter or {}
        self._handshake = Handshake(stream, personality, self._alter, key)
        self._heard, self._partial, self._finished = [], {}, set()
        stream.settimeout(personality.silence)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def pin(self):
        return self.channel.keys.pin

    def say(self, kind, body=None):
        """Sends a sharing frame."""
        data = SHARING.encode(kind, self._alter(kind, body))
        header = {"id": new_payload_id(), "type": Payload.BYTES, "size": len(data)}
        self.send_chunk(header, 0, data)
        self.send_chunk(header, len(data), last=True)

    def send_chunk(self, header, offset, body=None, *, last=False, **options):
        chunk = {"flags": LAST_CHUNK * last, "offset": offset} | ({"body": body} if body else {})
        payload = {"packet": Packet.DATA, "header": header, "chunk": chunk}
        self._write("payload", self._alter("payload", payload), **options)

    def hear(self, kind, timeout=None):
        """The body of the next sharing frame, which must be of this kind."""
        self._wait_until(lambda: self._heard, kind, timeout)
        heard, body = self._heard.pop(0)
        require(heard == kind, f"{heard} came where {kind} was due")
        return body

    def has_heard(self):
        return bool(self._heard)

    def idle(self, seconds):
        """Does nothing but listen."""
        deadline = time.monotonic() + seconds
        while self._take_frame(deadline - time.monotonic()):
            pass

    def cancel(self):
        """As Google's does: the payloads first, then the share. The other side disconnects."""
        for header, offset in self._payloads_under_way():
            control = {"event": Control.CANCELLED, "offset": offset}
            self._write("payload", {"packet": Packet.CONTROL, "header": header, "control": control})
        with contextlib.suppress(Closed, Cancelled):
            self.say("cancel")
            self._wait_until(lambda: False, "the end of a cancelled connection")
        self.close()

    def close(self):
        framing.close(self.channel.stream if self.channel else self.stream)

    def exchange_paired_keys(self):
        self.channel.start()
        time.sleep(self.personality.deaf_for)
        if self.personality.deaf_for:
            require(not self.channel.frames_read, "an encrypted frame came too early")
        self.say("paired_key", {"signed": os.urandom(72), "secret_id_hash": os.urandom(6)})
        self._chatter()
        self.paired_key = self.hear("paired_key")
        self.say("paired_key_result", {"status": UNABLE})
        result = self.hear("paired_key_result")
        require(result.get("status") == UNABLE, f"the paired key's result is {result}")
        self.channel.ping()

    def _exchange_responses(self, keys, *, reads_first=False):
        own = {
            "status": 0,
            "response": 1,
            "os": {"type": self.personality.os},
            "multiplex_bitmask": 0,
            "safe_to_disconnect": self.personality.safe_to_disconnect,
            "keep_alive_timeout_ms": 30_000,
        }
        if reads_first:
            self.response = self._read_plain("response")
        self._write_plain("response", self._alter("connection_response", own))
        self.response = self.response or self._read_plain("response")
        rules.check_response(self.personality, self.response)
        self.channel = Channel(self.stream, keys, self.personality)

    @property
    def _disconnects_safely(self):
        return self.personality.safe_to_disconnect and self.response.get("safe_to_disconnect")

    def disconnect(self):
        with contextlib.suppress(Closed):
            self._write("disconnection", {"request": bool(self._disconnects_safely), "ack": False})
            if self._disconnects_safely:
                self._wait_until(lambda: False, "the answer to a safe disconnection")
        self.close()

    def _chatter(self):
        if self.personality.sends_unknown_frames:
            self._write("upgrade_retry", {"mediums": [5], "is_request": True})
            self._write("future", {"anything": b"new"})
            self.say("future", {"anything": b"new"})

    def _alter(self, name, message):
        return self._alterations.get(name, lambda same: same)(message)

    def _write_plain(self, kind, body):
        framing.write(self.stream, OFFLINE.encode(kind, body))

    def _read_plain(self, kind):
        data = framing.read(self.stream)
        if kind == "response" and is_alert(data):
            raise Closed("an alert")
        read, body = OFFLINE.decode(data)
        require(read == kind, f"{read} came where {kind} was due")
        return body

    def _write(self, kind, body, **options):
        try:
            self.channel.write(kind, body, **options)
        except Closed:
            # What it said before it left is the better reason.
            self.idle(1)
            raise

    def _wait_until(self, condition, what, timeout=None):
        deadline = time.monotonic() + (timeout or self.personality.patience)
        while not condition():
            if not self._take_frame(deadline - time.monotonic()):
                raise Violation(f"{what} never came")

    def _take_frame(self, timeout):
        if not (frame := self.channel.read(timeout)):
            return False
        kind, body = frame
        if kind == "payload":
            rules.check_payload(self.personality, body)
            if body["packet"] == Packet.DATA:
                self._on_chunk(body["header"], body["chunk"])
            elif body.get("control", {}).get("event") == Control.CANCELLED:
                raise Cancelled("a payload")
        elif kind == "disconnection":
            self.disconnection = body
            self._on_disconnection()
            raise Closed("a Disconnection")
        return True

    def _on_disconnection(self):
        asked = self.disconnection.get("request") and not self.disconnection.get("ack")
        if asked and self._disconnects_safely:
            with contextlib.suppress(Closed):
                self.channel.write("disconnection", {"request": True, "ack": True})

    def _on_chunk(self, header, chunk):
        require(header["id"] not in self._finished, "a payload's id is used again")
        first, data = self._partial.setdefault(header["id"], (header, bytearray()))
        require(chunk["offset"] == len(data), "a chunk is out of order")
        data += chunk.get("body", b"")
        if chunk["flags"] & LAST_CHUNK:
            require(len(data) == first["size"], "a payload is not of its announced size")
            del self._partial[header["id"]]
            self._finished.add(header["id"])
            self._on_payload(first, bytes(data))

    def _on_payload(self, header, data):
        require(header.get("type") == Payload.BYTES, "a file came that was not accepted")
        kind, body = SHARING.decode(data)
        if kind == "cancel":
            raise Cancelled("the share")
        if kind not in (None, "certificates", "progress", "future"):
            self._heard.append((kind, body))

    def _payloads_under_way(self):
        return [(header, len(data)) for header, data in self._partial.values()]


def new_payload_id():
    """Half of Android's are negative."""
    return random.randrange(-(2**63), 2**63) | 1
