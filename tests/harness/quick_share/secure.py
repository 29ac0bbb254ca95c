"""The keys that follow from a handshake, and the messages that they protect."""

import hashlib
import hmac
import math
import os

from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from .errors import require
from .messages import HEADER_AND_BODY, NUMBERED, SECURE_MESSAGE
from .protobuf import decode, encode

HEADER = {"signature_scheme": 1, "encryption_scheme": 2, "metadata": {"type": 13, "version": 1}}


class Keys:
    def __init__(self, shared_x, transcript, *, is_client):
        secret = _sha256(shared_x)
        self.auth = hkdf(secret, b"UKEY2 v1 auth", transcript)
        following = hkdf(secret, b"UKEY2 v1 next", transcript)
        client, server = (Direction(following, side) for side in (b"client", b"server"))
        self.sending, self.receiving = (client, server) if is_client else (server, client)

    @property
    def pin(self):
        total, factor = 0, 1
        for byte in memoryview(self.auth).cast("b"):
            # C's remainder keeps the sign, and Python's `%` does not.
            total, factor = int(math.fmod(total + byte * factor, 9973)), factor * 31 % 9973
        return f"{abs(total):04}"


class Direction:
    def __init__(self, secret, side):
        key, salt = hkdf(secret, _sha256(b"D2D"), side), _sha256(b"SecureMessage")
        self._aes, self._mac = algorithms.AES(hkdf(key, salt, b"ENC:2")), hkdf(key, salt, b"SIG:1")
        self.sequence = 0
        self._last_iv = None

    def seal(self, message):
        self.sequence += 1
        plain = encode(NUMBERED, {"message": message, "sequence": self.sequence})
        iv, padder = os.urandom(16), padding.PKCS7(128).padder()
        encryptor = Cipher(self._aes, modes.CBC(iv)).encryptor()
        body = encryptor.update(padder.update(plain) + padder.finalize()) + encryptor.finalize()
        signed = encode(HEADER_AND_BODY, {"header": HEADER | {"iv": iv}, "body": body})
        return encode(SECURE_MESSAGE, {"signed": signed, "signature": self._sign(signed)})

    def open(self, sealed):
        envelope = decode(SECURE_MESSAGE, sealed)
        require(envelope.get("signature") == self._sign(envelope.get("signed", b"")), "a bad MAC")
        signed = decode(HEADER_AND_BODY, envelope["signed"])
        iv = signed["header"].pop("iv")
        require(signed["header"] == HEADER, f"a message has the header {signed['header']}")
        require(iv != self._last_iv, "an IV is used twice")
        self._last_iv = iv
        decryptor = Cipher(self._aes, modes.CBC(iv)).decryptor()
        padded, padder = decryptor.update(signed["body"]), padding.PKCS7(128).unpadder()
        numbered = decode(NUMBERED, padder.update(padded) + padder.finalize())
        self.sequence += 1
        require(numbered.get("sequence") == self.sequence, "a message is out of sequence")
        return numbered["message"]

    def _sign(self, data):
        return hmac.digest(self._mac, data, "sha256")


def hkdf(secret, salt, info):
    """RFC 5869 with SHA-256, for one block."""
    return hmac.digest(hmac.digest(salt, secret, "sha256"), info + b"\x01", "sha256")


def _sha256(data):
    return hashlib.sha256(data).digest()
