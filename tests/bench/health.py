"""What sampling costs beside wavemon, and how the sink bears a crowd: docs/dev/performance.md."""

# bench builds: nearwave-helper
# bench needs: qemu-system-x86 mmdebstrap cpio

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from harness import Device, Network, wait_for
from harness.guest import Guest
from harness.radio import Lab

PROBE = Path(__file__).parent / "health" / "probe.py"
IN_GUEST = ("python3", "/share/probe.py")
SECONDS = 30
INITIATORS = 200


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        with closing(Network(Path(folder))) as network:
            results = [without_a_card(network)]
        (Path(folder) / "lab").mkdir()
        with closing(Guest(Path(folder) / "lab")) as guest:
            shutil.copy(PROBE, guest.share)
            results += in_the_lab(Lab(guest))
    return int(not all(results))


def without_a_card(network: Network) -> bool:
    host = network.host("idle")
    network.lan().join(host)
    pid = Device(host).serve().node.popen.pid
    argv = [sys.executable, PROBE, "usage", str(SECONDS), str(pid)]
    (usage,) = json.loads(subprocess.check_output(argv))
    return report("Idle node with no card, not emulated", usage["cpu_percent"], "% of a core", 0.1)


def in_the_lab(lab: Lab) -> list[bool]:
    home = lab.access_point("ap1").up("Home", 6)
    a, b = lab.laptop("a", "no-p2p"), lab.laptop("b", "no-p2p")
    a.join(home)
    b.join(home)
    wavemon = a.spawn(*IN_GUEST, "wavemon", user=a.user).expect(r"wavemon is (\d+)")[1]
    sink = a.start("sink")
    a.serve()
    # Another user's, so that it runs a node of its own.
    watch = a.spawn("nearwave", "health", "--watch", user="admin")
    wait_for(lambda: len(a.json("health")["samples"]) >= 120, "a full history")

    pids = [wavemon, sink.pid, a.node.pid, watch.pid]
    peer, *ours = a.spawn(*IN_GUEST, "usage", SECONDS, *pids).wait().json
    print(f"wavemon: {peer['cpu_percent']:.2f} % of a core, {peer['peak_mb']:.1f} MB")
    results = []
    for name, usage in zip(["sink", "serve", "health --watch"], ours, strict=True):
        name = f"nearwave {name}"
        results.append(report(name, usage["cpu_percent"], "% of a core", peer["cpu_percent"]))
        results.append(report(f"{name}, peak memory", usage["peak_mb"], "MB", 25))

    watch.kill()
    address = a.sh("nmcli -g IP4.ADDRESS device show wlan0").split("/")[0]
    for name in ("with a scan", "within a minute of it"):
        crowd = b.spawn(*IN_GUEST, "crowd", address, INITIATORS, user=b.user).wait().json
        assert crowd["rows"] == [120] * INITIATORS, crowd
        print(f"{INITIATORS} whole queries, {name}: {crowd['all']:.2f} s")
        results.append(report("Their slowest answer", crowd["slowest"], "s", 5))
    return results


def report(name: str, value: float, unit: str, target: float) -> bool:
    met = value <= target
    print(f"{name}: {value:.2f} {unit} (target {target:.2f}){'' if met else ' MISSED'}", flush=True)
    return met


if __name__ == "__main__":
    sys.exit(main())
