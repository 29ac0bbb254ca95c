"""Causes made in the network, and the verdict on them. `scripts/bench causes` runs them all."""

import re

import pytest

from harness import causes, pair, wait_for
from harness.home import CORE, PROVIDER, ROUTER, Home, findings, way


@pytest.mark.parametrize("name", ["delay", "wrong_password", "dead_resolver", "full_queue"])
def test_the_verdict_names_the_cause(lab, name):
    made, named, report = causes.run(lab, name, 1)
    assert named == made, report["verdict"]


def test_nothing_goes_past_the_router_unless_someone_looks_or_has_asked(lab):
    home = Home(lab, ipv6=True)
    # NetworkManager looks up the name of its own address, in a longer question than ours.
    ours = "src net 192.0.2.0/24 and not (udp dst port 53 and udp[4:2] > 42)"
    line = home.provider.spawn("tcpdump", "-lnqti", "in", ours)
    line.expect("listening on")
    wait_for(lambda: home.health("--since", "1h")["path"], "probes in the background")
    home.wait(5)
    assert line.stdout == ""

    report = home.health()
    assert set(way(report).values()) == {"good"}
    # The kernel gives this laptop's users no ICMP sockets.
    assert (report["setup"]["router"], report["setup"]["hop"]) == ("reset", 3)
    for place in ("router_ipv4", "router_ipv6", "beyond", "dns_a", "dns_aaaa"):
        trips = [it[place] for it in report["path"] if it[place] and not it["away"]]
        assert sum(it["sent"] for it in trips) > 0 == sum(it["lost"] for it in trips), place
    nowhere = {"203.0.113.254.33434", "198.51.100.254.33434"}
    assert set(re.findall(r"> ([\d.]+):", line.stdout)) == nowhere | {f"{PROVIDER}.53", f"{CORE}.9"}

    home.wait(3)
    before = line.stdout
    home.wait(6)
    assert line.stdout == before
    home.laptop.run("settings", "--watch-internet", "on")
    wait_for(lambda: line.stdout != before, "probes past the router")


def test_a_firewall_that_stops_probes_is_never_loss(lab):
    home = Home(lab, pings=True)
    assert home.health()["setup"]["router"] == "echo"

    def probed_by(kind):
        report = home.health()
        assert "packet-loss" not in findings(report)
        return report["setup"]["router"] == kind and report

    home.firewall(home.router, "input", "icmp type echo-request drop")
    wait_for(lambda: probed_by("reset"), "another kind of probe")
    home.firewall(home.router, "input", "tcp dport 9 drop")
    wait_for(lambda: probed_by("expiry"), "a third kind")
    # As a VPN's kill switch does.
    home.firewall(home.laptop, "output", "oifname wlan0 drop")
    wait_for(lambda: probed_by("silent"), "no probes")


def test_another_laptop_settles_whose_trouble_it_is_and_history_keeps_it(lab):
    home = Home(lab)
    a, b = home.laptop, lab.laptop("b")
    b.join(home.router)
    pair(a, b.serve())
    address = b.sh("nmcli -g IP4.ADDRESS device show wlan0").split("/")[0]
    # The session between the laptops is spared, so that it does not stall.
    lossy = f"ip saddr {address} ip daddr {{ {ROUTER}, 100.64.0.0/16 }} numgen random mod 4 0 drop"
    home.firewall(home.router, "prerouting", lossy)
    result = a.json("health", "--with", "b")
    assert result["verdict"]["summary"].startswith("The problem is at b, not at a.")
    theirs = result["devices"][1]
    assert (theirs["findings"][0]["id"], way(theirs)["router"]) == ("packet-loss", "problem")

    home.router.sh("hostapd_cli -p /tmp/hostapd deauthenticate ff:ff:ff:ff:ff:ff")

    def incidents():
        found = {it["cause"]: it for it in b.json("health", "--since", "1h")["incidents"]}
        return "dropouts" in found and "reason" in found["dropouts"]["summary"] and found

    found = wait_for(incidents, "the drop-out with its reason")
    assert "the access point ended the connection" in found["dropouts"]["summary"]
    assert "packet-loss" in found

    a.sh("tc qdisc replace dev wlan0 root tbf rate 2mbit burst 8kb latency 500ms")
    wait_for(lambda: a.network() and b.network(), "both to come back")
    speed = a.json("speed", "b", "--via", "lan")
    assert speed["sending_latency_ms"] > speed["latency_ms"]


def test_no_country_is_read_from_the_kernel(lab):
    home = Home(lab)
    lab.set_country("00")
    assert findings(home.health())["regulatory-domain"]["severity"] == "info"
