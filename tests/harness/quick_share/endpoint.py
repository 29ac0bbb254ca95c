"""What a device says about itself: its id, its endpoint info and its mDNS instance name."""

import base64
import os
import random
import string
from dataclasses import dataclass, field

from .errors import require

SERVICE_HASH = bytes.fromhex("fc9f5e")
QR_RECORD = 1


@dataclass
class Endpoint:
    """A hidden device has no name."""

    name: str | None
    device_type: int = 1
    records: dict = field(default_factory=dict)
    identity: bytes = field(default_factory=lambda: os.urandom(16))

    def __bytes__(self):
        flags = 1 << 5 | (self.name is None) << 4 | self.device_type << 1
        name = b"" if self.name is None else _counted(self.name.encode())
        records = (bytes([kind]) + _counted(value) for kind, value in self.records.items())
        return bytes([flags]) + self.identity + name + b"".join(records)

    @classmethod
    def parse(cls, info):
        require(17 <= len(info) <= 131, f"the endpoint info has {len(info)} bytes")
        require(info[0] >> 5 <= 1, "the endpoint info's version is unknown")
        endpoint, rest = cls(None, info[0] >> 1 & 7, identity=info[1:17]), info[17:]
        if not info[0] & 0x10:
            name, rest = _take(rest)
            endpoint.name = name.decode()
        while rest:
            kind, (value, rest) = rest[0], _take(rest[1:])
            endpoint.records[kind] = value
        return endpoint


def new_id():
    return "".join(random.choices(string.ascii_uppercase + string.digits, k=4))


def instance_name(endpoint_id):
    return to_base64(b"\x23" + endpoint_id.encode() + SERVICE_HASH + bytes(2))


def id_in(instance):
    endpoint_id = from_base64(instance)[1:5].decode()
    require(endpoint_id.isalnum(), f"{endpoint_id!r} is no endpoint id")
    require(instance == instance_name(endpoint_id), f"{instance} is no instance name")
    return endpoint_id


def to_base64(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def from_base64(text):
    require(not set(text) & set("+/="), f"{text} is not URL-safe, unpadded base64")
    return base64.urlsafe_b64decode(text + "==")


def _counted(data):
    return bytes([len(data)]) + data


def _take(data):
    require(data and len(data) > data[0], "the endpoint info is cut short")
    return data[1 : 1 + data[0]], data[1 + data[0] :]
