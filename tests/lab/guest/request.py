"""Puts a request to the user's node, and prints the replies until it is ended."""

import socket
import sys
from pathlib import Path

with socket.socket(socket.AF_UNIX) as node:
    node.connect(str(next(Path.home().rglob("node.sock"))))
    node.sendall(sys.argv[1].encode() + b"\n")
    for reply in node.makefile():
        print(reply, end="", flush=True)
