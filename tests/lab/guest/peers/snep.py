"""SNEP 1.0's PUT, as client and as default server, on sockets that keep frame boundaries."""

import queue
import struct
import threading

from verdict import Failure, Malformed, log, require

SERVICE = b"urn:nfc:sn:snep"
HEADER = struct.Struct(">BBI")
VERSION, MIU, LONGEST, LARGEST_FRAME = 0x10, 128, 65536, 4096
GET, PUT = 0x01, 0x02
CONTINUE, SUCCESS, NOT_IMPLEMENTED, REJECT = 0x80, 0x81, 0xE0, 0xFF


def header(code, length=0):
    return HEADER.pack(VERSION, code, length)


def read_frame(connection):
    frame = connection.recv(LARGEST_FRAME)
    if not frame:
        raise ConnectionResetError("the SNEP connection was closed")
    return frame


def await_response(connection, code):
    frame = read_frame(connection)
    if frame[0] >> 4 != 1 or frame[1:] != header(code)[1:]:
        raise Malformed(f"SNEP: the response is {frame.hex()}, not {header(code).hex()}")


def put(connection, message):
    request = header(PUT, len(message)) + message
    connection.send(request[:MIU])
    if len(request) > MIU:
        await_response(connection, CONTINUE)
        for start in range(MIU, len(request), MIU):
            connection.send(request[start : start + MIU])
    await_response(connection, SUCCESS)


def serve_request(connection):
    """Answers one request, and gives its NDEF message if it was a PUT."""
    frame = read_frame(connection)
    require(len(frame) >= HEADER.size, f"SNEP: no whole header in {frame.hex()}")
    version, code, length = HEADER.unpack_from(frame)
    require(version >> 4 == 1 and code in (GET, PUT), f"SNEP: no request: {frame.hex()}")
    message = frame[HEADER.size :]
    if length > LONGEST:
        connection.send(header(REJECT))
        return None
    if len(message) < length:
        connection.send(header(CONTINUE))
    while len(message) < length:
        message += read_frame(connection)
    require(len(message) == length, "SNEP: a request is longer than it announced")
    connection.send(header(SUCCESS if code == PUT else NOT_IMPLEMENTED))
    return message if code == PUT else None


class Transport:
    """Both directions of a link. Its events are received, transmitted, lost and failed."""

    def __init__(self, link):
        self.link, self.events, self.outbox = link, queue.Queue(), queue.Queue()
        self.spawn(self.accept)

    def send(self, name, message):
        self.outbox.put((name, message))

    def start_client(self):
        self.spawn(self.transmit)

    def spawn(self, work, *arguments):
        def guarded():
            try:
                work(*arguments)
            except Failure as error:
                self.events.put(("failed", error))
            except OSError as error:
                self.events.put(("lost", error))

        threading.Thread(target=guarded, daemon=True).start()

    def accept(self):
        while True:
            self.spawn(self.serve, self.link.accept())

    def serve(self, connection):
        with connection:
            try:
                while True:
                    if (message := serve_request(connection)) is not None:
                        self.events.put(("received", message))
            except OSError as error:
                # A client may use a connection for each request.
                log(f"a SNEP client left: {error}")

    def transmit(self):
        name, message = self.outbox.get()
        with self.link.connect() as connection:
            while True:
                put(connection, message)
                log(f"sent {name}: {message.hex()}")
                self.events.put(("transmitted", name))
                name, message = self.outbox.get()
