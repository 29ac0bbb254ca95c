"""Fits recorded MS-NFPB publications to the ids and the key that today's node draws."""

import base64
import hashlib

DESCRIPTORS = b"windows.com/SD"
KEY = b"ECK1\x20\0\0\0"
# The public key of the private key 1, with which the shared point is the other side's key.
GENERATOR = bytes.fromhex(
    "6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
    "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5"
)


class Link:
    def __init__(self, own, theirs):
        """Takes the two recorded descriptors."""
        own, theirs = (_split(it)[2][:8] for it in (own, theirs))
        self.secret = None
        self._sources = (own, theirs)
        # The side with the higher id activates the connector, and must be the same as then.
        self._fitted = {own: b"\xff" * 8 if own > theirs else (1).to_bytes(8, "big")}

    def fit(self, data):
        for old, new in self._fitted.items():
            data = data.replace(old, new)
        return data

    def say(self, recorded):
        head, channel, payload = _split(recorded)
        if key := _key(payload):
            self._fitted[key] = GENERATOR
        if channel != DESCRIPTORS:
            channel = base64.b64encode(self.fit(channel)).rstrip(b"=")
        return head + channel + self.fit(payload)

    def expect(self, recorded, heard):
        (_, channel, old), (_, heard_on, new) = _split(recorded), _split(heard)
        assert heard_on == self.fit(channel)
        if channel == DESCRIPTORS:
            self._learn(old, new, at=0)
        elif channel in self._sources:
            self._learn(old, new, at=28)
        elif key := _key(old):
            assert _key(new), "no key"
            self._fitted[key] = _key(new)
            self.secret = hashlib.sha256(_key(new)[:32]).digest()
            if not old.startswith(KEY):
                self._learn(old, new, at=16)
        assert new[: len(old)].hex() == self.fit(old).hex()

    def _learn(self, old, new, at):
        self._fitted.setdefault(old[at : at + 8], new[at : at + 8])


def _split(record):
    """An NDEF record's head, channel and payload."""
    start = 3 if record[0] & 0x10 else 6
    name = record[start : start + record[1]]
    channel = name if name == DESCRIPTORS else base64.b64decode(name + b"=")
    assert record[0] & ~0x10 == 0xC3
    return record[:start], channel, record[start + len(name) :]


def _key(payload):
    return payload.partition(KEY)[2][:64]
