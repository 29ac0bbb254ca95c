"""A phone that looks for receivers over Bluetooth alone. It prints a line of JSON for each step."""

import argparse
import json
import socket
import subprocess
import time
from dataclasses import replace
from pathlib import Path

from low_energy import Controller, Gatt
from weave import SERVICE, Weave

SLOT = "00000000-0000-3000-8000-000000000000"
HEADER_BYTES = 17


def say(**facts):
    print(json.dumps(facts), flush=True)


def scan(controller, options):
    heard = {it["data"]: it for it in controller.scan(options.seconds)}
    say(heard=list(heard.values()))


def send(controller, options):
    # These take seconds to load, which a scan does without.
    from quick_share.attachments import File
    from quick_share.endpoint import Endpoint, instance_name
    from quick_share.messages import Medium, Status
    from quick_share.personalities import PIXEL
    from quick_share.sender import Sender

    heard = next(it for it in controller.scan(15) if it["service"] == "fef3" and it["connectable"])
    gatt = Gatt(controller, heard, options.mtu)
    advertisement, on_air = gatt.read(SLOT), bytes.fromhex(heard["data"])
    assert len(on_air) == HEADER_BYTES or on_air == advertisement
    endpoint_id, info = parse(advertisement)
    say(found=Endpoint.parse(info).name, instance=instance_name(endpoint_id), bytes=len(on_air))

    sender = Sender(
        Weave(gatt),
        replace(PIXEL, chunk_size=options.chunk),
        mediums=[Medium[name.upper()] for name in options.mediums],
        medium_metadata={"supports_5_ghz": not options.no_5_ghz},
        join=join,
    )
    with sender:
        sender.open().offer(File(options.file.name, options.file.read_bytes()))
        say(pin=sender.pin)
        if sender.hear_answer() == Status.ACCEPT:
            deadline = time.monotonic() + 60
            while options.await_upgrade and not sender.upgrade.done.is_set():
                assert time.monotonic() < deadline, "no upgrade came"
                sender.idle(0.1)
            started = time.monotonic()
            sender.deliver()
            sender.finish()
            say(seconds=round(time.monotonic() - started, 1))
    offered = [Medium(it["medium"]).name for it in sender.upgrade.offered]
    say(status=sender.status.name, offered=offered, moved=sender.upgrade.done.is_set())


def parse(advertisement):
    """As strict as Google's two `ble_advertisement.cc`."""
    assert advertisement[:4] == b"\x48" + SERVICE
    body = advertisement[8:-2]
    assert len(body) == int.from_bytes(advertisement[4:8], "big")
    assert body[:4] == b"\x23" + SERVICE
    assert body[9 + body[8] :] == bytes(8)
    return body[4:8].decode(), body[9 : 9 + body[8]]


def join(path):
    if way := path.get("hotspot"):
        say(hotspot=way["ssid"], frequency=way["frequency"])
        profile = ["type", "wifi", "con-name", "joined", "ssid", way["ssid"], "autoconnect", "no"]
        key = ["wifi-sec.key-mgmt", "wpa-psk", "wifi-sec.psk", way["password"]]
        for command in (["add", *profile, *key, "ipv6.method", "disabled"], ["up", "joined"]):
            subprocess.run(["nmcli", "connection", *command], check=True, capture_output=True)
        address = way["gateway"]
        say(joined=address)
        # A scenario can look around meanwhile.
        while Path("/tmp/phone-pauses").exists():
            time.sleep(0.2)
    else:
        way = path["lan"]
        address = socket.inet_ntoa(way["ip"])
    try:
        return socket.create_connection((address, way["port"]), timeout=5)
    except OSError:
        return None


parser = argparse.ArgumentParser()
parser.add_argument("controller", type=int)
commands = parser.add_subparsers(required=True)
scanning, sending = commands.add_parser("scan"), commands.add_parser("send")
scanning.set_defaults(run=scan)
scanning.add_argument("seconds", type=float)
sending.set_defaults(run=send)
sending.add_argument("file", type=Path)
sending.add_argument("--mediums", nargs="+", default=["lan", "direct", "hotspot", "ble"])
sending.add_argument("--mtu", type=int, default=517)
sending.add_argument("--chunk", type=int, default=8192)
sending.add_argument("--no-5-ghz", action="store_true")
sending.add_argument("--await-upgrade", action="store_true")
arguments = parser.parse_args()
arguments.run(Controller(arguments.controller), arguments)
