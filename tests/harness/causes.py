"""One scenario for each cause that the lab can make, and for healthy homes.

Each takes the lab and a seeded `random.Random`, makes its cause in the network, and returns the
home. The verdict of one `nearwave health` after that is what counts.
"""

import random

from harness.home import Home
from harness.radio import PASSPHRASE
from harness.waiting import wait_for

# By name: the finding that the verdict must rest on, or None for no alarm, and the scenario.
SCENARIOS = {}


def scenario(cause):
    def register(function):
        SCENARIOS[function.__name__] = cause, function
        return function

    return register


def run(lab, name, seed):
    """The cause that was made, the one that the verdict names, and the whole report."""
    cause, make = SCENARIOS[name]
    report = make(lab, random.Random(f"{name} {seed}")).health()
    is_alarm = report["verdict"]["grade"] in ("warning", "problem")
    return cause, report["findings"][0]["id"] if is_alarm else None, report


def home_of(lab, chance, *settings, **options):
    """Half of all laptops may ping, and half of all routers have IPv6."""
    return Home(lab, *settings, pings=chance.random() < 0.5, ipv6=chance.random() < 0.5, **options)


@scenario(None)
def idle(lab, chance):
    return home_of(lab, chance)


@scenario(None)
def busy(lab, chance):
    home = home_of(lab, chance)
    home.air(signal=chance.randint(-62, -45), loss=0.1)
    home.queue(home.router, "out", "tbf rate 1mbit burst 4kb latency 15ms")
    home.call()
    home.load("upload")
    home.wait(6)
    return home


@scenario(None)
def far_but_fast(lab, chance):
    home = home_of(lab, chance)
    home.air(signal=chance.randint(-77, -72))
    home.call()
    home.wait(10)
    return home


@scenario(None)
def crowded(lab, chance):
    load = chance.randint(40, 120)
    neighbours = [lab.access_point(f"ap{number}") for number in (2, 3, 4)]
    home = home_of(lab, chance, f"vendor_elements=0b050300{load:02x}0000")
    for neighbour in neighbours:
        neighbour.up(neighbour.name, 6)
    home.call()
    return home


@scenario(None)
def router_ignores_pings(lab, chance):
    home = Home(lab, pings=True, join=False)
    rule = chance.choice(["", "limit rate over 1/second burst 5 packets"])
    home.firewall(home.router, "input", f"icmp type echo-request {rule} drop")
    home.laptop.join(home.router)
    home.laptop.serve()
    return home


@scenario("packet-loss")
def loss(lab, chance):
    home = home_of(lab, chance)
    home.queue(home.router, "wlan0", f"netem loss {chance.randint(8, 25)}%")
    return home


@scenario("high-latency")
def delay(lab, chance):
    home = home_of(lab, chance)
    home.air(delay_ms=chance.randint(35, 120))
    return home


@scenario("weak-signal")
def far_and_slow(lab, chance):
    home = home_of(lab, chance)
    home.air(signal=chance.randint(-87, -83))
    home.call()
    home.wait(10)
    return home


@scenario("interference")
def damaged_frames(lab, chance):
    # The kernel counts no retries for the aggregated frames of 802.11n.
    home = home_of(lab, chance, "ieee80211n=0")
    home.air(loss=chance.uniform(0.4, 0.55))
    home.call()
    home.wait(10)
    return home


@scenario("slow-link")
def old_rates_only(lab, chance):
    rates = " ".join(["10", "20", "55", "110", "120", "180"][: chance.randint(4, 6)])
    home = home_of(lab, chance, "ieee80211n=0", f"supported_rates={rates}", "basic_rates=10")
    home.call()
    home.wait(6)
    return home


@scenario("power-save")
def dozing(lab, chance):
    home = home_of(lab, chance)
    home.laptop.sh("iw dev wlan0 set power_save on")
    lab.undo(home.laptop, "iw dev wlan0 set power_save off")
    lab.air().doze(home.laptop, chance.choice([200, 300]))
    return home


@scenario("frequent-scans")
def scanning_widget(lab, chance):
    home = home_of(lab, chance)
    pause = chance.randint(1, 4)
    home.laptop.spawn(
        "sh", "-c", f"while :; do iw dev wlan0 scan passive >/dev/null; sleep {pause}; done"
    )
    home.call()
    home.wait(15)
    return home


@scenario("roam-flapping")
def flapping(lab, chance):
    second = lab.access_point("ap2")
    home = home_of(lab, chance)
    second.up("Home", 11)
    for turn in range(chance.randint(3, 5)):
        target = (second, home.router)[turn % 2].address

        def has_moved(target=target):
            roam = f"wpa_cli -i wlan0 roam {target} | grep -q OK"
            move = f"{roam} || nmcli device wifi list --rescan yes"
            home.laptop.sh(f"{move}; sleep 1", status=None)
            return target in home.laptop.sh("iw dev wlan0 link")

        wait_for(has_moved, "a roam")
    return home


@scenario("dropouts")
def thrown_off(lab, chance):
    home = home_of(lab, chance)
    for _ in range(chance.randint(1, 2)):
        home.router.sh("hostapd_cli -p /tmp/hostapd deauthenticate ff:ff:ff:ff:ff:ff; sleep 3")
        wait_for(home.laptop.network, "the laptop to come back")
    return home


@scenario("dropouts")
def beacons_missed(lab, chance):
    home = home_of(lab, chance)
    home.router.set_in_range(False)
    wait_for(lambda: not home.laptop.network(), "the loss to be noticed")
    home.wait(chance.randint(0, 3))
    home.router.set_in_range(True)
    return home


def try_to_join(home, password, seconds):
    """Leaves NetworkManager trying, with the node there to see it."""
    laptop = home.laptop.serve()
    laptop.wait_to_hear(home.router)
    laptop.sh(f"nmcli --wait {seconds} device wifi connect Home password {password}", status=None)
    return home


@scenario("wrong-password")
def wrong_password(lab, chance):
    return try_to_join(home_of(lab, chance, join=False), "not-the-key", 40)


@scenario("no-address")
def no_dhcp(lab, chance):
    home = home_of(lab, chance, join=False)
    home.router.stop_daemon("dhcp")
    return try_to_join(home, PASSPHRASE, chance.randint(8, 20))


@scenario("captive-portal")
def sign_in_page(lab, chance):
    home = home_of(lab, chance)
    home.server("portal")
    file, reload = "/run/NetworkManager/conf.d/check.conf", "nmcli general reload conf"
    check = r"[connectivity]\nuri=http://100.64.1.2/\ninterval=300\n"
    lab.undo(home.laptop, f"rm {file}; {reload}")
    home.laptop.sh(f"mkdir -p $(dirname {file}); printf '{check}' >{file}; {reload}")
    wait_for(lambda: "portal" in home.laptop.sh("nmcli networking connectivity check"), "the check")
    return home


def resolver_like(home, *how):
    home.resolver.kill()
    if how:
        home.server("resolver", *how)
    return home


@scenario("dns-trouble")
def dead_resolver(lab, chance):
    return resolver_like(home_of(lab, chance), *chance.choice([[], [60]]))


@scenario("dns-trouble")
def slow_resolver(lab, chance):
    return resolver_like(home_of(lab, chance), chance.uniform(0.6, 1.6))


@scenario("dns-trouble")
def no_aaaa(lab, chance):
    return resolver_like(home_of(lab, chance), 0, 28)


@scenario("upstream-trouble")
def bad_line(lab, chance):
    home = home_of(lab, chance)
    faults = [f"loss {chance.randint(12, 30)}%", f"delay {chance.randint(150, 400)}ms"]
    home.queue(home.router, "out", f"netem {chance.choice(faults)}")
    return home


@scenario("upstream-trouble")
def dead_line(lab, chance):
    home = home_of(lab, chance)
    home.router.sh(
        chance.choice(["ip link set out down", "tc qdisc add dev out root netem loss 100%"])
    )
    return home


@scenario("bufferbloat")
def full_queue(lab, chance):
    home = home_of(lab, chance)
    interface, direction = chance.choice([("out", "upload"), ("wlan0", "download")])
    rate, depth = chance.randint(600, 1200), chance.randint(400, 700)
    home.queue(home.router, interface, f"tbf rate {rate}kbit burst 4kb latency {depth}ms")
    # The line is measured at rest only while someone looks.
    home.health()
    home.load(direction)
    home.wait(6)
    return home
