"""The elements of MS-WFDAA 2.2."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from fields import Fields, counted
from verdict import require

WPS, VENDOR_EXTENSION, MICROSOFT = bytes.fromhex("0050f204"), 0x1049, bytes.fromhex("000137")
NAME_1, PORT_AND_ADDRESS, INTENT, PEER_ID_1, PEER_ID_2 = range(0x1008, 0x100D)
ROLE, METADATA, VERSION, NAME_2 = range(0x100D, 0x1011)
PEER, HOST, CLIENT = 1, 2, 3
COMPLEMENT = {PEER: PEER, HOST: CLIENT, CLIENT: HOST}


def attribute(kind, value):
    return kind.to_bytes(2, "big") + counted(2, value)


def vendor_extension(attributes):
    body = b"".join(attribute(kind, value) for kind, value in attributes.items())
    return attribute(VENDOR_EXTENSION, MICROSOFT + body)


def read_attributes(data):
    fields, found = Fields(data), {}
    while fields.rest:
        kind = fields.number(2)
        require(kind not in found, f"attribute {kind:#x} comes twice")
        found[kind] = fields.counted(2)
    return found


@dataclass
class Advertisement:
    peer_id: bytes
    name: bytes
    role: int
    version: int

    def encode(self):
        """In the order of 4.1 and 4.2."""
        if self.version == 1:
            attributes = {PEER_ID_1: self.peer_id, NAME_1: self.name}
        else:
            attributes = {NAME_2: self.name, PEER_ID_2: self.peer_id}
            attributes |= {ROLE: bytes([self.role]), VERSION: b"\2\0"}
        return b"\xdd" + counted(1, WPS + vendor_extension(attributes))

    @classmethod
    def read(cls, extension):
        """From the value of a WPS vendor extension; None if that is no primary element."""
        if not extension.startswith(MICROSOFT):
            return None
        found = read_attributes(extension[3:])
        require(len(found.get(METADATA, b"")) <= 32, "the metadata is longer than 32 bytes")
        # 4.3 uses version 1's types in version 2.
        peer_id = found.get(PEER_ID_2, found.get(PEER_ID_1))
        name = found.get(NAME_2, found.get(NAME_1))
        if peer_id is None:
            return None
        require(len(peer_id) == 32, "the Peer ID is no SHA-256")
        require(name is not None and len(name) <= 98, "the display name is missing or too long")
        second = found.keys() & {PEER_ID_2, NAME_2, ROLE}
        require(VERSION in found or not second, "version 2's attributes without a Version")
        role, version = found.get(ROLE, bytes([PEER])), found.get(VERSION, b"\1\0")
        require(len(role) == 1 and role[0] in COMPLEMENT, f"the role is {role.hex()}")
        require(len(version) == 2, f"the version is {version.hex()}")
        require(VERSION not in found or version[0] >= 2, "a Version attribute in version 1")
        return cls(peer_id, name, role[0], version[0])


@dataclass
class Connection:
    address: IPv4Address | IPv6Address
    port: int
    intent: int

    def encode(self):
        where = self.port.to_bytes(2, "big") + self.address.packed
        intent = self.intent.to_bytes(2 if self.intent < 1 << 16 else 4, "big")  # 4.5
        return vendor_extension({PORT_AND_ADDRESS: where, INTENT: intent})

    @classmethod
    def read(cls, element):
        fields = Fields(element)
        require(fields.number(2) == VENDOR_EXTENSION, "no vendor extension")
        body = fields.counted(2)
        fields.end()
        require(body.startswith(MICROSOFT), "another vendor's extension")
        # 2.2.2 and 4.5 differ in the order.
        found = read_attributes(body[3:])
        require(found.keys() == {PORT_AND_ADDRESS, INTENT}, "wrong connection attributes")
        where, intent = found[PORT_AND_ADDRESS], found[INTENT]
        require(len(where) in (6, 18) and intent, "a connection attribute has a wrong size")
        port = int.from_bytes(where[:2], "big")
        return cls(ip_address(where[2:]), port, int.from_bytes(intent, "big"))


def accept_header(psk):
    return psk[:8] + bytes(8)
