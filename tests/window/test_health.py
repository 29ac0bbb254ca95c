"""The Health view against an independent MS-QDP sink."""

import pytest

from harness import qwave, wait_for
from harness.qwave import Row, Sink
from harness.window import Window

# The height, from 0 at the bottom of a chart's plot to 1 at its top, of the line at each end.
LINE_ENDS = """
const canvas = document.querySelector(`[data-measure=${arguments[0]}] canvas`);
const area = canvas.parentElement.querySelector('.u-over');
const { data, width } = canvas.getContext('2d')
  .getImageData(area.offsetLeft, area.offsetTop, area.offsetWidth, area.offsetHeight);
const line = [];
for (let at = 0; at < data.length / 4; at++) {
  const [red, green, blue, alpha] = data.subarray(at * 4, at * 4 + 4);
  if (red < 60 && Math.abs(green - 111) < 30 && Math.abs(blue - 125) < 30 && alpha > 200)
    line.push([at % width, Math.floor(at / width)]);
}
line.sort((a, b) => a[0] - b[0]);
return line.length ? [line[0], line.at(-1)].map(([, y]) => 1 - y / area.offsetHeight) : null;
"""


@pytest.fixture
def television(device):
    return device("television")


def watch(window, address):
    window.click("Health").choose("Device", "by address").type("Address", address)
    return window.click("Watch")


def reading(window, measure):
    return window.text(f"[data-measure={measure}] strong")


def test_the_charts_draw_what_a_sink_sent(window, television):
    before = Row(
        rssi=-50, link_speed=80_000_000, retries=18, transmitted=300, fcs_errors=12, received=388
    )
    after = Row(
        rssi=-80, link_speed=20_000_000, retries=135, transmitted=300, fcs_errors=60, received=340
    )
    with Sink(television.host.listen(2177)) as sink:
        sink.record([before] * 60 + [after] * 60)
        watch(window, television.interface.ipv4).shows("−80 dBm", "[data-measure=signal]")
        latest = {"signal": "−80 dBm", "speed": "20 Mbit/s", "retries": "45 %", "fcs": "15 %"}
        assert {measure: reading(window, measure) for measure in latest} == latest
        # The scales are −90 to −40 dBm, 0 to 100 Mbit/s, 0 to 60 % and 0 to 30 %.
        heights = {
            "signal": [0.8, 0.2],
            "speed": [0.8, 0.2],
            "retries": [0.1, 0.75],
            "fcs": [0.1, 0.5],
        }
        for measure, expected in heights.items():
            drawn = wait_for(lambda measure=measure: window.script(LINE_ENDS, measure), "a line")
            assert drawn == pytest.approx(expected, abs=0.04), measure

        # One cursor moves all four readings, and one drag zooms all four charts.
        left, top, width, height = window.box("[data-measure=signal] .u-over")
        early, later = ((left + width * share, top + height / 2) for share in (0.1, 0.4))
        window.point(early).shows("−50 dBm", "[data-measure=signal] strong")
        earlier = {"signal": "−50 dBm", "speed": "80 Mbit/s", "retries": "6.0 %", "fcs": "3.0 %"}
        assert {measure: reading(window, measure) for measure in earlier} == earlier
        window.point(early, "down", later, "up")
        wait_for(
            lambda: window.script(LINE_ENDS, "retries") == pytest.approx([0.1, 0.1], abs=0.04),
            "the zoom",
        )

        window.shows("Home", "tbody tr:first-child").shows("Next door", "[data-band='5']")
        window.click("Signal↓").shows("Next door", "tbody tr:first-child")


def test_devices_with_nothing_to_chart_are_explained(window, television):
    window.click("Health").shows("No Wi-Fi card")
    watch(window, television.interface.ipv6).shows("Cannot be reached").shows("2177")
    with Sink(television.host.listen(2177), joined=None) as sink:
        window.shows("Not on Wi-Fi")
        sink.joined, sink.level = qwave.HOME, qwave.STATIC
        window.shows("No history for this device").shows("Next door")


def test_history_comparison_and_speed_test(desk, window, laptop, television):
    with Sink(television.host.listen(2177)) as sink:
        sink.record([Row(rssi=-84, link_speed=6_500_000, fcs_errors=0)] * 120)
        watch(window, television.interface.ipv4).shows("very weak")
    window.click("Hour").shows("−84 dBm", "[data-measure=signal]").shows("very weak")
    window.shows("not reported", "li[data-measure=fcs]").shows(
        "not measured", "li[data-measure=delay]"
    )
    window.shows("Problem here", "[data-part=wifi]").check("history")
    window.script("document.querySelector('[data-incidents] button').click()")
    window.shows("Zoom out").shows("very weak", "[data-incidents]").click("Save report").shows(
        "of the time on screen"
    ).click("Cancel")

    window.click("Live").choose("Compare with", "laptop")
    window.shows("too little data to judge either link", "[data-comparison]")
    window.click("Test speed").shows("Round trip", "dialog").shows("Mbit/s", "dialog")
    window.shows("While sending", "dialog").check("speed-test")


def test_the_demo_shows_the_way_and_its_delay(desk):
    window = Window(desk, "--demo").click("Pair with Demo laptop").click("Codes match")
    window.click("Decline").click("Nearby").click("Wi-Fi health of Demo laptop")
    window.shows("Internet", "[data-measure=delay]")
    window.shows("Power saving off", "[data-part=device]").shows("dBm", "[data-part=wifi]")
    window.shows(" ms, ", "[data-part=router]").shows(" ms, ", "[data-part=internet]")
    wait_for(lambda: window.script(LINE_ENDS, "delay"), "a line")
    window.shows("Simulated readings").shows("also on 5 GHz")
    window.script("document.querySelectorAll('details').forEach((it) => (it.open = true))")
    window.shows("wifi.band a", "code").shows("Run it on Demo laptop").check("health-demo")
    window.click("Copy").shows("Copied.")
    window.click("Hour").shows("Incidents")
    assert not (desk.state / "health.db").exists()
