#!/usr/bin/env python3
"""An MS-WFDAA peer, written from the specification alone: it forms a group and swaps a text."""

import argparse
import contextlib
import hashlib
import socket
import struct
import threading
from ipaddress import IPv4Address

import stream
import verdict
import wfdaa_codec as codec
from supplicant import Supplicant, random_link_local
from verdict import log, require

ROLES = {"peer": codec.PEER, "host": codec.HOST, "client": codec.CLIENT}
# wpa_supplicant cannot put the connection element in M7 and M8, so it goes by UDP.
ELEMENT_PORT, ALL_NODES, INTERVAL = 21770, "ff02::1", 0.1


def parse_options(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--app", required=True, metavar="ID")
    add("--role", choices=ROLES, default="peer")
    add("--version", type=int, choices=[1, 2], default=2)
    add("--intent", type=lambda text: int(text, 0), default=500)
    add("--call", action="store_true", help="start the group")
    add("--any-role", action="store_true", help="call a device whatever its role")
    add("--ipv4", type=IPv4Address)
    add("--send", required=True, metavar="TEXT")
    add("--timeout", type=float, default=80)
    options = parser.parse_args(arguments)
    if options.version == 1 and options.role != "peer":
        parser.error("version 1 has only the peer role")
    options.call |= options.any_role
    return options


def form_group(supplicant, own, options):
    heard = {}

    def wanted(device):
        if device not in heard:
            for extension in supplicant.vendor_extensions(device):
                if advertisement := codec.Advertisement.read(extension):
                    log(f"received advertisement of {device}: {extension.hex()}")
                    heard[device] = advertisement
        remote = heard.get(device)
        if not remote or remote.peer_id != own.peer_id:
            log(f"ignored {device}: {'another app' if remote else 'no advertisement yet'}")
            return False
        if options.any_role or remote.role == codec.COMPLEMENT[own.role]:
            return True
        require(options.call, f"{device} called, although its role is {remote.role}")
        log(f"ignored {device}: its role is {remote.role}")
        return False

    return supplicant.form_group(wanted, options.call)


@contextlib.contextmanager
def announcing(udp, element, source, index):
    done = threading.Event()
    origin = [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, source.packed + struct.pack("I", index))]

    def repeat():
        while not done.is_set():
            # The link may not carry packets yet.
            with contextlib.suppress(OSError):
                udp.sendmsg([element], origin, 0, (ALL_NODES, ELEMENT_PORT, 0, index))
            done.wait(INTERVAL)

    log(f"sending connection element: {element.hex()}")
    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def await_element(udp, index):
    while True:
        element, sender = udp.recvfrom(2048)
        if sender[3] == index:
            log(f"received connection element: {element.hex()}")
            return codec.Connection.read(element)
        log(f"ignored a datagram from {sender[0]}, outside the group")


def connect(udp, group, own_device, options):
    link_local, index = random_link_local(), socket.if_nametoindex(group.interface)
    group.add_address(link_local)
    if options.ipv4:
        group.add_address(options.ipv4)
    address = options.ipv4 or link_local
    family, where = stream.endpoint(address, 0, group.interface)
    header = codec.accept_header(group.psk)
    with socket.create_server(where, family=family) as listener:
        own = codec.Connection(address, listener.getsockname()[1], options.intent)
        with announcing(udp, own.encode(), link_local, index):
            remote = await_element(udp, index)
            # 3.2.5: the client has the lower intent, or else the larger MAC address.
            if (own.intent, group.device) < (remote.intent, own_device):
                connection = stream.dial([remote.address], remote.port, group.interface, link_local)
                stream.offer_header(connection, header)
                return connection, "client"
            connection = stream.first_to_speak(listener)
            stream.echo_header(connection, stream.read_exactly(connection, len(header)), [header])
            return connection, "server"


def peer(options, cleanup):
    # Bound before the group exists, so that the other side's first datagram is kept.
    udp = cleanup.enter_context(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM))
    udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    udp.bind(("::", ELEMENT_PORT))
    supplicant = Supplicant()
    cleanup.callback(supplicant.close)
    peer_id = hashlib.sha256(options.app.encode()).digest()
    name = socket.gethostname().encode()
    own = codec.Advertisement(peer_id, name, ROLES[options.role], options.version)
    supplicant.advertise(own.encode())
    log(f"advertising: {own.encode().hex()}")
    supplicant.search()
    verdict.say("ready")
    group = form_group(supplicant, own, options)
    connection, role = connect(udp, group, supplicant.address, options)
    stream.converse(connection, role, options.send)


if __name__ == "__main__":
    verdict.run(peer, parse_options())
