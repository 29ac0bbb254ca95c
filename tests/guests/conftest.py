import ssl

import pytest

from harness.localsend import Caller, Receiver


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


@pytest.fixture
def desk_certificate(caller):
    with caller.connect().sock as tls:
        return ssl.DER_cert_to_PEM_cert(tls.getpeercert(True))


@pytest.fixture
def unannounced(other, desk_certificate):
    with Receiver(other, "tablet", desk_certificate) as receiver:
        yield receiver
