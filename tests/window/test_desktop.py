"""Living on a desktop: one instance, the tray, notifications, pasting, starting at login."""

import json
import os
import select
import subprocess
import sys
from pathlib import Path

import pytest

from harness import binary, pair, wait_for
from harness.window import Desktop, Window

CONTROL, ALT, TAB, ENTER, ESCAPE = "\ue009", "\ue00a", "\ue004", "\ue007", "\ue00c"


def launch(desktop, desk, *arguments):
    return desktop.start(binary("nearwave-desktop"), "--state-dir", desk.state, *arguments)


def is_on_screen(desktop):
    return desktop.on_window() is not None


def close_window(desktop):
    window = wait_for(desktop.on_window, "the window").split()[0]
    desktop.start(sys.executable, Path(__file__).with_name("close.py"), window).wait()


def test_a_second_start_hands_over_its_files_to_be_sent_to_several(device, desk, window, laptop):
    tablet = device("tablet").serve("--accept")
    pair(tablet, desk)
    (desk.home / "plan.pdf").write_text("plan")
    launch(window.desktop, desk, desk.home / "plan.pdf").wait()
    window.shows("plan.pdf", "dialog").click("laptop").click("tablet").screenshot("send-to").click(
        "Send"
    )
    for each in (laptop, tablet):
        wait_for((each.downloads / "plan.pdf").exists, f"the file on {each.name}")


def test_pasted_text_is_sent_and_all_is_reached_by_keyboard(window, laptop):
    window.click("Text").type("Text", "Copied words").press(CONTROL, "a").press(CONTROL, "c")
    window.click("Cancel").press(CONTROL, "v").shows("Copied words", "dialog")
    window.press(" ").press(TAB).press(TAB).press(TAB).press(ENTER)
    wait_for(lambda: [it for it in laptop.transfers() if it["text"] == "Copied words"], "the text")
    window.press(ALT, "4").shows("Download folder")


def test_in_the_tray_an_offer_is_answered_from_its_notification(device, desk):
    desktop, laptop = Desktop(desk), device("laptop").serve()
    panel = desktop.services("tray")
    app = launch(desktop, desk, "--background")
    panel.expect("RegisterStatusNotifierItem")
    pair(laptop, desk)
    (laptop.home / "<i>.txt").write_text("hello")
    for count, (action, status) in enumerate([("decline", 1), ("accept", 0)], 1):
        sending = laptop.start("send", "<i>.txt", "--to", "desk")
        wait_for(lambda count=count: panel.stdout.count("wants to send") == count, "a notification")
        shown = [
            json.loads(line[7:]) for line in panel.stdout.splitlines() if line[:7] == "Notify "
        ]
        assert shown[-1][4].startswith("&lt;i&gt;.txt")
        assert shown[-1][5][:4] == ["accept", "Accept", "decline", "Decline"]
        panel.type(f"{len(shown)} {action}\n")
        sending.wait(status)
    panel.expect("Received from laptop")
    assert not is_on_screen(desktop)

    launch(desktop, desk).wait()
    wait_for(lambda: is_on_screen(desktop), "the window")
    close_window(desktop)
    wait_for(lambda: not is_on_screen(desktop), "the window to hide")
    assert app.running
    assert desk.json("transfers")["transfers"][-1]["stage"]["kind"] == "done"


def test_with_no_tray_closing_quits_and_leaves_a_served_node_running(desk):
    desk.serve()
    window = Window(desk).shows("Looking for devices").resize(900, 600)
    window.click("Settings").click("Start at login")
    entry = desk.home / ".config/autostart/org.nearwave.Nearwave.desktop"
    wait_for(entry.exists, "the autostart entry")
    subprocess.run(["desktop-file-validate", entry], check=True)
    window.click("Start at login")
    wait_for(lambda: not entry.exists(), "the entry to go")

    ended = os.pidfd_open(int(window.desktop.on_window("getwindowpid")))
    close_window(window.desktop)
    wait_for(lambda: select.select([ended], [], [], 0)[0], "the program to end")
    os.close(ended)
    again = launch(window.desktop, desk)
    assert "900x600" in wait_for(lambda: window.desktop.on_window("getwindowgeometry"), "a window")
    close_window(window.desktop)
    again.wait()
    assert desk.node.running


@pytest.mark.parametrize(("module", "changed"), [("nvidia", True), ("nouveau", False)])
def test_the_renderer_is_changed_only_under_nvidias_driver(desk, module, changed):
    desktop = Desktop(desk)
    loaded = f'mount -t tmpfs modules /sys/module && mkdir /sys/module/{module} && exec "$0"'
    app = desktop.start("unshare", "--mount", "sh", "-c", loaded, binary("nearwave-desktop"))
    wait_for(lambda: is_on_screen(desktop), "the window")
    environment = Path(f"/proc/{app.pid}/environ").read_text()
    assert ("WEBKIT_DISABLE_DMABUF_RENDERER=1" in environment) == changed
