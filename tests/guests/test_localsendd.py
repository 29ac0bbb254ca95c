"""Both directions with an independent implementation of LocalSend."""

import os
import random
import signal

import pytest

from harness import pair, sample_tree, wait_for
from harness.localsend import PORT, Localsendd


@pytest.fixture
def phone(other):
    return Localsendd(other, "phone")


def noise(folder, name="film", size=3_000_000):
    (folder / name).write_bytes(random.Random(name).randbytes(size))
    return folder / name


def stage_of(device):
    return (device.transfers() or [{"stage": {"kind": None}}])[-1]["stage"]["kind"]


def test_it_is_off_until_chosen_and_while_hidden(device, phone):
    desk = device("desk").serve()

    def listens():
        return str(PORT) in desk.host.run("ss", "-Hltun")

    assert not listens()
    desk.run("settings", "--localsend", "on")
    assert desk.sees(phone, links=["localsend"], paired=False, encrypted=True)
    fingerprint = phone.sees("desk")["fingerprint"]
    desk.run("settings", "--hidden", "on")
    wait_for(lambda: not listens() and desk.peers() == [], "LocalSend to rest")

    desk.run("settings", "--hidden", "off", "--name", "renamed")
    assert phone.sees("renamed")["fingerprint"] == fingerprint
    assert (desk.state / "localsend.pem").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("flag", ["--encryption", "--no-encryption"])
def test_files_go_both_ways(desk, other, flag):
    phone = Localsendd(other, "phone", flag)
    desk.sees(phone, encrypted=flag == "--encryption")
    photos = sample_tree(desk.home / "trip") / "photos"
    result = desk.json("send", photos, "--to", "phone")
    assert (result["link"], result["files"], result["bytes"]) == ("localsend", 2, 4_048_577)
    assert result["verified"] is False
    # localsendd drops the folders.
    for sent in (path for path in photos.rglob("*") if path.is_file()):
        saved = phone.downloads / sent.name
        assert saved.read_bytes() == sent.read_bytes()
        assert saved.stat().st_mtime == sent.stat().st_mtime
    desk.run("send", "--text", "see you at ten", "--to", "phone")
    assert (phone.downloads / "Message.txt").read_text() == "see you at ten"

    files = [noise(phone.home), noise(phone.home, "Größe", 0)]
    phone.sees("desk")
    sending = phone.send(*files, to="desk")
    desk.node.expect(r"phone \(LocalSend, unverified\) offers")
    assert os.listdir(desk.downloads) == []
    assert desk.json("receive", "--yes")["files"] == 2
    sending.wait()
    assert sorted(os.listdir(desk.downloads)) == ["Größe", "film"]
    assert (desk.downloads / "film").read_bytes() == files[0].read_bytes()


def test_via_localsend_needs_no_node_and_no_setting(device, other):
    phone, desk = Localsendd(other, "phone", "--pin", "4711"), device("desk")
    send = ["send", noise(desk.home), "--via", "localsend", "--to"]
    assert "--pin" in desk.error(*send, "phone")["message"]
    assert "wrong" in desk.error(*send, "phone", "--pin", "1")["message"]
    desk.run(*send, other.interfaces[0].ipv6, "--pin", "4711")
    assert (phone.downloads / "film").read_bytes() == (desk.home / "film").read_bytes()
    assert not desk.json("settings")["settings"]["localsend"]


def test_our_pin_is_asked_for(desk, phone):
    desk.run("settings", "--localsend-pin", "2468")
    phone.sees("desk")
    phone.send(noise(phone.home), to="desk").wait(1).expect("PIN")
    sending = phone.send(phone.home / "film", "--pin", "2468", to="desk")
    desk.run("receive", "--yes")
    sending.wait()


def test_either_side_declines(desk, phone):
    phone.sees("desk")
    sending = phone.send(noise(phone.home), to="desk")
    answering = desk.start("receive", stdin=-1)
    answering.expect("offers")
    answering.type("n\n")
    sending.wait(1).expect("declined")
    assert stage_of(desk) == "declined"

    phone.control("watch").expect("Watching")
    sending = desk.start("--json", "send", noise(desk.home), "--to", "phone")
    wait_for(lambda: phone.control("reject").wait(None).status == 0, "the offer")
    assert sending.wait(1).json["error"]["code"] == "declined"


@pytest.mark.parametrize("canceller", ["desk", "phone"])
def test_an_incoming_transfer_is_cancelled_from_either_side(desk, phone, canceller):
    phone.host.interfaces[0].shape("20mbit")
    phone.sees("desk")
    sending = phone.send(noise(phone.home, size=50_000_000), to="desk")
    desk.start("receive", "--yes")
    wait_for(lambda: any(it["bytes_done"] for it in desk.transfers()), "the first bytes")
    identifier = desk.transfers()[0]["id"]
    assert "paused" in desk.error("transfers", "pause", identifier)["message"]
    if canceller == "desk":
        desk.run("transfers", "cancel", identifier)
    else:
        phone.control("cancel").wait()
    sending.wait(1).expect("(?i)cancelled")
    wait_for(lambda: stage_of(desk) == "cancelled", "the cancel")
    assert os.listdir(desk.downloads) == []


@pytest.mark.parametrize("canceller", ["desk", "phone"])
def test_an_outgoing_transfer_is_cancelled_from_either_side(desk, phone, canceller):
    desk.interface.shape("20mbit")
    sending = desk.start("send", noise(desk.home, size=50_000_000), "--to", "phone")
    wait_for(lambda: os.listdir(phone.downloads), "the first bytes")
    if canceller == "desk":
        sending.signal(signal.SIGINT)
    else:
        phone.control("cancel").wait()
    sending.wait(1)
    # localsendd reports its own cancel as a checksum mismatch.
    assert stage_of(desk) == {"desk": "cancelled", "phone": "failed"}[canceller]
    wait_for(lambda: not os.listdir(phone.downloads), "localsendd to tidy up")


def test_nodes_use_their_own_protocol_and_a_namesake_gets_nothing(device, desk, other):
    laptop = device("laptop").serve("--localsend", "--accept")
    pair(desk, laptop)
    namesake = Localsendd(other, "laptop")
    desk.sees(namesake, links=["localsend"])
    assert sorted(peer["links"] for peer in desk.peers()) == [["lan"], ["localsend"]]
    assert desk.json("send", noise(desk.home), "--to", "laptop")["link"] == "lan"
    assert os.listdir(namesake.downloads) == []

    desk.run(
        "send", desk.home / "film", "--to", laptop.interface.ipv4, "--via", "localsend", status=1
    )
    assert len(laptop.transfers()) == 1
    guest = desk.sees(namesake, paired=False)["id"]
    assert "LocalSend device" in desk.error("pair", guest, "--yes")["message"]
    assert desk.error("settings", "--always-accept", guest)["code"] == "not_paired"


def test_a_port_that_another_program_holds_is_reported_and_sharing_goes_on(device, phone):
    desk = device("desk")
    with desk.host.listen(PORT):
        desk.serve("--localsend").node.expect(f"TCP port {PORT} cannot be used")
        assert phone.sees("desk")["port"] != PORT
        sending = phone.send(noise(phone.home), to="desk")
        desk.run("receive", "--yes")
        sending.wait()
