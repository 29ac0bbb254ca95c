# bench needs: iperf3 libmagic1 python3-venv openssh-client openssh-server
"""1 GiB from Nearwave's Quick Share sender to Nearwave and to pyquickshare, at 866 Mbit/s."""

import contextlib
import os
import sys
import time

from bench.transfer import DISK, MIB, WIFI, at_least, at_most, compare, one_file, scratch
from bench.transfer_rig import RECEIVER, Rig, finish, flush, peak_megabytes
from harness.quick_share.pyquickshare import Pyquickshare

SIZE = int(os.environ.get("NEARWAVE_BENCH_MIB", "1024")) * MIB


class Receivers:
    """Each is timed as the programs in `transfer_rig` are."""

    def __init__(self, rig):
        self._alice, self._bob = rig.alice, rig.bob
        self._bob.run("settings", "--quick-share", "on")
        self.pyquickshare_megabytes = 0

    def to_nearwave(self, source, into):
        self._bob.run("settings", "--download-dir", into)
        answering = self._bob.start("receive", "--yes")
        answering.expect("Waiting")
        start = self._send(source, RECEIVER)
        finish(answering)
        return flush(into) - start

    def to_pyquickshare(self, source, into):
        peer = Pyquickshare(self._bob.interface, into)
        start = self._send(source, peer.serve())
        peer.received(1)
        seconds = flush(into) - start
        self.pyquickshare_megabytes = peak_megabytes(peer.receiving)
        peer.receiving.kill()
        (peer.downloads / source.name).rename(into / source.name)
        return seconds

    def _send(self, source, address):
        start = time.monotonic()
        finish(self._alice.start("send", source, "--via", "quick-share", "--to", address))
        return start


def main():
    with scratch(DISK) as folder, contextlib.closing(Rig(folder)) as rig:
        print(f"\nquick-share: {SIZE // MIB} MiB, {WIFI} Mbit/s, to disk, each copy compared")
        rig.shape(WIFI)
        receivers = Receivers(rig)
        programs = receivers.to_nearwave, receivers.to_pyquickshare, rig.iperf3
        times = compare(one_file(folder, SIZE), *programs)
        ours = times["to_nearwave"]
        print(f"  {times['iperf3'] / ours:.2f} of iperf3's rate")
        print(f"  {receivers.pyquickshare_megabytes:.0f} MB in pyquickshare, at its peak")
        verdicts = [
            at_least(0.9, 8 * SIZE / ours / (WIFI * 1e6), "of the link's rate"),
            at_least(1, times["to_pyquickshare"] / ours, "times as fast as pyquickshare"),
            at_most(64, peak_megabytes(rig.bob.node), "MB in the receiver, at its peak"),
        ]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
