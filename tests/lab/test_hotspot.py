"""A hotspot between laptops whose cards have no Wi-Fi Direct."""

from harness import pair, wait_for
from harness.radio import send_noise


def is_back(laptop):
    return laptop.network() == "Home" and laptop.profiles() == ["802-11-wireless"]


def test_strangers_pair_by_a_code_and_then_need_none(lab):
    a, b = (lab.laptop(name, "no-p2p") for name in ("old1", "old2"))
    a.join(lab.access_point("ap1").up("Home", 1))
    a.serve()
    b.serve("--accept")

    assert "--yes" in a.error("hotspot")["message"]
    assert a.network() == "Home"
    code = a.json("hotspot", "--yes")["code"]
    assert "channel 6 " in a.sh("iw dev wlan0 info")
    b.run("hotspot", "--join", code.lower())
    pair(b, a)
    assert a.sh("pgrep -x nearwave-helper", status=1) == ""
    a.run("direct", "--close")
    wait_for(lambda: is_back(a) and not b.direct()["hotspot"], "the earlier network")

    # Paired now: one side sends, and the other joins with nothing typed. With autoconnect off,
    # only Nearwave can bring the network back after the crash.
    a.sh("nmcli connection modify Home connection.autoconnect no")
    agreeing = a.start("hotspot", "--wait", "--yes")
    assert send_noise(a, b, "--via", "direct")["link"] == "direct"
    agreeing.wait()
    a.node.kill()
    wait_for(lambda: a.profiles() == ["802-11-wireless"], "the hotspot to go")
    a.serve()
    wait_for(lambda: is_back(a), "the earlier network")
