"""Bad input ends its own connection, leaves no file, and does not harm the node."""

import contextlib
import os
from dataclasses import replace

import pytest

from harness import Device, Network
from harness.quick_share import framing
from harness.quick_share.attachments import File, Text
from harness.quick_share.errors import Cancelled, Closed
from harness.quick_share.messages import Payload, Status
from harness.quick_share.personalities import SAMSUNG
from harness.quick_share.phone import Phone, outcome

DATA = bytes(range(256)) * 40
# Well within every timeout, so that no stall passes for a refusal.
SOON = 10
HASTY = replace(SAMSUNG, silence=SOON, patience=SOON, consent=SOON, saves_for=0)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    with contextlib.closing(Network(tmp_path_factory.mktemp("bad-input"))) as network:
        lan = network.lan(ipv6=False)
        node = Device(lan.join(network.host("laptop")).host).serve("--quick-share")
        yield node, lan.join(network.host("phone"))


@pytest.fixture
def node(request, scene):
    """One for all the tests, which has to work after each of them."""
    node, interface = scene
    request.node.network = node.host.network
    yield node
    assert os.listdir(node.downloads) == []
    with Phone(interface, HASTY) as phone:
        (sender := phone.accepted(node, Text("still there?"))).deliver()
        sender.finish()
        assert outcome(node, sender.transfer) == "done"


@pytest.fixture
def phone(scene):
    with Phone(scene[1], HASTY) as phone:
        yield phone


def cases(name, table):
    return pytest.mark.parametrize(name, table.values(), ids=table)


def setting(**fields):
    return lambda message: message | fields


def flipped(data, at=-1):
    data = bytearray(data)
    data[at] ^= 1
    return bytes(data)


BAD_POINTS = {
    "off the curve": {"point": lambda point: point | {"y": flipped(point["y"])}},
    "at infinity": {"point": setting(x=b"\0", y=b"\0")},
    "too long a coordinate": {"point": lambda point: point | {"x": b"\1\1\1" + point["x"]}},
}
BAD_OPENINGS = BAD_POINTS | {
    "a wrong commitment": {
        "client_init": setting(commitments=[{"cipher": 100, "commitment": bytes(64)}])
    },
    "no commitment": {"client_init": setting(commitments=[])},
    "another version": {"client_init": setting(version=2)},
    "little randomness": {"client_init": setting(random=bytes(31))},
    "another next protocol": {"client_init": setting(next_protocol="NONE")},
}


@cases("alter", BAD_OPENINGS)
def test_a_bad_handshake_gets_no_response(node, phone, alter):
    with pytest.raises(Closed):
        phone.sender(node, alter=alter).shake_hands()


@cases(
    "data",
    {
        "4 GiB": b"\xff\xff\xff\xff",
        "2 MiB": (2 << 20).to_bytes(4, "big"),
        "no protobuf": b"\0\0\0\4\xff\xff\xff\xff",
        "an empty frame": bytes(4),
    },
)
def test_a_bad_first_frame_is_not_waited_for(node, phone, data):
    stream = phone.connect(node)
    stream.settimeout(SOON)
    stream.sendall(data)
    with pytest.raises(Closed):
        framing.read(stream)


@cases(
    "attachments",
    {
        "a name that climbs": [File("../out", DATA)],
        "an absolute name": [File("/out", DATA)],
        "a folder that climbs": [File("out", DATA, "a/../..")],
        "no name": [File("", DATA)],
        "two dots": [File("..", DATA)],
        "a NUL": [File("a\0b", DATA)],
        "a long name": [File("n" * 2000, DATA)],
        "a deep folder": [File("f", DATA, "d/" * 200 + "d")],
        "one payload for two files": [File(name, DATA, payload_id=7) for name in "ab"],
        "nothing": [],
    },
)
def test_a_bad_offer_is_refused_before_anyone_is_asked(node, phone, attachments):
    assert_refused(node, phone.sender(node), *attachments)


@cases(
    "alter",
    {
        "a negative size": setting(files=[File("a", DATA).entry | {"size": -1}]),
        "sizes that overflow": setting(
            files=[File(name, DATA).entry | {"size": 2**63 - 1} for name in "abc"]
        ),
        "a text of 1 GiB": setting(texts=[Text("a").entry | {"size": 1 << 30}]),
    },
)
def test_a_bad_size_is_refused_before_anyone_is_asked(node, phone, alter):
    assert_refused(node, phone.sender(node, alter={"introduction": alter}))


def assert_refused(node, sender, *attachments):
    before = node.transfers()
    sender.open()
    with contextlib.suppress(Closed):
        assert sender.offer(*attachments).hear_answer() != Status.ACCEPT
    assert node.transfers() == before


def test_data_before_consent_is_not_kept(node, phone):
    sender = phone.sender(node).open().offer(File("a", DATA))
    with pytest.raises((Closed, Cancelled)):  # noqa: PT012
        sender.deliver()
        sender.idle(SOON)
    assert outcome(node, node.transfers()[-1]["id"]) in ("failed", "cancelled")


def chunks(*spans):
    def play(sender, file):
        for start, end in spans:
            sender.send_chunk(file.header, start, (DATA * 2)[start:end], last=start == end)

    return play


def mangled(mangle):
    return lambda sender, file: sender.send_chunk(file.header, 0, DATA, mangle=mangle)


def replay(sender, _):
    # A keep-alive, since a chunk that came twice would be refused for its offset too.
    sender.channel.write("keep_alive", {"ack": True}, mangle=lambda sealed: [sealed] * 2)


def drop(sender, file):
    sender.channel.write("keep_alive", {"ack": True}, mangle=lambda _: [])
    sender.send_chunk(file.header, 0, DATA)


def with_header(**fields):
    return lambda sender, file: sender.send_chunk(file.header | fields, 0, DATA)


def endless_frame(sender, _):
    header, piece = {"id": 7, "type": Payload.BYTES, "size": 1 << 30}, bytes(1 << 19)
    for number in range(20):
        sender.send_chunk(header, number * len(piece), piece)


BAD_FRAMES = {
    "a bad MAC": mangled(lambda sealed: [flipped(sealed)]),
    "altered ciphertext": mangled(lambda sealed: [flipped(sealed, 5000)]),
    "no MAC": mangled(lambda sealed: [sealed[:-34]]),
    "a replay": replay,
    "a dropped frame": drop,
    "an oversized frame": lambda sender, _: sender.stream.sendall((2 << 20).to_bytes(4, "big")),
}
BAD_CHUNKS = {
    "a gap": chunks((0, 10), (20, 30)),
    "a chunk twice": chunks((0, 10), (0, 10)),
    "beyond the size": chunks((0, len(DATA) + 1)),
    "an early end": chunks((0, 10), (10, 10)),
    "an end with no data before it": chunks((len(DATA), len(DATA))),
    "a file that was not offered": with_header(id=7),
    "a frame of 1 GiB in pieces": endless_frame,
}


@cases("play", BAD_FRAMES | BAD_CHUNKS)
def test_bad_data_fails_the_whole_transfer(node, phone, play):
    sender = phone.accepted(node, File("good", DATA, "trip"), file := File("bad", DATA))
    sender.deliver(until=len(DATA))
    with pytest.raises((Closed, Cancelled)):  # noqa: PT012
        play(sender, file)
        sender.idle(SOON)
    sender.close()
    assert outcome(node, sender.transfer) == "failed"


def test_a_payload_header_cannot_rename_what_was_accepted(node, phone):
    def rename(payload):
        return payload | {"header": payload["header"] | {"name": "out", "folder": ".."}}

    sender = phone.accepted(node, File("shown", DATA), alter={"payload": rename})
    sender.deliver()
    sender.finish()
    assert outcome(node, sender.transfer) == "done"
    assert not (node.home / "out").exists()
    (node.downloads / "shown").unlink()


@cases(
    "alter",
    BAD_POINTS
    | {
        "another cipher": {"server_init": setting(cipher=200)},
        "a rejection": {"connection_response": setting(response=2, status=8004)},
    },
)
def test_nothing_is_offered_after_a_bad_handshake(node, phone, alter):
    sending = node.start("send", "--text", "secret", *phone.target)
    with phone.receiver(alter=alter) as receiver, pytest.raises(Closed):
        receiver.open()
    sending.wait(1, SOON)


@cases("play", BAD_FRAMES)
def test_nothing_is_sent_after_a_bad_frame(node, phone, play):
    sending = node.start("send", "--text", "secret", *phone.target)
    receiver = phone.receiver().open().hear_offer()
    with pytest.raises((Closed, Cancelled)):  # noqa: PT012
        play(receiver, Text(DATA.hex()))
        receiver.respond(Status.ACCEPT)
        receiver.collect()
    assert receiver.bytes_received == 0
    receiver.close()
    sending.wait(1, SOON)
