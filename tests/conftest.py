"""Fixtures for every process-level test."""

import os

import pytest

pytest.register_assert_rewrite("harness")

from harness import Device, Network, pair  # noqa: E402
from harness.device import ROOT  # noqa: E402

# Debian keeps tc, bridge and nft out of an ordinary user's PATH. localsendd is in the venv.
os.environ["PATH"] += f":/usr/sbin:/sbin:{ROOT}/target/venv/bin"


@pytest.fixture
def network(request, tmp_path):
    """Makes hosts and LANs, and ends all that runs on them."""
    request.node.network = network = Network(tmp_path)
    yield network
    network.close()


@pytest.fixture
def lan(network):
    """A LAN with IPv4 and IPv6."""
    return network.lan()


@pytest.fixture
def device(network, lan):
    """Makes a device on a new host: on `lan`, or on the LANs in `on`. No node runs yet."""

    def make(host_name, *, name=None, on=(lan,)):
        host = network.host(host_name)
        for each in on:
            each.join(host)
        return Device(host, name)

    return make


@pytest.fixture
def alice(device):
    return device("alice").serve()


@pytest.fixture
def bob(device):
    return device("bob").serve()


@pytest.fixture
def paired(alice, bob):
    pair(alice, bob)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows what each process printed beside a failure."""
    report = (yield).get_result()
    if report.failed and hasattr(item, "network"):
        report.sections.append(("processes", item.network.transcript()))
