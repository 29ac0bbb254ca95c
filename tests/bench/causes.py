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
TARGET = 0.95


def test_causes(tmp_path):
    right = Counter()
    with closing(Guest(tmp_path)) as guest:
        lab = Lab(guest)
        for seed in range(FIRST_SEED, FIRST_SEED + ROUNDS):
            for name in SCENARIOS:
                cause, named, report = run(lab, name, seed)
                lab.reset()
                right[name] += named == cause
                mark = "ok" if named == cause else "MISSED"
                print(f"{name}, seed {seed}: {mark}: {report['verdict']['summary']}", flush=True)
    for name, (cause, _) in SCENARIOS.items():
        print(f"| {name} | {cause or 'no alarm'} | {right[name]} of {ROUNDS} |")
    faulty = [right[name] for name, (cause, _) in SCENARIOS.items() if cause]
    assert sum(faulty) >= TARGET * ROUNDS * len(faulty)
    assert all(right[name] == ROUNDS for name, (cause, _) in SCENARIOS.items() if not cause)
