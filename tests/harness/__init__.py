"""Real `nearwave` processes on hosts in network namespaces. The fixtures are in conftest.py."""

from harness.device import Device, binary, pair
from harness.network import Host, Interface, Lan, Network
from harness.process import Process
from harness.trees import assert_same_tree, sample_tree, snapshot
from harness.waiting import TIMEOUT, wait_for

__all__ = [
    "TIMEOUT",
    "Device",
    "Host",
    "Interface",
    "Lan",
    "Network",
    "Process",
    "assert_same_tree",
    "binary",
    "pair",
    "sample_tree",
    "snapshot",
    "wait_for",
]
