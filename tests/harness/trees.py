"""Making and comparing folders."""

import hashlib
import os
import random
import stat


def sample_tree(root):
    """Fills a new folder with the kinds of thing that a transfer must keep."""
    noise = random.Random(1).randbytes
    files = {
        "notes.txt": b"one\ntwo\n",
        "empty.bin": b"",
        ".hidden": b"dot",
        "photos/Größe 写真.raw": noise(3_000_001),
        "photos/2020/deep/er/zeros": bytes(1 << 20),
        "run.sh": b"#!/bin/sh\n",
        **{f"many/{number:03}": noise(number * 7) for number in range(120)},
    }
    for number, (name, content) in enumerate(files.items()):
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        os.utime(path, (1_500_000_000 + number * 86_400,) * 2)
    (root / "run.sh").chmod(0o755)
    (root / "nothing" / "inside").mkdir(parents=True)
    return root


def snapshot(root):
    """Maps each path under `root` to its kind and, for a file, its hash, date and run bit."""
    return {str(path.relative_to(root)): _describe(path) for path in root.rglob("*")}


def assert_same_tree(sent, received):
    assert received.is_dir(), f"{received} did not arrive"
    assert snapshot(received) == snapshot(sent)


def _describe(path):
    status = path.lstat()
    if stat.S_ISDIR(status.st_mode):
        return ("folder",)
    if stat.S_ISLNK(status.st_mode):
        return ("link", os.readlink(path))
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return ("file", digest, int(status.st_mtime), bool(status.st_mode & stat.S_IXUSR))
