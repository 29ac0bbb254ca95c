"""Taps between nfcsim's readers: two nodes, and a pipe with a peer that is not Nearwave."""

from harness.near import assert_piped, give_readers, part_after, start_peer, start_pipe, tap
from harness.radio import send_noise

APP = ["--app", "example.org/chat"]
PEER = ["nfpb", "--send", "from the peer"]


def at_home(lab):
    home, a, b = lab.access_point("ap1").up(), lab.laptop("a"), lab.laptop("b")
    a.join(home)
    b.join(home)
    give_readers(a, b)
    return a, b


def test_tap_part_pair_and_send(lab):
    a, b = at_home(lab)
    a.serve()
    b.serve("--accept")
    assert a.sh("pgrep -f 'helper --nf[c]'", status=1) == "", "the reader is on for nobody"
    parting = part_after(lab, 2)
    here, there = tap(a, b)
    assert (here["peer"], there["peer"]) == ("b", "a")
    assert here["code"] == there["code"] is not None
    assert send_noise(a, b)["link"] == "lan"
    parting.expect("parted")
    again = tap(a, b)
    assert [(it["peer"], it["code"]) for it in again] == [("b", None), ("a", None)]


def test_a_pipe_outlasts_bad_taps_and_joins_a_conforming_peer_in_each_role(lab):
    a, b = at_home(lab)
    pipe = start_pipe(a, "from the pipe", *APP)
    assert "answered 10ff" in start_peer(b, *PEER, "--misbehave", "oversized").wait().stdout
    pipe.expect("another tap")
    # By the letter of 3.1.5.6, each of these stops the peer from answering.
    stubborn = ["--preference", "0x10000", "--factory-id", "low", "--noise"]
    assert_piped(pipe, start_peer(b, *PEER, *APP, *stubborn))
    assert "not authenticated" in pipe.stderr

    elsewhere = "example.com/talk"
    pipe = start_pipe(
        a, "from the pipe", *APP, "--role", "host", "--alternate", elsewhere, "--launch"
    )
    flags = ["--app", elsewhere, "--role", "client", "--launched", "--long-header"]
    assert_piped(pipe, start_peer(b, *PEER, *flags))

    pipe = start_pipe(a, "from the pipe", *APP, "--role", "client", "--launched")
    assert_piped(pipe, start_peer(b, *PEER, *APP, "--role", "host", "--launch", "--mode", "target"))
