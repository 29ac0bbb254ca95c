"""The radio lab: one guest for the whole run, put back in order after each scenario."""

import os

import pytest

from harness.guest import Guest
from harness.radio import Lab


def pytest_generate_tests(metafunc):
    """NEARWAVE_LAB_REPEAT runs each scenario that many times in a row."""
    if times := os.environ.get("NEARWAVE_LAB_REPEAT"):
        metafunc.parametrize("lab", range(1, int(times) + 1), indirect=True)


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
