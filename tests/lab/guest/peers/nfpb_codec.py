"""The messages of MS-NFPB 2.2."""

import base64
import struct
from dataclasses import dataclass
from ipaddress import IPv6Address
from uuid import UUID

import p256
from fields import Fields, counted, is_utf8
from verdict import Malformed, expect, require

DESCRIPTOR_CHANNEL = b"windows.com/SD"
# 4.1 shows the first three parts of a UUID in little-endian.
OOB_CONNECTOR = UUID("E46EDA50-9B5D-41F1-B89E-327B5EA38B16").bytes_le
PEER_FACTORY = UUID("F1DEBC56-CFBA-4129-983B-7D79499D1A7D").bytes_le
ROLE_FACTORY = UUID("DAA42D35-1323-485A-8B34-3B86E416E6EC").bytes_le
PLAIN_VERSION_1 = (0, 1, 0, b"")
ROLE_EXTENSION = bytes.fromhex("89A14CC3AB4CF821")
KEY_HEADER = b"ECK1\x20\0\0\0"
PEER, HOST, CLIENT = 1, 2, 3
COMPATIBLE = {PEER: PEER, HOST: CLIENT, CLIENT: HOST}
OVER_DIRECT, OVER_IPV6, OVER_IPV4, OVER_BLUETOOTH = 0, 1, 2, 4
LISTEN_BLOB, CONNECT_BLOB = 1, 2
DEVICE_INFO, PROVISIONING_INFO, CONFIGURATION_TIMEOUT = 1, 2, 5
PUSH_BUTTON, NEW_GROUP, DEVICE_NAME = 0x0080, 0x01, b"\x10\x11"
COMPUTER = bytes.fromhex("0001 0050f204 0001")
UNSET = IPv6Address(0)


def channel(identifier):
    return base64.b64encode(identifier).rstrip(b"=")


def reserved(field):
    expect(not any(field), f"a reserved field is {field.hex()}")


def descriptor(source, services):
    return source + b"".join(uuid + struct.pack(">4H", 0, 1, 0, 0) for uuid in services)


def read_descriptor(message):
    """The source, and each service's ExtendedInfo1, version, ExtendedInfo2 and payload."""
    fields, services = Fields(message), {}
    source = fields.take(8)
    while fields.rest:
        try:
            uuid = fields.take(16)
            entry = fields.number(2), fields.number(2), fields.number(2), fields.counted(2)
        except Malformed:
            expect(False, "the descriptor ends in a partial entry")
            break
        expect(entry[1], "a service has version 0")
        if entry[1]:
            services[uuid] = entry
    return source, services


def activation_header(source, service):
    return source + service + struct.pack(">HH", 0, 1)


def read_activation_header(message):
    fields = Fields(message)
    source, service, _, version = fields.take(8), fields.take(16), fields.take(2), fields.number(2)
    require(version, "an activation has version 0")
    known = service in (OOB_CONNECTOR, PEER_FACTORY, ROLE_FACTORY)
    require(version == 1 or not known, f"an activation has version {version}")
    return source, service, fields.rest


@dataclass
class Blob:
    device: bytes
    name: bytes
    methods: int = PUSH_BUTTON
    device_type: bytes = COMPUTER
    capabilities: int = 0
    selected_method: int | None = None

    def encode(self, kind):
        # 4.2 wraps the name in WSC's Device Name attribute.
        info = self.device + self.methods.to_bytes(2, "big") + self.device_type
        info += bytes([self.capabilities]) + DEVICE_NAME + counted(2, self.name)
        attributes = {DEVICE_INFO: info}
        if kind == LISTEN_BLOB:
            attributes[PROVISIONING_INFO] = struct.pack("<BHB", NEW_GROUP, PUSH_BUTTON, 0)
            attributes[CONFIGURATION_TIMEOUT] = b"\xff"
        body = b"".join(bytes([key]) + counted(2, v, "little") for key, v in attributes.items())
        return struct.pack("<HHBB", 6 + len(body), 2, 0x10, kind) + body

    @classmethod
    def read(cls, data, kind):
        fields = Fields(data)

        def attribute(identifier):
            require(fields.number(1) == identifier, f"the blob lacks attribute {identifier}")
            return Fields(fields.counted(2, "little"))

        header = struct.unpack("<HHBB", fields.take(6))
        require(header == (len(data), 2, 0x10, kind), f"the blob's header is {header}")
        info = attribute(DEVICE_INFO)
        blob = cls(info.take(6), b"", info.number(2), info.take(8), info.number(1))
        wrapped = info.rest == DEVICE_NAME + counted(2, info.rest[4:])
        blob.name = info.rest[4:] if wrapped else info.rest
        require(is_utf8(blob.name), "the device name is not UTF-8")
        if kind == LISTEN_BLOB:
            provisioning = attribute(PROVISIONING_INFO)
            provisioning.take(1)
            blob.selected_method = provisioning.number(2, "little")
            require(len(provisioning.counted(1)) <= 8, "the PIN is longer than 8 bytes")
            provisioning.end()
            require(len(attribute(CONFIGURATION_TIMEOUT).rest) == 1, "the timeout is not 1 byte")
        fields.end()
        return blob


@dataclass
class Addresses:
    """What an OOB activation (with a connect blob) and its ACK (with a listen blob) share."""

    direct: IPv6Address = UNSET
    link_local: IPv6Address = UNSET
    ipv4: IPv6Address = UNSET
    proximity: IPv6Address = UNSET
    world: IPv6Address = UNSET
    teredo: IPv6Address = UNSET
    bluetooth: int = 0
    blob: Blob | None = None

    def encode(self, kind):
        addresses = self.direct, self.link_local, self.ipv4, self.proximity, self.world, self.teredo
        message = b"".join(address.packed for address in addresses)
        message += bytes(4 if kind == CONNECT_BLOB else 0)
        message += self.bluetooth.to_bytes(8, "little")  # 4.2 and 4.4
        return message + counted(2, self.blob.encode(kind) if self.blob else b"")

    @classmethod
    def read(cls, message, kind):
        fields = Fields(message)
        found = cls(*(IPv6Address(fields.take(16)) for _ in range(6)))
        reserved(fields.take(4 if kind == CONNECT_BLOB else 0))
        found.bluetooth = fields.number(8, "little")
        if blob := fields.counted(2):
            found.blob = Blob.read(blob, kind)
        fields.end()
        for address in found.direct, found.link_local:
            expect(address == UNSET or address.is_link_local, f"{address} is not link-local")
        expect(found.ipv4 == UNSET or found.ipv4.ipv4_mapped, f"{found.ipv4} is not V4-mapped")
        expect(found.teredo == UNSET or found.teredo.teredo, f"{found.teredo} is not Teredo")
        require(found.bluetooth < 1 << 48, "the Bluetooth address has more than 6 bytes")
        return found


@dataclass
class Factory:
    identifier: bytes
    preference: int
    launch: bool
    apps: list
    role: int | None

    def encode(self, source):
        message = activation_header(source, ROLE_FACTORY if self.role else PEER_FACTORY)
        message += self.identifier
        message += struct.pack(">IB3xB", self.preference, self.launch, len(self.apps))
        message += b"".join(counted(1, platform) + counted(1, app) for platform, app in self.apps)
        return message + (bytes([self.role]) if self.role else b"")

    @classmethod
    def read(cls, body, service):
        fields = Fields(body)
        identifier, preference, flags = fields.take(8), fields.number(4), fields.number(1)
        reserved(bytes([flags & 0xFE]) + fields.take(3))
        apps = [(fields.counted(1), fields.counted(1)) for _ in range(fields.number(1))]
        require(apps, "AppInfoCount is 0")
        for platform, app in apps:
            valid = 0 < len(platform) <= 20 and 0 not in platform and is_utf8(platform)
            require(valid and app, f"an invalid AppInfo: {platform}, {app}")
        role = fields.number(1) if fields.rest else None
        fields.end()
        allowed = (HOST, CLIENT) if service == ROLE_FACTORY else (None, *COMPATIBLE)
        require(role in allowed, f"the Role field is {role}")
        return cls(identifier, preference, bool(flags & 1), apps, role)


def public_key(point):
    # The fields' text says 4 bytes each; the key length and the messages' lengths say 32.
    return KEY_HEADER + b"".join(coordinate.to_bytes(32, "big") for coordinate in point)


def read_public_key(fields):
    require(fields.take(8) == KEY_HEADER, "the key's magic number or length is wrong")
    point = fields.number(32), fields.number(32)
    require(p256.on_curve(point), "the key is not on P-256")
    return point


def read_extensions(tail, reserved_size):
    reserved(tail[:reserved_size])
    fields, extensions = Fields(tail[reserved_size:]), {}
    try:
        for _ in range(fields.number(2) if len(fields.rest) >= 2 else 0):
            kind, data = fields.take(8), fields.counted(1)
            expect(data, "an extension is empty")
            if data:
                extensions[kind] = data
    except Malformed as error:
        expect(False, f"an extension is cut short: {error}")
    return extensions


def session_activation(source, factory, session, key, role):
    message = source + factory + session + public_key(key)
    if role:
        message += bytes(10) + b"\0\1" + ROLE_EXTENSION + bytes([1, role])
    return message


def read_session_activation(message):
    fields = Fields(message)
    source, factory, session = fields.take(8), fields.take(8), fields.take(8)
    key = read_public_key(fields)
    return source, factory, session, key, read_extensions(fields.rest, 10).get(ROLE_EXTENSION)


def session_ack(key, tcp_port, rfcomm_port):
    return public_key(key) + struct.pack(">HBx", tcp_port, rfcomm_port)


def read_session_ack(message):
    fields = Fields(message)
    key, tcp_port, rfcomm_port = read_public_key(fields), fields.number(2), fields.number(1)
    read_extensions(fields.rest, 11)
    return key, tcp_port, rfcomm_port


def accept_header(session, connection_type, long=False):
    """2.2.1 gives the type 4 bytes, and 4.7 gives it 8."""
    return session + connection_type.to_bytes(8 if long else 4, "big")
