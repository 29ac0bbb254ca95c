"""What a scripted sender does to a node: all that localsendd leaves out, and bad input."""

import hashlib
import os
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from harness import wait_for
from harness.localsend import API, PORT, Caller, Certificate, announce, describe, entry, finish

DATA = bytes(range(256)) * 4000


def last_transfer(desk):
    def ended():
        transfer = desk.transfers()[-1]
        return transfer["stage"]["kind"] not in ("offered", "running") and transfer

    return wait_for(ended, "the transfer to end")


def test_a_folder_arrives_in_parallel_chunks_with_its_dates(desk, caller):
    (desk.downloads / "trip").write_text("already here")
    names = [f"trip/day {number % 3}/{number}.raw" for number in range(12)]
    known = {"sha256": hashlib.sha256(DATA).hexdigest().upper()}
    known["metadata"] = {"modified": "2021-01-01T12:34:56+01:00"}
    queries = caller.accepted(*(entry(name, DATA, **known) for name in names))

    def upload(query):
        return caller.post("upload", iter([DATA[:7], DATA[7:]]), **query)

    with ThreadPoolExecutor(len(names)) as threads:
        assert set(threads.map(upload, queries)) == {200}
    assert caller.receiving.wait().json["bytes"] == len(names) * len(DATA)
    assert (desk.downloads / "trip").read_text() == "already here"
    for name in names:
        saved = desk.downloads / name.replace("trip", "trip (2)")
        assert (saved.read_bytes(), saved.stat().st_mtime) == (DATA, 1609500896)


def test_a_message_needs_consent_and_makes_no_file(desk, other):
    caller = Caller(other, desk)
    caller.tls.maximum_version = ssl.TLSVersion.TLSv1_2
    offer = caller.offer(entry("m.txt", b"hello", fileType="text/plain", preview="hello"))
    desk.node.expect("offers a message")
    assert desk.transfers()[0]["text"] is None
    assert desk.run("receive", "--yes").stdout == "hello\n"
    assert (finish(offer)[0], os.listdir(desk.downloads)) == (204, [])


def test_a_device_is_listed_only_under_its_own_certificate(desk, other):
    caller = Caller(other, desk, certificate=Certificate(other, "phone"))
    for junk in (b"\xff", b"{}", b"[" * 5000, describe("no pin", fingerprint="?")):
        announce(other, junk)
    assert caller.post("register", describe("forged")) == 200
    assert desk.peers() == []
    assert caller.post("register", caller.info | {"alias": "\x1b[2Jphone"}) == 200
    assert [peer["name"] for peer in wait_for(desk.peers, "the phone")] == ["\ufffd[2Jphone"]

    old = caller.connect()
    old.request("GET", "/api/localsend/v1/info")
    assert finish(old)[1]["alias"] == "desk"


def test_bad_offers_are_refused_before_anyone_is_asked(desk, caller):
    for name in [
        "../out",
        "/etc/out",
        "a/../../out",
        "",
        ".",
        "a\0b",
        "n" * 2000,
        "d/" * 200 + "f",
    ]:
        assert finish(caller.offer(entry(name, DATA)))[0] == 400, name
    for status, entries in [
        (204, []),
        (400, [entry("a", DATA, size=-1)]),
        (400, [entry("a", DATA, sha256="xyz")]),
        (413, [entry("a", b"", fileType="text/plain", preview="x" * (2**20 + 1))]),
        (413, [entry("a", b"", preview="x" * 10**6)] * 9),
    ]:
        assert finish(caller.offer(*entries))[0] == status
    assert caller.post("prepare-upload", iter([b" " * 2**20] * 9)) == 413
    assert caller.post("prepare-upload", b"{") == 400
    assert caller.post("register", describe("x" * 9000)) == 400
    assert caller.post("health") == 404
    assert desk.transfers() == []
    assert finish(caller.offer(entry("a", DATA, size=2**60)))[0] == 507
    assert os.listdir(desk.downloads) == []


@pytest.mark.parametrize("chunked", [False, True])
def test_a_file_that_is_not_as_offered_is_refused_and_removed(desk, caller, chunked):
    for status, body in [(400, DATA + b"+"), (400, DATA[:-1]), (422, DATA[::-1])]:
        [query] = caller.accepted(entry("a/b", DATA, sha256=hashlib.sha256(DATA).hexdigest()))
        assert caller.post("upload", iter([body]) if chunked else body, **query) == status
        assert caller.receiving.wait(1).json["error"]["code"] == "protocol"
        assert os.listdir(desk.downloads) == []


def test_files_that_were_confirmed_are_kept_when_a_later_one_fails(desk, caller):
    good, bad = caller.accepted(entry("good", DATA), entry("bad", DATA))
    assert [caller.post("upload", DATA, **good), caller.post("upload", b"", **bad)] == [200, 400]
    caller.receiving.wait(1).expect("1 of 2 files arrived whole")
    assert os.listdir(desk.downloads) == ["good"]


def test_a_file_that_fails_its_checksum_may_come_three_times(desk, caller):
    offered = entry("a", DATA, sha256=hashlib.sha256(DATA).hexdigest())
    [query] = caller.accepted(offered)
    statuses = [caller.post("upload", body, **query) for body in [DATA[::-1]] * 3 + [DATA]]
    assert statuses == [422, 422, 422, 403]
    caller.receiving.wait(1).expect("checksum")

    [query] = caller.accepted(offered)
    statuses = [caller.post("upload", body, **query) for body in [DATA[::-1]] * 2 + [DATA]]
    assert statuses == [422, 422, 200]
    assert caller.receiving.wait().json["bytes"] == len(DATA)
    assert (desk.downloads / "a").read_bytes() == DATA


def two_of_three(desk, caller):
    """Has two files confirmed, and returns the upload of a third, which is half written."""
    *whole, cut = caller.accepted(*(entry(name, DATA) for name in ("a", "trip/b", "c")))
    assert [caller.post("upload", DATA, **query) for query in whole] == [200, 200]
    upload = caller.begin("upload", DATA[:900_000], {"Content-Length": len(DATA)}, **cut)
    wait_for(lambda: desk.transfers()[-1]["bytes_done"] > 2 * len(DATA), "the third file")
    caller.receiving.expect("Receiving")
    return upload


def assert_two_were_kept(desk):
    wait_for(lambda: sorted(os.listdir(desk.downloads)) == ["a", "trip"], "the confirmed files")
    assert [(desk.downloads / name).read_bytes() for name in ("a", "trip/b")] == [DATA, DATA]


@pytest.mark.parametrize("how", ["quit", "crash", "off", "hidden", "cancelled there", "left"])
def test_confirmed_files_outlast_any_end(desk, caller, how):
    upload = two_of_three(desk, caller)
    match how:
        case "quit":
            desk.stop()
        case "crash":
            desk.node.kill()
            desk.serve()
        case "off":
            desk.run("settings", "--localsend", "off")
        case "hidden":
            desk.run("settings", "--hidden", "on")
        case "cancelled there":
            caller.post("cancel")
        case "left":
            caller.receiving.signal(signal.SIGINT).wait(1)
            upload.close()
    assert_two_were_kept(desk)
    wait_for(lambda: "kept" in " ".join(desk.transfers()[-1]["notes"]), "the note")
    assert desk.transfers()[-1]["files_done"] == 2


def test_a_file_that_cannot_be_named_costs_no_other(desk, caller):
    with closing(two_of_three(desk, caller)):
        [staged] = desk.downloads.glob(".nearwave-*/0.part")
        aside = staged.rename(desk.home / "aside")
        caller.post("cancel")
        caller.receiving.wait(1).expect("when Nearwave next starts")
    assert (desk.downloads / "trip/b").read_bytes() == DATA
    desk.stop()
    aside.rename(staged)
    desk.serve()
    assert_two_were_kept(desk)


def test_cancelling_here_removes_all_and_tells_the_sender(desk, caller, unannounced):
    # LocalSend ignores a cancel from any address but the one that it called.
    caller.address = desk.interface.ipv4.rsplit(".", 1)[0] + ".222"
    desk.host.ip(f"address add {caller.address}/24 dev {desk.interface.name}")
    caller.info = unannounced.info
    with closing(two_of_three(desk, caller)):
        desk.run("transfers", "cancel", desk.transfers()[0]["id"])
    assert os.listdir(desk.downloads) == []
    assert [address for address, _ in unannounced.cancels] == [caller.address]


def test_an_upload_needs_its_own_token_and_address(network, lan, desk, caller):
    first, second = caller.accepted(entry("a", DATA), entry("b", DATA))
    onlooker = Caller(lan.join(network.host("onlooker")).host, desk)
    assert onlooker.post("upload", DATA, **first) == 403
    assert onlooker.post("cancel", sessionId=first["sessionId"]) == 200
    for wrong in ({"token": second["token"]}, {"sessionId": "x"}, {"fileId": "9"}):
        assert caller.post("upload", DATA, **first | wrong) == 403
    assert caller.post("upload", DATA, fileId="0") == 400
    assert finish(caller.offer(entry("c", DATA)))[0] == 409
    statuses = [caller.post("upload", DATA, **query) for query in (first, first, second)]
    assert statuses == [200, 403, 200]
    assert sorted(os.listdir(desk.downloads)) == ["a", "b"]


def test_three_wrong_pins_lock_even_the_right_one_out(desk, caller):
    desk.run("settings", "--localsend-pin", "2468")
    pins = ["", "", "2468", "1", "2", "3", "4", "2468"]
    statuses = [finish(caller.offer(pin=pin))[0] for pin in pins]
    assert statuses == [401, 401, 204, 401, 401, 401, 429, 429]


def test_withdrawn_offers_vanish_and_cannot_flood_the_screen(desk, caller):
    for count in (1, 2, 3):
        offer = caller.offer(entry("a", DATA))
        wait_for(lambda count=count: len(desk.transfers()) == count, "the offer")
        if count == 1:
            caller.post("cancel")
        else:
            offer.close()
        assert last_transfer(desk)["stage"]["kind"] == "cancelled"
    assert finish(caller.offer(entry("a", DATA)))[0] == 429


def test_stalled_requests_end_and_leave_nothing(network, lan, desk, caller):
    idle, slow = (Caller(lan.join(network.host(name)).host, desk) for name in ("idle", "slow"))
    [query] = caller.accepted(entry("a", DATA))
    upload = caller.begin("upload", DATA[:500_000], {"Content-Length": len(DATA)}, **query)
    idle.accepted(entry("b", DATA))
    offer = slow.begin("prepare-upload", b"{", {"Content-Length": 99})
    no_handshake = slow.host.connect(desk.interface.ipv4, PORT)
    half_a_head = slow.connect().sock
    half_a_head.sendall(f"POST {API}".encode())

    assert [finish(upload)[0], finish(offer)[0]] == [408, 408]
    assert no_handshake.recv(1) == half_a_head.recv(1) == b""
    wait_for(lambda: {it["stage"]["kind"] for it in desk.transfers()} == {"failed"}, "the end")
    assert os.listdir(desk.downloads) == []


def test_what_a_crash_left_is_removed_at_the_next_start(desk, caller):
    [query] = caller.accepted(entry("a", DATA))
    caller.begin("upload", DATA[:500_000], {"Content-Length": len(DATA)}, **query)
    desk.node.kill()
    assert os.listdir(desk.downloads)
    caller.receiving.wait(1)
    desk.serve()
    wait_for(lambda: not os.listdir(desk.downloads), "the partial data to go")
    assert last_transfer(desk)["stage"]["kind"] == "failed"


def test_announcements_go_out_over_ipv6_and_on_an_interface_that_comes_later(network, desk):
    later = network.lan(ipv4=False)
    far = later.join(network.host("far")).host
    with far.call(socket.socket, socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        udp.bind(("::", PORT))
        index = far.call(socket.if_nametoindex, "eth0").to_bytes(4, "little")
        group = socket.inet_pton(socket.AF_INET6, "ff12::fd3a:e420")
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + index)
        udp.settimeout(60)
        later.join(desk.host)
        assert b'"alias":"desk"' in udp.recv(2000)
