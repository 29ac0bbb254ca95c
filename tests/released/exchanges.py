"""What the two users do. Each exchange starts afresh from the recorded homes."""

import shutil
import subprocess
from dataclasses import dataclass

from harness import snapshot
from released.laptops import BOB, PORT

# Stands for the id of the transfer that was cut.
CUT = object()
# What differs from run to run, or is worded for people.
UNSTEADY = {"id", "seconds", "message", "summary", "evidence", "advice", "explanation", "time_ms"}
UNSTEADY |= {"latency_ms", "worst_latency_ms", "send_bps", "receive_bps", "notes"}


@dataclass(frozen=True)
class Exchange:
    alice: tuple = ()
    bob: tuple = ()
    bob_declines: bool = False
    strangers: bool = False
    resumes: bool = False
    # Bob's answers come from his demo device, since a test has no card to read.
    from_demo: bool = False
    # The laptops that can be today's, with the other one played from the recording.
    tested: tuple = ("alice", "bob")

    def serve(self, laptop):
        if not self.strangers:
            return laptop.serve()
        key = (laptop.state / "identity.pem").read_bytes()
        shutil.rmtree(laptop.state)
        laptop.state.mkdir(mode=0o700)
        (laptop.state / "identity.pem").write_bytes(key)
        return laptop.serve("--name", laptop.name, "--port", PORT[laptop.name])

    def begin(self, laptop):
        """Starts this laptop's command, if it has one."""
        arguments = [laptop.unfinished() if it is CUT else it for it in getattr(self, laptop.name)]
        if not arguments:
            return None
        command = laptop.start("--json", *arguments, stdin=subprocess.PIPE)
        if "--wait" in arguments:
            command.expect("Waiting for a pairing request")
        if self.bob_declines and laptop.name == "bob":
            command.type("n\n")
        return command


def result(command):
    return command and {"status": command.wait(None).status, "result": command.json}


def aftermath(laptop):
    """How far each transfer has come, and what has arrived."""
    stages = [f"{it['stage']['kind']} {it['names']}" for it in laptop.transfers()]
    arrived = snapshot(laptop.home / "Inbox") if laptop.name == "bob" else {}
    staging = any(path.startswith(".nearwave-") for path in arrived)
    files = [f"{path} {arrived[path]}" for path in sorted(arrived) if not path.startswith(".")]
    return {"transfers": stages, "partial data": staging, "files": files}


RECEIVE = ("receive", "--yes")
EXCHANGES = {
    "pairing": Exchange(("pair", BOB, "--yes"), ("pair", "--wait", "--yes"), strangers=True),
    "pairing declined": Exchange(
        ("pair", BOB), ("pair", "--wait"), strangers=True, bob_declines=True
    ),
    "text": Exchange(("send", "--text", "Grüße\n写真", "--to", BOB), RECEIVE),
    "files": Exchange(("send", "papers", "--to", BOB), RECEIVE),
    "compressed": Exchange(("send", "disk.img", "--to", BOB), RECEIVE),
    "offer declined": Exchange(("send", "papers", "--to", BOB), ("receive",), bob_declines=True),
    "sender resumes": Exchange(("send", "album", "--to", BOB), resumes=True),
    # Unpacked files have new status-change times, so to Alice they are not what she offered.
    "receiver resumes": Exchange(bob=("transfers", "resume", CUT), resumes=True, tested=("bob",)),
    "sender pauses": Exchange(("transfers", "pause", CUT)),
    "sender cancels": Exchange(("transfers", "cancel", CUT)),
    "receiver cancels": Exchange(bob=("transfers", "cancel", CUT)),
    "health without a card": Exchange(("health", BOB)),
    "health with readings": Exchange(("health", BOB), from_demo=True, tested=("alice",)),
    "speed": Exchange(("speed", BOB)),
}
