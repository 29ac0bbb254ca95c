"""The encrypted part of a connection: its reader, its keep-alives, and a change of stream."""

import contextlib
import itertools
import queue
import random
import threading

from . import framing
from .errors import Closed, Violation, require
from .messages import OFFLINE


class Channel:
    def __init__(self, stream, keys, personality):
        self.stream, self.keys, self._personality = stream, keys, personality
        # Takes the bandwidth upgrade's frames, on the reader's thread.
        self.on_upgrade = lambda _: None
        # While muted, it neither sends keep-alives nor answers them.
        self.muted = False
        self.frames_read = self.keep_alives_read = 0
        # Why reading has ended.
        self.end = None
        self._ended = threading.Event()
        self._inbox, self._acks = queue.SimpleQueue(), queue.SimpleQueue()
        self._sequence = itertools.count(random.randrange(1, 1000))
        self._writing, self._paused = threading.Condition(), False

    def start(self):
        for job in (self._read_all, self._keep_alive):
            threading.Thread(target=job, daemon=True).start()

    def write(self, kind, body, *, mangle=lambda sealed: [sealed], despite_pause=False):
        """`mangle` turns the sealed frame into the list of those that are really written."""
        with self._writing:
            self._writing.wait_for(lambda: despite_pause or not self._paused)
            for sealed in mangle(self.keys.sending.seal(OFFLINE.encode(kind, body))):
                framing.write(self.stream, sealed)

    def read(self, timeout):
        """The next frame's kind and body, or None after `timeout`. At the end, raises `end`."""
        try:
            frame = self._inbox.get(timeout=max(timeout, 0))
        except queue.Empty:
            return None
        if frame is None:
            self._inbox.put(None)
            raise self.end
        return frame

    def ping(self):
        sequence = next(self._sequence)
        self.write("keep_alive", {"ack": False, "sequence": sequence})
        with contextlib.suppress(queue.Empty):
            while (acked := self._acks.get(timeout=self._personality.patience)) != sequence:
                if isinstance(acked, Exception):
                    raise acked
            return
        raise Violation("a keep-alive was not answered with its number")

    def pause_after(self, kind, body):
        """Writes a frame, and holds back all others until `resume`."""
        with self._writing:
            self.write(kind, body)
            self._paused = True

    def resume(self, stream):
        with self._writing:
            self.stream, self._paused = stream, False
            self._writing.notify_all()

    def fail(self, error):
        if not self._ended.is_set():
            self.end = error
            self._ended.set()
            self._inbox.put(None)
            self._acks.put(error)
        self.resume(self.stream)

    def wait_for_close(self, timeout):
        require(self._ended.wait(timeout), "it keeps the connection open")
        if not isinstance(self.end, Closed):
            raise self.end

    def _read_all(self):
        try:
            while True:
                kind, body = OFFLINE.decode(self.keys.receiving.open(framing.read(self.stream)))
                self.frames_read += 1
                if kind == "keep_alive":
                    self._on_keep_alive(body)
                elif kind == "upgrade":
                    self.on_upgrade(body)
                else:
                    self._inbox.put((kind, body))
        except Exception as error:
            self.fail(error)

    def _on_keep_alive(self, body):
        if body.get("ack"):
            self._acks.put(body.get("sequence"))
            return
        self.keep_alives_read += 1
        # What is still unread may say why the other side has gone.
        with self._writing, contextlib.suppress(Closed):
            if not (self.muted or self._paused):
                self.write("keep_alive", {"ack": True, "sequence": body.get("sequence", 0)})

    def _keep_alive(self):
        with contextlib.suppress(Closed, Violation):
            while not self._ended.wait(self._personality.keep_alive):
                if not self.muted:
                    self.write("keep_alive", {"ack": False, "sequence": next(self._sequence)})
