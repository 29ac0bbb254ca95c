"""Records the binaries in NEARWAVE_BIN_DIR into a new folder. See README.md."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from harness import Network, pair, wait_for
from harness.localsend import Caller, entry
from harness.qwave import HOME, Row, Sink
from released import frames, interface, mdns, stores, wire
from released.exchanges import EXCHANGES, aftermath, result
from released.laptops import ADDRESS, BOB, HOMES, OTHER, PORT, Laptop, Release, wire_up
from released.tap import Tap

# Lets a node store what it has just been told, which nothing outside it shows.
SETTLE = 2


class Studio:
    """Alice and Bob on a LAN each, with the tap between them."""

    def __init__(self, network, release):
        self.release, self.folder = release, network.folder
        self.laptops, self.doubles = {}, {}
        for name in ADDRESS:
            lan, hosts = wire_up(network)
            self.laptops[name], self.doubles[OTHER[name]] = Laptop(hosts[name]), hosts[OTHER[name]]
            # Keeps the speed test's bursts small, and gives a sender time to compress.
            hosts[name].interfaces[0].shape("50mbit")
            if name == "alice":
                self.television = lan.join(network.host("television")).host
        self.alice, self.bob = self.laptops.values()
        for name, laptop in self.laptops.items():
            laptop.run("settings", "--name", name, "--port", PORT[name])
        self.identities = {name: wire.Identity(it.home) for name, it in self.laptops.items()}
        self.tap = Tap(self.doubles, self.identities)

    def homes(self):
        alice, bob = self.alice, self.bob
        write_sources(alice.home)
        (bob.home / "Inbox").mkdir()
        bob.serve("--download-dir", f"{HOMES}/bob/Inbox", "--localsend")
        pair(alice.serve(), bob, BOB)
        alice.run("settings", "--hidden", "on", "--always-accept", "bob")
        bob.run("settings", "--localsend-pin", "4711", "--open-sink", "on")
        for what in (["papers"], ["--text", "The code for the door is on the fridge."]):
            receiving = bob.start("receive", "--yes")
            alice.run("send", *what, "--to", BOB)
            receiving.wait()
        bob.run("send", "--text", "Thanks!", "--to", ADDRESS["alice"])
        phone = Caller(self.doubles["alice"], bob)
        [upload] = phone.accepted(entry("ticket.pdf", b"seat 12"), pin="4711")
        assert phone.post("upload", b"seat 12", **upload) == 200
        phone.receiving.wait()
        self._watch_television()
        self._cut_a_transfer()
        anonymous = ["--owner=0", "--group=0", "--numeric-owner", "--exclude=node.sock"]
        pack = ["tar", "-czf", self.release.homes, "--sort=name", "--sparse", *anonymous, *ADDRESS]
        subprocess.run(pack, cwd=self.folder, check=True)

    def state(self):
        found = {"health": {}}
        self._rewind()
        for name, laptop in self.laptops.items():
            found[name] = stores.contents(laptop.serve(), self.doubles[OTHER[name]])
            laptop.stop()
        for name, age in stores.AGES.items():
            self._rewind()
            found["health"][name] = stores.health_history(self.alice, age)
        return found

    def discovery(self):
        self._rewind()
        found = {}
        for name, laptop in self.laptops.items():
            with mdns.join(self.doubles[OTHER[name]]) as udp:
                laptop.serve()
                found[name] = {"mdns": mdns.hear(udp).hex()}
        for name, laptop in self.laptops.items():
            laptop.call("resolve", peer=f"{ADDRESS[OTHER[name]]}:{PORT[OTHER[name]]}")
            found[OTHER[name]]["identify"] = self.tap.identified[OTHER[name]]
        return found

    def exchange(self, exchange):
        self._rewind()
        for laptop in self.laptops.values():
            exchange.serve(laptop)
        self.tap.connections, self.tap.diversion, self.tap.opens_pairings = [], None, True
        if exchange.from_demo:
            self._divert_to_demo()
        commands = {laptop.name: exchange.begin(laptop) for laptop in (self.bob, self.alice)}
        results = {name: result(command) for name, command in commands.items()}
        assert {it["status"] for it in results.values() if it} == {int(exchange.bob_declines)}
        time.sleep(SETTLE)
        found = {
            name: {"command": results[name], "aftermath": aftermath(self.laptops[name])}
            for name in exchange.tested
        }
        # A session that ends with its greeting is no part of the exchange.
        return found | {"connections": [it for it in self.tap.connections if len(it["steps"]) > 4]}

    def _divert_to_demo(self):
        demo = self.bob.pair_with_demo()
        time.sleep(SETTLE)
        key = self.identities["bob"]
        self.tap.diversion = lambda: (self.bob.host.connect(*demo), key)

    def _watch_television(self):
        def row(number):
            return Row(rssi=-50 - number // 4, retries=number % 9, transmitted=300 + number)

        with Sink(self.television.listen(2177), source=row) as sink:
            sink.record(map(row, range(80)))
            watching = self.alice.start("health", stores.TELEVISION, "--watch")
            watching.expect("dBm")
            sink.joined = replace(HOME, bssid="02:00:00:00:03:00")
            time.sleep(2 * SETTLE)
            watching.stop()
        self.alice.stop()
        self.alice.serve()

    def _cut_a_transfer(self):
        """Lets the first block through, and then kills both nodes."""

        def after_first_block(kind, unit):
            if kind != "frame":
                return False
            later = unit[0] == frames.BLOCK and any(unit[6:14])
            return later or unit[0] == frames.MESSAGE and unit[5] == frames.END

        self.tap.withholds = after_first_block
        commands = [
            self.bob.start("receive", "--yes"),
            self.alice.start("send", "album", "--to", BOB),
        ]
        journals = (self.bob.home / "Inbox").glob
        wait_for(lambda: any(it.stat().st_size > 40 for it in journals(".*/journal")), "a block")
        time.sleep(SETTLE)
        for process in (self.alice.node, self.bob.node, *commands):
            process.kill()
        self.tap.withholds = lambda kind, unit: False

    def _rewind(self):
        """Leaves the sources alone: their status-change times are part of the cut offer."""
        for laptop in self.laptops.values():
            if laptop.node:
                laptop.node.kill()
        changing = ["alice/state", "bob/state", "bob/Inbox"]
        for path in changing:
            shutil.rmtree(self.folder / path)
        self.release.unpack(self.folder, *changing)


def write_sources(home):
    # Every 4 KiB differ, yet it packs into very little.
    pages = b"".join(b"page %02x\n" % number * 512 for number in range(100))
    files = {
        "papers/Größe 写真.txt": b"one\ntwo\n",
        "papers/empty": b"",
        "papers/tools/run.sh": b"#!/bin/sh\n",
        "album/a-cover.txt": b"Summer\n",
        "album/b-film.raw": pages,
        "album/c-credits.txt": b"The end\n",
    }
    for name, content in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_bytes(content)
    # Longer than a sender's queues, so that it waits and compresses. Sparse, so that it is small.
    with (home / "disk.img").open("wb") as image:
        for number in range(20):
            image.seek(number << 19)
            image.write(b"sector %d\n" % number * 20)
    (home / "papers/tools/run.sh").chmod(0o755)
    (home / "papers/link").symlink_to("empty")
    for path in [*files, "disk.img", "papers/tools", "papers", "album"]:
        os.utime(home / path, (1_500_000_000,) * 2)


def main(name):
    release = Release(name)
    release.homes.parent.mkdir()
    with tempfile.TemporaryDirectory() as folder, closing(Network(Path(folder))) as network:
        studio = Studio(network, release)
        studio.homes()
        release.write("state", studio.state())
        release.write("discovery", studio.discovery())
        release.write("wire", {name: studio.exchange(it) for name, it in EXCHANGES.items()})
    with tempfile.TemporaryDirectory() as folder, closing(Network(Path(folder))) as network:
        release.write("answers", interface.Tour(network).seen)
    release.write("options", interface.options())


if __name__ == "__main__":
    main(*sys.argv[1:])
