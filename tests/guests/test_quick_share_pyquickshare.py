"""Both directions with an independent implementation of Quick Share, found by mDNS."""

import random

import pytest

from harness.quick_share.phone import sees
from harness.quick_share.pyquickshare import Pyquickshare

DATA = random.Random(1).randbytes(3_000_001)


@pytest.fixture
def peer(network, other):
    return Pyquickshare(other.interfaces[0], network.folder / "pyquickshare")


def test_files_and_text_go_to_it(sharer, peer):
    peer.serve()
    sees(sharer, peer)
    files = {"film": DATA, "Größe": b"small"}
    for name, content in files.items():
        (sharer.home / name).write_bytes(content)
    result = sharer.json("send", *files, "--to", peer.name)
    assert (result["link"], result["pin"]) == ("quick-share", peer.received(1)["pin"])
    assert {path.name: path.read_bytes() for path in peer.downloads.iterdir()} == files

    sharer.run("send", "--text", "see you at ten", "--to", peer.name)
    assert [it["text"] for it in peer.received(2)["results"]] == ["see you at ten"]


def test_a_file_comes_from_it(sharer, peer):
    (peer.home / "film").write_bytes(DATA)
    sending = peer.send("film", to="sharer")
    result = sharer.json("receive", "--yes")
    assert (result["peer"], result["link"]) == (peer.name, "quick-share")
    assert result["pin"] == sending.wait().expect(r"^pin (\d+)")[1]
    assert (sharer.downloads / "film").read_bytes() == DATA
