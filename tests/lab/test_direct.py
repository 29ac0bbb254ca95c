"""Pairing and sending with no router, as an ordinary user through the helper."""

import contextlib
import hashlib
import re
import signal

import pytest

from harness import pair, wait_for
from harness.radio import paired_laptops, send_noise


def test_two_laptops_pair_and_send_with_no_access_point(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b").serve("--accept")
    air = lab.capture()
    assert a.sees(b, paired=False)["links"] == ["direct"]
    pair(a, b)
    assert send_noise(a, b)["link"] == "direct"
    assert "nearwave-helper" in a.sh("pgrep -u root -a nearwave")

    # An idle group closes, and the next one needs no new prompt, from either side.
    a.wait_clean()
    b.wait_clean()
    receiving = a.start("receive", "--yes")
    assert send_noise(b, a)["link"] == "direct"
    receiving.wait()
    assert [(peer["paired"], peer["links"]) for peer in a.peers()] == [(True, ["direct"])]

    peer_id = hashlib.sha256(b"org.nearwave.Nearwave").hexdigest()
    for frame in ("0x0004", "0x0005", "0x0008"):
        sent = air.fields(f"wlan.fc.type_subtype == {frame}", "wps.vendor_extension")
        assert any(re.search(f"0001371010.*100c0020{peer_id}", each) for each in sent), frame


def test_a_laptop_stays_on_its_network(lab):
    home = lab.access_point("ap1").up("Home", 6)
    a, b = lab.laptop("a"), lab.laptop("b")
    a.join(home)
    joined = a.sh("nmcli -g GENERAL.CON-PATH device show wlan0")
    pair(a.serve(), b.serve("--accept"))
    assert send_noise(a, b)["link"] == "direct"
    a.sh("ping -c 1 -w 20 192.0.2.1")
    assert a.sh("nmcli -g GENERAL.CON-PATH device show wlan0") == joined
    link = a.direct()["link"]
    assert (link["frequency_mhz"], link["width_mhz"]) == (2437, 20)
    assert "is on a Wi-Fi network" in link["narrow_because"]

    # On the same network the device is one entry, the network comes first, and --via overrides.
    b.run("direct", "--close")
    b.join(home)
    a.sees(b, links=["lan", "direct"])
    assert len(a.peers()) == 1
    assert send_noise(a, b)["link"] == "lan"
    assert send_noise(a, b, "--via", "direct")["link"] == "direct"
    assert (a.network(), b.network()) == ("Home", "Home")


def test_declining_and_cancelling_leave_nothing(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b").serve()
    asking = a.start("--json", "pair", "b", "--yes")
    b.node.expect("asks to pair")
    # With no terminal to answer on, this declines.
    b.run("pair", "--wait", status=1)
    assert asking.wait(1).json["error"]["code"] == "declined"
    assert b.node.stdout.count("asks to pair") + b.node.stderr.count("asks to pair") == 1
    a.wait_clean()
    b.wait_clean()

    # Out of range, so that the call is still under way when it is cancelled.
    a.sees(b)
    b.set_in_range(False)
    for cancel in (lambda it: it.signal(signal.SIGINT), lambda _: a.run("direct", "--close")):
        asking = a.start("--json", "pair", "b", "--yes")
        asking.expect("Connecting to b")
        cancel(asking)
        assert asking.wait(1).json["error"]["code"] == "cancelled"
        a.wait_clean()
        assert a.direct()["attempt"] is None
    assert [peer["paired"] for peer in a.peers() + b.peers()].count(True) == 0


def test_a_paired_device_may_call_more_often_than_a_stranger(lab):
    a, b = paired_laptops(lab, "a", "b")
    for _ in range(4):
        a.run("direct", "--close")
        b.wait_clean()
        a.run("send", "--text", "again", "--to", "b")
    assert "too often" not in b.node.stderr

    # A node that ends says goodbye.
    a.stop()
    b.wait_clean()
    assert "a went out of range" not in b.node.stderr


def laptops_in_sight(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b").serve()
    a.sees(b)
    b.sees(a)
    return a, b


def call(caller, called):
    return caller.start("--json", "pair", called.name, "--yes")


def test_both_calling_at_once_gives_one_pairing(lab):
    a, b = laptops_in_sight(lab)
    calls = [call(a, b), call(b, a)]
    assert calls[0].wait().json["code"] == calls[1].wait().json["code"]
    assert len(a.groups()) == len(b.groups()) == 1


STOP_AT_ACTIVATION = """
dbus-monitor --system member=AddAndActivateConnection2 | while read -r line; do
    case $line in
        *NameLost*) echo watching ;;
        *AddAndActivate*) kill -STOP "$0"; echo stopped ;;
    esac
done
"""


@pytest.mark.parametrize("stage", ["P2P-GO-NEG-SUCCESS", "P2P-GROUP-STARTED"])
def test_a_crossed_call_that_is_agreed_before_it_is_steered_gives_one_group(lab, stage):
    a, b = laptops_in_sight(lab)
    # Neither hears the other's call, and b's helper sleeps while NetworkManager makes its request.
    helper = b.helper_pid()
    watcher = b.spawn("sh", "-c", STOP_AT_ACTIVATION, helper)
    watcher.expect("watching")
    b.set_in_range(False)
    calls = [call(a, b), call(b, a)]
    watcher.expect("stopped")
    watcher.kill()
    wait_for(lambda: a.groups() and b.groups(), "both supplicants to call")
    supplicant = b.daemons["supplicant"]
    earlier = supplicant.stdout.count(stage)
    b.set_in_range(True)
    wait_for(lambda: supplicant.stdout.count(stage) > earlier, stage)
    b.sh(f"kill -CONT {helper}")
    assert calls[0].wait().json["code"] == calls[1].wait().json["code"]
    assert len(a.groups()) == len(b.groups()) == 1


def test_a_group_that_is_dropped_before_its_client_joins_is_made_again(lab):
    a, b = paired_laptops(lab, "a", "b")
    a.run("direct", "--close")
    b.wait_clean()
    supplicant = b.daemons["supplicant"]
    # Between the exchange of keys and the joining, which follows within milliseconds.
    stop = 'wpa_cli -i p2p-dev-wlan0 | { grep -q -m 1 GROUP-FORMATION-SUCCESS; kill -STOP "$0"; }'
    b.spawn("sh", "-c", f"sleep 600 | {stop}", supplicant.pid)
    try:
        sending = a.start("--json", "send", "--text", "hello", "--to", "b")
        a.node.expect(r"GroupEnded\(Dropped\)")
    finally:
        supplicant.signal(signal.SIGCONT)
    assert sending.wait().json["link"] == "direct"


SEND_HEADER = """
import socket, sys
with socket.create_connection((sys.argv[1], 21770)) as tcp:
    tcp.sendall(bytes.fromhex(sys.argv[2]))
    try:
        print(tcp.recv(16, socket.MSG_WAITALL).hex())
    except ConnectionResetError:
        pass
"""


def test_only_the_groups_own_key_confirms_a_connection(lab):
    server, client = lab.laptop("a").serve(), lab.laptop("b").serve()
    # Keeps the real client away, so that the server waits for the test.
    client.sh(
        "nft 'add table inet t; add chain inet t out { type filter hook output priority 0; };"
        " add rule inet t out meta skuid 1000 tcp dport 21770 drop'"
    )
    server.sees(client)
    server.start("pair", "b", "--yes").expect("Confirming")
    wait_for(lambda: (client.direct()["attempt"] or {}).get("stage") == "confirming", "the client")
    owned, joined = (laptop.groups()[0].split()[0] for laptop in (server, client))
    ssid = re.search(r"ssid (.*)", server.groups()[0])[1]
    passphrase = server.sh(f"wpa_cli -i {owned} p2p_get_passphrase").strip()
    psk = hashlib.pbkdf2_hmac("sha1", passphrase.encode(), ssid.encode(), 4096, 32)
    address = re.search(r"fe80[^/]+", server.sh(f"ip -6 address show {owned}"))[0]

    def answer(header):
        send = client.spawn("python3", "-c", SEND_HEADER, f"{address}%{joined}", header.hex())
        return bytes.fromhex(send.wait().stdout)

    assert answer(psk[1:9] + bytes(8)) == b""
    assert answer(psk[:8] + b"\1" + bytes(7)) == b""
    assert answer(psk[:8] + bytes(8)) == psk[:8] + bytes(8)


def test_foreign_and_malformed_elements_do_not_disturb_the_list(lab):
    a, b, other = lab.laptop("a"), lab.laptop("b"), lab.laptop("c")
    cut_short = "dd110050f20410490009000137100c00201234"
    another_app = "dd380050f20410490030000137100b0020" + "11" * 32 + "10080005536d697468"
    foreign = "dd050011220001"
    other.sh(f"wpa_cli -i wlan0 vendor_elem_add 1 {cut_short}{another_app}")
    other.sh("wpa_cli -i p2p-dev-wlan0 p2p_listen 120")
    b.sh(f"wpa_cli -i wlan0 vendor_elem_add 1 {foreign}")
    a.serve().sees(b.serve())
    wait_for(lambda: a.peers() and len(a.sh("wpa_cli -i wlan0 p2p_peers").split()) == 2, "both")
    assert [peer["name"] for peer in a.peers()] == ["b"]
    b.stop()
    assert b.elements() == [foreign]


def test_a_crash_leaves_nothing_behind(lab):
    a, b = paired_laptops(lab, "a", "b")
    assert a.groups()
    assert len(a.elements()) == 4
    a.node.kill()
    a.wait_clean()
    wait_for(lambda: not a.elements(), "the helper to remove the elements")
    b.wait_clean()

    # With no node running, the command brings up the radio and puts it back by itself.
    assert send_noise(a, b)["link"] == "direct"
    assert (a.groups(), a.profiles(), a.elements()) == ([], [], [])


def test_another_programs_group_is_left_alone(lab):
    a = lab.laptop("a")
    # NetworkManager removes a group that it sees starting.
    a.stop_daemon("network-manager", signal.SIGKILL)
    a.sh("wpa_cli -i p2p-dev-wlan0 p2p_group_add freq=2412")
    theirs = wait_for(lambda: [it.split()[0] for it in a.groups() if "ssid" in it], "their group")
    try:
        a.start_network_manager()
        assert a.serve().direct()["ready"]
        a.run("direct", "--close")
        a.stop()
        assert [group.split()[0] for group in a.groups()] == theirs
    finally:
        a.sh(f"wpa_cli -i p2p-dev-wlan0 p2p_group_remove {theirs[0]}", status=None)


@contextlib.contextmanager
def asleep(laptop):
    """What NetworkManager does around a suspend. The desktop's scenarios have a real one."""
    manager = "org.freedesktop.NetworkManager"
    # NetworkManager 1.42 obeys, but sends no answer.
    sleep = f"busctl --timeout=2 call {manager} /org/freedesktop/NetworkManager {manager} Sleep b"
    laptop.sh(f"{sleep} true", status=None)
    try:
        wait_for(lambda: "asleep" in (laptop.direct()["problem"] or {}).get("message", ""), "sleep")
        yield
    finally:
        laptop.sh(f"{sleep} false", status=None)


def test_a_laptop_that_wakes_sends_at_once_and_is_reached(lab):
    a, b = paired_laptops(lab, "a", "b")
    with asleep(b):
        sending = b.start("--json", "send", "--text", "good morning", "--to", "a")
    assert sending.wait().json["link"] == "direct"
    a.node.expect("good morning")

    # The card may come back under another address.
    with asleep(b):
        a.wait_clean()
    assert send_noise(a, b)["link"] == "direct"
