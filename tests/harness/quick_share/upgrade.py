"""The joining side of a bandwidth upgrade, after google/nearby's `bwu_manager.cc`."""

import contextlib
import queue
import threading

from . import framing, rules
from .errors import Closed, Violation, require
from .messages import OFFLINE, Event


class Upgrade:
    """Works on a thread of its own, so payloads flow on the old stream while `join` runs.

    `join(path)` gets a dictionary with `medium` and one of `lan`, `hotspot` and `direct`. It
    returns a connected stream, or None to have UPGRADE_FAILURE sent.
    """

    def __init__(self, channel, personality, endpoint_id, join):
        self._channel, self._personality = channel, personality
        self._endpoint_id, self._join = endpoint_id, join
        # Every path that was offered, and the one that is now in use.
        self.offered, self.path = [], None
        self.done = threading.Event()
        self._events, self._worker = queue.SimpleQueue(), None
        channel.on_upgrade = self._on_frame

    def request(self, mediums):
        """Samsung offers no path until it is asked, so a sender that knows this asks."""
        wish = {"mediums": list(mediums), "metadata": {"supports_5_ghz": True}}
        path = {"medium": mediums[0], "request": wish}
        self._channel.write("upgrade", {"event": Event.REQUEST, "path": path})

    def _on_frame(self, frame):
        event = frame.get("event")
        if event == Event.AVAILABLE:
            require(not self._worker, "a path was offered during an upgrade")
            rules.check_path(frame.get("path", {}))
            self.offered.append(frame["path"])
            self._worker = threading.Thread(target=self._run, args=[frame["path"]], daemon=True)
            self._worker.start()
        elif event in (Event.LAST_WRITE, Event.SAFE_TO_CLOSE) and (worker := self._worker):
            self._events.put(event)
            if event == Event.SAFE_TO_CLOSE:
                # The next encrypted frame is on the new stream.
                worker.join()

    def _run(self, path):
        try:
            if stream := self._connect(path):
                self._leave_old_stream()
                self._worker, self.path = None, path
                self._channel.resume(stream)
                self.done.set()
            else:
                self._worker = None
                self._channel.write("upgrade", {"event": Event.FAILURE, "path": path})
        except Exception as error:
            self._channel.fail(error)

    def _connect(self, path):
        if not (stream := self._join(path)):
            return None
        stream.settimeout(self._personality.silence)
        hello = {"event": Event.INTRODUCTION, "introduction": {"endpoint_id": self._endpoint_id}}
        try:
            framing.write(stream, OFFLINE.encode("upgrade", hello))
            if path.get("supports_ack"):
                kind, answer = OFFLINE.decode(framing.read(stream))
                require((kind, answer.get("event")) == ("upgrade", Event.ACK), "the ack was due")
        except Closed:
            framing.close(stream)
            return None
        return stream

    def _leave_old_stream(self):
        old = self._channel.stream
        self._channel.pause_after("upgrade", {"event": Event.LAST_WRITE})
        self._expect(Event.LAST_WRITE)
        self._channel.write("upgrade", {"event": Event.SAFE_TO_CLOSE}, despite_pause=True)
        self._expect(Event.SAFE_TO_CLOSE)
        # In plaintext, so that the sequence numbers do not depend on whether it is read.
        with contextlib.suppress(Closed):
            framing.write(old, OFFLINE.encode("disconnection", {"request": False, "ack": False}))
            require(_is_disconnection(framing.read(old)), "a plaintext Disconnection was due")
        framing.close(old)

    def _expect(self, event):
        try:
            require(self._events.get(timeout=self._personality.silence) == event, f"{event!r} due")
        except queue.Empty:
            raise Violation(f"{event!r} never came") from None


def _is_disconnection(data):
    with contextlib.suppress(ValueError):
        return OFFLINE.decode(data)[0] == "disconnection"
