"""The scripted phone on a host of the test network, and what tests ask of the node beside it."""

import contextlib
import select
import socket

from harness.quick_share import mdns
from harness.quick_share.endpoint import Endpoint
from harness.quick_share.messages import Status
from harness.quick_share.receiver import Receiver
from harness.quick_share.sender import Sender
from harness.waiting import TIMEOUT, wait_for

PORT = 21772


class Phone(contextlib.ExitStack):
    """Closing it ends its announcements and connections."""

    def __init__(self, interface, personality, name=None):
        super().__init__()
        self.host, self.address = interface.host, interface.ipv4
        self.personality, self.name = personality, name or personality.name
        self.listener = self.enter_context(self.host.call(socket.create_server, (self.address, 0)))
        self.listener.settimeout(TIMEOUT)
        self.port = self.listener.getsockname()[1]

    @property
    def target(self):
        """The arguments with which `send` reaches it unannounced."""
        return ["--via", "quick-share", "--to", f"{self.address}:{self.port}"]

    def announce(self, endpoint=None):
        info = bytes(endpoint or Endpoint(self.name, self.personality.device_type))
        udp = self.host.call(mdns.join, self.address)
        announcement = mdns.Announcement(udp, info, self.address, self.port)
        self.callback(announcement.close)
        return announcement

    def look(self, seconds):
        with self.host.call(mdns.join, self.address) as udp:
            yield from mdns.look(udp, seconds)

    def find(self, name):
        found = next((it for it in self.look(TIMEOUT) if it.endpoint.name == name), None)
        assert found, f"{name} is not announced"
        return found

    def connect(self, node):
        def attempt():
            with contextlib.suppress(ConnectionRefusedError):
                there, here = (node.interface.ipv4, PORT), (self.address, 0)
                return self.host.call(socket.create_connection, there, TIMEOUT, here)

        return self.enter_context(wait_for(attempt, "the node's Quick Share port"))

    def sender(self, node, **options):
        options = {"endpoint": Endpoint(self.name, self.personality.device_type)} | options
        return self.enter_context(Sender(self.connect(node), self.personality, **options))

    def accepted(self, node, *attachments, **options):
        """A sender whose offer the node's user has accepted."""
        sender = self.sender(node, **options).open().offer(*attachments)
        sender.transfer = offer_from(node, sender)["id"]
        node.call("answer_offer", id=sender.transfer, accept=True)
        assert sender.hear_answer() == Status.ACCEPT
        return sender

    def was_called(self):
        return bool(select.select([self.listener], [], [], 0)[0])

    def receiver(self, **options):
        """Waits for the next connection."""
        return self.enter_context(Receiver(self.listener.accept()[0], self.personality, **options))


def offer_from(node, sender):
    """The waiting offer that shows this sender's PIN."""

    def shown():
        waiting = (it for it in node.transfers() if it["stage"]["kind"] == "offered")
        return next((it for it in waiting if it["pin"] == sender.pin), None)

    return wait_for(shown, f"an offer with the PIN {sender.pin}")


def nearby(node):
    """The peers. A node looks for phones only for a `peers` that waits."""
    return node.json("peers", "--wait", "0.1")["peers"]


def sees(node, phone, **keys):
    nearby(node)
    return node.sees(phone, links=["quick-share"], **keys)


def outcome(node, transfer):
    """Waits for the end of a transfer, and names it."""
    return node.call("settled", id=transfer)["stage"]["kind"]


def listens(node):
    return f":{PORT} " in node.host.run("ss", "-Hltn")
