"""Transfers beside iperf3, tar and rsync. Run by scripts/bench; see docs/dev/performance.md."""

import contextlib
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bench.transfer_rig import Rig, finish, flush, peak_megabytes
from harness import wait_for

MIB, GIB = 1 << 20, 1 << 30
WIFI = 866
ROUNDS = int(os.environ.get("NEARWAVE_BENCH_ROUNDS", "3"))
DISK = os.environ.get("NEARWAVE_BENCH_DIR", "/var/tmp")
MEMORY = "/dev/shm"


def large(rig):
    """One 1 GiB file, 866 Mbit/s, to disk"""
    with scratch(DISK) as folder:
        rig.shape(WIFI)
        times = compare(one_file(folder, GIB), rig.nearwave, rig.iperf3, rig.tar, rig.rsync)
    yield at_least(0.95, times["iperf3"] / times["nearwave"], "of iperf3's rate")


def small(rig):
    """10,000 files of 4 KiB, 866 Mbit/s, to disk"""
    with scratch(DISK) as folder:
        rig.shape(WIFI)
        times = compare(many_files(folder, 10_000), rig.nearwave, rig.tar, rig.rsync)
    yield at_least(2, times["rsync"] / times["nearwave"], "times as fast as rsync")


def tmpfs(rig):
    """One 1 GiB file, unshaped, in tmpfs"""
    with scratch(MEMORY) as folder:
        rig.shape(None)
        times = compare(one_file(folder, GIB), rig.nearwave, rig.iperf3, rig.tar, rig.rsync)
    yield at_least(1.5, times["rsync"] / times["nearwave"], "times as fast as rsync")


def scale(rig):
    """100,000 files and 10 GiB beside a tenth of each, 866 Mbit/s, to disk, between two nodes"""
    rig.shape(WIFI)
    rig.alice.serve()
    for make, amount, rounds in ((many_files, 100_000, ROUNDS), (one_file, 10 * GIB, 1)):
        with scratch(DISK) as folder:
            sources = [make(folder, each) for each in (amount // 10, amount)]
            tenth, whole = (compare(each, rig.nearwave, rounds=rounds) for each in sources)
        yield at_most(12, whole["nearwave"] / tenth["nearwave"], "times as long as a tenth")
    yield at_most(64, peak_megabytes(rig.alice.node), "MB in the sender, at its peak")
    yield at_most(64, peak_megabytes(rig.bob.node), "MB in the receiver, at its peak")
    rig.alice.stop()


def update(rig):
    """Sending again what has hardly changed, 866 Mbit/s, to disk"""
    rig.shape(WIFI)
    with scratch(DISK) as folder:
        photos = folder / "200-files"
        photos.mkdir()
        for number in range(200):
            (photos / str(number)).write_bytes(os.urandom(2 * MIB))

        def change_one_and_add_one(turn):
            for name in (str(turn), f"new-{turn}"):
                write(photos / name, 0, 2 * MIB)

        yield from compare_updates(rig, photos, {"one changed, one new": change_one_and_add_one}, 5)
    with scratch(DISK) as folder:
        image = one_file(folder, GIB)
        edits = {
            "1 MiB changed": lambda turn: write(image, (300 + 9 * turn) * MIB + 1234, MIB),
            "1 MiB appended": lambda _: write(image, image.stat().st_size, MIB),
        }
        yield from compare_updates(rig, image, edits, 8)
    with scratch(DISK) as folder:
        tree = many_files(folder, 100_000)
        yield from compare_updates(rig, tree, {"none changed": lambda _: None})
        rig.alice.serve()
        finish(rig.alice.start("send", tree, "--update", "--to", "bob"))
    yield at_most(64, peak_megabytes(rig.alice.node), "MB in the sender, at its peak")
    yield at_most(64, peak_megabytes(rig.bob.node), "MB in the receiver, at its peak")
    rig.alice.stop()


def prompt(rig):
    """Whole commands during a transfer to disk at full speed"""
    alice, bob = rig.alice.serve(), rig.bob
    with scratch(DISK) as folder:
        source = one_file(folder, 4 * GIB)
        bob.run("settings", "--download-dir", folder)
        show("health, idle", [timed(alice, "health", "bob") for _ in range(ROUNDS)])
        for megabits in (WIFI, None):
            rig.shape(megabits)
            times = {"health": [], "cancel by sender": [], "cancel by receiver": []}
            for _ in range(ROUNDS):
                for who, device in (("sender", alice), ("receiver", bob)):
                    sending = alice.start("--json", "send", source, "--to", "bob")
                    wait_for(lambda: staged_bytes(folder) > 128 * MIB, "full speed")
                    times["health"].append(timed(alice, "health", "bob"))
                    cancel = ("transfers", "cancel", device.transfers()[-1]["id"])
                    times[f"cancel by {who}"].append(timed(device, *cancel))
                    assert sending.wait(1).json["error"]["code"] == "cancelled"
                    wait_for(lambda: not any(folder.glob(".nearwave-*")), "the partial data to go")
            for name, seconds in times.items():
                show(f"{name}, {f'{megabits} Mbit/s' if megabits else 'unshaped'}", seconds)
            yield at_most(1, max(map(median, times.values())), "s for the slowest of them")
    alice.stop()


def compression(rig):
    """A log file beside random bytes of the same size, in tmpfs"""
    for megabits, size in ((50, 32 * MIB), (WIFI, 256 * MIB), (None, 256 * MIB)):
        rig.shape(megabits)
        print(f"  {f'{megabits} Mbit/s' if megabits else 'unshaped'}")
        with scratch(MEMORY) as folder:
            sources = (one_file(folder, size), log_file(folder, size))
            noise, text = (compare(source, rig.nearwave)["nearwave"] for source in sources)
        yield at_least(1.5 if megabits else 0.9, noise / text, "times as fast with text")


def localsend(rig):
    """1 GiB from localsendd to each receiver, unshaped, with its SHA-256 checked"""
    rig.shape(None)
    rig.start_localsend()
    for place, parent in (("tmpfs", MEMORY), ("disk", DISK)):
        with scratch(parent) as folder:
            times = compare(one_file(folder, GIB), rig.to_nearwave, rig.to_localsendd)
        ratio = times["to_localsendd"] / times["to_nearwave"]
        yield at_least(1, ratio, f"times as fast as localsendd, to {place}")
    yield at_most(64, peak_megabytes(rig.bob.node), "MB in the receiver, at its peak")


ROWS = (large, small, tmpfs, scale, update, prompt, compression, localsend)
ROWS = {row.__name__: row for row in ROWS}


def main(names):
    verdicts = []
    with scratch(DISK) as folder, contextlib.closing(Rig(folder)) as rig:
        for name in names:
            print(f"\n{name}: {ROWS[name].__doc__}")
            verdicts.extend(ROWS[name](rig))
    return 0 if all(verdicts) else 1


def compare(source, *programs, rounds=ROUNDS):
    """Runs the programs in turn, checks what each delivered, and returns their median times."""
    times = {program.__name__: [] for program in programs}
    for _ in range(rounds):
        for program in programs:
            into = Path(tempfile.mkdtemp(dir=source.parent))
            flush(into)
            times[program.__name__].append(program(source, into))
            if program.__name__ != "iperf3":
                subprocess.run(["diff", "-rq", source, into / source.name], check=True)
            # Folders go at the end: ext4 is slow to make files where many were just deleted.
            if source.is_file():
                shutil.rmtree(into)
    for name, seconds in times.items():
        show(f"{name}, {source.name}", seconds)
    return {name: median(seconds) for name, seconds in times.items()}


def compare_updates(rig, source, edits, most_mebibytes=None):
    """Gives each program a first copy, and then has both follow each edit in turn."""
    ours, theirs = (Path(tempfile.mkdtemp(dir=source.parent)) for _ in range(2))
    rig.nearwave(source, ours)
    rig.rsync(source, theirs)
    programs = {
        "nearwave": (ours, lambda: rig.nearwave(source, ours, "--update")),
        "rsync": (theirs, lambda: rig.rsync(source, theirs)),
    }
    for what, edit in edits.items():
        times, sent = ({name: [] for name in programs} for _ in range(2))
        for turn in range(ROUNDS):
            edit(turn)
            for name, (into, run) in programs.items():
                flush(into)
                before = rig.alice.bytes_sent()
                times[name].append(run())
                sent[name].append((rig.alice.bytes_sent() - before) / MIB)
                subprocess.run(["diff", "-rq", source, into / source.name], check=True)
            shutil.rmtree(rig.bob.home / ".local/share/Trash", ignore_errors=True)
        print(f"  {source.name}, {what}")
        for name, seconds in times.items():
            show(f"{name}, {max(sent[name]):.2f} MiB sent", seconds)
        ratio = median(times["rsync"]) / median(times["nearwave"])
        yield at_least(1, ratio, "times as fast as rsync")
        if most_mebibytes:
            yield at_most(most_mebibytes, max(sent["nearwave"]), "MiB sent, headers included")


def write(path, offset, size):
    """Also moves the date by a second at least, without which rsync may not notice."""
    date = max(time.time(), path.stat().st_mtime + 1) if path.exists() else time.time()
    with path.open("r+b" if path.exists() else "wb") as file:
        file.seek(offset)
        file.write(os.urandom(size))
    os.utime(path, (date, date))


def timed(device, *arguments):
    start = time.monotonic()
    finish(device.start(*arguments))
    return time.monotonic() - start


def show(what, seconds):
    print(f"  {what:32} {median(seconds):7.3f} s  ({min(seconds):.3f} to {max(seconds):.3f})")


def at_least(target, figure, what):
    return judge(figure >= target, f"{figure:.2f} {what}; the target is at least {target}")


def at_most(target, figure, what):
    return judge(figure <= target, f"{figure:.2f} {what}; the target is at most {target}")


def judge(met, text):
    print(f"  {'met' if met else 'MISSED'}: {text}")
    return met


@contextlib.contextmanager
def scratch(parent):
    with tempfile.TemporaryDirectory(prefix="nearwave-bench-", dir=parent) as folder:
        yield Path(folder)


def staged_bytes(folder):
    return sum(path.stat().st_size for path in folder.glob(".nearwave-*/*.part"))


def one_file(folder, size):
    """Random bytes. They repeat after 64 MiB, which is beyond what any of the programs recalls."""
    path, noise = folder / f"{size // MIB}-MiB", os.urandom(min(size, 64 * MIB))
    with path.open("wb") as file:
        for _ in range(size // len(noise)):
            file.write(noise)
    return path


def many_files(folder, count):
    root = folder / f"{count}-files"
    for start in range(0, count, 100):
        (root / str(start)).mkdir(parents=True)
        for number in range(start, start + 100):
            (root / str(start) / f"{number}.bin").write_bytes(os.urandom(4096))
    return root


def log_file(folder, size):
    pick = random.Random(1)
    lines = (
        f"10.0.{pick.randrange(4)}.{pick.randrange(256)} - - [01/Mar/2024:{second // 3600:02}:"
        f'{second // 60 % 60:02}:{second % 60:02} +0000] "GET /photos/{pick.randrange(10**6)}.jpg'
        f' HTTP/1.1" {pick.choice((200, 200, 304, 404))} {pick.randrange(10**5)}\n'
        for second in range(86_400)
    )
    path, text = folder / f"{size // MIB}-MiB.log", "".join(lines).encode()[: 4 * MIB]
    path.write_bytes(text * (size // len(text)))
    return path


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
