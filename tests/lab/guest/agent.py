"""Runs commands in the guest for the host, which speaks lines of JSON over a virtio serial port.

In:  {"id", "argv"} starts a process; {"id", "signal"} signals its group.
Out: {"id", "pid"}, then {"id", "stdout"} or {"id", "stderr"} in base64, then {"id", "status"}.
"""

import base64
import contextlib
import glob
import json
import os
import subprocess
import threading
import time

while not (ports := glob.glob("/dev/vport*")):
    time.sleep(0.05)
port = os.open(ports[0], os.O_RDWR)
writing = threading.Lock()
running = {}


def send(**message):
    line = memoryview(json.dumps(message).encode() + b"\n")
    with writing:
        while line:
            line = line[os.write(port, line) :]


def forward(number, name, stream):
    while data := stream.read1():
        send(id=number, **{name: base64.b64encode(data).decode()})


def follow(number, process):
    streams = [("stdout", process.stdout), ("stderr", process.stderr)]
    readers = [threading.Thread(target=forward, args=(number, *each)) for each in streams]
    for reader in readers:
        reader.start()
    status = process.wait()
    del running[number]
    # A daemon that it left behind may hold the pipes open.
    for reader in readers:
        reader.join(2)
    send(id=number, status=status)


send(id=0, status=0)
for line in os.fdopen(port, "rb", closefd=False):
    request = json.loads(line)
    number = request["id"]
    if "signal" in request:
        with contextlib.suppress(KeyError, ProcessLookupError):
            os.killpg(running[number].pid, request["signal"])
        continue
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    running[number] = process = subprocess.Popen(request["argv"], start_new_session=True, **pipes)
    send(id=number, pid=process.pid)
    threading.Thread(target=follow, args=(number, process), daemon=True).start()
os._exit(0)
