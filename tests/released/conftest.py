import pytest

pytest.register_assert_rewrite("released.frames", "released.player", "released.publications")

from released.laptops import RELEASES, Laptop, wire_up  # noqa: E402


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def laptops(network, release):
    """Alice and Bob, with the homes that the release left. No node runs yet."""
    found = {name: Laptop(host) for name, host in wire_up(network)[1].items()}
    release.unpack(network.folder)
    return found
