"""The phone as the receiver, which is the server."""

import contextlib
import math
import posixpath
import time

from . import rules
from .endpoint import Endpoint
from .errors import Closed, Violation, require
from .messages import Payload, Status
from .session import Session


class Receiver(Session):
    """`receive` takes all the steps. `files` and `texts` stay empty until `finish` has passed."""

    def __init__(self, stream, personality, **options):
        super().__init__(stream, personality, **options)
        self.endpoint = self.introduction = None
        # Contents and dates by path, and pairs of a type and a text.
        self.files, self.modified_ms, self.texts = {}, {}, []
        self._awaited, self._arrived = {}, []

    @property
    def bytes_received(self):
        whole = (data for _, _, data in self._arrived)
        return sum(map(len, whole)) + sum(offset for _, offset in self._payloads_under_way())

    def receive(self):
        self.open().hear_offer()
        self.respond(Status.ACCEPT)
        self.collect()
        return self.finish()

    def open(self):
        self.shake_hands()
        self.exchange_paired_keys()
        return self

    def shake_hands(self):
        request = self._read_plain("request")
        rules.check_request(self.personality, request)
        self.endpoint = Endpoint.parse(request["endpoint_info"])
        # A sender that waits for the receiver's response deadlocks with a real one.
        self._exchange_responses(self._handshake.as_server(), reads_first=True)

    def hear_offer(self):
        self.introduction = self.hear("introduction")
        rules.check_introduction(self.personality, self.introduction)
        if not rules.is_supported(self.introduction):
            self.respond(Status.UNSUPPORTED)
            raise Violation("the offer has something empty")
        self._chatter()
        return self

    def respond(self, status):
        self.idle(0)
        begun = (header.get("type") for header, _ in self._payloads_under_way())
        require(Payload.FILE not in begun, "data came before the answer")
        if status == Status.ACCEPT:
            self._awaited = {it["payload_id"]: it for it in rules.attachments(self.introduction)}
        self.say("response", {"status": status})

    def collect(self, until=math.inf):
        """Takes every payload, or stops once `bytes_received` has reached `until`."""
        while self._awaited and (until == math.inf or self.bytes_received < until):
            require(self._take_frame(self.personality.silence), "the data has stopped")

    def finish(self):
        require(not self._awaited, "there is more to collect")
        if self.personality.needs_safe_disconnection:
            with contextlib.suppress(Closed):
                self._wait_until(lambda: False, "the safe disconnection")
            require((self.disconnection or {}).get("request"), "it left without asking")
            self.close()
        else:
            try:
                self.idle(self.personality.saves_for)
            except Closed:
                require(self._disconnects_safely, "it disconnected before the receiver")
            self.disconnect()
        for entry, header, data in self._arrived:
            if header["type"] == Payload.FILE:
                path = posixpath.join(entry.get("folder", ""), entry["name"])
                self.files[path], self.modified_ms[path] = data, header.get("modified_ms")
            else:
                self.texts.append((entry.get("type"), data.decode()))
        return self

    def _on_disconnection(self):
        if self.personality.needs_safe_disconnection and self._arrived and not self._awaited:
            time.sleep(self.personality.saves_for)
            require(not self.channel.end, "it did not wait for the ack of its disconnection")
        super()._on_disconnection()

    def _on_payload(self, header, data):
        if not (entry := self._awaited.pop(header["id"], None)):
            super()._on_payload(header, data)
            return
        require(entry.get("size", len(data)) == len(data), "a payload is not of its offered size")
        is_file = entry in self.introduction.get("files", [])
        require(is_file == (header.get("type") == Payload.FILE), "a payload is of the wrong type")
        for key in ("name", "folder"):
            require(header.get(key, "") == entry.get(key, ""), f"a {key} is not as offered")
        self._arrived.append((entry, header, data))
