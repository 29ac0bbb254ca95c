"""Searching for Wi-Fi Direct devices and forming a group, through wpa_supplicant."""

import codecs
import contextlib
import hashlib
import json
import os
import re
import select
import socket
import subprocess
from dataclasses import dataclass
from ipaddress import IPv6Address
from pathlib import Path

from verdict import Failure, log

CONTROL = "/run/wpa_supplicant/"
BUS_NAME = "fi.w1.wpa_supplicant1"
ADVERTISING_FRAMES = range(4)  # probe request, probe response, and the GO's response and beacon


def random_link_local():
    return IPv6Address(b"\xfe\x80" + bytes(6) + os.urandom(8))


def control_socket(interface):
    made = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    made.bind("")
    made.connect(CONTROL + interface)
    made.settimeout(15)
    return made


def ask(control, command):
    control.send(command.encode())
    reply = control.recv(8192).decode(errors="replace").strip()
    if reply.startswith(("FAIL", "UNKNOWN COMMAND")):
        raise Failure(f"{command}: {reply}")
    return reply


def bus_property(path, interface, name):
    command = ["busctl", "--json=short", "get-property", BUS_NAME, path, interface, name]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        log(f"no {name} of {path}: {result.stderr.strip()}")
        return []
    return json.loads(result.stdout)["data"]


@dataclass
class Group:
    interface: str
    device: str
    psk: bytes

    @classmethod
    def started(cls, event, device):
        if key := re.search(r" psk=([0-9a-f]{64})", event):
            psk = bytes.fromhex(key[1])
        else:
            escaped = re.search(r' ssid="(.*)" freq=', event)[1]
            ssid = codecs.decode(escaped, "unicode_escape").encode("latin-1")
            passphrase = re.search(r' passphrase="(.*)" go_dev_addr=', event)[1]
            psk = hashlib.pbkdf2_hmac("sha1", passphrase.encode(), ssid, 4096, 32)
        return cls(event.split()[1], device, psk)

    def add_address(self, address):
        Path(f"/proc/sys/net/ipv6/conf/{self.interface}/accept_dad").write_text("0")
        words = [f"{address}/64", "nodad"] if address.version == 6 else [f"{address}/16"]
        subprocess.run(["ip", "address", "add", *words, "dev", self.interface], check=True)


class Supplicant:
    def __init__(self):
        self.station = control_socket("wlan0")
        self.p2p, self.events = control_socket("p2p-dev-wlan0"), control_socket("p2p-dev-wlan0")
        self.element = self.bus_paths = None
        self.address = re.search(r"p2p_device_address=(\S+)", ask(self.p2p, "STATUS"))[1]
        ask(self.p2p, "P2P_FLUSH")
        ask(self.events, "ATTACH")

    def advertise(self, element):
        self.element = element.hex()
        for frame in ADVERTISING_FRAMES:
            ask(self.station, f"VENDOR_ELEM_ADD {frame} {self.element}")

    def search(self):
        ask(self.p2p, "P2P_FIND type=social")

    def vendor_extensions(self, device):
        """Only D-Bus has them: the BSS table leaves out devices that merely listen."""
        self.bus_paths = self.bus_paths or bus_property(
            "/fi/w1/wpa_supplicant1", BUS_NAME, "Interfaces"
        )
        for path in self.bus_paths:
            peer = f"{path}/Peers/{device.replace(':', '')}"
            if extensions := bus_property(peer, BUS_NAME + ".Peer", "VendorExtension"):
                return [bytes(extension) for extension in extensions]
        return []

    def next_event(self):
        if not select.select([self.events], [], [], 1)[0]:
            return ""
        event = self.events.recv(8192).decode(errors="replace").partition(">")[2]
        if event.startswith("P2P-"):
            log(event)
        return event

    def form_group(self, wanted, call):
        """Calls the first wanted device, or calls it back. The search must have been started."""
        candidates, partner = set(), None
        while True:
            event = self.next_event()
            if event.startswith("P2P-GROUP-STARTED"):
                return Group.started(event, partner)
            if event.startswith("P2P-GO-NEG-REQUEST"):
                candidates.add(event.split()[1])
            elif event.startswith("P2P-DEVICE-FOUND"):
                if call:
                    candidates.add(re.search(r"p2p_dev_addr=(\S+)", event)[1])
            elif event.startswith(("P2P-GO-NEG-FAILURE", "P2P-GROUP-FORMATION-FAILURE")):
                candidates, partner = set(), None
                self.search()
            elif event:
                continue
            # After "information unavailable" the supplicant itself waits for the call back.
            partner = partner or next((d for d in candidates if wanted(d) and self.call(d)), None)

    def call(self, device):
        try:
            ask(self.p2p, f"P2P_CONNECT {device} pbc")
        except Failure as error:
            log(str(error))
            self.search()
            return False
        return True

    def close(self):
        commands = [(self.p2p, c) for c in ("P2P_CANCEL", "P2P_STOP_FIND", "P2P_GROUP_REMOVE *")]
        if self.element:
            for frame in ADVERTISING_FRAMES:
                commands.append((self.station, f"VENDOR_ELEM_REMOVE {frame} {self.element}"))
        for control, command in commands:
            with contextlib.suppress(Failure, OSError):
                ask(control, command)
