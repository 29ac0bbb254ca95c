"""Reading a state folder back through the product."""

import contextlib
import hashlib
import sqlite3
import time

from harness.localsend import Caller

TELEVISION = "10.77.1.3"
# Readings are kept finely for a day and coarsely for a week.
AGES = {"an hour": 3600, "three days": 3 * 86_400}
COARSEST = 30


def contents(laptop, neighbour):
    """All but the health history. The node runs, and `neighbour` is a host on its LAN."""
    settings = laptop.json("settings")
    kept = ("id", "name", "paired", "always_accept")
    found = {
        "id": settings["device"]["id"],
        "settings": settings["settings"],
        "peers": [{key: peer[key] for key in kept} for peer in laptop.peers()],
        "transfers": laptop.transfers(),
    }
    if settings["settings"]["localsend"]:
        with contextlib.closing(Caller(neighbour, laptop).connect()) as connection:
            found["localsend"] = hashlib.sha256(connection.sock.getpeercert(True)).hexdigest()
    return found


def health_history(laptop, age):
    """Starts the node on a history that ended `age` seconds ago, with times from that end."""
    with contextlib.closing(sqlite3.connect(laptop.state / "health.db")) as db, db:
        [[latest_ms]] = db.execute("SELECT max(latest_ms) FROM devices")
        end = int(time.time() - age) // COARSEST * COARSEST
        shift = end - (latest_ms // 1000 // COARSEST + 1) * COARSEST
        # By way of negative slots, so that no row lands on one that has yet to move.
        db.execute("UPDATE readings SET slot = -(slot + ? / seconds)", [shift])
        db.execute("UPDATE readings SET slot = -slot")
        db.execute("UPDATE marks SET time_ms = time_ms + ?", [shift * 1000])
        db.execute("UPDATE devices SET latest_ms = latest_ms + ?", [shift * 1000])
    period = {"from_ms": (end - 120) * 1000, "to_ms": end * 1000}
    report = laptop.serve().call("health_history", target=TELEVISION, range=period)
    samples = [sample for sample in report["samples"] if sample["rssi_dbm"] is not None]
    for each in samples + report["marks"]:
        each["time_ms"] -= end * 1000
    return {"samples": samples, "marks": report["marks"]}
