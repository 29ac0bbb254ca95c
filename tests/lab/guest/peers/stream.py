"""Making a connection, confirming it with an accept header, and talking over it."""

import select
import socket
import time

from verdict import Failure, log, require, say

IP = socket.AF_INET, socket.AF_INET6


def endpoint(address, port, interface):
    """The family and socket address of an IP address on an interface."""
    if address.version == 4:
        return socket.AF_INET, (str(address), port)
    return socket.AF_INET6, (str(address), port, 0, socket.if_nametoindex(interface))


def dial(addresses, port, interface, source=None):
    """Tries each address in turn until one answers: a new link may not carry packets yet."""
    if not addresses or not port:
        raise Failure("the other side gave no usable address and port")
    while True:
        for address in addresses:
            family, target = endpoint(address, port, interface)
            connection = socket.socket(family)
            if source and source.version == address.version:
                connection.bind(endpoint(source, 0, interface)[1])
            connection.settimeout(4)
            try:
                connection.connect(target)
            except OSError as error:
                log(f"no connection to {address} port {port}: {error}")
                connection.close()
            else:
                connection.settimeout(None)
                return connection
        time.sleep(0.5)


def first_to_speak(listener):
    """A client may connect by several ways at once, and use only one."""
    waiting = []
    while True:
        for ready in select.select([listener, *waiting], [], [])[0]:
            if ready is listener:
                waiting.append(listener.accept()[0])
                continue
            waiting.remove(ready)
            try:
                spoke = ready.recv(1, socket.MSG_PEEK) if ready.family in IP else True
            except ConnectionError:
                spoke = False
            if spoke:
                for other in waiting:
                    other.close()
                return ready
            ready.close()


def read_exactly(connection, size):
    data = b""
    while len(data) < size:
        piece = connection.recv(size - len(data))
        if not piece:
            raise Failure(f"closed during the accept header, after [{data.hex()}]")
        data += piece
    return data


def offer_header(connection, header):
    connection.sendall(header)
    log(f"sent accept header: {header.hex()}")
    echo = read_exactly(connection, len(header))
    log(f"received accept header: {echo.hex()}")
    require(echo == header, f"the accept header came back as {echo.hex()}")


def echo_header(connection, header, allowed):
    log(f"received accept header: {header.hex()}")
    require(header in allowed, f"the accept header is {header.hex()}, not {allowed[0].hex()}")
    connection.sendall(header)
    log(f"sent accept header: {header.hex()}")


def remote_host(connection):
    return connection.getpeername()[0].partition("%")[0].removeprefix("::ffff:")


def converse(connection, role, text):
    tcp = connection.family in IP
    say(f"connected {role} {remote_host(connection) if tcp else 'bluetooth'}")
    with connection:
        connection.sendall(text.encode())
        if tcp:
            connection.shutdown(socket.SHUT_WR)
        received = connection.recv(65536)
        while tcp and (piece := connection.recv(65536)):
            received += piece
    say(f"received {received.decode(errors='replace')}")
    if tcp:
        # Leaving a group at once would lose the last segments, which the other side waits for.
        time.sleep(1)
