"""The radio lab: one guest for the whole run, put back in order after each scenario."""

import pytest

from harness.guest import Guest
from harness.radio import Lab


@pytest.fixture(scope="session")
def whole_lab(tmp_path_factory):
    guest = Guest(tmp_path_factory.mktemp("lab"))
    yield Lab(guest)
    guest.close()


@pytest.fixture
def lab(request, whole_lab):
    request.node.network = whole_lab
    yield whole_lab
    whole_lab.reset()
