"""What stands at the far end of the lab's internet line.

usage: servers.py resolver SECONDS [TYPE]   answers look-ups that late, and those of TYPE never
       servers.py portal                    sends every web request to a sign-in page
       servers.py bulk                      takes all that comes on port 5001, and floods port 5002
       servers.py upload|download ADDRESS   uses that
"""

import contextlib
import socket
import sys
import threading


def resolver(seconds, ignored_type=None):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("", 53))
    print("serving", flush=True)
    while True:
        question, asker = udp.recvfrom(512)
        if str(question[-3]) != ignored_type:
            no_such_name = question[:2] + b"\x81\x83" + question[4:]
            threading.Timer(float(seconds), udp.sendto, [no_such_name, asker]).start()


def serve(answers):
    def accept(listener, answer):
        while True:
            with listener.accept()[0] as connection, contextlib.suppress(OSError):
                answer(connection)

    for port, answer in answers.items():
        threading.Thread(target=accept, args=[socket.create_server(("", port)), answer]).start()
    print("serving", flush=True)


def redirect(connection):
    connection.recv(4096)
    connection.sendall(b"HTTP/1.1 302 Found\r\nLocation: /sign-in\r\nContent-Length: 0\r\n\r\n")


def drain(connection):
    while connection.recv(1 << 16):
        pass


def flood(connection):
    while True:
        connection.sendall(bytes(1 << 16))


match sys.argv[1:]:
    case ["resolver", *how]:
        resolver(*how)
    case ["portal"]:
        serve({80: redirect})
    case ["bulk"]:
        serve({5001: drain, 5002: flood})
    case ["upload", address]:
        flood(socket.create_connection((address, 5001)))
    case ["download", address]:
        drain(socket.create_connection((address, 5002)))
    case _:
        sys.exit(__doc__)
