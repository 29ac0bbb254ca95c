"""Reads a message field by field."""

from verdict import require


class Fields:
    def __init__(self, data):
        self.rest = data

    def take(self, size):
        require(size <= len(self.rest), f"a field of {size} bytes has only {len(self.rest)}")
        field, self.rest = self.rest[:size], self.rest[size:]
        return field

    def number(self, size, order="big"):
        return int.from_bytes(self.take(size), order)

    def counted(self, size, order="big"):
        """A field that follows its own length."""
        return self.take(self.number(size, order))

    def end(self):
        require(not self.rest, f"bytes after the last field: {self.rest.hex()}")


def counted(size, value, order="big"):
    return len(value).to_bytes(size, order) + value


def is_utf8(data):
    return data.decode(errors="replace").encode() == data
