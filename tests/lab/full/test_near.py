"""The further ways of a tap, of Bluetooth and of `nearwave pipe`."""

import shlex

import pytest

from harness import pair, wait_for
from harness.near import (
    assert_piped,
    bluetooth_check,
    give_bluetooth,
    give_readers,
    part_after,
    start_peer,
    start_pipe,
    tap,
)
from harness.radio import Listening, send_noise

APP = ["--app", "example.org/chat"]
NFPB = ["nfpb", "--send", "from the peer"]
WFDAA = ["wfdaa", "--app", "chat", "--send", "from the peer"]


def test_a_tap_goes_on_over_wifi_direct(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    give_readers(a, b)
    a.serve()
    b.serve("--accept")
    part_after(lab, 2)
    assert [it["peer"] for it in tap(a, b)] == ["b", "a"]
    assert send_noise(a, b)["link"] == "direct"


def test_a_tap_goes_on_over_bluetooth_and_mends_a_one_sided_pairing(lab):
    a, b = lab.laptop("wired", "none"), lab.laptop("none-2")
    give_readers(a, b)
    give_bluetooth(a, b)
    b.run("unpair", tap(a, b)[1]["peer_id"])
    assert all(it["code"] for it in tap(a, b))


def test_bad_taps_end_only_themselves(lab):
    a, b = lab.laptop("wired", "none"), lab.laptop("none-2")
    give_readers(a, b)
    give_bluetooth(a, b)
    waiting = a.serve().start("--json", "pair", "--tap", "--yes")
    waiting.expect("Waiting for a tap")
    for count, fault in enumerate(["oversized", "stall", "garbage", "part"], 1):
        start_peer(b, *NFPB, "--misbehave", fault).wait()
        wait_for(
            lambda count=count: (
                waiting.stderr.count("tap was too short") + waiting.stderr.count("did not answer")
                == count
            ),
            fault,
        )
    foreign = start_peer(
        b,
        *NFPB,
        *APP,
        "--over",
        "bluetooth",
        "--bluetooth-address",
        "00:AA:01:01:00:01",
        "--timeout",
        "5",
    )
    waiting.expect("application that does not run here")
    foreign.wait(1)
    assert b.json("pair", "--tap", "--yes")["code"] == waiting.wait().json["code"]


def test_polkit_and_a_missing_reader_are_named(lab):
    a = lab.laptop("a")
    assert "no NFC reader" in a.error("pair", "--tap")["message"]
    assert "nfc" not in [check["id"] for check in a.json("doctor")["checks"]]
    give_readers(a)
    assert "called nfc77" in a.error("pair", "--tap", "--reader", "nfc77")["message"]
    a.user = "remote"
    assert "org.nearwave.helper.nfc" in a.error("pair", "--tap")["message"]


@pytest.mark.parametrize("source", ["low", "high"])
def test_a_pipe_honours_the_wifi_direct_blob(lab, source):
    a, b = lab.laptop("a"), lab.laptop("b")
    give_readers(a, b)
    b.free_card()
    pipe = start_pipe(a.serve(), "from the pipe", *APP)
    ids = ["--source-id", source, "--factory-id", source]
    assert_piped(pipe, start_peer(b, *NFPB, *APP, "--over", "direct", *ids))
    wait_for(lambda: a.direct()["ready"], "the node to have its card back")


@pytest.mark.parametrize("factory", ["low", "high"])
def test_a_pipe_goes_on_over_rfcomm(lab, factory):
    a, b = lab.laptop("wired", "none"), lab.laptop("none-2")
    give_readers(a, b)
    _, theirs = give_bluetooth(a, b)
    theirs.manage("connectable on")
    pipe = start_pipe(a, "from the pipe", *APP)
    over = ["--over", "bluetooth", "--bluetooth-address", theirs.get("Address")]
    assert_piped(pipe, start_peer(b, *NFPB, *APP, *over, "--factory-id", factory))


@pytest.mark.parametrize(
    "flags",
    [
        ["host", "--role", "client", "--call"],
        ["client", "--role", "host", "--intent", "2000", "--ipv4", "169.254.0.9"],
        ["peer", "--version", "1", "--call", "--intent", "1"],
    ],
)
def test_a_pipe_over_wifi_direct_in_each_role(lab, flags):
    a, b = lab.laptop("a"), lab.laptop("b")
    b.free_card()
    pipe = start_pipe(a, "from the pipe", *APP, "--via", "direct", "--role", flags[0])
    assert_piped(pipe, start_peer(b, *WFDAA, *flags[1:]))


def test_two_pipes_carry_a_file_under_an_alternate_id(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    name = a.write_noise("noise", 3)
    pipe = "nearwave pipe --via direct --app"
    taking = b.spawn(
        "sh", "-c", f"{pipe} example.com/talk --alternate example.org/chat >got", user=b.user
    )
    a.sh(f"{pipe} example.org/chat <{name}", user=a.user)
    taking.wait()
    assert b.digest("got") == a.digest(name)


def test_a_pipes_group_has_no_way_into_the_node(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b")
    pipe = "sleep 1000 | nearwave pipe --via direct --app example.org/chat"
    for end in [it.spawn("sh", "-c", pipe, user=it.user) for it in (a, b)]:
        end.expect("Connected over")
    ours, theirs = (it.groups()[0].split()[0] for it in (a, b))
    address = a.sh(f"ip -6 -o addr show dev {ours}").split()[3].partition("/")[0]
    knock = "import socket, sys; print(socket.create_connection((sys.argv[1], 21770), 5).recv(1))"
    # On any other interface the node would wait for a first word, and this would time out.
    assert b.sh(f"python3 -c {shlex.quote(knock)} {address}%{theirs}").strip() == "b''"


def test_a_node_lists_a_peer_with_no_metadata_and_refuses_a_wrong_role(lab):
    a, b = lab.laptop("a").serve(), lab.laptop("b")
    b.free_card()
    flags = ["wfdaa", "--app", "org.nearwave.Nearwave", "--send", "x"]
    peer = start_peer(b, *flags, "--role", "client", "--any-role", "--timeout", "30")
    wait_for(lambda: [it for it in a.peers() if it["links"] == ["direct"]], "the peer to be listed")
    a.node.expect("its role does not go with")
    assert "connected" not in peer.wait(1).stdout


def test_each_obstacle_to_bluetooth_is_named_and_disturbs_nothing(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    assert bluetooth_check(a)["message"] == "This machine has no Bluetooth adapter."
    ours, _ = give_bluetooth(a, b)
    pair(a.serve(), b.serve("--accept"))

    def says(words):
        wait_for(lambda: words in bluetooth_check(a)["message"], words)

    ours.power(False)
    says("switched off")
    assert (
        "switched off"
        in a.error("send", "--text", "x", "--to", "b", "--via", "bluetooth")["message"]
    )
    assert send_noise(a, b)["link"] == "direct"
    assert ours.get("Powered") == "false"
    ours.power(True)
    says("can call it")
    with ours.blocked():
        says("is blocked")
    says("can call it")
    ours.daemon.stop()
    says("bluetoothd is not running")
    ours.start()
    says("can call it")
    a.run("settings", "--bluetooth", "hci5")
    says("called hci5")
    a.run("settings", "--bluetooth", "off")
    says("set not to")
    assert "connectable" not in ours.settings()
    a.run("settings", "--bluetooth", ours.name)
    assert send_noise(a, b, "--via", "bluetooth")["link"] == "bluetooth"


def test_a_hidden_device_is_silent_and_its_paired_one_still_finds_it(lab):
    a, b = lab.laptop("wired", "none"), lab.laptop("none-2")
    _, theirs = give_bluetooth(a, b)
    b.run("settings", "--hidden", "on")
    a.serve()
    b.serve("--accept")
    assert a.json("peers")["peers"] == []
    assert "dev_" not in a.sh("busctl tree org.bluez")
    b.run("settings", "--hidden", "off")
    pair(a, b)
    b.run("settings", "--hidden", "on")
    a.stop()
    assert a.serve().sees(b, paired=True)["links"] == ["bluetooth"]
    assert "advertises" not in bluetooth_check(b)["message"]

    # With changing addresses it can advertise its tag and take calls at once.
    theirs.daemon.stop()
    theirs.start("Privacy = device")
    wait_for(lambda: "advertises this device. Paired" in bluetooth_check(b)["message"], "privacy")
    assert send_noise(a, b)["link"] == "bluetooth"


def test_a_desktop_that_asks_about_calls_is_not_called_in_passing(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    _, theirs = give_bluetooth(a, b)
    agent = theirs.start_agent()
    pair(a.serve(), b.serve("--accept"))
    message = bluetooth_check(b)["message"]
    assert "desktop asks" in message
    assert "only when asked" not in message
    b.sh("nmcli radio wifi off")
    a.stop()
    assert [it["links"] for it in a.serve().json("peers")["peers"]] == [[]]
    assert "Request" not in agent.stdout
    a.start("send", "--text", "x", "--to", "b", "--via", "bluetooth")
    agent.expect("Request authorization")


def test_either_laptop_calls_the_other_after_their_link_has_closed(lab):
    a, b = lab.laptop("wired", "none"), lab.laptop("none-2")
    give_readers(a, b)
    give_bluetooth(a, b)
    tap(a.serve("--accept"), b.serve("--accept"))
    for sender, receiver in [(a, b), (b, a)] * 2:
        wait_for(
            lambda: ":" not in lab.guest.start("ls", "/sys/class/bluetooth").wait().stdout,
            "no link",
        )
        assert send_noise(sender, receiver)["link"] == "bluetooth"


def test_an_idle_node_does_no_wifi_listening(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    _, theirs = give_bluetooth(a, b)
    pair(a.serve(), b.serve())
    a.run("direct", "--close")
    b.sh("sleep 30")
    listening = Listening(b)
    listening.wait_for_none()
    theirs.power(False)
    listening.wait_for_some()


def test_a_transfer_moves_from_bluetooth_to_wifi(lab):
    a, b = lab.laptop("a"), lab.laptop("b")
    give_bluetooth(a, b)
    b.sh("nmcli radio wifi off")
    pair(a.serve(), b.serve("--accept"))
    name = a.write_noise("film", 60)
    sending = a.start("--json", "send", name, "--to", "b")
    sending.expect("over Bluetooth, which is slow")
    b.sh("nmcli radio wifi on")
    assert sending.wait(timeout=300).json["link"] == "direct"
    assert b.digest(b.downloads / name) == a.digest(name)


def test_a_resting_laptop_is_woken_for_a_hotspot(lab):
    a, b = lab.laptop("old1", "no-p2p"), lab.laptop("old2", "no-p2p")
    give_bluetooth(a, b)
    pair(a.serve(), b.serve("--accept"))
    wait_for(lambda: "only when asked" in bluetooth_check(b)["message"], "b to rest")
    assert send_noise(a, b, "--via", "direct")["link"] == "direct"
    for laptop in (a, b):
        laptop.run("direct", "--close")
