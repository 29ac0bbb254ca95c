"""Messages on a stream, each after its length."""

import contextlib
import socket

from .errors import Closed, Violation, require

LARGEST = 1 << 20


def write(stream, message):
    try:
        stream.sendall(len(message).to_bytes(4, "big") + message)
    except TimeoutError:
        raise Violation("it has stopped reading") from None
    except OSError as error:
        raise Closed(error) from None


def read(stream):
    length = int.from_bytes(_exactly(stream, 4), "big")
    require(length <= LARGEST, f"a frame has {length} bytes")
    return _exactly(stream, length)


def close(stream):
    # Closing a socket does not wake the thread that reads it.
    with contextlib.suppress(AttributeError, OSError):
        stream.shutdown(socket.SHUT_RDWR)
    with contextlib.suppress(OSError):
        stream.close()


def _exactly(stream, count):
    data = bytearray()
    while len(data) < count:
        try:
            more = stream.recv(count - len(data))
        except TimeoutError:
            raise Violation("it was silent for the keep-alive timeout") from None
        except OSError as error:
            raise Closed(error) from None
        if not more:
            raise Closed("the stream ended")
        data += more
    return bytes(data)
