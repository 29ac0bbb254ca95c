"""Stored history, reports and comparisons, from the command line."""

import csv
import json
import re
from xml.etree import ElementTree

import pytest

from harness.qwave import Bss, Row, Sink

JOINED = Bss("02:12:34:56:78:9a", b"=Secret&<Home>", 6, 2437, -82)
STRONGER = Bss("02:ab:cd:ef:01:23", JOINED.ssid, 11, 2462, -45)


@pytest.fixture
def weak(device):
    """The address of a sink with a weak signal, and a better access point in reach."""
    television = device("television")
    with Sink(television.host.listen(2177), joined=JOINED, networks=[JOINED, STRONGER]) as sink:
        sink.record([Row(rssi=-82, link_speed=6_500_000)] * 120)
        yield television.interface.ipv4


def test_every_format_is_written_and_masking_leaves_no_name(alice, weak):
    def written(extension, *flags):
        alice.run("health", weak, "--report", f"report.{extension}", *flags)
        return (alice.home / f"report.{extension}").read_bytes()

    assert written("png").startswith(b"\x89PNG")
    assert JOINED.ssid.decode() in "".join(ElementTree.fromstring(written("svg")).itertext())
    assert b"=Secret&amp;&lt;Home&gt;" in written("html")
    rows = list(csv.DictReader(written("csv").decode().splitlines()))
    assert [row["ssid"] for row in rows if row["kind"] == "joined"] == ["'=Secret&<Home>"]
    findings = [finding["id"] for finding in json.loads(written("json"))["findings"]]
    assert "weak-signal" in findings

    for extension in ("html", "svg", "csv", "json"):
        masked = written(extension, "--mask").decode()
        assert "Network 1" in masked
        assert not re.search(f"Secret|12:34:56|ab:cd:ef|{weak}", masked), extension
    assert [finding["id"] for finding in json.loads(masked)["findings"]] == findings
    assert ".html, .svg" in alice.error("health", weak, "--report", "report.pdf")["message"]


def test_a_watched_device_is_remembered_across_a_restart_until_erased(alice, weak):
    watching = alice.start("health", weak, "--watch")
    watching.expect("-82 dBm")
    watching.stop()
    alice.stop()
    past = alice.json("health", weak, "--since", "1h")
    assert {sample["rssi_dbm"] for sample in past["samples"]} == {None, -82}
    assert past["findings"][0]["id"] == "weak-signal"
    assert [incident["cause"] for incident in past["incidents"]] == ["weak-signal"]
    for extension in ("html", "svg", "csv"):
        alice.run("health", weak, "--since", "1h", "--report", f"past.{extension}")
        assert past["incidents"][0]["summary"] in (alice.home / f"past.{extension}").read_text()
    assert "INCIDENT" in alice.run("health", weak, "--since", "1h").stdout
    alice.run("health", "--erase-history")
    assert alice.json("health", weak, "--since", "1w")["samples"] == []


def test_a_comparison_names_the_device_with_the_problem(alice, device, weak):
    radio = device("radio")
    with Sink(radio.host.listen(2177)) as sink:
        sink.record([Row()] * 120)
        verdict = alice.json("health", radio.interface.ipv4, "--with", weak)["verdict"]
    assert verdict["grade"] == "problem"
    assert weak in verdict["summary"]
