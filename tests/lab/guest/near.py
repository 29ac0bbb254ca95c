"""Makes the sockets that near.c asks for, in the first network namespace and with no privilege."""

import os
import socket
import struct

NOBODY = 65534

with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
    listener.bind("/run/near.sock")
    os.chmod("/run/near.sock", 0o666)
    listener.listen()
    os.setuid(NOBODY)
    print("ready", flush=True)
    while True:
        with listener.accept()[0] as line:
            try:
                with socket.socket(*struct.unpack("3i", line.recv(12))) as made:
                    socket.send_fds(line, [bytes(4)], [made.fileno()])
            except (BrokenPipeError, struct.error):
                pass
            except OSError as error:
                line.send(struct.pack("i", error.errno))
