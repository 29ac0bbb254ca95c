"""The NfpService of MS-NFPB 3.1, for one link and one application."""

import os
import queue
import time
from dataclasses import dataclass

import ndef
import nfpb_codec as codec
import nfpb_noise as noise
import p256
from fields import Fields
from verdict import Failure, Malformed, expect, log, require

PROTOCOL_TIMER = 60  # 3.1.2: the longest allowed
AFTER_LOSS = 3


class Ignored(Exception):
    """The other side may send this message, and it leads to nothing."""


@dataclass
class Session:
    role: str
    identifier: bytes
    ready: bool = False
    tcp_port: int = 0
    rfcomm_port: int = 0


class Service:
    def __init__(self, source, factory, medium, launched=False, noisy=False):
        self.source, self.factory, self.medium = source, factory, medium
        self.running, self.noisy = not launched, noisy
        self.private_key, self.public_key = p256.key_pair()
        self.transport = self.session = self.oob_role = None
        self.remote_source = self.remote_factory = self.remote_addresses = None
        self.described = self.remote_described = self.oob_ready = False
        self.subscriptions = {
            codec.DESCRIPTOR_CHANNEL: self.on_descriptor,
            codec.channel(source): self.on_activation,
        }

    def exchange(self, transport):
        """Runs until both the OOB connector and the session are Ready."""
        self.transport = transport
        if self.noisy:
            transport.send("a long publication", noise.long_publication())
        if self.running:
            self.describe()
        deadline = time.monotonic() + PROTOCOL_TIMER
        while not (self.oob_ready and self.session and self.session.ready):
            try:
                kind, value = transport.events.get(timeout=max(0, deadline - time.monotonic()))
            except queue.Empty:
                raise Failure(f"incomplete: OOB ready {self.oob_ready}, {self.session}") from None
            if kind == "lost":
                deadline = min(deadline, time.monotonic() + AFTER_LOSS)
            self.on_event(kind, value)

    def check_late_messages(self):
        while not self.transport.events.empty():
            self.on_event(*self.transport.events.get())

    def on_event(self, kind, value):
        if kind == "failed":
            raise value
        if kind == "lost":
            log(f"link lost: {value}")
        elif kind == "received":
            self.on_message(value)
        elif value == "OOB ACK":
            self.oob_ready = True
        elif value == "session ACK":
            self.session.ready = True

    def on_message(self, message):
        try:
            subtype, payload = ndef.as_publication(message) or (None, message)
            handler = self.subscriptions.get(subtype)
            if not handler:
                raise Ignored(f"no subscription to {subtype}")
            log(f"received {handler.__name__.removeprefix('on_')}: {payload.hex()}")
            handler(payload)
        except (Ignored, Malformed) as reason:
            log(f"ignored ({reason}): {message.hex()}")
            expect(isinstance(reason, Ignored), str(reason))

    def publish(self, name, subtype, payload):
        if self.noisy:
            for foreign in noise.foreign_messages():
                self.transport.send(*foreign)
        self.transport.send(name, ndef.publication(subtype, payload))

    def describe(self):
        if not self.described:
            self.described = True
            services = [noise.UNKNOWN_SERVICE] if self.noisy else []
            services += [codec.OOB_CONNECTOR, codec.PEER_FACTORY]
            message = codec.descriptor(self.source, services)
            self.publish("descriptor", codec.DESCRIPTOR_CHANNEL, message)

    def note_source(self, source):
        require(self.remote_source in (None, source), "the SourceID changed")
        self.remote_source = source

    def on_descriptor(self, message):
        """3.1.5.1, 3.1.5.2 and 3.1.5.5"""
        source, services = codec.read_descriptor(message)
        require(not self.remote_described, "a second descriptor on one link")
        self.remote_described = True
        self.note_source(source)
        for service in codec.OOB_CONNECTOR, codec.PEER_FACTORY:
            entry = services.get(service)
            expect(entry == codec.PLAIN_VERSION_1, f"3.1.3: service {service.hex()} is {entry}")
        self.describe()
        reply = codec.channel(source)
        if self.noisy:
            for name, payload in noise.foreign_activations(self.source, self.factory.apps[0][0]):
                self.transport.send(name, ndef.publication(reply, payload))
        if codec.OOB_CONNECTOR not in services:
            return
        if source < self.source:
            self.oob_role, connector = "connector", os.urandom(8)
            self.subscriptions[codec.channel(connector)] = self.on_oob_ack
            message = codec.activation_header(self.source, codec.OOB_CONNECTOR) + connector
            message += self.medium.addresses().encode(codec.CONNECT_BLOB)
            self.publish("OOB activation", reply, message)
        if codec.PEER_FACTORY in services and self.running:
            self.subscriptions[codec.channel(self.factory.identifier)] = self.on_session_activation
            self.publish("factory activation", reply, self.factory.encode(self.source))

    def on_activation(self, message):
        source, service, body = codec.read_activation_header(message)
        self.note_source(source)
        if service == codec.OOB_CONNECTOR:
            self.on_oob_activation(body)
        elif service in (codec.PEER_FACTORY, codec.ROLE_FACTORY):
            self.on_factory_activation(codec.Factory.read(body, service))
        else:
            raise Ignored("an unknown service")

    def on_oob_activation(self, body):
        """3.1.5.3"""
        require(self.remote_source > self.source, "3.1.5.2: the lower SourceID activated OOB")
        fields = Fields(body)
        reply = codec.channel(fields.take(8))
        self.remote_addresses = codec.Addresses.read(fields.rest, codec.CONNECT_BLOB)
        self.oob_role, self.oob_ready = "listener", False
        self.publish("OOB ACK", reply, self.medium.addresses().encode(codec.LISTEN_BLOB))

    def on_oob_ack(self, message):
        """3.1.5.4"""
        if self.oob_ready:
            raise Ignored("not waiting for an OOB ACK")
        self.remote_addresses = codec.Addresses.read(message, codec.LISTEN_BLOB)
        self.oob_ready = True

    def on_factory_activation(self, remote):
        """3.1.5.6"""
        own = self.factory
        if own.apps[0] not in remote.apps:
            raise Ignored("another app")
        self.remote_factory = remote
        # In 4.5 a launched app answers although its factory's id is the lower one.
        if not self.running and not remote.launch:
            raise Ignored("no factory, and no L flag")
        if self.running and (reason := reason_to_abort(own, remote)):
            raise Ignored(reason)
        if self.session:
            raise Ignored("there is a session")
        if remote.role and codec.COMPATIBLE[remote.role] != (own.role or codec.PEER):
            raise Ignored("an incompatible role")
        self.session = Session("client", os.urandom(8))
        self.subscriptions[codec.channel(self.session.identifier)] = self.on_session_ack
        role = codec.COMPATIBLE.get(remote.role)
        message = codec.session_activation(
            self.source, own.identifier, self.session.identifier, self.public_key, role
        )
        self.publish("session activation", codec.channel(remote.identifier), message)

    def on_session_activation(self, message):
        """3.1.5.7"""
        source, factory, session, key, role = codec.read_session_activation(message)
        self.note_source(source)
        own, remote = self.factory, self.remote_factory
        # Where the rules stop both sides, one has to break them or there is no session.
        if remote and remote.identifier == factory and not reason_to_abort(own, remote):
            reason = reason_to_abort(remote, own)
            require(not reason, f"3.1.5.6: the other side had to abort, as {reason}")
        if own.role and role:
            require(role == bytes([codec.COMPATIBLE[own.role]]), f"the role is {role.hex()}")
        if self.session:
            raise Ignored("there is a session")
        self.session = Session("server", session)
        message = codec.session_ack(self.public_key, self.medium.tcp_port, self.medium.rfcomm_port)
        self.publish("session ACK", codec.channel(session), message)
        self.derive_key(key)

    def on_session_ack(self, message):
        """3.1.5.8"""
        if self.session.ready:
            raise Ignored("not waiting for a session ACK")
        key, self.session.tcp_port, self.session.rfcomm_port = codec.read_session_ack(message)
        self.session.ready = True
        self.derive_key(key)

    def derive_key(self, remote_key):
        log(f"shared key {p256.shared_key(self.private_key, remote_key).hex()}")


def reason_to_abort(receiver, sender):
    """3.1.5.6 states two separate rules: the ids count even when the preferences differ."""
    if sender.preference > receiver.preference:
        return "the received ClientPreference is greater"
    if sender.identifier > receiver.identifier:
        return "the received ReplyChannelID is greater"
    return None
