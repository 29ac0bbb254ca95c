"""Proto2 between bytes and dictionaries. A key is present exactly when its field is.

A schema maps a name to a field number and a kind: `int`, `bytes`, `str`, another schema, or one
of these in a list if the field is repeated.
"""

VARINT, FIXED64, DELIMITED, FIXED32 = 0, 1, 2, 5


def encode(schema, message):
    parts = []
    for name, values in message.items():
        number, kind = schema[name]
        kind, values = (kind[0], values) if isinstance(kind, list) else (kind, [values])
        for value in values:
            if kind is int:
                parts += _varint(number << 3 | VARINT), _varint(value % 2**64)
                continue
            if isinstance(value, dict):
                value = encode(kind, value)
            elif isinstance(value, str):
                value = value.encode()
            parts += _varint(number << 3 | DELIMITED), _varint(len(value)), value
    return b"".join(parts)


def decode(schema, data):
    """Skips unknown fields, and raises ValueError for anything malformed."""
    known = {number: (name, kind) for name, (number, kind) in schema.items()}
    message = {}
    for number, value in _fields(data):
        if number not in known:
            continue
        name, kind = known[number]
        if kind == [int] and isinstance(value, bytes):
            message.setdefault(name, []).extend(_packed(value))
        elif isinstance(kind, list):
            message.setdefault(name, []).append(_convert(name, kind[0], value))
        else:
            message[name] = _convert(name, kind, value)
    return message


def _convert(name, kind, value):
    if (kind is int) != isinstance(value, int):
        raise ValueError(f"{name} has the wrong wire type")
    if isinstance(kind, dict):
        return decode(kind, value)
    return value.decode() if kind is str else value


def _fields(data):
    at = 0
    while at < len(data):
        tag, at = _read_varint(data, at)
        if tag & 7 == VARINT:
            value, at = _read_varint(data, at)
        else:
            if tag & 7 == DELIMITED:
                length, at = _read_varint(data, at)
            else:
                length = {FIXED64: 8, FIXED32: 4}.get(tag & 7, -1)
            if not 0 <= length <= len(data) - at:
                raise ValueError(f"field {tag >> 3} is malformed")
            value, at = bytes(data[at : at + length]), at + length
        yield tag >> 3, value


def _packed(data):
    at = 0
    while at < len(data):
        value, at = _read_varint(data, at)
        yield value


def _varint(value):
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes(out) + bytes([value])


def _read_varint(data, at):
    value = 0
    for count, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return (value + 2**63) % 2**64 - 2**63, at + count + 1
    raise ValueError("a varint has no end")
