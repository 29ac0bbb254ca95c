"""The widest channel, several clients, the faster way, and faults in mid-transfer."""

import json
import re
import signal

from harness import pair, wait_for
from harness.radio import PASSPHRASE, paired_laptops, send_noise

SLOW = "tc qdisc replace dev {} root tbf rate {} burst 32kb latency 200ms"


def width(laptop):
    return int(re.search(r"width: (\d+)", laptop.groups()[0])[1])


def progress(laptop):
    """The stage and the bytes done of the newest transfer."""
    transfer = (laptop.transfers() or [{"stage": {"kind": None}, "bytes_done": 0}])[-1]
    return transfer["stage"]["kind"], transfer["bytes_done"]


def test_the_link_is_as_wide_as_the_rules_allow(lab):
    a, b = paired_laptops(lab, "a", "b")
    assert (width(a), width(b)) == (80, 80)
    link = a.direct()["link"]
    assert (link["width_mhz"], link["narrow_because"]) == (80, None)
    a.run("direct", "--close")
    for laptop in (a, b):
        laptop.wait_clean()

    # The world domain lets nobody start a network on 5 GHz, except on a channel where the kernel
    # remembers having heard one. It may remember the link above.
    lab.set_country("00")
    assert send_noise(a, b)["link"] == "direct"
    link = a.direct()["link"]
    assert (width(a), link["width_mhz"]) == (20, 20)
    assert link["frequency_mhz"] < 2500 or link["frequency_mhz"] in a.open_5_ghz_channels()
    assert "radio rules" in link["narrow_because"]


def test_a_host_sends_to_two_clients_at_once(lab):
    host, *clients = paired_laptops(lab, "a", "b", "c")
    name = host.write_noise("handout", 4)
    host.sh(SLOW.format(host.groups()[0].split()[0], "4mbit"))
    sends = [host.start("--json", "send", name, "--to", client.name) for client in clients]

    def both_running():
        return [it["stage"]["kind"] for it in host.transfers()] == ["running", "running"]

    wait_for(both_running, "two transfers at once")
    link = host.direct()["link"]
    assert (link["role"], len(link["peers"]), len(host.groups())) == ("host", 2, 1)
    for send, client in zip(sends, clients, strict=True):
        assert send.wait().json["link"] == "direct"
        assert client.digest(client.downloads / name) == host.digest(name)
    assert "client" in [client.direct()["link"]["role"] for client in clients]


def test_a_damaged_record_of_fallbacks_costs_no_link(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b").serve()
    a.sh("echo not a database >.local/share/nearwave/direct.db", user=a.user)
    pair(a, b)
    assert width(a) == 80
    assert "direct.db is damaged" in a.node.stderr


def test_a_transfer_moves_to_the_faster_link_and_back_when_that_is_lost(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    home = lab.access_point("ap1").up("Home", 6)
    a.join(home)
    b.join(home)
    pair(a.serve(), b.serve("--accept"))
    a.sh(SLOW.format("wlan0", "1mbit"))
    name = a.write_noise("film", 48)
    send = a.start("--json", "send", name, "--to", "b")

    def link():
        return [it["link"] for it in a.transfers() if it["stage"]["kind"] == "running"]

    wait_for(lambda: link() == ["lan"], "a start on the network")
    wait_for(lambda: link() == ["direct"], "a move to the direct link")
    a.sh(SLOW.format(a.groups()[0].split()[0], "1mbit") + "; tc qdisc del dev wlan0 root")
    b.sh(f"wpa_cli -i p2p-dev-wlan0 p2p_group_remove {b.groups()[0].split()[0]}")
    assert send.wait().json["link"] == "lan"
    assert b.digest(b.downloads / name) == a.digest(name)


def test_each_fault_in_mid_transfer_ends_with_an_identical_file(lab):
    a, b = paired_laptops(lab, "a", "b")
    name = a.write_noise("film", 40)

    def out_of_range():
        b.set_in_range(False)
        wait_for(lambda: a.direct()["last_fault"], "the loss to be noticed")
        b.set_in_range(True)

    def wifi_off():
        b.sh("nmcli radio wifi off")
        wait_for(lambda: b.direct()["problem"], "Wi-Fi to be off")
        b.sh("nmcli radio wifi on")

    def restart_supplicant():
        a.stop_daemon("supplicant", signal.SIGKILL)
        a.start_supplicant()

    def restart_network_manager():
        b.stop_daemon("network-manager", signal.SIGKILL)
        b.start_network_manager()

    def kill_helper():
        a.sh(f"kill -9 {a.helper_pid()}")

    # Slows what b takes in, on whichever interface each new group gets.
    b.sh(
        "nft 'add table inet t; add chain inet t in { type filter hook input priority 0; };"
        " add rule inet t in meta length > 1000 limit rate over 200 kbytes/second drop'"
    )
    send = a.start("--json", "send", name, "--to", "b")
    for fault in (out_of_range, wifi_off, restart_supplicant, restart_network_manager, kill_helper):
        wait_for(
            lambda: progress(a)[0] == "running" and a.direct()["link"],
            f"a link before {fault.__name__}",
            180,
        )
        interface = a.sh(f"ip -o link show {a.direct()['link']['interface']}").split(":")[0]
        fault()
        gone = f"ip -o link | grep -c '^{interface}:'"
        wait_for(lambda gone=gone: a.sh(gone, status=None).strip() == "0", "the old group to go")
    b.sh("nft flush ruleset")
    assert send.wait(timeout=180).json["link"] == "direct"
    assert "out of range" in send.stderr
    assert "nearwave-helper stopped" in send.stderr
    assert b.digest(b.downloads / name) == a.digest(name)
    for laptop in (a, b):
        laptop.stop()
        laptop.wait_clean()
        assert laptop.elements() == []


# Last, so that no other scenario has its laptop's daemons to share the processor with.
def test_two_channels_keep_to_the_network_and_the_report_tells_no_secret(lab):
    laptop, b = lab.laptop("two-channel"), lab.laptop("b")
    laptop.join(lab.access_point("ap1").up("Wisteria", 3))
    code = pair(laptop.serve(), b.serve())
    link = laptop.direct()["link"]
    assert link["frequency_mhz"] == 2422
    assert "need not take turns" in link["narrow_because"]
    assert laptop.network() == "Wisteria"

    text = laptop.sh("nearwave doctor --report >&2 && cat nearwave-report.json", user=laptop.user)
    report = json.loads(text)
    [card] = report["wifi"]["cards"]
    assert (card["driver"], card["control_socket"]) == ("mac80211_hwsim", True)
    known = {"channels_at_once": 2, "joined_mhz": [2422], "system_country": "CN"}
    assert known.items() <= card["abilities"].items()
    assert any("Radar" in flags for flags in card["abilities"]["channels"])
    assert report["wifi"]["network_manager"] == laptop.sh("NetworkManager --version").strip()
    assert report["wifi"]["wpa_supplicant"] in laptop.sh("wpa_supplicant -v").split()
    steps = [each.get("stage", each["step"]) for each in report["attempts"]]
    assert steps.index("connecting") < steps.index("group_started") < steps.index("linked")

    assert '"b"' not in text
    for secret in (laptop.name, laptop.user, "Wisteria", PASSPHRASE, "wlan0", "DIRECT-", code):
        assert secret not in text
    assert not re.search(r"(?i)\w\w:\w\w:|::|[0-9a-f]{12}|192\.0\.2\.", text)
