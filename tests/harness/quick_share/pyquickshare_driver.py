"""A command line for `pyquickshare`: `receive`, or `send FILE NAME`.

Its messages, cryptography and mDNS are untouched. What is replaced either needs a real laptop or
breaks transfers between two copies of itself.
"""

import asyncio
import importlib
import itertools
import json
import socket
import sys

import pyquickshare
from pyquickshare.common import from_url64

# The package's function `receive` hides the module of that name.
receiving, sending, discovery = (
    importlib.import_module(f"pyquickshare.{name}") for name in ("receive", "send", "mdns.send")
)


async def receive():
    start_server = asyncio.start_server

    async def start_and_tell(*arguments):
        server = await start_server(*arguments)
        print("port", server.sockets[0].getsockname()[1])
        return server

    asyncio.start_server = start_and_tell
    numbers = itertools.count(1)
    async for request in pyquickshare.receive(endpoint_id=pyquickshare.generate_endpoint_id()):
        results = [result._asdict() for result in await request.accept()]
        print("transfer", next(numbers), json.dumps({"pin": request.pin, "results": results}))


async def send(file, name):
    # It has no Bluetooth, and no physical interface to take an id from.
    discovery.trigger_devices = lambda: asyncio.sleep(0)
    sending.pick_mac_deterministically = lambda _: bytes(6)
    # It sends several chunks at once from one file position, which corrupts them.
    sending.with_semaphore = lambda _, one=sending.with_semaphore: one(asyncio.Semaphore(1))
    exchange = sending.do_client_key_exchange

    async def exchange_and_tell(*streams):
        keys = await exchange(*streams)
        print("pin", receiving.to_pin(keys.auth_string))
        return keys

    sending.do_client_key_exchange = exchange_and_tell
    devices = await pyquickshare.discover_services()
    while True:
        service = (await anext(devices)).service_info
        if from_url64(service.properties[b"n"].decode())[18:].startswith(name.encode()):
            break
    # `send_to` reads the wrong bit for visibility, and wants a name server.
    address = socket.inet_ntoa(service.addresses[0])
    await sending._handle_target(file, *await asyncio.open_connection(address, service.port))


if __name__ == "__main__":
    asyncio.run({"receive": receive, "send": send}[sys.argv[1]](*sys.argv[2:]))
