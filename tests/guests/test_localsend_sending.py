"""What a node does with a scripted receiver that demands a client certificate."""

import hashlib
import os
import ssl

import pytest

from harness import sample_tree, wait_for
from harness.localsend import Receiver, announce


@pytest.fixture
def unannounced(other, caller):
    with caller.connect().sock as tls:
        client = ssl.DER_cert_to_PEM_cert(tls.getpeercert(True))
    with Receiver(other, "tablet", client) as receiver:
        yield receiver


@pytest.fixture
def receiver(other, unannounced):
    announce(other, unannounced.info | {"announce": True})
    assert wait_for(lambda: unannounced.registered, "the node's answer") == [True]
    return unannounced


def test_a_folder_is_offered_with_paths_types_dates_and_checksums(desk, receiver):
    folder = sample_tree(desk.home / "trip")
    os.symlink("/etc/passwd", folder / "link")
    notes = " ".join(desk.json("send", folder, "--to", "tablet")["notes"])
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    assert receiver.files == {str(it.relative_to(desk.home)): it.read_bytes() for it in files}
    assert "trip/link was left out" in notes
    assert "Empty folders were left out" in notes

    [offered] = (it for it in receiver.offers[0].values() if it["fileName"] == "trip/notes.txt")
    assert (offered["fileType"], offered["size"]) == ("text/plain", 8)
    assert offered["metadata"] == {"modified": "2017-07-14T02:40:00Z"}
    assert offered["sha256"] == hashlib.sha256(b"one\ntwo\n").hexdigest()


def test_each_answer_is_reported_as_what_it_is(desk, receiver):
    photos = sample_tree(desk.home / "trip") / "photos"
    receiver.wants = lambda file: "zeros" in file["fileName"]
    result = desk.json("send", photos, "--to", "tablet")
    assert (result["files"], result["notes"]) == (1, ["The device took 1 of 2 files."])

    receiver.status = 204
    desk.run("send", "--text", "hello", "--to", "tablet")
    assert [it["preview"] for it in receiver.offers[-1].values()] == ["hello"]
    for receiver.status, code in {
        403: "declined",
        409: "busy",
        429: "busy",
        302: "protocol",
    }.items():
        assert desk.error("send", photos, "--to", "tablet")["code"] == code


def test_the_receiver_can_cancel(desk, caller, receiver):
    desk.interface.shape("10mbit")
    (film := desk.home / "film").write_bytes(bytes(100_000_000))
    sending = desk.start("--json", "send", film, "--to", "tablet")
    wait_for(lambda: any(it["bytes_done"] for it in desk.transfers()), "the first bytes")
    assert caller.post("cancel", sessionId="s") == 200
    assert sending.wait(1).json["error"]["code"] == "cancelled"


def test_a_file_that_changes_after_the_offer_is_not_sent(desk, receiver):
    (draft := desk.home / "draft").write_text("one")
    receiver.wants = lambda _: draft.write_text("other")
    assert "changed" in desk.error("send", draft, "--to", "tablet")["message"]
    assert receiver.files == {}


def test_nothing_goes_to_a_certificate_that_was_not_announced(desk, other, unannounced):
    announce(other, unannounced.info | {"alias": "posed", "fingerprint": "00" * 32})
    assert "posing" in desk.error("send", "--text", "secret", "--to", "posed")["message"]
    assert unannounced.offers == []
