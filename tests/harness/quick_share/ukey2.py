"""Both sides of the UKEY2 handshake."""

import hashlib
import os

from cryptography.hazmat.primitives.asymmetric import ec

from . import framing
from .errors import Closed, require
from .messages import ALERT, CLIENT_FINISHED, CLIENT_INIT, PUBLIC_KEY, SERVER_INIT, UKEY2
from .protobuf import decode, encode
from .secure import Keys

P256_SHA512 = 100
NEXT_PROTOCOL = "AES_256_CBC-HMAC_SHA256"
TYPES = {"client_init": (2, CLIENT_INIT), "server_init": (3, SERVER_INIT)}
TYPES["client_finished"] = (4, CLIENT_FINISHED)


class Handshake:
    """`alter(name, message)` returns what is really sent."""

    def __init__(self, stream, personality, alter, key=None):
        self._stream, self._personality, self._alter = stream, personality, alter
        self._key = key or ec.generate_private_key(ec.SECP256R1())

    def as_client(self):
        finished = self._wrap("client_finished", {"key": self._public_key()})
        commitment = {"cipher": P256_SHA512, "commitment": hashlib.sha512(finished).digest()}
        offer = {"commitments": [commitment], "next_protocol": NEXT_PROTOCOL}
        init = self._wrap("client_init", _greeting() | offer)
        framing.write(self._stream, init)
        answer, server = self._read("server_init")
        _check_greeting(server)
        require(server.get("cipher") == P256_SHA512, "the cipher was not offered")
        shared = self._agree(server["key"])
        framing.write(self._stream, finished)
        return Keys(shared, init + answer, is_client=True)

    def as_server(self):
        init, client = self._read("client_init")
        _check_greeting(client)
        require(client.get("next_protocol") == NEXT_PROTOCOL, "the next protocol is unknown")
        choice = {"cipher": P256_SHA512, "key": self._public_key()}
        answer = self._wrap("server_init", _greeting() | choice)
        framing.write(self._stream, answer)
        whole, finished = self._read("client_finished")
        kept = {"cipher": P256_SHA512, "commitment": hashlib.sha512(whole).digest()}
        require(kept in client.get("commitments", []), "the commitment is wrong")
        return Keys(self._agree(finished["key"]), init + answer, is_client=False)

    def _public_key(self):
        numbers = self._key.public_key().public_numbers()
        point = self._alter("point", {"x": _signed(numbers.x), "y": _signed(numbers.y)})
        return encode(PUBLIC_KEY, {"type": 1, "point": point})

    def _agree(self, serialized):
        key = decode(PUBLIC_KEY, serialized)
        require(key.get("type") == 1, "the key is not of P-256")
        x, y = key["point"]["x"], key["point"]["y"]
        require(1 <= len(x) <= 33 and 1 <= len(y) <= 33, "a coordinate has a wrong length")
        if self._personality.needs_signed_coordinates:
            require(x[0] < 0x80 and y[0] < 0x80, "a coordinate is negative")
        x, y = int.from_bytes(x, "big"), int.from_bytes(y, "big")
        theirs = ec.EllipticCurvePublicNumbers(x, y, ec.SECP256R1()).public_key()
        return self._key.exchange(ec.ECDH(), theirs)

    def _wrap(self, name, message):
        type_, schema = TYPES[name]
        return encode(UKEY2, {"type": type_, "data": encode(schema, self._alter(name, message))})

    def _read(self, name):
        whole, (type_, schema) = framing.read(self._stream), TYPES[name]
        message = decode(UKEY2, whole)
        if message.get("type") == 1:
            raise Closed(f"alert {decode(ALERT, message['data'])}")
        require(message.get("type") == type_, f"{name} was due")
        return whole, decode(schema, message["data"])


def is_alert(data):
    """Where a ConnectionResponse is due. The two begin alike, but an alert has no third field."""
    return not decode({"response": (3, bytes)}, decode(UKEY2, data).get("data", b""))


def key_where(condition):
    """A key whose public numbers satisfy `condition`."""
    while True:
        key = ec.generate_private_key(ec.SECP256R1())
        if condition(key.public_key().public_numbers()):
            return key


def _greeting():
    return {"version": 1, "random": os.urandom(32)}


def _check_greeting(message):
    require(message.get("version") == 1, "the UKEY2 version is not 1")
    require(len(message.get("random", b"")) == 32, "the random field does not have 32 bytes")


def _signed(number):
    """As Java's BigInteger writes it: in as few bytes as leave the top bit clear."""
    return number.to_bytes(number.bit_length() // 8 + 1, "big")
