# bench needs: qemu-system-x86 mmdebstrap cpio dpkg-dev
# bench builds: nearwave-helper
"""How often the verdict names the cause that the lab has made: docs/dev/health.md."""

import os
from collections import Counter
from contextlib import closing

from harness.causes import SCENARIOS, run
from harness.guest import Guest
from harness.radio import Lab

ROUNDS = int(os.environ.get("NEARWAVE_BENCH_ROUNDS", "3"))
FIRST_SEED = int(os.environ.get("NEARWAVE_BENCH_SEED", "1"))
NAMES = os.environ.get("NEARWAVE_BENCH_CAUSES", "").split() or list(SCENARIOS)
TARGET = 0.95


def test_causes(tmp_path):
    right = Counter()
    with closing(Guest(tmp_path)) as guest:
        lab = Lab(guest)
        for seed in range(FIRST_SEED, FIRST_SEED + ROUNDS):
            for name in NAMES:
                lab.air()
                cause, named, report = run(lab, name, seed)
                lab.reset()
                right[name] += named == cause
                mark = "ok" if named == cause else "MISSED"
                print(f"{name}, seed {seed}: {mark}: {report['verdict']['summary']}", flush=True)
    causes = {name: SCENARIOS[name][0] for name in NAMES}
    for name, cause in causes.items():
        print(f"| {name} | {cause or 'no alarm'} | {right[name]} of {ROUNDS} |")
    faulty = [right[name] for name in NAMES if causes[name]]
    assert sum(faulty) >= TARGET * ROUNDS * len(faulty)
    assert all(right[name] == ROUNDS for name in NAMES if not causes[name])
