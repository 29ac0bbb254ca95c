"""Quick Share with the scripted phone, in the real window."""

import pytest

from harness import binary, wait_for
from harness.quick_share.attachments import File
from harness.quick_share.messages import Status
from harness.quick_share.personalities import SAMSUNG
from harness.quick_share.phone import Phone
from harness.quick_share.qr import Code
from harness.window import Desktop, Window

ESCAPE = "\ue00c"


@pytest.fixture
def phone(network, lan):
    with Phone(lan.join(network.host("phone")), SAMSUNG) as phone:
        yield phone


def hand_over(window, name):
    """Does what a file manager does."""
    desk = window.device
    (path := desk.home / name).write_text("row 7")
    window.desktop.start(binary("nearwave-desktop"), "--state-dir", desk.state, path).wait()
    return window.shows(name, "dialog")


def scan(window):
    picture = window.device.home / "screen.png"

    def scanned():
        window.desktop.start("import", "-window", "root", picture).wait()
        return window.host.start("zbarimg", "--raw", "--nodbus", picture).wait(None).stdout.strip()

    return Code(wait_for(scanned, "a QR code"))


def hear_offer(window, phone):
    """Waits until both screens show the PIN."""
    receiver = phone.receiver().open().hear_offer()
    window.shows(f"PIN {receiver.pin}", "main")
    return receiver


def accept(receiver):
    receiver.respond(Status.ACCEPT)
    receiver.collect()
    return receiver.finish()


def test_it_is_switched_on_and_both_screens_show_the_pin(desk, window, phone):
    window.click("Switch on Quick Share")
    window.shows("then Quick Share, then desk").shows("Everyone").check("quick-share-on")
    window.click("For ten minutes").shows("Quick Share is on · 10 min left")

    photo = File("IMG_2041.jpg", bytes(2_400_000))
    sender = phone.sender(desk).open().offer(photo)
    window.shows(f"PIN {sender.pin}", "dialog").check("quick-share-offer")
    assert "Remember" not in window.text("dialog")
    window.click("Accept")
    assert sender.hear_answer() == Status.ACCEPT
    sender.deliver()
    sender.finish()
    window.shows("Received")
    assert (desk.downloads / photo.name).read_bytes() == photo.content

    # Switching it off forgets every phone, so the prompt has to look for itself.
    window.click("Settings").shows("10 min left").click("Quick Share")
    wait_for(lambda: "ten minutes" not in window.text(), "Quick Share to be off")
    window.click("Quick Share").click("Keep on").shows("stays on until")
    phone.announce()
    hand_over(window, "ticket.pdf").shows("Galaxy Unverified · Quick Share", "dialog")
    window.click("Galaxy").click("Send")
    receiver = hear_offer(window, phone)
    window.click("Nearby").shows(f"PIN {receiver.pin}", "[data-peer]").check("quick-share-card")
    assert accept(receiver).files == {"ticket.pdf": b"row 7"}
    window.shows("Galaxy Unverified · Quick Share Drop files here Files Folder Text")


def test_in_the_tray_the_notification_shows_the_pin(desk, phone):
    desk.run("settings", "--quick-share", "on")
    desktop = Desktop(desk)
    panel = desktop.services("tray")
    desktop.start(binary("nearwave-desktop"), "--state-dir", desk.state, "--background")
    panel.expect("RegisterStatusNotifierItem")
    sender = phone.sender(desk).open().offer(File("ticket.pdf", b"row 7"))
    panel.expect(rf'Galaxy \(unverified\) wants to send", "PIN {sender.pin} .* ticket\.pdf')
    panel.type("1 decline\n")
    assert sender.hear_answer() == Status.REJECT


def test_a_hidden_computer_says_so_and_finds_a_phone_by_qr_code(desk, phone):
    desk.run("settings", "--hidden", "on")
    window = Window(desk, dark=True).shows("Looking for devices").resize(720, 740)
    window.click("Switch on Quick Share").shows("This computer is hidden").press(ESCAPE)

    hand_over(window, "ticket.pdf").click("Find a phone by QR code")
    window.shows("Waiting for the phone").check("quick-share-qr")
    announcement = phone.announce(scan(window).endpoint("<b>Galaxy</b>", hidden=True))
    receiver = hear_offer(window, phone)
    window.shows("To <b>Galaxy</b> (unverified)").check("quick-share-waiting")
    assert accept(receiver).files == {"ticket.pdf": b"row 7"}
    announcement.close()

    window.click("Nearby").click("Add by address").click("Find a phone by QR code")
    phone.announce(scan(window).endpoint("Galaxy", hidden=False))
    window.shows("has scanned the code")
    chooser = ["xdotool", "search", "--onlyvisible", "--name", "^Send files to"]
    wait_for(lambda: window.desktop.start(*chooser).wait(None).stdout, "the file chooser")
