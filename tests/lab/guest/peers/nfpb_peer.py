#!/usr/bin/env python3
"""An MS-NFPB peer, written from the specification alone: it taps, connects and swaps a text."""

import argparse
import os
import select

import nfpb_codec as codec
import nfpb_media as media
import snep
import stream
import verdict
from nfc_link import Link
from nfpb_noise import misbehave
from nfpb_service import Service

ROLES = {"peer": None, "host": codec.HOST, "client": codec.CLIENT}
FORCED_IDS = {"low": bytes(7) + b"\x01", "high": b"\xff" * 7 + b"\xfe"}
# Ids are channels too, so a forced factory id must differ from a forced source id.
FORCED_SOURCES = {"low": bytes(6) + b"\x01\x01", "high": b"\xff" * 6 + b"\xfe\xfe"}


def app_info(text):
    platform, app = text.encode().split(b"/", 1)
    return platform, app


def parse_options(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--reader", type=int, required=True)
    add("--app", type=app_info, metavar="PLATFORM/ID")
    add("--alternate", type=app_info, action="append", default=[], metavar="PLATFORM/ID")
    add("--role", choices=ROLES, default="peer")
    add("--preference", type=lambda text: int(text, 0), default=0x1000)
    add("--factory-id", choices=[*FORCED_IDS, "random"], default="random")
    add("--source-id", choices=[*FORCED_SOURCES, "random"], default="random")
    add("--launch", action="store_true", help="set the L flag")
    add("--launched", action="store_true", help="have no factory until the L flag asks for one")
    add("--mode", choices=["initiator", "target"], default="initiator")
    add("--over", choices=["ip", "direct", "bluetooth"], default="ip")
    add("--bluetooth-address")
    add("--long-header", action="store_true", help="send the accept header of example 4.7")
    add("--noise", action="store_true", help="mix in what a receiver has to ignore")
    add("--misbehave", choices=["oversized", "stall", "garbage", "part"])
    add("--send", metavar="TEXT")
    add("--timeout", type=float, default=80)
    options = parser.parse_args(arguments)
    if not options.misbehave and (not options.app or options.send is None):
        parser.error("an exchange needs --app and --send")
    if options.over == "bluetooth" and not options.bluetooth_address:
        parser.error("--over bluetooth needs --bluetooth-address")
    return options


def open_medium(options):
    if options.over == "bluetooth":
        return media.Bluetooth(options.bluetooth_address)
    return media.Direct() if options.over == "direct" else media.Network()


def tap(options, cleanup):
    link = Link(options.reader, options.mode, snep.SERVICE)
    cleanup.callback(link.close)
    transport = snep.Transport(link)
    link.poll()
    verdict.say("ready")
    link.await_tap()
    return transport


def connect(service, medium, long_header):
    """3.1.5.9"""
    session = service.session
    medium.join(service.remote_addresses, service.oob_role)
    if session.role == "client":
        connection = medium.dial(service.remote_addresses, session)
        kind = medium.connection_type(connection)
        stream.offer_header(connection, codec.accept_header(session.identifier, kind, long_header))
        return connection
    connection = stream.first_to_speak(medium.listener)
    kind = medium.connection_type(connection)
    header = stream.read_exactly(connection, 12)
    # A client sends nothing else before the echo, so more bytes mean the header of 4.7.
    if not any(header[8:]) and select.select([connection], [], [], 0.3)[0]:
        header += stream.read_exactly(connection, 4)
    allowed = [codec.accept_header(session.identifier, kind, long) for long in (False, True)]
    stream.echo_header(connection, header, allowed)
    return connection


def peer(options, cleanup):
    source = FORCED_SOURCES.get(options.source_id) or os.urandom(8)
    if options.misbehave:
        connection = cleanup.enter_context(tap(options, cleanup).link.connect())
        verdict.say(misbehave(options.misbehave, connection, source))
        return
    medium = open_medium(options)
    cleanup.callback(medium.close)
    factory = codec.Factory(
        FORCED_IDS.get(options.factory_id) or os.urandom(8),
        options.preference,
        options.launch,
        [options.app, *options.alternate],
        ROLES[options.role],
    )
    service = Service(source, factory, medium, options.launched, options.noise)
    transport = tap(options, cleanup)
    transport.start_client()
    service.exchange(transport)
    connection = connect(service, medium, options.long_header)
    stream.converse(connection, service.session.role, options.send)
    service.check_late_messages()


if __name__ == "__main__":
    verdict.run(peer, parse_options())
