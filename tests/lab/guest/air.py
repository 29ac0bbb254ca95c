"""Carries the virtual radios' frames, in place of the driver's perfect medium.

It decides only which attempts get through, and when. The kernel chooses the rates and counts.
Each line written to /run/air replaces the scene, and is answered with "scene NUMBER":
{"number", "radios": [ADDRESS...], "paths": [[ADDRESS, ADDRESS, {"signal", "loss", "delay_ms"}]...],
 "dozing": {ADDRESS: MILLISECONDS}}
"""

import collections
import heapq
import itertools
import json
import os
import random
import select
import socket
import struct
import time
from typing import NamedTuple

from hwsim import ACKNOWLEDGE, Hwsim, number, u32

REGISTER, FRAME, TX_INFO, ADD_ADDRESS = 1, 2, 3, 7
RECEIVER, TRANSMITTER, BYTES, FLAGS, RX_RATE, SIGNAL, RATES, COOKIE = range(1, 9)
FREQUENCY, RATE_FLAGS = 19, 21
NO_ACK, ACKED = 1 << 1, 1 << 2
HT, WIDTH_40, VHT, WIDTH_80, WIDTH_160 = 1 << 3, 1 << 5, 1 << 8, 1 << 9, 1 << 10
SO_RCVBUFFORCE = 33

# The weakest signal in dBm that carries each rate. From 6 Mbit/s up, that is 8 dB below what
# IEEE 802.11 demands of a receiver, as it is with ordinary cards.
CCK_DBM = [-96, -94, -92, -88]
OFDM_DBM = [-90, -89, -87, -85, -82, -78, -74, -73]
MCS_DBM = [-90, -87, -85, -82, -78, -74, -73, -72, -67, -65]
WIDTH_DB = {WIDTH_40: 3, WIDTH_80: 6, WIDTH_160: 9}
# A dozing radio stays awake while it has sent this many frames in this many seconds.
AWAKE_FRAMES, AWAKE_SECONDS = 12, 0.4


class Path(NamedTuple):
    signal: int = -50
    loss: float = 0
    delay_ms: float = 0


class Rate(NamedTuple):
    index: int
    attempts: int
    needs_dbm: int


def rates_of(frame):
    """The rates that the kernel wants tried, in its order."""
    legacy = OFDM_DBM if number(frame[FREQUENCY]) > 5000 else CCK_DBM + OFDM_DBM
    counts = struct.iter_unpack("bB", frame[RATES])
    kinds = struct.iter_unpack("<bH", frame[RATE_FLAGS])
    rates = []
    for (index, attempts), (_, flags) in zip(counts, kinds, strict=True):
        if index < 0:
            break
        mcs = index % (16 if flags & VHT else 8)
        needs = MCS_DBM[mcs] if flags & (HT | VHT) else legacy[index]
        needs += sum(more for width, more in WIDTH_DB.items() if flags & width)
        rates.append(Rate(index, max(attempts, 1), needs))
    return rates or [Rate(0, 1, legacy[0])]


class Air:
    def __init__(self):
        self._kernel = Hwsim()
        self._kernel.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        self._chance = random.Random(0)
        self._radios, self._paths, self._dozing = [], {}, {}
        self._sent = collections.defaultdict(lambda: collections.deque([0], AWAKE_FRAMES))
        # The radio behind each address that frames are sent to.
        self._owners = {}
        self._numbers = itertools.count(1)
        self._travelling = []
        # Frames whose sender waits to hear whether the receiver was on the channel.
        self._unconfirmed = {}

    def run(self, orders):
        self._set_scene(orders.readline())
        self._kernel.call(REGISTER, {})
        print("carrying", flush=True)
        while True:
            wait = max(self._travelling[0][0] - time.monotonic(), 0) if self._travelling else None
            ready, _, _ = select.select([orders, self._kernel.socket], [], [], wait)
            if orders in ready:
                self._set_scene(orders.readline())
            if self._kernel.socket in ready:
                self._hear(self._kernel.receive())
            while self._travelling and self._travelling[0][0] <= time.monotonic():
                self._deliver(*heapq.heappop(self._travelling)[1:])

    def _set_scene(self, line):
        scene = json.loads(line)
        self._radios = [bytes.fromhex(radio) for radio in scene["radios"]]
        self._paths = {
            frozenset(map(bytes.fromhex, ends)): Path(**path) for *ends, path in scene["paths"]
        }
        self._dozing = {bytes.fromhex(radio): ms / 1000 for radio, ms in scene["dozing"].items()}
        print("scene", scene["number"], flush=True)

    def _hear(self, message):
        if message.command == FRAME:
            self._transmit(message.attributes)
        elif message.command == ADD_ADDRESS:
            self._owners[message.attributes[RECEIVER]] = message.attributes[TRANSMITTER]
        elif waiting := self._unconfirmed.pop(message.sequence, None):
            frame, path, tried = waiting
            if message.errno:
                self._report(frame, rates_of(frame))
            else:
                self._report(frame, tried, path)

    def _transmit(self, frame):
        sender, rates = frame[TRANSMITTER], rates_of(frame)
        self._owners[frame[BYTES][10:16]] = sender
        self._sent[sender].append(time.monotonic())
        in_range = [radio for radio in self._radios if radio != sender and sender in self._radios]
        addressee = self._owners.get(frame[BYTES][4:10])
        if number(frame[FLAGS]) & NO_ACK:
            rates, addressee = [rates[0]._replace(attempts=1)], None
        acknowledges = addressee in in_range
        for radio in [addressee] if acknowledges else in_range:
            path = self._paths.get(frozenset([sender, radio]), Path())
            if tried := self._attempt(rates, path):
                due = self._awake_at(radio, acknowledges) + path.delay_ms / 1000
                arrival = (frame, radio, path, tried if acknowledges else None)
                heapq.heappush(self._travelling, (due, next(self._numbers), *arrival))
                if acknowledges:
                    return
        self._report(frame, rates)

    def _awake_at(self, radio, is_addressed):
        """The virtual radios never really doze, so the medium keeps their frames for a beacon."""
        now, interval = time.monotonic(), self._dozing.get(radio)
        if not (is_addressed and interval) or self._sent[radio][0] > now - AWAKE_SECONDS:
            return now
        return (now // interval + 1) * interval

    def _attempt(self, rates, path):
        """The attempts up to the first that gets through, or None if none does."""
        for position, rate in enumerate(rates):
            for attempt in range(1, rate.attempts + 1):
                if path.signal >= rate.needs_dbm and self._chance.random() >= path.loss:
                    return [*rates[:position], rate._replace(attempts=attempt)]
        return None

    def _deliver(self, sequence, frame, radio, path, tried):
        """The kernel refuses a frame for a radio that is off, or on another channel."""
        arrival = {RECEIVER: radio, RX_RATE: u32(0), SIGNAL: u32(path.signal)}
        arrival |= {key: frame[key] for key in (BYTES, FREQUENCY)}
        self._kernel.send(FRAME, arrival, ACKNOWLEDGE if tried else 0, sequence)
        if tried:
            self._unconfirmed[sequence] = frame, path, tried

    def _report(self, frame, tried, acknowledged_over=None):
        counts = b"".join(struct.pack("bB", rate.index, rate.attempts) for rate in tried)
        status = {
            FLAGS: u32(number(frame[FLAGS]) | (ACKED if acknowledged_over else 0)),
            SIGNAL: u32(acknowledged_over.signal if acknowledged_over else 0),
            RATES: counts + struct.pack("bB", -1, 0) * (4 - len(tried)),
        }
        self._kernel.send(TX_INFO, status | {key: frame[key] for key in (TRANSMITTER, COOKIE)})


# Also opened for writing, so that it does not end when a writer closes it.
with open(os.open("/run/air", os.O_RDWR), "rb", buffering=0) as pipe:
    Air().run(pipe)
