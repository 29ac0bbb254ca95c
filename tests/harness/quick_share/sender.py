"""The phone as the sender, which is the client."""

import contextlib
import math
import random

from .endpoint import Endpoint, new_id
from .errors import Closed, require
from .messages import Medium, Payload, Status
from .session import Session
from .upgrade import Upgrade


class Sender(Session):
    """`send` takes all the steps. For `join`, see `Upgrade`; with none, every upgrade fails."""

    def __init__(
        self,
        stream,
        personality,
        *,
        endpoint=None,
        mediums=(Medium.LAN,),
        medium_metadata=None,
        join=lambda path: None,
        asks_for_upgrade=False,
        **options,
    ):
        super().__init__(stream, personality, **options)
        self.endpoint_id = new_id()
        self.endpoint = endpoint or Endpoint(personality.name, personality.device_type)
        self.upgrade = self.status = None
        self.bytes_sent = 0
        self._mediums, self._medium_metadata = mediums, medium_metadata
        self._join, self._asks_for_upgrade = join, asks_for_upgrade
        # The attachments that have not gone whole, each with its offset.
        self._unsent = []

    def send(self, *attachments):
        """Returns the receiver's answer."""
        self.open().offer(*attachments)
        if self.hear_answer() == Status.ACCEPT:
            self.deliver()
            self.finish()
        return self.status

    def open(self):
        self.shake_hands()
        self.exchange_paired_keys()
        if self._asks_for_upgrade:
            self.upgrade.request(self._mediums)
        return self

    def request(self):
        request = {
            "endpoint_id": self.endpoint_id,
            "endpoint_name": bytes(self.endpoint),
            "nonce": random.randrange(-(2**31), 2**31),
            "mediums": list(self._mediums),
            "endpoint_info": bytes(self.endpoint),
            "medium_metadata": self._medium_metadata or {"supports_5_ghz": True},
            "keep_alive_interval_ms": int(self.personality.keep_alive * 1000),
            "keep_alive_timeout_ms": 30_000,
        }
        self._write_plain("request", self._alter("request", request))

    def shake_hands(self):
        self.request()
        self._exchange_responses(self._handshake.as_client())
        self.upgrade = Upgrade(self.channel, self.personality, self.endpoint_id, self._join)

    def offer(self, *attachments):
        introduction = {"use_case": 1}
        for each in attachments:
            introduction.setdefault(each.listed_under, []).append(each.entry)
        self._unsent = [[each, 0] for each in attachments]
        if self.personality.sends_extra_sharing_frames:
            self.say("certificates", {"certificates": [{"secret_id": bytes(32)}]})
        self.say("introduction", introduction)
        if self.personality.sends_extra_sharing_frames:
            self.say("response", {"status": Status.ACCEPT})
        self._chatter()
        return self

    def hear_answer(self, timeout=None):
        self.status = Status(self.hear("response", timeout or self.personality.consent)["status"])
        return self.status

    def deliver(self, until=math.inf):
        """Sends what is left, or stops once `bytes_sent` has reached `until`."""
        if self.personality.sends_extra_sharing_frames:
            self.say("progress", {"start_transfer": True})
        self._chatter()
        while self._unsent and self.bytes_sent < until:
            self.idle(0)
            self._send_next_chunk()

    def finish(self):
        require(not self._unsent, "there is more to deliver")
        if self._disconnects_safely:
            self.disconnect()
            return
        with contextlib.suppress(Closed):
            self._wait_until(lambda: False, "the receiver's close")
        self.close()

    def _send_next_chunk(self):
        attachment, offset = self._unsent[0]
        header, content = attachment.header, attachment.content
        step = self.personality.chunk_size if header["type"] == Payload.FILE else len(content)
        body = content[offset : offset + step]
        whole = offset + len(body) == len(content)
        flagged = whole and (self.personality.flags_its_last_data or not body)
        self.send_chunk(header, offset, body, last=flagged)
        if whole and not flagged:
            self.send_chunk(header, len(content), last=True)
        self.bytes_sent += len(body)
        self._unsent[0][1] += len(body)
        if whole:
            self._unsent.pop(0)

    def _payloads_under_way(self):
        return [(attachment.header, offset) for attachment, offset in self._unsent if offset]
