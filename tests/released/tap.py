"""Writes down what two real nodes say to each other.

Each is alone on a LAN with a host that has the other's address and key, and passes everything on.
"""

import select
import socket

from harness.qwave import read_exactly
from released import wire
from released.laptops import ADDRESS, OTHER, PORT


class Tap:
    def __init__(self, doubles, identities):
        """`doubles[name]` is the host that poses as `name`."""
        self.connections = []
        self.identified = {}
        # A step for which this holds is not passed on.
        self.withholds = lambda kind, unit: False
        # Gives the connection and the key for a session, in place of the called node's.
        self.diversion = None
        # With the tap inside their TLS, two nodes that pair derive different secrets.
        self.opens_pairings = False
        self._doubles, self._identities = doubles, identities
        for name, host in doubles.items():
            wire.background(self._accept, name, host.listen(PORT[name]))

    def _accept(self, called, listener):
        listener.settimeout(None)
        while True:
            wire.background(self._serve, called, listener.accept()[0])

    def _serve(self, called, incoming):
        caller = OTHER[called]
        opening = read_exactly(incoming, 8)
        if self.diversion and opening == wire.SESSION:
            outgoing, key = self.diversion()
        else:
            outgoing = self._doubles[caller].connect(ADDRESS[called], PORT[called])
            key = self._identities[caller]
        ends, steps = {caller: incoming, called: outgoing}, []

        def carry(speaker, kind, unit=None):
            unit = unit or wire.READ[kind](ends[speaker])
            if not self.withholds(kind, unit):
                steps.append([speaker, kind, wire.store(unit)])
                wire.write(ends[OTHER[speaker]], unit)
            return unit

        def carry_all(kind):
            speaking = dict(ends)
            while speaking:
                ready = [it for it in speaking.values() if hasattr(it, "pending") and it.pending()]
                ready = ready or select.select(speaking.values(), [], [])[0]
                speaker = next(name for name, end in speaking.items() if end in ready)
                try:
                    carry(speaker, kind)
                except EOFError:
                    if kind != "publication":
                        return
                    del speaking[speaker]
                    ends[OTHER[speaker]].shutdown(socket.SHUT_WR)

        def secure():
            ends[caller] = self._identities[called].secure(incoming, server=True)
            ends[called] = key.secure(outgoing, server=False)
            steps.append([caller, "tls", ""])

        try:
            if opening == wire.IDENTIFY:
                outgoing.sendall(opening)
                carry(called, "byte")
                self.identified[called] = carry(called, "json")
                return
            if opening in (wire.LINK, wire.SESSION):
                self.connections.append(
                    {"caller": caller, "opening": opening.hex(), "steps": steps}
                )
                outgoing.sendall(opening)
                carry(called, "byte")
            else:
                self.connections.append({"caller": caller, "opening": "", "steps": steps})
                carry(caller, "accept", opening + read_exactly(incoming, 4))
                carry(called, "accept")
                if not self.opens_pairings:
                    wire.background(_pump, outgoing, incoming)
                    return _pump(incoming, outgoing)
                secure()
                return carry_all("json")
            if opening == wire.LINK:
                return carry_all("publication")
            secure()
            service = carry(caller, "json")["service"]
            carry(called, "json")
            if service == "transfer":
                carry_all("frame")
            elif service == "health":
                carry(caller, "handshake")
                carry(called, "handshake")
                carry_all("qdp")
            else:
                while request := carry(caller, "byte"):
                    if request == b"\x01":
                        carry(caller, "burst")
                    carry(called, "burst" if request == b"\x02" else "byte")
        finally:
            for end in ends.values():
                end.close()


def _pump(source, destination):
    while data := source.recv(4096):
        destination.sendall(data)
