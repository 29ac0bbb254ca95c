"""A tour of what scripts use: options, exit statuses, JSON results and the local socket."""

import json
import re
import subprocess
import time

from harness import binary, wait_for
from harness.qwave import HOME, Bss, Row, Sink
from released.compare import shape
from released.laptops import HOMES, Laptop, wire_up

# Its elements give a width, a kind of security and a load.
ELEMENTS = "0b05 0300400000 3012 0100 000fac04 0100 000fac04 0100 000fac02 3d02 2405"
OFFICE = Bss("02:00:00:00:11:00", b"Office", 36, 5180, -74, bytes.fromhex(ELEMENTS))
NOTE = f"{HOMES}/alice/note"
OPTION = re.compile(r"^ {2,6}(?:(-\w), )?(--[\w-]+)( <[^>]+>)?(.*(?:\n {7,}.*|\n$)*)", re.MULTILINE)


def options(*command):
    """Maps this command, and each below it, to the ways of writing its options."""
    text = subprocess.check_output([binary(), *command, "--help"], text=True)
    spellings = []
    for short, long, value, description in OPTION.findall(text):
        spellings += [name + " VALUE" * bool(value) for name in (short, long) if name]
        choices = description.partition("ossible values:")[2]
        listed = re.findall(r"- ([\w-]+)", choices) or re.findall(r"[\w-]+", choices.split("]")[0])
        spellings += [f"{long} {choice}" for choice in listed]
    found = {" ".join(["nearwave", *command]): spellings}
    commands = text.partition("Commands:\n")[2].partition("\n\n")[0]
    aliases = re.findall(r"\[alias(?:es)?:\s+(\w+)\]", commands)
    for name in re.findall(r"^  (\w[\w-]*)", commands, re.MULTILINE) + aliases:
        if name != "help":
            found |= options(*command, name)
    return found


class Tour:
    """Notes the shape of each answer, under the command or request that it answers."""

    def __init__(self, network):
        lan, hosts = wire_up(network)
        television = lan.join(network.host("television")).host
        alice, bob = (Laptop(host).serve("--name", name) for name, host in hosts.items())
        self.seen = {}
        self._alice, self._bob, self._sink = alice, bob, television.interfaces[0].ipv4
        with Sink(television.listen(2177), networks=[HOME, OFFICE], source=_weak) as sink:
            sink.record(map(_weak, range(120)))
            self._commands()
            self._socket()

    def _commands(self):
        alice, bob, sink, run = self._alice, self._bob, self._sink, self._run
        (alice.home / "note").write_text("note")
        alice.sees(bob)
        run("peers --wait 0")
        run("send note --to bob", "unpaired")
        waiting = bob.start("--json", "pair", "--wait", "--yes")
        waiting.expect("Waiting for a pairing request")
        run("pair bob --yes")
        self._note("pair --wait --yes", waiting)
        for what in ("note", "--text hello"):
            receiving = bob.start("--json", "receive", "--yes")
            run(f"send {what} --to bob --via lan")
            self._note(f"receive --yes ({what})", receiving)

        sending = alice.start("--json", "send", "note", "--to", "bob")
        bob.start("receive", stdin=subprocess.PIPE).type("n\n")
        self._note("send (declined)", sending)

        offer = self._offer({"kind": "files", "paths": [NOTE]})
        run("transfers pause {}", fill=offer)
        run("settings --always-accept alice", on=bob)
        run("transfers resume {}", fill=offer)
        run("settings --always-ask alice", on=bob)
        run("transfers cancel {}", fill=self._offer({"kind": "text", "text": "never mind"}))
        run("transfers")
        for command in [
            "transfers clear",
            "transfers resume 0",
            "send missing --to bob",
            "send",
            "settings --hidden maybe",
            "settings --hidden off --open-sink off --localsend off --localsend-pin 1 --port 21770",
            "health",
            "health bob",
            f"health {sink}",
            f"health {sink} --report report.json --mask",
            f"health {sink} --with bob",
            f"health {sink}:9",
            "direct",
            "direct --close",
            "hotspot --join 0",
            "doctor",
            "serve",
        ]:
            run(command)
        self.seen["report.json"] = shape(json.loads((alice.home / "report.json").read_text()))
        for command, ready in [
            (f"health {sink} --watch", "dBm"),
            ("link note --expires 600 --yes", r"^\{"),
            ("sink --listen 127.0.0.1:2178", r"^\{"),
        ]:
            process = alice.start("--json", *command.split())
            process.expect(ready)
            self._note(command, process.stop(None))
        run(f"health {sink} --since 1h")
        run("health --erase-history")

    def _socket(self):
        alice, bob, sink, call = self._alice, self._bob, self._sink, self._call
        speed = alice.start("--json", "speed", "bob", "--via", "lan")
        call("speed_test", peer="bob", via="lan")
        self._note("speed bob --via lan", speed)
        call("set_always_accept", peer=call("resolve", peer="bob")["id"], always=False)
        change = {"name": "alice", "download_dir": f"{HOMES}/alice/Downloads", "hidden": False}
        change |= {"port": 21770, "open_sink": False, "localsend": False, "localsend_pin": ""}
        call("change_settings", change=change)

        text = {"kind": "text", "text": "hello"}
        sent = call("send", to="bob", payload=text, via="lan", pin=None)
        call("answer_offer", on=bob, id=wait_for(self._offered, "the offer"), accept=True)
        call("settled", id=sent)
        sent = self._offer({"kind": "files", "paths": [list(NOTE.encode())]})
        for command in ("pause_transfer", "resume_transfer", "cancel_transfer"):
            call(command, id=sent)

        report = call("health", target=sink)
        judged = {key: report[key] for key in ("device", "findings", "verdict")}
        call("compare_health", first=judged, second=judged)
        now = time.time_ns() // 1_000_000
        call("health_history", target=None, range={"from_ms": now - 1000, "to_ms": now})
        path = f"{HOMES}/alice/report.csv"
        call("write_health_report", target=sink, range=None, path=path, mask=False)
        for command in ("erase_health_history", "wifi_interfaces", "health_limits", "doctor"):
            call(command)
        call("close_direct")
        call("start_hotspot", peer=None)
        call("join_hotspot", code="0")
        call("answer_hotspot", leave=False)

        self._subscribe("direct", lambda it: it["problem"], search=False)
        self._subscribe("link", lambda it: it["addresses"], paths=[path], seconds=60)
        self._subscribe("health", lambda it: it.get("samples"), target=sink)
        self._run("unpair bob")
        alice.sees(bob, paired=False)
        pairing = call("pair", peer="bob")
        with alice.request({"subscribe": {"topic": "state"}}) as updates:
            next(it for it in updates if _is_comparing(it["ok"].get("state", it["ok"])))
        with alice.request({"subscribe": {"topic": "state"}}) as updates:
            self.seen["subscribe state: snapshot"] = shape(next(updates))
            call("clear_history")
            delta = next(it for it in updates if it["ok"]["removed_transfers"])
            self.seen["subscribe state: delta"] = shape(_steady(delta))
        waiting = bob.start("pair", "--wait", "--yes")
        call("answer_pairing", id=pairing, confirm=True)
        waiting.wait()
        alice.sees(bob, paired=True)
        call("unpair", peer="bob")
        call("start_demo")
        call("no_such_command")

    def _run(self, command, case=None, *, on=None, fill=None):
        process = (on or self._alice).start("--json", *command.format(fill).split())
        self._note(f"{command} ({case})" if case else command, process)

    def _note(self, name, process):
        self.seen[name] = {"status": process.wait(None).status, "result": shape(process.json)}

    def _call(self, command, on=None, **arguments):
        request = {"command": command} | arguments
        with (on or self._alice).request({"call": request}) as replies:
            reply = next(replies)
        self.seen[f"call {command}"] = shape({"request": request, "reply": reply})
        return reply.get("ok")

    def _subscribe(self, topic, wanted, **arguments):
        request = {"topic": topic} | arguments
        with self._alice.request({"subscribe": request}) as replies:
            reply = next(reply for reply in replies if wanted(reply["ok"]))
        self.seen[f"subscribe {topic}"] = shape({"request": request, "reply": _steady(reply)})

    def _offer(self, payload):
        wait_for(lambda: not self._offered(), "earlier offers to end")
        sent = self._alice.call("send", to="bob", payload=payload, via=None, pin=None)
        wait_for(self._offered, "the offer")
        return sent

    def _offered(self):
        offers = (it["id"] for it in self._bob.transfers() if it["stage"]["kind"] == "offered")
        return next(offers, None)


def _weak(_number):
    return Row(rssi=-82, link_speed=6_500_000)


def _is_comparing(state):
    return any(it["stage"]["kind"] == "comparing" for it in state["pairings"] or [])


def _steady(reply):
    """Blanks the parts of a delta that timing fills or leaves out."""
    if reply["ok"].get("kind") != "delta":
        return reply
    awaited = ("kind", "samples", "removed_transfers")
    return {"ok": {key: value if key in awaited else None for key, value in reply["ok"].items()}}
