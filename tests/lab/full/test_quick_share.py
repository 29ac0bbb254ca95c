"""Quick Share's Bluetooth and its moves to Wi-Fi, with a scripted phone."""

import signal

import pytest

from harness import wait_for
from harness.lab_phone import RECEIVER, TRIGGER, laptop_and_phone, request, switch_on
from harness.near import bluetooth_check

SLOW = "Limited by Bluetooth, which is slow. "


def wait_for_limit(offer, words):
    def limit():
        return (offer.transfer()["limit"] or {}).get("text", "")

    wait_for(lambda: limit().startswith(SLOW) and words in limit(), f"a limit with {words!r}")


def test_it_advertises_only_while_it_is_shown_and_bluetooth_can_be_used(lab):
    laptop, adapter, phone = laptop_and_phone(lab)
    assert not phone.hears(RECEIVER)
    switch_on(laptop)
    heard = {(it["address"], it["connectable"]) for it in phone.hears(RECEIVER)}
    assert heard == {(adapter.get("Address"), True)}
    said = bluetooth_check(laptop)["message"]
    assert "It advertises this device" in said
    is_whole = any(len(it["data"]) > 2 * 31 for it in phone.hears(RECEIVER))
    assert is_whole == ("only short advertisements" not in said)
    assert not phone.hears(TRIGGER)

    for setting, silent, usual in [("--hidden", "on", "off"), ("--bluetooth", "off", "on")]:
        laptop.run("settings", setting, silent)
        assert not phone.hears(RECEIVER)
        laptop.run("settings", setting, usual)
        wait_for(lambda: phone.hears(RECEIVER), f"the advertisement after {setting}")

    adapter.power(False)
    wait_for(lambda: "cannot find it" in bluetooth_check(laptop)["message"], "doctor's word")
    adapter.power(True)
    wait_for(lambda: phone.hears(RECEIVER), "the advertisement after a switch-on")
    adapter.daemon.stop()
    adapter.start()
    adapter.wait_powered()
    assert phone.offer(laptop, 1).answer("accept").arrives()["offered"] == []
    laptop.run("settings", "--quick-share", "off")
    assert not phone.hears(RECEIVER)
    assert "fef3" not in adapter.get("UUIDs")


def test_the_trigger_goes_out_only_during_a_search(lab):
    laptop, adapter, phone = laptop_and_phone(lab)
    looking = laptop.start("peers", "--wait", "100")
    assert not phone.hears(TRIGGER)
    looking.kill()
    switch_on(laptop)
    looking = laptop.start("peers", "--wait", "100")
    [heard] = wait_for(lambda: phone.hears(TRIGGER), "the trigger")
    assert heard["data"].startswith("fc128e0142" + "00" * 9)
    assert not heard["connectable"]
    assert heard["address"] != adapter.get("Address")
    looking.kill()
    wait_for(lambda: not phone.hears(TRIGGER), "the trigger to end")

    laptop.run("settings", "--quick-share", "off")
    laptop.start("send", "--text", "hello", "--to", "Pixel", "--via", "quick-share")
    wait_for(lambda: phone.hears(TRIGGER), "the trigger for a phone that is named")


def test_the_nearby_view_triggers_for_a_minute_and_the_qr_code_while_it_is_shown(lab):
    laptop, _, phone = laptop_and_phone(lab)
    request(laptop, {"subscribe": {"topic": "direct", "search": True}})
    assert not phone.hears(TRIGGER)
    laptop.run("settings", "--quick-share", "on")
    wait_for(lambda: phone.hears(TRIGGER), "the trigger")
    for _ in range(2):
        laptop.sh("sleep 27")
    wait_for(lambda: not phone.hears(TRIGGER), "the minute's end")
    request(laptop, {"subscribe": {"topic": "find_phone"}})
    wait_for(lambda: phone.hears(TRIGGER), "the trigger beside the code")


def test_after_a_decline_a_transfer_moves_to_wifi_although_the_visibility_has_ended(lab):
    laptop, _, phone = laptop_and_phone(lab)
    home = lab.access_point("ap1").up("Home", 6)
    laptop.join(home)
    phone.host.join(home)
    switch_on(laptop)
    declined = phone.offer(laptop, 64, "--mtu", "23").answer("decline").facts()
    assert (declined["status"], declined["offered"]) == ("REJECT", [])

    offer = phone.offer(laptop, 1024, "--await-upgrade")
    laptop.run("settings", "--quick-share", "off")
    assert offer.answer("accept").arrives()["offered"] == ["LAN"]
    wait_for(lambda: ":21772" not in laptop.sh("ss -Hltn"), "the port to close")


def test_a_laptop_keeps_its_network_and_says_why_the_transfer_is_slow(lab):
    laptop, _, phone = laptop_and_phone(lab)
    laptop.join(lab.access_point("ap1").up("Home", 6))
    switch_on(laptop)
    offer = phone.offer(laptop, 256).answer("accept")
    wait_for_limit(offer, "would take this computer off Home")
    facts = offer.arrives()
    assert ({*facts["offered"]}, facts["moved"], laptop.network()) == ({"LAN"}, False, "Home")


@pytest.mark.parametrize("frequency", [5180, 2437])
def test_with_no_router_the_phone_gets_a_lease_on_a_hotspot(lab, frequency):
    flags = ["--no-5-ghz"] if frequency < 5000 else []
    laptop, _, phone = laptop_and_phone(lab)
    switch_on(laptop)
    phone.host.sh("touch /tmp/phone-pauses")
    lab.undo(phone.host, "rm -f /tmp/phone-pauses")
    offer = phone.offer(laptop, 1024, "--await-upgrade", *flags).answer("accept")
    offer.process.expect('"joined"')
    assert "dynamic" in phone.host.sh("ip -4 address show wlan0")
    assert "iif wlan0 prohibit" in laptop.sh("ip rule")
    phone.host.sh("rm /tmp/phone-pauses")
    facts = offer.arrives()
    assert (facts["offered"], facts["frequency"]) == (["HOTSPOT"], frequency)
    wait_for(lambda: not laptop.profiles(), "the hotspot to end")
    assert "prohibit" not in laptop.sh("ip rule")
    wait_for(lambda: not laptop.direct()["problem"], "Wi-Fi Direct to return")


def test_a_hotspot_ends_with_a_node_that_is_killed(lab):
    laptop, _, phone = laptop_and_phone(lab)
    switch_on(laptop)
    phone.offer(laptop, 1024, "--await-upgrade").answer("accept").process.expect('"hotspot"')
    laptop.node.signal(signal.SIGKILL)
    wait_for(lambda: not laptop.profiles(), "the hotspot to end")
    assert "prohibit" not in laptop.sh("ip rule")
    assert not phone.hears(RECEIVER)
