import pytest

from harness import pair
from harness.window import Window


@pytest.fixture
def desk(device):
    """The device whose window is tested. Its node runs in the window's process."""
    desk = device("desk")
    desk.run("settings", "--download-dir", desk.downloads)
    return desk


@pytest.fixture
def window(desk):
    return Window(desk).shows("Nearby")


@pytest.fixture
def laptop(device, desk, window):
    """A headless device that is paired with the desk, and accepts what it sends."""
    laptop = device("laptop").serve("--accept")
    pair(laptop, desk)
    window.shows("Paired · Local network")
    return laptop
