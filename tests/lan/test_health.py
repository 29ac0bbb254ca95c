"""`nearwave health` against an independent MS-QDP sink, and `nearwave sink` against raw sockets."""

import contextlib
import re
import signal
import struct

import pytest

from harness import qwave, wait_for
from harness.qwave import COLLECT, CONNECT, HANDSHAKE, LIST, PORT, SCAN, Bss, Row, Sink, message

WIRED = message(CONNECT + 1, bytes(32))


@pytest.fixture
def laptop(device):
    return device("laptop")


@pytest.fixture
def tv(device):
    return device("tv")


@pytest.fixture
def sink(tv):
    with Sink(tv.host.listen(PORT)) as sink:
        yield sink


def numbered(first, last):
    """Rows that can be told apart by their link speed."""
    return [Row(link_speed=n * 1_000_000) for n in range(first, last + 1)]


def numbers(report):
    """Each sample's row, with 0 for a gap."""
    return [(sample["link_speed_bps"] or 0) // 1_000_000 for sample in report["samples"]]


def polled(sink):
    """Waits until a watcher has surely taken in what the sink holds now."""
    enough = sink.requests[COLLECT] + 3
    wait_for(lambda: sink.requests[COLLECT] >= enough, "three more polls")


def exchange(connection, request):
    """All that a sink answers before it closes the connection."""
    with connection, connection.makefile("rb") as answer:
        connection.sendall(request)
        with contextlib.suppress(ConnectionResetError):
            return answer.read()
    return b""


def is_open(host, address):
    try:
        host.connect(address, PORT).close()
    except ConnectionRefusedError:
        return False
    return True


@pytest.mark.parametrize(
    "form", ["{0.ipv4}", "{0.ipv4}:2177", "{0.ipv6}", "[{0.link_local}%eth0]:2177"]
)
def test_a_sink_is_read_over_ipv4_and_ipv6(laptop, tv, sink, form):
    sink.record([Row(retries=900_000), Row(-61, 54_000_000, 7, 210, 3, 330), Row(rssi=0)])
    report = laptop.json("health", form.format(tv.interface))

    joined = {"wireless": True, "ssid": "Home", "bssid": "02:00:00:00:02:00", "channel": 6}
    assert joined.items() <= report.items()
    first, second, third = report["samples"]
    assert first["retries"] is None
    keys = ["rssi_dbm", "link_speed_bps", "retries", "transmitted", "fcs_errors", "received"]
    assert [second[key] for key in keys] == [-61, 54_000_000, 7, 210, 3, 330]
    assert third["rssi_dbm"] is None
    heard = [(it["ssid"], it["frequency_mhz"], it["joined"]) for it in report["networks"]]
    assert heard == [("Home", 2437, True), ("Next door", 5180, False)]


def test_answers_may_come_a_byte_at_a_time(laptop, tv, sink):
    sink.trickle = True
    sink.record(numbered(1, 5))
    assert numbers(laptop.json("health", tv.interface.ipv4)) == [1, 2, 3, 4, 5]


def test_a_sink_that_starts_sampling_when_asked_gives_samples(laptop, tv, sink):
    def nothing_the_first_time():
        if sink.requests[COLLECT]:
            sink.record(numbered(1, 2))

    sink.before_collect = nothing_the_first_time
    assert numbers(laptop.json("health", tv.interface.ipv4)) == [1, 2]


def test_the_text_report_is_harmless_and_invents_nothing(laptop, tv, sink):
    sink.record([Row(rssi=-84, link_speed=6_500_000, fcs_errors=0)] * 120)
    sink.networks += [
        Bss("02:00:00:00:21:00", b"\x1b[2Jcaf\xe9", 1, 2412, -80),
        Bss("02:00:00:00:31:00", b"\0", 11, 2462, -81),
    ]
    text = laptop.run("health", tv.interface.ipv4).stdout
    assert "weak" in text.splitlines()[0].lower()
    assert "FCS errors  not reported" in text
    assert re.search(r"^Router +- +Not measured", text, re.MULTILINE)
    assert "(hidden)" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("change", "kind", "words", "networks"),
    [
        ({"joined": None}, "wired", "wired connection", 0),
        ({"level": qwave.STATIC}, "no_history", "keeps no history", 2),
        ({"level": qwave.NO_DIAGNOSTICS}, "no_diagnostics", "offers no readings", 0),
    ],
)
def test_a_sink_without_samples_is_explained(laptop, tv, sink, change, kind, words, networks):
    vars(sink).update(change)
    report = laptop.json("health", tv.interface.ipv4)
    assert (report["status"]["kind"], report["wireless"]) == (kind, kind != "wired")
    assert words in report["explanation"]
    assert (report["samples"], len(report["networks"])) == ([], networks)


def test_this_machine_always_has_a_report(laptop):
    report = laptop.json("health")
    assert (report["device"], report["source"], report["simulated"]) == ("laptop", "local", False)
    assert report["samples"] or report["explanation"]


def test_a_host_with_no_sink_is_explained(laptop, tv):
    error = laptop.error("health", tv.interface.ipv4)
    assert error["code"] == "unreachable"
    assert "2177" in error["message"]


def test_a_bad_answer_ends_only_that_query(alice, tv, sink):
    sink.record(numbered(1, 3))
    for request, reply, code, words in [
        (CONNECT, b"", "timed_out", "5 seconds"),
        (CONNECT, message(LIST + 1), "protocol", "out of turn"),
        (COLLECT, message(COLLECT + 1, struct.pack("!HH", 0, 121)), "protocol", "limit of 120"),
        (LIST, message(LIST + 1, struct.pack("!I", 4000)), "protocol", "BssDesc"),
    ]:
        sink.replies = {request: reply}
        error = alice.error("health", tv.interface.ipv4)
        assert error["code"] == code
        assert words in error["message"]
    sink.replies = {}
    assert numbers(alice.json("health", tv.interface.ipv4)) == [1, 2, 3]


def test_a_watch_joins_polls_without_duplicates_and_scans_once(laptop, tv, sink):
    sink.record(numbered(1, 100))
    watcher = laptop.start("--json", "health", tv.interface.ipv6, "--watch")
    polled(sink)
    sink.record(numbered(101, 150))
    polled(sink)
    sink.record(numbered(151, 300))
    polled(sink)
    report = watcher.signal(signal.SIGINT).wait().json
    assert numbers(report) == [*range(1, 151), 0, *range(181, 301)]
    assert sink.requests[SCAN] == 1


def test_a_watch_outlasts_a_restart_of_the_sink(laptop, tv, sink):
    sink.record(numbered(1, 9))
    watcher = laptop.start("--json", "health", tv.interface.ipv4, "--watch")
    polled(sink)
    sink.close()
    watcher.expect("is not giving readings")
    with Sink(tv.host.listen(PORT)) as again:
        again.record(numbered(21, 23))
        polled(again)
        assert numbers(watcher.stop().json) == [*range(1, 10), 0, 21, 22, 23]


def test_a_paired_device_answers_inside_tls_with_port_2177_closed(alice, bob, paired):
    assert not is_open(alice.host, bob.interface.ipv4)
    for target in ["BOB", bob.interface.ipv4]:
        report = alice.json("health", target)
        assert (report["device"], report["source"], report["wireless"]) == ("bob", "paired", False)


def test_a_stranger_is_told_to_pair(alice, bob):
    alice.sees(bob)
    assert alice.error("health", "bob")["code"] == "not_paired"


def test_port_2177_follows_the_setting(laptop, bob):
    address = bob.interface.ipv4
    bob.run("settings", "--open-sink", "on")
    wait_for(lambda: is_open(laptop.host, address), "the port to open")
    with laptop.host.connect(address, PORT) as held:
        held.sendall(HANDSHAKE)
        assert qwave.read_exactly(held, 4) == HANDSHAKE
        assert laptop.json("health", address)["status"]["kind"] == "wired"
        bob.run("settings", "--open-sink", "off")
        assert held.recv(1) == b""
    wait_for(lambda: not is_open(laptop.host, address), "the port to close")


def test_our_sink_answers_as_specified_among_bad_clients(laptop, tv):
    tv.start("sink").expect("Answering MS-QDP queries")

    def connect():
        return laptop.host.connect(tv.interface.ipv6, PORT)

    assert exchange(connect(), b"\x01\0\0\0") == b""
    assert exchange(connect(), HANDSHAKE + struct.pack("!HH", 0xFFFF, CONNECT)) == HANDSHAKE
    with contextlib.ExitStack() as silent:
        for _ in range(300):
            silent.enter_context(connect())
        requests = b"".join(map(message, [CONNECT, COLLECT, SCAN, LIST]))
        # A second handshake is out of turn, and so ends the session.
        answer = exchange(connect(), HANDSHAKE + requests + HANDSHAKE)
    empty = message(COLLECT + 1, bytes(24)) + message(SCAN + 1) + message(LIST + 1)
    assert answer == HANDSHAKE + WIRED + empty


def test_our_sink_listens_only_where_it_is_told(laptop, tv):
    address = f"{tv.interface.ipv4}:3000"
    tv.start("sink", "--listen", address).expect("Answering MS-QDP queries")
    assert laptop.json("health", address)["wireless"] is False
    assert laptop.error("health", f"[{tv.interface.ipv6}]:3000")["code"] == "unreachable"
    assert "other program" in tv.error("sink", "--listen", address)["message"]
