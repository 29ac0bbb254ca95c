"""What a node does with a scripted receiver that demands a client certificate."""

import hashlib
import os
import select
import signal
import ssl

import pytest

from harness import sample_tree, wait_for
from harness.localsend import Caller, Receiver, announce, hear_announcements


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


def test_things_are_left_out_and_an_update_is_a_plain_transfer(desk, receiver):
    photos = sample_tree(desk.home / "trip") / "photos"
    sent = desk.json("send", photos, "--update", "--exclude", "*.raw", "--to", "tablet")
    assert list(receiver.files) == ["photos/2020/deep/er/zeros"]
    assert sent["notes"] == ["LocalSend cannot update an earlier copy, so everything was sent."]


def test_each_answer_is_reported_as_what_it_is(desk, receiver):
    photos = sample_tree(desk.home / "trip") / "photos"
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


def letters(desk, names):
    for name in names:
        (desk.home / name).write_text(name)
    return list(names)


def test_files_that_were_not_taken_are_named_and_fail_the_command(desk, receiver):
    send = ["send", *letters(desk, "abc"), "--to", "tablet"]
    for receiver.status, wanted, missing in [
        (204, "", "a, b, c"),
        (200, "", "a, b, c"),
        (200, "b", "a, c"),
    ]:
        receiver.wants = lambda file, wanted=wanted: file["fileName"] in wanted
        error = desk.error(*send)
        assert error["code"] == "declined"
        assert f"Not taken: {missing}." in error["message"]
        last = desk.transfers()[-1]
        assert (last["stage"]["kind"], last["files"], last["files_done"]) == (
            "failed",
            3,
            len(wanted),
        )
    assert receiver.files == {"b": b"b"}

    assert desk.error("send", "--text", "hello", "--to", "tablet")["code"] == "declined"
    many = desk.run("send", *letters(desk, "cdefghijklmn"), "--to", "tablet", status=1)
    many.expect(r"k, l and 2 more")
    many.expect(r"n was not taken")


def test_one_of_several_devices_that_takes_nothing_fails_the_command(
    network, lan, desk, desk_certificate, receiver
):
    host = lan.join(network.host("second")).host
    with Receiver(host, "picky", desk_certificate) as picky:
        picky.status = 204
        announce(host, picky.info)
        sending = desk.run("send", *letters(desk, "a"), "--to", "tablet", "--to", "picky", status=1)
    sending.expect(r"Not sent to picky: .* Not taken: a\.")
    assert receiver.files == {"a": b"a"}


def test_only_200_confirms_an_upload(desk, receiver):
    for status in (202, 204, 500):
        receiver.upload_statuses = [status]
        message = desk.error("send", *letters(desk, "a"), "--to", "tablet")["message"]
        assert f"status {status}" in message
        assert "Not taken: a." in message


def test_a_file_that_fails_its_checksum_is_uploaded_three_times_at_most(desk, receiver):
    send = ["send", *letters(desk, "a"), "--to", "tablet"]
    for statuses, unused in [([422] * 4, [422]), ([422, 403], [])]:
        receiver.upload_statuses = statuses
        assert "checksum" in desk.error(*send)["message"]
        assert receiver.upload_statuses == unused
    receiver.upload_statuses = [422, 422]
    assert desk.json(*send)["bytes"] == 1
    assert receiver.files == {"a": b"a"}


@pytest.mark.parametrize("how", ["interrupt", "quit"])
def test_a_withdrawn_offer_is_cancelled(desk, receiver, how):
    receiver.answering.clear()
    sending = desk.start("send", "--text", "hello", "--to", "tablet")
    wait_for(lambda: receiver.offers, "the offer")
    if how == "quit":
        desk.stop()
    else:
        sending.signal(signal.SIGINT)
    sending.wait(1)
    assert wait_for(lambda: receiver.cancels, "the cancel") == [(desk.interface.ipv4, None)]


def test_a_hidden_device_is_known_only_to_the_one_that_it_sends_to(
    network, lan, desk, desk_certificate, other, unannounced
):
    desk.run("settings", "--hidden", "on")
    wait_for(lambda: "53317" not in desk.host.run("ss", "-Hltun"), "LocalSend to rest")
    host = lan.join(network.host("onlooker")).host
    unannounced.answering.clear()
    with hear_announcements(host) as udp, Receiver(host, "onlooker", desk_certificate) as onlooker:
        sending = desk.start("send", *letters(desk, "a"), "--via", "localsend", "--to", "tablet")

        def offered():
            announce(host, onlooker.info | {"announce": True})
            announce(other, unannounced.info | {"announce": True})
            return unannounced.offers

        wait_for(offered, "the offer")
        wait_for(lambda: "onlooker" in (it["name"] for it in desk.peers()), "the onlooker")
        with pytest.raises((ConnectionError, ssl.SSLError)):
            Caller(host, desk).connect()
        unannounced.answering.set()
        sending.wait()
        while select.select([udp], [], [], 0)[0]:
            assert udp.recvfrom(9000)[1][0] != desk.interface.ipv4
    assert (onlooker.registered, unannounced.files) == ([], {"a": b"a"})


def test_a_cancel_from_another_address_is_ignored(network, lan, desk, receiver):
    onlooker = Caller(lan.join(network.host("onlooker")).host, desk)
    desk.interface.shape("10mbit")
    (film := desk.home / "film").write_bytes(bytes(20_000_000))
    sending = desk.start("send", film, "--to", "tablet")
    wait_for(lambda: any(it["bytes_done"] for it in desk.transfers()), "the first bytes")
    assert onlooker.post("cancel", sessionId="s") == 200
    desk.interface.unshape()
    sending.wait()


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


def test_a_log_that_grows_after_the_offer_is_sent_as_it_was(desk, receiver):
    (log := desk.home / "log").write_text("one")
    others = [desk.home / f"f{number}" for number in range(9)]
    for other in others:
        other.write_text("other")
    wants = receiver.wants
    receiver.wants = lambda file: log.write_text("one, two") and wants(file)
    sending = desk.run("send", log, *others, "--to", "tablet")
    assert receiver.files["log"] == b"one"
    assert "log grew" in sending.stderr
    assert "and 2 more (10 files" in sending.stdout


def test_nothing_goes_to_a_certificate_that_was_not_announced(desk, other, unannounced):
    announce(other, unannounced.info | {"alias": "posed", "fingerprint": "00" * 32})
    assert "posing" in desk.error("send", "--text", "secret", "--to", "posed")["message"]
    assert unannounced.offers == []
