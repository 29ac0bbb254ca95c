"""Today's node talks with a release's recorded side, in both roles."""

import contextlib
import sqlite3
import struct

import pytest

from harness import assert_same_tree, wait_for
from harness.qwave import COLLECT, read_exactly
from released import frames, mdns, wire
from released.compare import losses
from released.exchanges import EXCHANGES, UNSTEADY, aftermath, result
from released.laptops import ADDRESS, OTHER, PORT, RELEASES
from released.player import Player

CASES = [
    pytest.param(release, exchange, name, id=f"{release.name}-{exchange}-{name}")
    for release in RELEASES
    for exchange in release.read("wire")
    for name in EXCHANGES[exchange].tested
]


@pytest.mark.parametrize(("release", "title", "name"), CASES)
def test_an_exchange_goes_as_it_did(release, laptops, title, name):
    exchange, recorded, laptop = EXCHANGES[title], release.read("wire")[title], laptops[name]
    assert recorded["connections"]
    with Player(laptops[OTHER[name]].host, release) as player:
        command = exchange.begin(exchange.serve(laptop))
        player.play(recorded["connections"], resumes=exchange.resumes)
        expected, ended = recorded[name]["command"], result(command)
    if title == "pairing":
        expected["result"]["code"] = check_ceremony(player, laptop)
    assert losses(expected, ended, ignore=UNSTEADY) == []
    with contextlib.suppress(AssertionError):
        wait_for(lambda: aftermath(laptop) == recorded[name]["aftermath"], "the same end")
    assert aftermath(laptop) == recorded[name]["aftermath"]

    if exchange.resumes:
        [album] = [it for it in laptop.transfers() if it["names"] == ["album"]]
        assert 0 < album["bytes_sent"] < album["bytes"]
        if name == "bob":
            assert_same_tree(laptops["alice"].home / "album", laptop.home / "Inbox" / "album")


def test_a_release_gets_an_update_as_a_plain_transfer(release, laptops):
    with Player(laptops["bob"].host, release) as player:
        alice = laptops["alice"].serve()
        sending = alice.start("--json", *EXCHANGES["files"].alice, "--update")
        player.play(release.read("wire")["files"]["connections"])
        assert "cannot update an earlier copy" in sending.wait().json["notes"][0]


def test_compressed_blocks_are_among_the_recorded(release):
    [connection] = release.read("wire")["compressed"]["connections"]
    units = [wire.load(unit) for _, kind, unit in connection["steps"] if kind == "frame"]
    assert {unit[5] for unit in units if unit[0] == frames.BLOCK} == {0, 1}


def test_readings_reach_a_release_in_the_layout_that_it_knows(release, laptops):
    bob, [recorded] = laptops["bob"], release.read("wire")["health with readings"]["connections"]
    tcp = bob.host.connect(*bob.serve().pair_with_demo())
    tcp.sendall(wire.SESSION)
    assert read_exactly(tcp, 1) == b"\0"
    layouts = []
    with wire.Identity(bob.home).secure(tcp, server=False) as stream:
        for speaker, kind, value in recorded["steps"][2:]:
            if speaker == "alice":
                wire.write(stream, wire.load(value))
                continue
            heard = wire.READ[kind](stream)
            if kind == "qdp":
                layouts.append(layout(heard))
                assert layouts[-1] == layout(wire.load(value))
    assert (COLLECT + 1, 36) in layouts


def layout(response):
    """An MS-QDP response's id and, if it holds a history, the bytes that each row takes."""
    identifier, rows = struct.unpack_from("!2xH6xH", response.ljust(12, b"\0"))
    return identifier, (len(response) - 32) / rows if identifier == COLLECT + 1 else None


def check_ceremony(player, laptop):
    """Works out what a release derives from this pairing, and returns the code."""
    nonces = [bytes.fromhex(player.said[name]["nonce"]) for name in ("alice", "bob")]
    assert player.said["alice"]["commitment"] == wire.mac(nonces[0], b"nearwave commitment").hex()
    assert_signed(player.said[laptop.name]["device"]["tag"], player.said[laptop.name]["tag_key"])
    keys = [wire.Identity(laptop.home.with_name(name)).fingerprint for name in ("alice", "bob")]
    bound = [player.identity.exporter(b"EXPORTER-nearwave-pairing"), *keys, *nonces]
    # Only a hotspot shows the secret, as its name and passphrase.
    with contextlib.closing(sqlite3.connect(laptop.state / "node.db")) as db:
        [[secret]] = db.execute("SELECT secret FROM devices")
    assert secret == wire.mac(player.link.secret, b"nearwave secret", *bound)
    code = wire.mac(player.link.secret, b"nearwave code", *bound)
    return f"{int.from_bytes(code[:8], 'big') % 1_000_000:06}"


def assert_signed(tag, tag_key):
    tag = bytes.fromhex(tag)
    assert tag[6:] == wire.mac(bytes.fromhex(tag_key), b"nearwave tag", tag[:6])[:6]


@pytest.mark.parametrize("name", OTHER)
def test_a_release_would_find_and_recognise_the_node(release, laptops, name):
    recorded, neighbour = release.read("discovery")[name], laptops[OTHER[name]].host
    with mdns.join(neighbour) as udp:
        laptops[name].serve()
        announced = mdns.read(mdns.hear(udp))
    with neighbour.connect(ADDRESS[name], PORT[name]) as tcp:
        tcp.sendall(wire.IDENTIFY)
        assert read_exactly(tcp, 1) == b"\0"
        identified = wire.read_json(tcp)
    assert losses(mdns.read(bytes.fromhex(recorded["mdns"])), announced, ignore={"t"}) == []
    assert losses(recorded["identify"], identified, ignore={"tag"}) == []

    ceremony = release.read("wire")["pairing"]["connections"][-1]["steps"]
    said = [unit for speaker, kind, unit in ceremony if (speaker, kind) == (name, "json")]
    [tag_key] = [message["tag_key"] for message in said if "tag_key" in message]
    assert_signed(announced["text"]["t"], tag_key)
    assert_signed(identified["tag"], tag_key)


@pytest.mark.parametrize("name", OTHER)
def test_the_node_finds_and_recognises_a_release(release, laptops, name):
    laptop, other = laptops[name].serve(), laptops[OTHER[name]]
    announcement = bytes.fromhex(release.read("discovery")[other.name]["mdns"])
    with mdns.join(other.host) as udp:

        def in_reach():
            udp.sendto(announcement, mdns.GROUP)
            return [peer for peer in laptop.peers() if peer["links"]]

        [peer] = wait_for(in_reach, "the announcement to be heard")
    assert (peer["name"], peer["paired"]) == (other.name, True)
    assert peer["addresses"] == [f"{ADDRESS[other.name]}:{PORT[other.name]}"]
