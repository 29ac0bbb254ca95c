"""The scripted Quick Share phone, on a laptop of the radio lab. See lab/guest/phone."""

import json
import shutil
import sys
import sysconfig
from pathlib import Path

import _cffi_backend
import cryptography

from harness.near import bluetooth_check, give_bluetooth
from harness.waiting import wait_for

TRIGGER, RECEIVER = "fe2c", "fef3"


def laptop_and_phone(lab):
    """A node with Quick Share off, its adapter, and a phone in range."""
    laptop, handset = lab.laptop("a"), lab.laptop("b")
    adapter, theirs = give_bluetooth(laptop, handset)
    return laptop.serve(), adapter, LabPhone(handset, theirs)


def switch_on(laptop):
    laptop.run("settings", "--quick-share", "on")
    wait_for(lambda: "Phones can find" in bluetooth_check(laptop)["message"], "the advertisement")


def request(laptop, message):
    """As the window makes it. The process prints the replies."""
    script = ["python3", "-B", "/share/guest/request.py", json.dumps(message)]
    return laptop.spawn(*script, user=laptop.user)


class LabPhone:
    def __init__(self, host, adapter):
        self.host, self.adapter = host, adapter
        _lend_python(host.lab.guest.share / "python")

    def hears(self, service):
        """What is advertised under a 16-bit UUID just now."""
        heard = json.loads(self._start("scan", 3).wait().stdout)["heard"]
        return [it for it in heard if it["service"] == service]

    def offer(self, laptop, kibibytes, *flags):
        name = f"photo-{len(self.host.lab.processes)}"
        self.host.sh(f"head -c {kibibytes}K /dev/urandom >/tmp/{name}")
        return Offer(self.host, laptop, name, self._start("send", f"/tmp/{name}", *flags))

    def _start(self, *arguments):
        python = ["env", "PYTHONHOME=/share/python", "/share/python/bin/python3", "-B"]
        return self.host.spawn(
            *python, "/share/guest/phone/main.py", self.adapter.index, *arguments
        )


class Offer:
    """One that the laptop shows, with the phone's PIN."""

    def __init__(self, phone, laptop, name, process):
        self._phone, self._laptop, self._name, self.process = phone, laptop, name, process
        pin = process.expect(r'"pin": "(\d+)"')[1]
        shown = wait_for(lambda: [it for it in laptop.transfers() if it["pin"] == pin], "the offer")
        self._id = shown[0]["id"]

    def answer(self, verb):
        call = {"command": "answer_offer", "id": self._id, "accept": verb == "accept"}
        request(self._laptop, {"call": call}).expect('"ok"')
        return self

    def transfer(self):
        return next(it for it in self._laptop.transfers() if it["id"] == self._id)

    def facts(self):
        """All that the phone has said, once it has ended."""
        lines = self.process.wait().stdout.splitlines()
        return {key: value for line in lines for key, value in json.loads(line).items()}

    def arrives(self):
        facts = self.facts()
        wait_for(lambda: self.transfer()["stage"]["kind"] == "done", "the transfer's end")
        saved = self._laptop.digest(self._laptop.downloads / self._name)
        assert saved == self._phone.digest(f"/tmp/{self._name}")
        return facts


def _lend_python(home):
    """The image has no `cryptography`, and its Python may be too new for this machine's."""
    if home.exists():
        return
    library = Path(sysconfig.get_path("stdlib"))
    shared = home / "lib" / library.name
    shutil.copytree(
        library, shared, ignore=shutil.ignore_patterns("test", "config-*", "site*ize.*")
    )
    for package in (Path(cryptography.__file__).parent, Path(__file__).parent / "quick_share"):
        shutil.copytree(package, shared / package.name)
    shutil.copy(_cffi_backend.__file__, shared)
    (home / "bin").mkdir()
    shutil.copy(sys.executable, home / "bin" / "python3")
