"""Both packages on a Debian desktop that boots: systemd, logind, Xfce, ufw and firewalld."""

import re

import pytest

from harness import pair, wait_for
from harness.desk import DesktopGuest, DesktopLab, DeskWindow
from harness.device import ROOT
from harness.radio import send_noise

INSTALLING = (ROOT / "docs" / "user" / "install.md").read_text()
SWITCH_ON = {"ufw": "ufw --force enable", "firewalld": "systemctl start firewalld"}


@pytest.fixture(scope="module")
def whole_lab(tmp_path_factory):
    guest = DesktopGuest(tmp_path_factory.mktemp("desk"))
    yield DesktopLab(guest)
    guest.close()


@pytest.fixture
def desk(lab):
    return lab.desk()


@pytest.fixture
def look():
    return "light"


@pytest.fixture
def window(desk, look):
    with DeskWindow(desk, dark=look == "dark") as window:
        yield window.shows("Nearby")


def at_home(lab, *laptops):
    home = lab.access_point("ap1").up("Home", 6)
    for laptop in laptops:
        laptop.join(home)


def open_firewall(desk, firewall):
    """Runs the first command in that firewall's row of the manual."""
    desk.sh(re.search(rf"^\| {firewall} \| `(.*?)`", INSTALLING, re.MULTILINE)[1], user="alice")


def test_the_helper_makes_a_wide_link_from_inside_its_sandbox(lab, desk):
    session = desk.sh("loginctl show-session self", user="alice").split()
    assert {"Seat=seat0", "Active=yes", "Type=x11"} <= set(session)
    b = lab.laptop("b").serve("--accept")
    pair(desk.serve(), b)
    assert send_noise(desk, b)["link"] == "direct"
    # Only the supplicant's control socket takes a width.
    assert desk.direct()["link"]["width_mhz"] == 80

    helper = desk.helper_pid()
    assert desk.unit("nearwave-helper", "MainPID") == helper
    status = desk.sh(f"cat /proc/{helper}/status").splitlines()
    assert {"CapEff:\t" + "0" * 16, "NoNewPrivs:\t1", "Seccomp:\t2"} <= set(status)

    desk.node.kill()
    desk.wait_clean()
    wait_for(lambda: desk.unit("nearwave-helper", "ActiveState") == "inactive", "the helper to end")
    assert desk.elements() == []
    desk.user = "remote"
    assert desk.direct()["problem"]["cause"] == "denied"


@pytest.mark.parametrize("look", ["light", "dark"])
def test_a_tap_pairs_and_then_picks_the_device(lab, desk, window, look):
    assert "NFC" not in window.text()
    at_home(lab, desk)
    desk.sh("modprobe nfcsim")
    lab.undo(desk, "rm -r /root/kitchen; modprobe -r nfcsim")
    window.shows("NFC reader to pair")
    status = desk.sh(f"cat /proc/{desk.unit('nearwave-reader', 'MainPID')}/status").splitlines()
    assert {"CapEff:\t0000000000001000", "NoNewPrivs:\t1"} <= set(status)

    # The second reader is on the same machine, for a node that needs no helper.
    kitchen = "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/none nearwave --state-dir /root/kitchen"
    desk.sh(f"{kitchen} settings --name Kitchen --port 4000")
    tap = f"{kitchen} pair --tap --reader nfc1 --yes"
    pairing = desk.spawn("sh", "-c", tap)
    code = pairing.expect(r"Code for .*: (\d{3})(\d{3})")
    window.shows("you have just tapped")
    assert code[1] not in window.text()
    window.click("Details").shows(f"{code[1]} {code[2]}")
    window.check(f"tap-pairing-{look}")
    window.click("Pair", within="dialog")
    pairing.wait()
    assert "Already paired" in desk.sh(tap)
    window.shows("Tapped. Drop files")
    window.check(f"tap-picked-{look}")


def test_the_user_unit_receives_with_nobody_logged_in(lab, desk):
    steps = re.search(r"no screen\n+```sh\n(.*?)```", INSTALLING, re.DOTALL)[1].splitlines()
    *setting_up, waiting, accepting = steps
    b = lab.laptop("b").serve()
    for step in setting_up:
        desk.sh(step, user="alice")
    answering = desk.spawn("sh", "-c", f"{waiting} --yes", user="alice")
    answering.expect("Waiting for a pairing request")
    assert b.json("pair", "Shelf", "--yes")["peer"] == "Shelf"
    answering.wait()
    desk.sh(accepting.replace("LAPTOP", "b"), user="alice")

    def send(name):
        result = b.json("send", b.write_noise(name, 1), "--to", "Shelf")
        assert desk.digest(f"Incoming/{name}") == b.digest(name)
        return result["link"]

    assert send("first") == "direct"
    b.run("direct", "--close")
    desk.log_out()
    at_home(lab, desk, b)
    # As at a boot: nothing of alice's runs but what lingering starts.
    desk.sh("systemctl stop user@1000 && systemctl restart systemd-logind")
    wait_for(lambda: desk.sh("pgrep --euid alice --exact nearwave", status=None), "the node")
    wait_for(lambda: any("lan" in peer["links"] for peer in b.peers()), "Shelf on the network")
    assert send("second") == "lan"


@pytest.mark.parametrize("firewall", SWITCH_ON)
def test_a_blocked_port_is_named_and_the_manuals_command_opens_it(lab, desk, firewall):
    desk.sh(SWITCH_ON[firewall])
    b = lab.laptop("b").serve("--accept")
    desk.serve("--accept")
    check = next(it for it in desk.json("doctor")["checks"] if it["id"] == "firewall")
    assert check["status"] == "warning"
    assert check["message"].startswith(f"{firewall} is on")
    b.sees(desk)
    error = b.start("--json", "pair", "desk", "--yes").wait(1, timeout=180).json["error"]
    assert "firewall" in error["message"]
    assert "port 21770" in error["message"]

    at_home(lab, desk, b)
    address = desk.sh("nmcli -g IP4.ADDRESS device show wlan0").split("/")[0]
    message = b.error("pair", address, "--yes")["message"]
    assert "firewall" in message
    assert "TCP port 21770" in message

    open_firewall(desk, firewall)
    b.sees(desk, links=["lan", "direct"])
    pair(b, desk)
    assert send_noise(b, desk)["link"] == "lan"
    assert send_noise(b, desk, "--via", "direct")["link"] == "direct"


@pytest.mark.parametrize("firewall", SWITCH_ON)
def test_a_hotspot_is_hosted_behind_a_firewall_that_is_set_up_as_the_manual_says(
    lab, desk, firewall
):
    desk.sh(SWITCH_ON[firewall])
    open_firewall(desk, firewall)
    old = lab.laptop("old1", "no-p2p").serve()
    old.run("hotspot", "--join", desk.serve("--accept").json("hotspot", "--yes")["code"])
    pair(old, desk)
    send_noise(old, desk)


def test_a_link_is_made_again_after_a_suspend(lab, desk):
    b = lab.laptop("b").serve("--accept")
    pair(desk.serve("--accept"), b)
    assert desk.groups()
    desk.suspend_and_wake()
    assert desk.groups() == []
    assert send_noise(desk, b)["link"] == "direct"

    desk.suspend_and_wake()
    assert send_noise(b, desk)["link"] == "direct"


def test_a_sleep_is_no_drop_out(lab, desk):
    home = lab.access_point("ap1").up("Home", 6)
    desk.join(home)
    desk.serve().json("health")
    desk.suspend_and_wake(seconds=10)
    # The access point shares the kernel that slept, and was stopped by it.
    home.up("Home", 6)
    wait_for(desk.network, "the network")
    now, past = desk.json("health"), desk.json("health", "--since", "1h")
    assert "dropout" in [mark["kind"] for mark in past["marks"]]
    assert "dropouts" not in [it["id"] for it in now["findings"] + past["findings"]]


def test_it_starts_at_login_in_the_tray_and_an_offer_is_a_notification(lab, desk):
    with DeskWindow(desk) as window:
        window.click("Settings").click("Start at login")
        wait_for(lambda: desk.sh("ls .config/autostart", user="alice", status=None), "the entry")
    desk.log_out()
    desk.log_in()
    wait_for(desk.tray_items, "an icon in the tray")
    assert not desk.window_on_screen()

    b = lab.laptop("b").serve()
    pair(b, desk)
    sending = b.start("send", b.write_noise("plan.pdf", 1), "--to", "desk")
    desk.find("xfce4-notifyd", "label", "b wants to send")
    desk.screenshot("desktop-notification")
    desk.click("xfce4-notifyd", "push button", "Accept")
    sending.wait()
    assert desk.digest("Downloads/plan.pdf") == b.digest("plan.pdf")
    assert not desk.window_on_screen()

    desk.choose_from_tray("Home")
    wait_for(desk.window_on_screen, "the window")
    desk.focus("^Nearwave$")
    desk.xdotool("key", "alt+F4")
    wait_for(lambda: not desk.window_on_screen(), "the window to hide")
    desk.choose_from_tray("End")
    wait_for(lambda: not desk.window_pid(), "the program to end")
    desk.wait_clean()


@pytest.mark.parametrize("manager", ["nemo", "thunar"])
def test_a_file_is_sent_from_the_file_manager(lab, desk, window, manager):
    b = lab.laptop("b").serve("--accept")
    pair(desk, b)
    name = "Anna's plan 100%.pdf"
    write = f'mkdir Papers && head -c 99999 /dev/urandom | tee "Papers/{name}" | sha256sum'
    digest = desk.sh(write, user="alice")
    desk.spawn(manager, "Papers", user="alice")
    desk.focus("^Papers")
    desk.xdotool("key", "ctrl+a", "Menu")
    if manager == "thunar":
        desk.click(manager, "menu", "Send To")
    desk.find(manager, "menu item", "Send with Nearwave")
    desk.screenshot(f"desktop-{manager}")
    desk.click(manager, "menu item", "Send with Nearwave")
    window.shows(name, "dialog").click("b").click("Send").shows("Sent")
    assert b.sh(f'sha256sum <"{b.downloads / name}"') == digest


@pytest.mark.parametrize("look", ["light", "dark"])
def test_the_window_pairs_and_receives_over_wifi_direct(lab, desk, window, look):
    b = lab.laptop("b").serve()
    window.shows("Wi-Fi Direct is on").shows("Not paired · Wi-Fi Direct")
    window.check(f"direct-found-{look}")
    answering = b.start("--json", "pair", "--wait", "--yes")
    answering.expect("Waiting for a pairing request")
    window.click("Pair with b").shows("Connecting", "dialog [aria-current=step]")
    window.check(f"direct-connecting-{look}")
    code = wait_for(lambda: re.sub(r"\D", "", window.text("dialog .code")), "a code")
    window.click("Codes match").shows("Paired with b.")
    assert answering.wait().json["code"] == code
    window.shows("Direct link with b · 5 GHz, 80 MHz wide").check(f"direct-link-{look}")

    sending = b.start("--json", "send", b.write_noise("film.mkv", 2), "--to", "desk")
    window.click("Accept").shows("Received").check(f"direct-received-{look}")
    assert sending.wait().json["link"] == "direct"
    assert desk.digest("Downloads/film.mkv") == b.digest("film.mkv")
    window.click("Nearby").click("Disconnect").shows("Wi-Fi Direct is on")
    desk.wait_clean()


@pytest.mark.parametrize("look", ["light", "dark"])
def test_the_window_leaves_its_network_for_a_hotspot_and_returns(lab, desk, window, look):
    at_home(lab, desk)
    old = lab.laptop("old1", "no-p2p").serve("--accept")
    window.click("Use a hotspot").shows("Show a code").check(f"hotspot-choice-{look}")
    window.click("Show a code for a new device").shows("Leave Home for a while?")
    window.check(f"hotspot-leave-{look}")
    assert desk.network() == "Home"
    window.click("Leave and connect")
    code = wait_for(lambda: window.text(".bar .code"), "the hotspot's code")
    window.shows("returns to Home afterwards").check(f"hotspot-code-{look}")

    old.run("hotspot", "--join", code)
    answering = old.start("pair", "--wait", "--yes")
    answering.expect("Waiting for a pairing request")
    window.click("Pair with old1").click("Codes match").shows("Paired with old1.")
    window.check(f"hotspot-paired-{look}")
    window.click("Text").type("Text", "See you at ten").click("Send")
    wait_for(lambda: [it for it in old.transfers() if it["text"] == "See you at ten"], "the text")
    window.click("Nearby").click("Disconnect")
    wait_for(lambda: desk.network() == "Home", "the earlier network")
    assert desk.profiles() == ["802-11-wireless"]
