"""Laptops and access points on the radio lab's virtual air."""

import contextlib
import functools
import json
import re
import signal
import subprocess
from pathlib import PurePosixPath

from harness.device import Device, pair
from harness.waiting import wait_for

PASSPHRASE = "lab-only-key"

# The radios of each shape of laptop: how many channels one can be on at once, and its kind in
# guest/radio.py.
CARDS = {
    "p2p": ["1:p2p"],
    "two-channel": ["2:p2p"],
    "no-p2p-device": ["1:groups-only"],
    "two-channel-no-p2p-device": ["2:groups-only"],
    "no-ir": ["2:no-ir"],
    "two-cards": ["1:p2p", "1:p2p"],
    "no-p2p": ["1:plain"],
    "none": [],
}


class Lab:
    """Makes hosts on first use and keeps them, since starting their daemons takes seconds."""

    def __init__(self, guest):
        self.guest = guest
        self._hosts = {}
        self._used = []
        self._air = None
        self._undoings = []
        self.processes = []
        self.near = None

    def hosts(self):
        return list(self._hosts.values())

    def laptop(self, name, card=None):
        """A laptop with Wi-Fi on, on no network, with empty homes and no node running.

        One that is named after a shape in `CARDS`, such as "no-ir" or "no-ir-2", has that shape.
        """
        shape = re.sub(r"-\d+$", "", name)
        card = card or (shape if shape in CARDS else "p2p")
        return self._use(name, lambda: Laptop(self, name, card))

    def access_point(self, name):
        """A radio that is silent until `up` is called."""
        return self._use(name, lambda: AccessPoint(self, name))

    def wired_host(self, name):
        return self._use(name, lambda: RadioHost(self, name, "none"))

    def undo(self, host, script):
        """Runs a script on a host when the scenario ends."""
        self._undoings.append(functools.partial(host.sh, script, status=None))

    def set_country(self, code):
        self.guest.start("iw", "reg", "set", code).wait()
        wait_for(
            lambda: f"country {code}" in self.guest.start("iw", "reg", "get").wait().stdout, code
        )

    def air(self):
        """Has our own medium carry every frame, until the scenario ends."""
        if self._air:
            return self._air
        # The driver refuses a medium while any radio has two channels.
        for host in list(self._hosts.values()):
            if any(not radio.startswith("1:") for radio in CARDS[host.card]):
                assert host not in self._used, f"the medium cannot carry {host.name}"
                self.remove(host)
        self._air = Air(self, self._used)
        return self._air

    def remove(self, host):
        """Ends a host for good. Its name then makes a new one."""
        if host in self._used:
            self._used.remove(host)
        self._hosts.pop(host.name).remove()

    def update_air(self):
        if self._air:
            self._air.update()

    def capture(self):
        """Starts recording every frame on the air."""
        return Capture(self)

    def transcript(self):
        daemons = [process for host in self._used for process in host.daemons.values()]
        return "\n".join(process.transcript() for process in self.processes[-25:] + daemons)

    def reset(self):
        """Undoes what a scenario did, and then fails if Nearwave had left a group behind."""
        self._air = None
        for process in reversed(self.processes):
            process.kill()
        # Each step runs whether or not an earlier one fails. The last one named comes first.
        with contextlib.ExitStack() as steps:
            steps.callback(self._used.clear)
            steps.callback(self.processes.clear)
            steps.callback(self.set_country, "CN")
            for host in self._used:
                steps.callback(host.reset)
            while self._undoings:
                steps.callback(self._undoings.pop(0))

    def _use(self, name, make):
        if name not in self._hosts:
            self._hosts[name] = make()
        if self._hosts[name] not in self._used:
            self._used.append(self._hosts[name])
            self.update_air()
        return self._hosts[name]


class RadioHost:
    """Network, mount and host-name namespaces around one radio."""

    def __init__(self, lab, name, card):
        self.lab, self.name, self.card = lab, name, card
        self.radios = [name + "+" * index for index in range(len(CARDS[card]))]
        self.in_range = True
        self.daemons = {}
        lab.guest.lab("host", name, *CARDS[card])

    def spawn(self, *argv, user="root"):
        """Starts a process that ends with the scenario."""
        self.lab.processes.append(process := self._spawn(argv, user))
        return process

    def sh(self, script, *, user="root", status=0):
        """Runs a shell script to its end and returns what it printed."""
        return self._spawn(["sh", "-c", script], user).wait(status).stdout

    def daemon(self, name, *argv):
        """Starts, or starts again, a process that outlives the scenario."""
        self.stop_daemon(name)
        self.daemons[name] = self._spawn(argv, "root")

    def stop_daemon(self, name, how=signal.SIGTERM):
        if (process := self.daemons.pop(name, None)) and process.running:
            process.signal(how).wait(None)

    def set_in_range(self, in_range):
        """Takes the radio out of everyone's range, or brings it back."""
        group = 1 if in_range else 1 << 40
        for radio in self.radios:
            path = f"/sys/kernel/debug/ieee80211/{radio}/hwsim/group"
            self.lab.guest.start("sh", "-c", f"echo {group} >{path}").wait()
        self.in_range = in_range
        self.lab.update_air()

    @functools.cached_property
    def radio_addresses(self):
        """What the driver calls each radio when it speaks to a medium: its second address."""
        listed = (self.sh(f"cat /sys/class/ieee80211/{radio}/addresses") for radio in self.radios)
        return [addresses.split()[1].replace(":", "") for addresses in listed]

    def remove(self):
        for name in reversed(list(self.daemons)):
            self.stop_daemon(name)
        self.lab.guest.lab("remove", self.name, *self.radios)

    def reset(self):
        self.set_in_range(True)

    def _spawn(self, argv, user):
        prefix = ["/share/guest/lab", "as", self.name, user]
        return self.lab.guest.start(*prefix, *argv, label=f"{user}@{self.name}", shown=argv)


class Laptop(RadioHost, Device):
    """Has its own D-Bus, polkit, wpa_supplicant and NetworkManager. Nearwave runs as `user`."""

    def __init__(self, lab, name, card):
        RadioHost.__init__(self, lab, name, card)
        self.daemon("dbus", "dbus-daemon", "--system", "--nofork", "--nopidfile", "--nosyslog")
        wait_for(lambda: self.sh("ls /run/dbus"), f"{name}'s bus")
        self.daemon("polkit", "/usr/lib/polkit-1/polkitd", "--no-debug")
        self.start_supplicant()
        self.start_network_manager()
        self._fresh_user()

    @property
    def home(self):
        return PurePosixPath("/home", self.user)

    @property
    def downloads(self):
        return self.home / "Downloads"

    @property
    def p2p_control(self):
        """The name of the supplicant's control socket for Wi-Fi Direct."""
        return "wlan0" if self.card.endswith("no-p2p-device") else "p2p-dev-wlan0"

    def start(self, *arguments):
        verbose = ["--verbose"] if arguments[0] == "serve" else []
        return self.spawn(*self.program, *verbose, *arguments, user=self.user)

    def direct(self):
        return self.json("direct")

    def peers(self):
        return self.json("peers", "--wait", "1")["peers"]

    def serve(self, *flags):
        """Starts the node and waits until it knows whether it can use the radio."""
        super().serve(*flags).direct()
        return self

    def wait_clean(self):
        """Waits until there is no group, and no profile but those of saved networks."""
        wait_for(
            lambda: not self.groups() and "wifi-p2p" not in self.profiles(),
            f"{self.name} to tidy up",
        )

    def helper_pid(self):
        """The process id of this laptop's helper, if that runs."""
        status = self.sh("busctl status org.nearwave.Helper1", status=None)
        pid = re.search(r"^PID=(\d+)", status, re.MULTILINE)
        return pid and pid[1]

    def remove_control_socket(self):
        """Runs the supplicant with its bus interface alone, until the scenario ends."""
        self._restart_wifi(control_socket=False)

    def free_card(self):
        """Leaves the card to the supplicant alone, until the scenario ends."""
        self.stop_daemon("network-manager")
        card = ["-i", "wlan0", "-C", "/run/wpa_supplicant"]
        self.daemon("supplicant", "wpa_supplicant", "-u", "-t", *card)
        self.sh("until wpa_cli -i p2p-dev-wlan0 ping >/dev/null 2>&1; do sleep 0.1; done")
        self._has_usual_supplicant = False

    def start_supplicant(self, control_socket=True):
        self._has_usual_supplicant = control_socket
        control = ["-O", "DIR=/run/wpa_supplicant GROUP=netdev"] if control_socket else []
        self.daemon("supplicant", "wpa_supplicant", "-u", "-t", *control)
        self.sh("until busctl status fi.w1.wpa_supplicant1 >/dev/null 2>&1; do sleep 0.1; done")

    def start_network_manager(self):
        self.daemon("network-manager", "NetworkManager", "--debug")
        self.wait_ready()

    def wait_ready(self):
        devices = {"none": ["loopback"], "no-p2p": ["wifi:"]}.get(self.card, ["wifi:", "wifi-p2p:"])

        def ready():
            listed = self.sh("nmcli -t -f TYPE,STATE device", status=None)
            return all(
                re.search(f"^{device}.*connected", listed, re.MULTILINE) for device in devices
            )

        wait_for(ready, f"NetworkManager on {self.name}")

    def join(self, access_point):
        """Connects to a network, as a saved profile that NetworkManager returns to by itself."""
        self.wait_to_hear(access_point)
        self.sh(f"nmcli device wifi connect '{access_point.ssid}' password {PASSPHRASE}")

    def wait_to_hear(self, access_point):
        scan = "nmcli -g SSID device wifi list --rescan yes"
        wait_for(lambda: access_point.ssid in self.sh(scan, status=None), access_point.ssid)

    def network(self):
        """The name of the network that wlan0 is on, or None."""
        link = re.search(r"SSID: (.*)", self.sh("iw dev wlan0 link"))
        return link and link[1]

    def groups(self):
        """What `iw` says of each Wi-Fi Direct group's interface."""
        return [part for part in self.sh("iw dev").split("Interface ") if part.startswith("p2p-")]

    def open_5_ghz_channels(self):
        """The frequencies on 5 GHz where the kernel lets this card start a network."""
        listed = re.findall(r"\* (5\d{3})\S* MHz (.*)", self.sh(f"iw phy {self.name} info"))
        return [int(mhz) for mhz, flags in listed if not re.search("no IR|disabled|radar", flags)]

    def profiles(self):
        return self.sh("nmcli -g TYPE connection").replace("loopback", "").split()

    def elements(self):
        """The vendor elements that the supplicant sends, in hexadecimal."""
        frames = "for frame in 0 1 2 3; do wpa_cli -i wlan0 vendor_elem_get $frame; echo; done"
        return self.sh(frames).replace("FAIL", "").split()

    def write_noise(self, name, mebibytes):
        self.sh(f"head -c {mebibytes}M /dev/urandom >{name}", user=self.user)
        return name

    def digest(self, path):
        return self.sh(f"sha256sum <'{path}'", user=self.user)

    def reset(self):
        super().reset()
        self._fresh_user()
        if helper := self.helper_pid():
            end = f"kill {helper}; kill -CONT {helper}; while kill -0 {helper}; do sleep 0.1; done"
            self.sh(end)
        if not self._has_usual_supplicant:
            self._restart_wifi()
        if "supplicant" not in self.daemons:
            self.start_supplicant()
        if "network-manager" not in self.daemons:
            self.start_network_manager()
        self.sh("nft flush ruleset; tc qdisc del dev wlan0 root 2>/dev/null; nmcli radio wifi on")
        self.sh(
            "nmcli -g UUID,TYPE connection | sed -n 's/:802-11.*//p' |"
            " xargs -r nmcli connection delete"
        )
        self.wait_ready()
        try:
            self.wait_clean()
        except AssertionError:
            left = f"{self.name} was left with {self.groups()} and {self.profiles()}"
            log = self.daemons["supplicant"].transcript()
            self._restart_wifi()
            raise AssertionError(f"{left}\n{log}") from None
        # A supplicant that forgets its peers and elements is a new laptop to the next scenario.
        self.forget_peers()
        self.sh(
            "for frame in 0 1 2 3; do wpa_cli -i wlan0 vendor_elem_remove $frame '*'; done",
            status=None,
        )

    def forget_peers(self):
        self.sh(f"wpa_cli -i {self.p2p_control} p2p_flush", status=None)

    def _restart_wifi(self, control_socket=True):
        """The kernel removes a supplicant's interfaces when it exits, even those that it forgot."""
        self.stop_daemon("network-manager")
        self.stop_daemon("supplicant")
        self.sh("rm -f /run/NetworkManager/system-connections/*")
        self.start_supplicant(control_socket)
        self.start_network_manager()
        self.wait_clean()

    def _fresh_user(self):
        self.user, self.node, self.program = "alice", None, ["nearwave"]
        self.sh("/share/guest/lab homes")


class AccessPoint(RadioHost):
    def __init__(self, lab, name):
        super().__init__(lab, name, "no-p2p")
        self.ssid = None

    def up(self, ssid="Home", channel=6, *settings):
        """Starts hostapd with WPA2 and these further lines, and DHCP on 192.0.2.0/24."""
        self.ssid = ssid
        lines = [
            *["interface=wlan0", "ctrl_interface=/tmp/hostapd", f"ssid={ssid}", "ieee80211n=1"],
            *[f"hw_mode={'g' if channel <= 14 else 'a'}", f"channel={channel}", "wmm_enabled=1"],
            *["wpa=2", "wpa_key_mgmt=WPA-PSK", "rsn_pairwise=CCMP", f"wpa_passphrase={PASSPHRASE}"],
            *settings,
        ]
        self.sh("cat >/tmp/hostapd.conf <<'END'\n" + "\n".join(lines) + "\nEND")
        self.daemon("hostapd", "hostapd", "/tmp/hostapd.conf")
        self.daemons["hostapd"].expect("AP-ENABLED")
        self.sh("ip address replace 192.0.2.1/24 dev wlan0")
        self.start_dhcp()
        return self

    def start_dhcp(self, *options):
        dhcp = ["--dhcp-range=192.0.2.10,192.0.2.50", "--dhcp-leasefile=/tmp/leases", "--no-ping"]
        only = ["--no-daemon", "--port=0", "--interface=wlan0"]
        self.daemon("dhcp", "dnsmasq", *only, *dhcp, *options)

    @property
    def address(self):
        return self.sh("cat /sys/class/net/wlan0/address").strip()

    def down(self):
        for name in list(self.daemons):
            self.stop_daemon(name)

    def reset(self):
        self.down()
        self.sh("iw dev wlan0 set txpower auto", status=None)
        super().reset()


class Air:
    """guest/air.py. Until it is `set`, a pair has a signal of -50 dBm and loses nothing."""

    def __init__(self, lab, hosts):
        self._guest, self._hosts = lab.guest, hosts
        self._paths, self._dozing, self._scenes = {}, {}, 0
        self._guest.start("sh", "-c", "rm -f /run/air; mkfifo /run/air").wait()
        # The radios keep real time, so the medium gets ahead of the guest's other work.
        self._medium = self._guest.start(
            "nice", "-n", "-15", "python3", "-B", "/share/guest/air.py"
        )
        lab.processes.append(self._medium)
        self.update()
        self._medium.expect("carrying")

    def set(self, one, other, **path):
        """Replaces what lies between two hosts, both ways.

        `signal` is in dBm, and a rate that it is too weak for always fails. `loss` is the chance
        that any other attempt fails. `delay_ms` is each frame's time on its way.
        """
        self._paths[frozenset([one, other])] = path
        self.update()

    def doze(self, host, interval_ms):
        """Keeps frames for a host until its next waking, unless it is sending steadily."""
        self._dozing |= dict.fromkeys(host.radio_addresses, interval_ms)
        self.update()

    def update(self):
        self._scenes += 1
        scene = {
            "number": self._scenes,
            "radios": [it for host in self._hosts if host.in_range for it in host.radio_addresses],
            "dozing": self._dozing,
            "paths": [
                [near, far, path]
                for (one, other), path in self._paths.items()
                for near in one.radio_addresses
                for far in other.radio_addresses
            ],
        }
        self._guest.start("sh", "-c", 'echo "$0" >/run/air', json.dumps(scene)).wait()
        self._medium.expect(rf"^scene {self._scenes}$")


class Capture:
    def __init__(self, lab):
        self._file = lab.guest.share / "air.pcap"
        argv = [
            "tcpdump",
            "-i",
            "hwsim0",
            "-U",
            "--immediate-mode",
            "-Z",
            "root",
            "-w",
            "/share/air.pcap",
        ]
        self._tcpdump = lab.guest.start(*argv)
        lab.processes.append(self._tcpdump)
        self._tcpdump.expect("listening on")

    def fields(self, condition, field):
        """Stops recording, and gives a field of each frame that matches a tshark filter."""
        if self._tcpdump.running:
            self._tcpdump.stop()
        tshark = ["tshark", "-n", "-r", self._file, "-Y", condition, "-T", "fields", "-e", field]
        return subprocess.check_output(tshark, text=True, stderr=subprocess.DEVNULL).split()


class Listening:
    """The card's spells on another channel."""

    def __init__(self, laptop):
        self._laptop = laptop
        self._events = laptop.spawn("stdbuf", "-oL", "iw", "event")

    def wait_for_some(self):
        earlier = self._count()
        wait_for(lambda: self._count() > earlier, "the card to listen")

    def wait_for_none(self):
        def stays():
            earlier = self._count()
            # Longer than the longest pause of a node that listens.
            self._laptop.sh("sleep 7")
            return self._count() == earlier

        wait_for(stays, "the card to stay on its channel")

    def _count(self):
        return self._events.stdout.count(": remain on freq")


def send_noise(sender, receiver, *flags, mebibytes=1):
    """Sends a new file, checks that it arrives identical, and returns the command's result."""
    name = sender.write_noise(f"noise-{len(sender.lab.processes)}", mebibytes)
    result = sender.json("send", name, "--to", receiver.name, *flags)
    assert receiver.digest(receiver.downloads / name) == sender.digest(name)
    return result


def paired_laptops(lab, *names, card=None):
    """Running nodes that accept what is sent, the first paired with each of the others."""
    first, *others = (lab.laptop(name, card).serve("--accept") for name in names)
    # Once in a group it stops looking, and would find the rest only after that has closed.
    for other in others:
        first.sees(other)
    for other in others:
        pair(first, other)
    return first, *others
