"""What a script could rely on in a release is still there."""

from released import interface
from released.compare import shape_losses
from released.laptops import RELEASES


def test_every_command_and_option_remains():
    today = interface.options()
    assert lost("options", today) == []


def test_results_statuses_and_replies_keep_their_keys_and_types(network):
    today = interface.Tour(network).seen
    assert lost("answers", today) == []


def lost(part, today):
    assert RELEASES
    return [loss for it in RELEASES for loss in shape_losses(it.read(part), today, it.name)]
