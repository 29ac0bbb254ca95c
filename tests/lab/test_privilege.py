"""Who may use the radio, and what is said when nobody can."""

import pytest

from harness import pair, wait_for
from harness.radio import paired_laptops, send_noise

HELPER = "org.nearwave.Helper1 /org/nearwave/Helper1 org.nearwave.Helper1"
ACTIVATION = "/usr/share/dbus-1/system-services/org.nearwave.Helper1.service"


def cause(laptop):
    return (laptop.direct()["problem"] or {}).get("cause")


def doctor_says(laptop, words):
    checks = laptop.run("--json", "doctor", status=None).json["checks"]
    assert any(check["status"] != "ok" and words in check["message"] for check in checks), checks


@pytest.fixture
def no_helper(lab):
    lab.guest.start("mv", ACTIVATION, "/root/activation").wait()
    yield
    lab.guest.start("mv", "/root/activation", ACTIVATION).wait()


def test_polkit_turns_away_a_user_who_is_not_at_the_machine(lab):
    a = lab.laptop("a")
    a.user = "remote"
    assert cause(a.serve()) == "denied"
    doctor_says(a, "polkit")
    for call in ("Open", "Request s '\"Disconnect\"'"):
        assert "denied" in a.sh(f"busctl call {HELPER} {call} 2>&1", user="remote", status=1)
    assert a.elements() == []


def test_the_helper_obeys_only_the_caller_that_holds_the_card(lab):
    a = lab.laptop("a").serve()
    for call in ("Open", "Request s '\"Disconnect\"'"):
        assert "InUse" in a.sh(f"busctl call {HELPER} {call} 2>&1", user="admin", status=1)
    a.sh(f"busctl call {HELPER} Close", user="admin")
    assert "knows" in a.sh(f"busctl call {HELPER} Request s x 2>&1", user="admin", status=1)
    assert len(a.elements()) == 4


@pytest.mark.usefixtures("no_helper")
def test_without_the_helper_only_a_member_of_netdev_has_wifi_direct(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    assert cause(a.serve()) == "no_helper"
    doctor_says(a, "nearwave-helper")
    a.stop()

    a.user = b.user = "admin"
    pair(a.serve(), b.serve("--accept"))
    assert send_noise(a, b)["link"] == "direct"
    assert a.sh("pgrep -x nearwave-helper", status=1) == ""
    a.stop()
    assert (a.groups(), a.profiles(), a.elements()) == ([], [], [])


def test_each_obstacle_is_named_and_the_node_recovers(lab):
    assert cause(lab.laptop("wired", "none")) == "no_card"
    doctor_says(lab.laptop("wired", "none"), "no Wi-Fi card")
    assert cause(lab.laptop("old1", "no-p2p")) == "no_p2p"
    doctor_says(lab.laptop("old1", "no-p2p"), "hotspot")

    a = lab.laptop("a").serve()
    a.sh("nmcli radio wifi off")
    wait_for(lambda: cause(a) == "switched_off", "Wi-Fi to be off")
    doctor_says(a, "switched off")
    a.sh("nmcli radio wifi on")
    wait_for(lambda: a.direct()["ready"], "Wi-Fi Direct to be back")

    a.stop_daemon("network-manager")
    wait_for(lambda: cause(a) == "no_network_manager", "NetworkManager to be missed")
    a.stop_daemon("supplicant")
    # It gets no card, which it would rebuild in its own way.
    private = "mount -t tmpfs private /dev && mknod /dev/rfkill c 10 242"
    iwd = a.spawn("unshare", "--mount", "sh", "-c", f"{private} && /usr/libexec/iwd --nophys '*'")
    wait_for(lambda: cause(a) == "iwd", "iwd to be noticed")
    doctor_says(a, "iwd")
    iwd.kill()


def test_a_firewall_is_named_with_its_ports(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b").serve()
    b.sh(
        "nft 'add table inet t; add chain inet t in { type filter hook input priority 0; };"
        " add rule inet t in meta l4proto { tcp, udp } drop'"
    )
    a.sees(b)
    error = a.start("--json", "pair", "b", "--yes").wait(1, timeout=180).json["error"]
    assert "firewall" in error["message"]
    assert "UDP port 21770 and TCP port 21770" in error["message"]
    a.wait_clean()


def test_sleep_is_held_off_only_while_a_transfer_runs(lab):
    a, b = paired_laptops(lab, "a", "b")
    # With folders of its own, where it cannot tidy away the lab's sessions.
    private = "mount -t tmpfs private /run/systemd && exec /lib/systemd/systemd-logind"
    a.spawn("unshare", "--mount", "sh", "-c", private)

    def inhibitors():
        manager = "org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager"
        return a.sh(f"busctl --auto-start=no call {manager} ListInhibitors", status=None)

    wait_for(inhibitors, "logind")
    assert "Nearwave" not in inhibitors()
    a.sh(f"tc qdisc add dev {a.groups()[0].split()[0]} root tbf rate 1mbit burst 32kb latency 99ms")
    send = a.start("send", a.write_noise("film", 30), "--to", b.name)
    wait_for(lambda: '"sleep" "Nearwave"' in inhibitors(), "a lock on sleep")
    send.stop(1)
    wait_for(lambda: "Nearwave" not in inhibitors(), "the lock to go")
