"""What a phone does with a sender's QR code."""

import os

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .endpoint import QR_RECORD, Endpoint, from_base64
from .errors import require
from .secure import hkdf

PREFIX = "https://quickshare.google/qrcode#key="


class Code:
    def __init__(self, url):
        require(url.startswith(PREFIX), f"{url} does not open Quick Share")
        key = from_base64(url.removeprefix(PREFIX))
        require(len(key) == 35 and key[:2] == bytes(2), "the code's key is malformed")
        self._public = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), key[2:])
        self._token = hkdf(key, b"", b"advertisingContext")[:16]
        self._name_key = hkdf(key, b"", b"encryptionKey")[:16]

    def endpoint(self, name, *, hidden):
        """What the phone announces once it has scanned the code."""
        if not hidden:
            return Endpoint(name, records={QR_RECORD: self._token})
        iv = os.urandom(12)
        sealed = AESGCM(self._name_key).encrypt(iv, name.encode(), self._token)
        return Endpoint(None, records={QR_RECORD: iv + sealed})

    def signed(self, auth, signature):
        """Whether the sender is the one who showed the code."""
        r, s = (int.from_bytes(half, "big") for half in (signature[:32], signature[32:]))
        try:
            self._public.verify(utils.encode_dss_signature(r, s), auth, ec.ECDSA(hashes.SHA256()))
        except InvalidSignature:
            return False
        return len(signature) == 64
