"""LocalSend and Share by link, in the real window."""

import pytest

from harness import pair, wait_for
from harness.browser import Phone
from harness.localsend import Localsendd, announce, describe
from harness.window import Window

LOOKS = pytest.mark.parametrize(("look", "size"), [("light", (1080, 740)), ("dark", (720, 740))])


@pytest.fixture
def other(network, lan):
    return lan.join(network.host("other")).host


@LOOKS
def test_localsend_is_offered_and_marked_as_unverified(desk, other, look, size):
    phone = Localsendd(other, "Nice Orange", "--pin", "4711")
    window = Window(desk, dark=look == "dark").shows("Looking for devices").resize(*size)
    window.click("Switch on LocalSend").shows("Unverified · LocalSend").check(f"localsend-{look}")

    window.click("Text").type("Text", "hello").click("Send").shows("asks for a PIN")
    window.type("PIN", "1").click("Send").shows("That PIN was wrong").check(f"pin-{look}")
    window.type("PIN", "4711").click("Send").shows("Sent text to Nice Orange (unverified)")
    assert (phone.downloads / "Message.txt").read_text() == "hello"

    phone.sees("desk")
    sending = phone.send(phone.downloads / "Message.txt", to="desk")
    window.shows("any device can take any name").check(f"localsend-offer-{look}").click("Accept")
    sending.wait()
    window.shows("From Nice Orange (unverified)").click("Settings").shows("LocalSend PIN")
    window.resize(size[0], 1290).check(f"localsend-settings-{look}")


@LOOKS
def test_the_qr_code_leads_to_the_page_while_it_is_shown(desk, other, look, size):
    (ticket := desk.home / "ticket.pdf").write_text("row 7")
    window = Window(desk, ticket, dark=look == "dark").shows("Send 1 item").resize(*size)
    window.click("Share by link").shows("Not encrypted").shows("1 file").check(f"link-{look}")
    picture = desk.home / "screen.png"

    def scanned():
        window.desktop.start("import", "-window", "root", picture).wait()
        return desk.host.start("zbarimg", "--raw", "--nodbus", picture).wait(None).stdout.strip()

    url = wait_for(scanned, "a QR code")
    assert url == window.text(".url")
    phone = Phone(other).visit(url).click("ticket.pdf")
    window.shows("1 downloaded")
    phone.pick(ticket)
    window.shows("through your link").click("Accept", "body > div > dialog, body > dialog")
    phone.shows("Sent 1 file")
    assert (desk.downloads / "ticket.pdf").read_text() == "row 7"

    window.click("Stop sharing")
    fetch = "fetch(location).then((it) => it.ok, () => false).then(arguments[0])"
    wait_for(lambda: not phone.script(fetch, waits=True), "the link to close")


@LOOKS
def test_fifty_devices_fit(device, desk, other, look, size):
    window = Window(desk, dark=look == "dark").shows("Looking for devices").resize(*size)
    window.click("Switch on LocalSend")
    pair(device("laptop").serve(), desk)
    device("stranger").serve()

    def crowded():
        for number in range(48):
            name = ["Phone", "هاتف", "📱 A phone whose name goes on and on"][number % 3]
            announce(other, describe(f"{name} {number}", port=1 + number, protocol="http"))
        return window.count("[data-peer]") == 50

    wait_for(crowded, "50 cards")
    window.check(f"crowd-{look}").click("Share by link").click("Stop sharing")
