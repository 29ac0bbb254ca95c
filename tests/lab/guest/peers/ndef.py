"""NDEF messages, and the publications that they carry."""

from fields import Fields
from verdict import require

BEGIN, END, CHUNKED, SHORT, HAS_ID = 0x80, 0x40, 0x20, 0x10, 0x08
WELL_KNOWN, ABSOLUTE_URI, UNCHANGED = 1, 3, 6


def encode(*records):
    """Each record is a type name format, a type and a payload."""
    message = b""
    for index, (name_format, kind, payload) in enumerate(records):
        short = len(payload) < 256
        flags = BEGIN * (index == 0) | END * (index == len(records) - 1) | SHORT * short
        length = len(payload).to_bytes(1 if short else 4, "big")
        message += bytes([flags | name_format, len(kind)]) + length + kind + payload
    return message


def decode(message):
    fields, records, flags = Fields(message), [], 0
    while not flags & END:
        continued, flags = flags & CHUNKED, fields.number(1)
        require(bool(flags & BEGIN) == (not records), "NDEF: a wrong MB flag")
        require(bool(continued) == (flags & 7 == UNCHANGED), "NDEF: a wrong chunk")
        sizes = fields.number(1), fields.number(1 if flags & SHORT else 4)
        id_size = fields.number(1) if flags & HAS_ID else 0
        kind, _, payload = fields.take(sizes[0]), fields.take(id_size), fields.take(sizes[1])
        if continued:
            records[-1] = (*records[-1][:2], records[-1][2] + payload)
        else:
            records.append((flags & 7, kind, payload))
    require(not flags & CHUNKED, "NDEF: the last chunk is missing")
    fields.end()
    return records


def publication(subtype, payload):
    return encode((ABSOLUTE_URI, subtype, payload))


def as_publication(message):
    """The subtype and the payload, or None for any other NDEF message."""
    records = decode(message)
    return records[0][1:] if len(records) == 1 and records[0][0] == ABSOLUTE_URI else None
