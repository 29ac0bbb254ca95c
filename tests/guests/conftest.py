import pytest

from harness.localsend import Caller


@pytest.fixture
def desk(device):
    """A node with LocalSend on. Its `--accept` must cover no guest."""
    return device("desk").serve("--localsend", "--accept")


@pytest.fixture
def other(network, lan):
    """A host with no Nearwave on it."""
    return lan.join(network.host("other")).host


@pytest.fixture
def caller(other, desk):
    return Caller(other, desk)
