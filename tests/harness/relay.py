"""A host in the middle of a pairing, speaking the wire of docs/dev/protocols.md.

It forwards MS-NFPB unchanged, so both ends agree on one secret, then ends each side's TLS with a
key of its own and forwards the pairing messages.
"""

import contextlib
import json
import select
import socket
import ssl
import struct
import threading

MAGIC = b"NEARWV"
ACCEPT_HEADER = 12


def frame(message):
    body = json.dumps(message).encode()
    return struct.pack(">H", len(body)) + body


def tls_context(host, protocol):
    """TLS with a new P-256 key, taking any key from the other side."""
    pem = host.network.folder / f"{host.name}.pem"
    if not pem.exists():
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "-"]
        pem.write_text(host.run("openssl", "req", "-x509", "-subj", "/CN=test", *key))
    context = ssl.SSLContext(protocol)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.load_cert_chain(pem)
    return context


class Relay:
    """Stands in for `target` on `host`. Callers dial `address`."""

    def __init__(self, host, target):
        self._host = host
        self._target = (target.interface.ipv4, target.port)
        self._server = tls_context(host, ssl.PROTOCOL_TLS_SERVER)
        self._client = tls_context(host, ssl.PROTOCOL_TLS_CLIENT)
        self._listener = host.listen(target.port)
        self._sockets = [self._listener]
        # The type of each pairing message that was read in the clear.
        self.seen = []
        # Bytes to send in place of the messages of a type.
        self.replacements = {}
        self.address = host.interfaces[0].ipv4
        _background(self._accept)

    def close(self):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        while True:
            _background(self._serve, self._listener.accept()[0])

    def _serve(self, caller):
        called = self._host.connect(*self._target)
        self._sockets += [caller, called]
        if caller.recv(len(MAGIC), socket.MSG_PEEK | socket.MSG_WAITALL) == MAGIC:
            _background(_pump, called, caller)
            _pump(caller, called)
            return
        called.sendall(caller.recv(ACCEPT_HEADER, socket.MSG_WAITALL))
        caller.sendall(called.recv(ACCEPT_HEADER, socket.MSG_WAITALL))
        with (
            self._server.wrap_socket(caller, server_side=True) as caller,
            self._client.wrap_socket(called) as called,
        ):
            self._forward_messages(caller, called)

    def _forward_messages(self, caller, called):
        routes = {caller: called, called: caller}
        while True:
            ready = [each for each in routes if each.pending()] or select.select(routes, [], [])[0]
            for source in ready:
                (length,) = struct.unpack(">H", _read(source, 2))
                message = json.loads(_read(source, length))
                self.seen.append(message["type"])
                routes[source].sendall(self.replacements.get(message["type"], frame(message)))


def _read(source, length):
    data = b""
    while len(data) < length:
        if not (more := source.recv(length - len(data))):
            raise ConnectionError("closed")
        data += more
    return data


def _pump(source, destination):
    while data := source.recv(4096):
        destination.sendall(data)
    destination.shutdown(socket.SHUT_WR)


def _background(function, *arguments):
    def until_closed():
        with contextlib.suppress(OSError):
            function(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
