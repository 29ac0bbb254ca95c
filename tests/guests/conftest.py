import contextlib
import ssl

import pytest

from harness.localsend import Caller, Receiver
from harness.quick_share.personalities import SAMSUNG
from harness.quick_share.phone import Phone
from harness.quick_share.stalls import Stalls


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


@pytest.fixture
def sharer(device):
    """A node with Quick Share on. Its `--accept` must cover no guest."""
    return device("sharer").serve("--quick-share", "--accept")


@pytest.fixture
def android(network, lan):
    """Makes a scripted Quick Share phone on a new host."""
    with contextlib.ExitStack() as phones:

        def make(personality=SAMSUNG, name=None):
            interface = lan.join(network.host("phone"))
            return phones.enter_context(Phone(interface, personality, name))

        yield make


@pytest.fixture(scope="session")
def stalls(tmp_path_factory):
    with Stalls(tmp_path_factory.mktemp("stalls")) as stalls:
        yield stalls.begin()


@pytest.fixture(autouse=True)
def _stalls_begin_early(request):
    """Their minute passes while the other Quick Share tests run."""
    wanted = any("stalls" in item.fixturenames for item in request.session.items)
    if wanted and "quick_share" in request.path.name:
        request.getfixturevalue("stalls")
