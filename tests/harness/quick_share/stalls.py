"""Peers that keep one node waiting, all at once, since a timeout lasts up to a minute.

Each scene plays its opening, and returns a function that waits on a thread of its own.
"""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from harness import Device, Network
from harness.quick_share.attachments import File
from harness.quick_share.errors import Cancelled, Closed
from harness.quick_share.messages import Status
from harness.quick_share.personalities import SAMSUNG
from harness.quick_share.phone import Phone, offer_from, outcome
from harness.quick_share.receiver import Receiver

DATA = bytes(range(256)) * 1000
LONGEST = 80
# It waits longer for an answer than the node does.
STRICT = replace(SAMSUNG, consent=LONGEST)


class Stalls(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._threads = self.enter_context(ThreadPoolExecutor(len(SCENES)))
        self.network = Network(folder)
        self.callback(self.network.close)
        self._lan = self.network.lan(ipv6=False)
        self.node = Device(self._lan.join(self.network.host("laptop")).host).serve("--quick-share")
        (self.node.home / "note").write_bytes(DATA)
        with (self.node.home / "film").open("wb") as film:
            film.truncate(100_000_000)
        self._waits = {}

    def begin(self):
        for name, scene in SCENES.items():
            wait = scene(self.node, self.phone(name))
            self._waits[name] = self._threads.submit(_timed, wait, time.monotonic())
        return self

    def phone(self, name):
        interface = self._lan.join(self.network.host(name.replace("_", "-")))
        return self.enter_context(Phone(interface, STRICT))

    def wait(self):
        for waiting in self._waits.values():
            waiting.exception()

    def result(self, name):
        """How the scene ended, and after how many seconds."""
        return self._waits[name].result()


def says_nothing(node, phone):
    return _until_closed(phone.connect(node))


def stops_within_a_frame(node, phone):
    stream = phone.connect(node)
    stream.sendall(b"\0\0\0\x40half")
    return _until_closed(stream)


def stops_after_its_request(node, phone):
    sender = phone.sender(node)
    sender.request()
    return _until_closed(sender.stream)


def offers_nothing(node, phone):
    return _until_dropped(node, phone.sender(node).open())


def stays_after_a_bad_offer(node, phone):
    return _until_hung_up(phone.sender(node).open().offer(File("..", DATA)))


def stays_after_a_bad_chunk(node, phone):
    sender = phone.accepted(node, file := File("a", DATA))
    sender.send_chunk(file.header, 1, b"gap")
    return _until_hung_up(sender)


def goes_silent_while_asked_about(node, phone):
    sender = phone.sender(node).open().offer(File("a", DATA))
    sender.channel.muted = True
    return _until_dropped(node, sender, offer_from(node, sender)["id"])


def is_never_answered(node, phone):
    sender = phone.sender(node).open().offer(File("a", DATA))
    offer_from(node, sender)
    return lambda: sender.hear_answer().name


def goes_silent_within_a_file(node, phone):
    sender = phone.accepted(node, File("a", DATA))
    sender.deliver(until=1)
    sender.channel.muted = True
    return _until_dropped(node, sender, sender.transfer)


def sends_only_keep_alives(node, phone):
    sender = phone.accepted(node, File("a", DATA))
    sender.deliver(until=1)
    return _until_dropped(node, sender, sender.transfer)


def never_shakes_hands(node, phone):
    sending = node.start("--json", "send", "note", *phone.target)
    phone.receiver()
    return lambda: _ending(sending)


def accepts_after_the_keep_alive_timeout(node, phone):
    sending = node.start("--json", "send", "note", *phone.target)
    receiver = phone.receiver().open().hear_offer()

    def wait():
        receiver.idle(STRICT.silence + 5)
        receiver.respond(Status.ACCEPT)
        receiver.collect()
        assert receiver.finish().files == {"note": DATA}
        return _ending(sending)

    return wait


def stops_reading(node, phone):
    sending = node.start("--json", "send", "film", *phone.target)
    stream = _Clogging(phone.listener.accept()[0])
    receiver = phone.enter_context(Receiver(stream, STRICT)).open().hear_offer()
    stream.clogged = True
    receiver.respond(Status.ACCEPT)
    return lambda: _ending(sending)


SCENES = {
    scene.__name__: scene
    for scene in (
        is_never_answered,
        says_nothing,
        stops_within_a_frame,
        stops_after_its_request,
        offers_nothing,
        stays_after_a_bad_offer,
        stays_after_a_bad_chunk,
        goes_silent_while_asked_about,
        goes_silent_within_a_file,
        sends_only_keep_alives,
        never_shakes_hands,
        accepts_after_the_keep_alive_timeout,
        stops_reading,
    )
}


class _Clogging:
    def __init__(self, stream):
        self._stream, self._closed, self.clogged = stream, threading.Event(), False

    def __getattr__(self, name):
        return getattr(self._stream, name)

    def recv(self, count):
        if self.clogged:
            self._closed.wait()
        return self._stream.recv(count)

    def close(self):
        self._stream.close()
        self._closed.set()


def _timed(wait, start):
    return wait(), time.monotonic() - start


def _until_closed(stream):
    def wait():
        stream.settimeout(LONGEST)
        while stream.recv(4096):
            pass
        return "closed"

    return wait


def _until_hung_up(sender):
    def wait():
        sender.channel.wait_for_close(LONGEST)
        return "closed"

    return wait


def _until_dropped(node, sender, transfer=None):
    def wait():
        with contextlib.suppress(Closed, Cancelled):
            sender.idle(LONGEST)
            return "still open"
        return outcome(node, transfer) if transfer else "closed"

    return wait


def _ending(sending):
    return "failed" if sending.wait(None, LONGEST).status else "done"
