"""The units in which conversations are recorded, and the TLS around them.

A step is `[speaker, kind, value]`. `READ[kind]` takes one unit from a socket.
"""

import base64
import contextlib
import hashlib
import hmac
import json
import socket
import ssl
import struct
import subprocess
import threading
import zlib

from harness.qwave import read_exactly
from harness.relay import frame

IDENTIFY, LINK, SESSION = (b"NEARWV\x01" + bytes([purpose]) for purpose in (1, 2, 3))
BURST_BLOCK = 32 << 10
DEFLATED = "zlib:"


def read_json(stream):
    (length,) = struct.unpack(">H", read_exactly(stream, 2))
    assert length <= 4096, "a message is over the release's limit"
    return json.loads(read_exactly(stream, length))


def read_publication(stream):
    flags, name = head = read_exactly(stream, 2)
    length = read_exactly(stream, 1 if flags & 0x10 else 4)
    return head + length + read_exactly(stream, name + int.from_bytes(length, "big"))


def read_frame(stream):
    head = read_exactly(stream, 5)
    length = int.from_bytes(head[1:], "big")
    assert length <= 257 << 10, "a frame is over the release's limit"
    return head + read_exactly(stream, length)


def read_qdp(stream):
    size = read_exactly(stream, 2)
    return size + read_exactly(stream, int.from_bytes(size, "big") - 2)


def read_burst(stream):
    """Keeps only the first and the last block, which make a burst too."""
    blocks = [read_exactly(stream, BURST_BLOCK)]
    while blocks[-1][0] == 0:
        blocks[1:] = [read_exactly(stream, BURST_BLOCK)]
    return b"".join(blocks)


READ = {
    "byte": lambda stream: read_exactly(stream, 1),
    "json": read_json,
    "publication": read_publication,
    "accept": lambda stream: read_exactly(stream, 12),
    "frame": read_frame,
    "handshake": lambda stream: read_exactly(stream, 4),
    "qdp": read_qdp,
    "burst": read_burst,
}


def write(stream, unit):
    stream.sendall(frame(unit) if isinstance(unit, dict) else unit)


def store(unit):
    if isinstance(unit, dict):
        return unit
    if len(unit) > 1024:
        return DEFLATED + base64.b64encode(zlib.compress(unit, 9)).decode()
    return unit.hex()


def load(value):
    if isinstance(value, dict):
        return value
    if value.startswith(DEFLATED):
        return zlib.decompress(base64.b64decode(value.removeprefix(DEFLATED)))
    return bytes.fromhex(value)


def hang_up(stream):
    """Closes this half and waits for the other, since closing on unread data would reset."""
    stream.shutdown(socket.SHUT_WR)
    while stream.recv(1 << 16):
        pass


def background(function, *arguments):
    def until_closed():
        with contextlib.suppress(OSError, EOFError):
            function(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()


def mac(key, *parts):
    return hmac.digest(key, b"".join(parts), "sha256")


class Identity:
    """A laptop's key, in the hands of a test."""

    def __init__(self, home):
        self._key = home / "state" / "identity.pem"
        self._certificate = home.with_suffix(".crt")
        self._secrets = home.with_suffix(".keylog")
        self._openssl("req", "-x509", "-subj", "/CN=test", "-out", self._certificate, "-key")

    @property
    def fingerprint(self):
        return hashlib.sha256(self._openssl("pkey", "-pubout", "-outform", "DER", "-in")).digest()

    def secure(self, tcp, *, server, log=False):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.keylog_filename = self._secrets if log else None
        context.load_cert_chain(self._certificate, self._key)
        if server:
            context.num_tickets = 0
        return context.wrap_socket(tcp, server_side=server)

    def exporter(self, label):
        """RFC 8446 section 7.5 for the logged connection, which Python's ssl does not offer."""

        def expand(secret, label):
            label, empty = b"tls13 " + label, hashlib.sha256().digest()
            return mac(secret, bytes([0, 32, len(label)]), label, bytes([32]), empty, b"\x01")

        logged = [it for it in self._secrets.read_text().splitlines() if it.startswith("EXPORTER")]
        return expand(expand(bytes.fromhex(logged[-1].split()[2]), label), b"exporter")

    def _openssl(self, *arguments):
        return subprocess.check_output(["openssl", *arguments, self._key])
