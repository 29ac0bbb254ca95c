"""NFC readers and Bluetooth adapters for the radio lab's laptops. See guest/near.c for how."""

import contextlib
import re
import subprocess

from harness.waiting import wait_for

PRELOAD = "LD_PRELOAD=/run/near.so"
ADAPTER = "org.bluez.Adapter1"


class Near:
    """nfcsim's two readers, which always touch, and the maker of sockets. They last the run."""

    def __init__(self, guest):
        for name in ("near", "btvirt"):
            files = [guest.share / "guest" / f"{name}.c", "-o", guest.share / f"{name}.so"]
            subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Werror", *files], check=True)
        guest.lab("near")
        guest.start("python3", "-B", "/share/guest/near.py").expect("ready")


def give_readers(*laptops):
    """Each laptop sees one of the two readers, until the scenario ends."""
    _equip(laptops[0])
    # A reader whose program was killed may have a command pending for ever.
    renew = "rmmod nfcsim && modprobe nfcsim && ls /sys/class/nfc"
    readers = laptops[0].lab.guest.start("sh", "-c", renew).wait().stdout.split()
    for reader, laptop in zip(readers, laptops, strict=False):
        _equip(laptop)
        laptop.sh(f"mkdir /sys/class/nfc/{reader}")
        laptop.lab.undo(laptop, f"rmdir /sys/class/nfc/{reader}")


def part_after(lab, seconds):
    """Breaks each link between the readers this long after it comes up."""
    script = ["python3", "-B", "/share/guest/peers/part.py", seconds]
    lab.processes.append(parting := lab.guest.start("nice", "-n", "-15", *script))
    parting.expect("watching")
    return parting


def tap(*laptops):
    """Runs `pair --tap` on two laptops, and gives both results."""
    waiting = [laptop.start("--json", "pair", "--tap", "--yes") for laptop in laptops]
    return [it.wait().json for it in waiting]


def start_peer(laptop, protocol, *flags):
    """Starts one of the peers that are written from the specifications, until it is ready."""
    if protocol == "nfpb":
        flags += ("--reader", laptop.sh("ls /sys/class/nfc").strip().removeprefix("nfc"))
    peer = laptop.spawn("python3", "-B", f"/share/guest/peers/{protocol}_peer.py", *flags)
    peer.expect("^ready")
    return peer


def start_pipe(laptop, text, *flags):
    """Starts `nearwave pipe` with that input, until it is waiting."""
    command = ["sh", "-c", 'printf %s "$0" | "$@"', text, *laptop.program, "pipe", *flags]
    pipe = laptop.spawn(*command, user=laptop.user)
    pipe.expect("Waiting for")
    return pipe


def assert_piped(pipe, peer, *, ours="from the pipe", theirs="from the peer"):
    assert pipe.wait().stdout == theirs
    assert f"received {ours}\n" in peer.wait().stdout


def give_bluetooth(*laptops):
    """Each laptop gets a controller and a bluetoothd of its own, until the scenario ends."""
    lab = laptops[0].lab
    _equip(laptops[0])

    def has_controllers(count):
        listing = lab.guest.start("sh", "-c", "ls /sys/class/bluetooth | grep -c '^hci.$'")
        return int(listing.wait(None).stdout) == count

    # btvirt keeps a connection whose controller was switched off, so each scenario gets new ones.
    wait_for(lambda: has_controllers(0), "the last scenario's controllers to go")
    emulator = ["env", "LD_PRELOAD=/run/btvirt.so", "btvirt", f"-l{len(laptops)}"]
    lab.processes.append(lab.guest.start(*emulator))
    wait_for(lambda: has_controllers(len(laptops)), "the controllers")
    adapters = [Bluetooth(laptop, index) for index, laptop in enumerate(laptops)]
    for adapter in adapters:
        adapter.wait_powered()
    return adapters


def bluetooth_check(laptop):
    return next(check for check in laptop.json("doctor")["checks"] if check["id"] == "bluetooth")


class Bluetooth:
    def __init__(self, laptop, index):
        self.laptop, self.index, self.name = laptop, index, f"hci{index}"
        _equip(laptop)
        laptop.sh(f"ln -s /sys/devices/virtual/bluetooth/{self.name} /sys/class/bluetooth")
        laptop.lab.undo(laptop, f"rm -r /sys/class/bluetooth/{self.name} /tmp/bluetooth")
        self.start()

    def start(self, settings=""):
        """Starts bluetoothd, with these lines under [General]."""
        self.laptop.sh(
            f"mkdir -p /tmp/bluetooth; printf '[General]\\n{settings}\\n' >/tmp/bluetooth.conf"
        )
        self.daemon = self.laptop.spawn(
            *["env", PRELOAD, f"NEAR_CONTROLLER={self.index}", "STATE_DIRECTORY=/tmp/bluetooth"],
            *[
                "/usr/libexec/bluetooth/bluetoothd",
                "-n",
                "-p",
                "policy",
                "-f",
                "/tmp/bluetooth.conf",
            ],
        )

    def start_agent(self):
        """As a desktop's Bluetooth applet has. It answers nothing."""
        agent = self.laptop.spawn("sh", "-c", "sleep 1000 | bluetoothctl --agent DisplayYesNo")
        wait_for(lambda: "bondable" in self.settings(), "the agent")
        return agent

    def wait_powered(self):
        wait_for(lambda: self.get("Powered") == "true", f"{self.laptop.name}'s Bluetooth")

    def get(self, name):
        ask = f"busctl get-property org.bluez /org/bluez/{self.name} {ADAPTER} {name}"
        return self.laptop.sh(ask, status=None).strip().partition(" ")[2].strip('"')

    def power(self, on):
        path = f"/org/bluez/{self.name}"
        self.laptop.sh(f"busctl set-property org.bluez {path} {ADAPTER} Powered b {int(on)}")

    @contextlib.contextmanager
    def blocked(self):
        switch = f"/sys/class/bluetooth/{self.name}/rfkill*/soft"
        self.laptop.lab.guest.start("sh", "-c", f"echo 1 | tee {switch}").wait()
        try:
            yield
        finally:
            self.laptop.lab.guest.start("sh", "-c", f"echo 0 | tee {switch}").wait()
        # bluetoothd would, if the lab let it follow the switches.
        self.power(True)

    def settings(self):
        """What the kernel says of the controller, such as "connectable"."""
        return re.search("current settings: (.*)", self.manage("info"))[1].split()

    def manage(self, *commands):
        # btmgmt waits for ever on an input that cannot be polled.
        script = "; ".join(f"true | btmgmt --index {self.index} {it}" for it in commands)
        return self.laptop.lab.guest.start("sh", "-c", script).wait(None).stdout


def _equip(laptop):
    if laptop.lab.near is None:
        laptop.lab.near = Near(laptop.lab.guest)
        for host in laptop.lab.hosts():
            host.sh("/share/guest/lab hide_near")
    laptop.program = ["env", PRELOAD, "nearwave"]
