"""The part of the health benchmark that runs beside what it measures.

usage: probe.py usage SECONDS PID... | wavemon | crowd ADDRESS COUNT
"""

import asyncio
import json
import os
import pty
import re
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

HANDSHAKE = bytes([0x96, 0, 0, 3])
CONNECT, COLLECT, SCAN, LIST = 0x09, 0x0B, 0x0D, 0x0F


def usage(seconds: str, *pids: str) -> None:
    """Each process's CPU time, in the kernel too, over one and the same period."""

    def cpu_seconds() -> list[float]:
        # The clock that clock_getcpuclockid(3) gives.
        return [time.clock_gettime(~int(pid) << 3 | 2) for pid in pids]

    def peak_mb(pid: str) -> float:
        status = Path("/proc", pid, "status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6

    start, before = time.monotonic(), cpu_seconds()
    time.sleep(float(seconds))
    elapsed, after = time.monotonic() - start, cpu_seconds()
    figures = [
        {"cpu_percent": 100 * (late - early) / elapsed, "peak_mb": peak_mb(pid)}
        for pid, early, late in zip(pids, before, after, strict=True)
    ]
    print(json.dumps(figures))


def wavemon() -> None:
    """Runs wavemon's first screen at 250 ms, on a terminal that draws nothing."""
    settings = Path.home() / ".config" / "wavemon" / "wavemonrc"
    settings.parent.mkdir(parents=True)
    settings.write_text("stat_updates = 250\n")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (30, 80))
    process = subprocess.Popen(
        ["wavemon", "-i", "wlan0"],
        stdin=terminal,
        stdout=terminal,
        env=os.environ | {"TERM": "linux"},
    )
    os.close(terminal)
    drawn = b""
    while b"dBm" not in drawn:
        drawn += os.read(screen, 4096)
    print(f"wavemon is {process.pid}", flush=True)
    while os.read(screen, 65536):
        pass


def crowd(address: str, count: str) -> None:
    """Whole MS-QDP queries, all at once. The initiator's timer runs for each answer."""
    waits = []

    async def query() -> int:
        reader, writer = await asyncio.open_connection(address, 2177)
        writer.write(HANDSHAKE)
        assert await reader.readexactly(4) == HANDSHAKE
        bodies = {}
        for request in (CONNECT, COLLECT, SCAN, LIST):
            asked = time.monotonic()
            writer.write(struct.pack("!HH4x", 8, request))
            size, response = struct.unpack("!HH4x", await reader.readexactly(8))
            assert response == request + 1
            bodies[request] = await reader.readexactly(size - 8)
            waits.append(time.monotonic() - asked)
        assert b"Home" in bodies[LIST]
        writer.close()
        return struct.unpack_from("!2xH", bodies[COLLECT])[0]

    async def everyone() -> None:
        start = time.monotonic()
        rows = await asyncio.gather(*(query() for _ in range(int(count))))
        print(json.dumps({"rows": rows, "slowest": max(waits), "all": time.monotonic() - start}))

    asyncio.run(everyone())


if __name__ == "__main__":
    {"usage": usage, "wavemon": wavemon, "crowd": crowd}[sys.argv[1]](*sys.argv[2:])
