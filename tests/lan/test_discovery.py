"""Finding other devices."""

import pytest

from harness import pair, wait_for


def test_two_nodes_list_each_other_and_not_themselves(alice, bob):
    assert bob.sees(alice)["links"] == ["lan"]
    assert alice.sees(bob)["paired"] is False
    assert [peer["name"] for peer in alice.peers()] == ["bob"]
    assert "bob" in alice.run("peers").stdout


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_one_address_family_is_enough(network, device, family):
    lan = network.lan(ipv4=family == "ipv4", ipv6=family == "ipv6")
    alice, bob = (device(name, on=[lan]).serve("--accept") for name in ("alice", "bob"))
    pair(alice, bob)
    assert bob.json("send", "--text", "hello", "--to", "alice")["link"] == "lan"


def test_an_interface_that_appears_later_is_used(device, lan, bob):
    alice = device("alice", on=[]).serve()
    assert alice.peers() == []
    lan.join(alice.host)
    alice.sees(bob)
    bob.sees(alice)


def test_an_unrelated_interface_does_not_get_in_the_way(network, device):
    """Both have a docker0 with the same address, which leads each only to itself."""
    home, office = network.lan(), network.lan()
    alice = device("alice", on=[office, home])
    bob, carol = device("bob", on=[home]), device("carol", on=[office])
    for each in (alice, bob, carol):
        each.host.ip(
            "link add docker0 type veth peer name container",
            "address add 172.17.0.1/16 dev docker0",
            "link set container up",
            "link set docker0 up",
        )
        each.serve("--accept")
    for other in (bob, carol):
        pair(other, alice)
        alice.json("send", "--text", "hello", "--to", other.name)
    assert [peer["name"] for peer in alice.peers()] == ["bob", "carol"]
    assert [peer["name"] for peer in bob.peers()] == ["alice"]


@pytest.mark.parametrize(
    "typed",
    ["{ipv4}", "{ipv4}:{port}", "{ipv6}", "{link_local}%eth0", "[{link_local}%eth0]:{port}"],
)
def test_a_typed_address_works_without_multicast(device, typed):
    alice, bob = device("alice"), device("bob")
    for each in (alice, bob):
        each.host.firewall("udp dport 5353 drop")
        each.serve("--accept")
    address = typed.format(port=bob.port, **vars(bob.interface))
    pair(alice, bob, address)
    alice.json("send", "--text", "by address", "--to", address)
    bob.json("send", "--text", "and back by name", "--to", "alice")


def test_a_node_that_stops_leaves_the_list(alice, bob):
    alice.sees(bob)
    bob.stop()
    wait_for(lambda: alice.peers() == [], "bob to leave the list")


def test_a_new_name_is_announced(alice, bob):
    alice.sees(bob)
    bob.run("settings", "--name", "Robert's laptop")
    wait_for(lambda: [peer["name"] for peer in alice.peers()] == ["Robert's laptop"], "the name")


@pytest.mark.usefixtures("paired")
def test_a_hidden_device_is_seen_only_by_paired_ones(device, alice, bob):
    bob.run("settings", "--hidden", "on")
    bob.stop()
    bob.serve("--accept")
    carol = device("carol").serve()
    alice.sees(bob, paired=True)
    bob.sees(carol)
    carol.sees(alice)
    assert [peer["name"] for peer in carol.peers()] == ["alice"]
    assert "hidden" in carol.error("pair", bob.interface.ipv4, "--yes")["message"]
    assert "hidden" in bob.error("pair", "--wait")["message"]
    alice.json("send", "--text", "still there", "--to", "bob")


def test_an_ambiguous_name_lists_the_matches(device, alice):
    twins = [device(host, name="twin").serve() for host in ("one", "two")]
    wait_for(lambda: len(alice.peers()) == 2, "both twins")
    ids = [peer["id"] for peer in alice.peers()]
    error = alice.error("pair", "TWIN", "--yes")
    assert error["code"] == "ambiguous"
    assert all(each in error["message"] for each in ids)

    asking = alice.start("pair", ids[0], "--yes")
    asking.expect("Code for pairing")
    wait_for(lambda: any("asks to pair" in twin.node.stderr for twin in twins), "the request")


def test_an_unknown_name_is_not_found(alice):
    error = alice.error("pair", "nobody", "--yes")
    assert error["code"] == "not_found"
    assert "nobody" in error["message"]


@pytest.mark.parametrize("verdict", ["drop", "reject with tcp reset"])
def test_a_firewall_is_named_with_the_port_to_open(alice, bob, verdict):
    bob.host.firewall(f"tcp dport {bob.port} {verdict}")
    alice.sees(bob)
    message = alice.error("pair", "bob", "--yes")["message"]
    assert "firewall" in message
    assert str(bob.port) in message


def test_only_the_called_side_needs_an_open_port(alice, bob):
    alice.host.firewall(f"tcp dport {alice.port} drop")
    pair(alice, bob)
    assert alice.sees(bob)["paired"]
