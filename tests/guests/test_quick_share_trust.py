"""When a node can be seen by phones, and how little it believes them."""

import contextlib
import os
import time

from harness import pair, wait_for
from harness.quick_share.attachments import File, Text
from harness.quick_share.endpoint import Endpoint
from harness.quick_share.errors import Closed
from harness.quick_share.messages import Status
from harness.quick_share.phone import PORT, listens, nearby, offer_from, outcome, sees


def assert_silent(node, phone):
    wait_for(lambda: not listens(node) and not nearby(node), "Quick Share to rest")
    # Longer than the second within which mDNS does not repeat an answer.
    assert [it for it in phone.look(1.2) if it.address == node.interface.ipv4] == []


def test_it_is_off_until_chosen_and_while_hidden(device, android):
    laptop, phone = device("laptop").serve(), android()
    phone.announce()
    assert not laptop.json("settings")["settings"]["quick_share"]
    assert_silent(laptop, phone)

    laptop.run("settings", "--quick-share", "on")
    assert sees(laptop, phone, guest=True, paired=False, verified=False)
    service = phone.find("laptop")
    assert (service.address, service.port) == (laptop.interface.ipv4, PORT)
    assert service.endpoint.device_type == 3
    assert str(PORT) in laptop.start("doctor").wait(None).stdout
    laptop.run("settings", "--hidden", "on")
    assert_silent(laptop, phone)

    laptop.run("settings", "--hidden", "off", "--name", "renamed")
    assert phone.find("renamed").port == PORT
    laptop.run("settings", "--quick-share", "off")
    wait_for(lambda: not listens(laptop), "the port to close")


def test_a_spell_of_visibility_ends_by_itself(device, android):
    laptop, phone = device("laptop").serve(), android()
    until = laptop.json("settings", "--quick-share", "10m")["settings"]["quick_share_until_ms"]
    assert 570 < until / 1000 - time.time() <= 600
    sender = phone.accepted(laptop, File("a", b"begun in time"))
    laptop.call("open_quick_share", seconds=1)
    assert_silent(laptop, phone)
    sender.deliver()
    sender.finish()
    assert outcome(laptop, sender.transfer) == "done"


def test_nodes_use_their_own_protocol_and_a_namesake_gets_nothing(device, sharer, android):
    laptop = device("laptop").serve("--quick-share", "--accept")
    pair(sharer, laptop)
    sharer.run("settings", "--always-accept", "laptop")
    namesake = android(name="laptop")
    namesake.announce()
    guest = sees(sharer, namesake, paired=False)["id"]
    assert namesake.find("laptop")
    assert sorted(peer["links"] for peer in nearby(sharer)) == [["lan"], ["quick-share"]]
    assert sharer.json("send", "--text", "secret", "--to", "laptop")["link"] == "lan"
    laptop.stop()
    pairing = sharer.start("pair", guest, "--yes")
    error = sharer.error("send", "--text", "secret", "--to", "laptop", "--via", "quick-share")
    assert guest in error["message"]
    pairing.wait(1).expect("Quick Share device")
    assert not namesake.was_called()
    assert sharer.error("settings", "--always-accept", guest)["code"] == "not_paired"

    sender = namesake.sender(sharer).open().offer(File("a", b"a"))
    offer = offer_from(sharer, sender)
    assert (offer["peer"].startswith("quick-share-"), offer["verified"]) == (True, False)
    assert os.listdir(sharer.downloads) == []


def test_a_name_cannot_drive_the_terminal(sharer, android):
    phone = android(name="\x1b[2Jphone")
    phone.announce()
    assert [peer["name"] for peer in wait_for(lambda: nearby(sharer), "the phone")] == [
        "\ufffd[2Jphone"
    ]
    sender = phone.sender(sharer).open().offer(Text("\x1b[2Jhello"))
    assert offer_from(sharer, sender)["text"] is None
    sharer.node.expect("phone.* offers")
    assert "\x1b" not in sharer.node.stdout + sharer.node.stderr


def test_a_malformed_announcement_lists_nobody(sharer, android):
    phone = android()
    for info in (b"\x22", b"\x22" + bytes(16), b"\x22" + bytes(16) + b"\x7fcut short"):
        phone.announce(info)
    phone.announce(Endpoint("sound"))
    wait_for(lambda: "sound" in (peer["name"] for peer in nearby(sharer)), "the sound one")
    assert len(nearby(sharer)) == 1


def test_offers_that_are_not_accepted_cannot_flood_the_screen(sharer, android):
    def is_shown(phone):
        before = len(sharer.transfers())
        with contextlib.suppress(Closed), phone.sender(sharer) as sender:
            sender.open().offer(Text("hello"))
            with contextlib.suppress(Closed):
                while len(sharer.transfers()) == before and not sender.has_heard():
                    sender.idle(0.01)
            for offer in sharer.transfers()[before:]:
                sharer.call("answer_offer", id=offer["id"], accept=False)
            assert sender.hear_answer() != Status.ACCEPT
        return len(sharer.transfers()) > before

    first, second, third = android(), android(), android()
    for _ in range(4):
        (sender := first.accepted(sharer, Text("welcome"))).deliver()
        sender.finish()
    assert [is_shown(first) for _ in range(4)] == [True, True, True, False]
    assert [is_shown(second) for _ in range(3)] == [True, True, True]
    assert not is_shown(third)
