"""Stalls and keep-alives, in real time. The fixture begins with the first Quick Share test."""

import os

import pytest

from harness.quick_share.attachments import File
from harness.quick_share.phone import outcome

# How each ends, and after how many seconds.
ENDS = {
    "stays_after_a_bad_offer": ("closed", 2),
    "stays_after_a_bad_chunk": ("closed", 2),
    "says_nothing": ("closed", 15),
    "stops_within_a_frame": ("closed", 15),
    "stops_after_its_request": ("closed", 15),
    "offers_nothing": ("closed", 15),
    "never_shakes_hands": ("failed", 15),
    "goes_silent_while_asked_about": ("failed", 30),
    "goes_silent_within_a_file": ("failed", 30),
    "sends_only_keep_alives": ("failed", 30),
    "stops_reading": ("failed", 30),
    "accepts_after_the_keep_alive_timeout": ("done", 35),
    "is_never_answered": ("TIMED_OUT", 60),
}


@pytest.fixture
def ongoing(request, stalls):
    request.node.network = stalls.network
    return stalls


@pytest.mark.parametrize("peer", ENDS)
def test_a_peer_is_waited_for_so_long_and_no_longer(ongoing, peer):
    end, seconds = ongoing.result(peer)
    assert end == ENDS[peer][0]
    assert -3 < seconds - ENDS[peer][1] < 10


def test_the_stalls_leave_nothing_and_the_node_still_works(ongoing):
    with ongoing:
        node = ongoing.node
        ongoing.wait()
        assert os.listdir(node.downloads) == []
        (sender := ongoing.phone("prompt").accepted(node, File("a", b"a"))).deliver()
        sender.finish()
        assert (outcome(node, sender.transfer), os.listdir(node.downloads)) == ("done", ["a"])
