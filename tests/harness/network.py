"""Hosts and the links between them.

A namespace is held by a process and has no name, so parallel runs cannot collide and a killed run
leaves nothing behind. Every interface is created inside one of these namespaces.
"""

import ctypes
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from harness.process import Process
from harness.waiting import TIMEOUT, wait_for

CLONE_NEWNET = 0x40000000


class Network:
    """Owns all the hosts and processes of one test."""

    def __init__(self, folder):
        self.folder = folder
        self.logs = folder / "logs"
        self.logs.mkdir()
        self.processes = []
        self._hosts = []
        self._lans = 0

    def host(self, name):
        """A machine with only loopback."""
        self._hosts.append(Host(self, name))
        return self._hosts[-1]

    def lan(self, *, ipv4=True, ipv6=True):
        """A switch. The Nth has 10.77.N.0/24 and fd77:N::/64."""
        self._lans += 1
        return Lan(self.host(f"switch{self._lans}"), self._lans, ipv4, ipv6)

    def transcript(self):
        return "\n".join(process.transcript() for process in self.processes[-40:])

    def close(self):
        for process in reversed(self.processes):
            process.kill()
        for host in self._hosts:
            host.close()


class Host:
    """A network namespace with a host name of its own."""

    def __init__(self, network, name):
        self.network = network
        self.name = name
        self.interfaces = []
        # Without duplicate address detection, an IPv6 address is usable as soon as it is added.
        script = """
            set -e
            hostname "$0"
            echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad
            ip link set lo up
            echo ready
            exec cat
        """
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--uts", "sh", "-c", script, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"ready\n", "run the tests under scripts/isolate"
        self.pid = self._holder.pid
        self.prefix = ["nsenter", f"--target={self.pid}", "--net", "--uts"]

    def start(self, *argv, **popen):
        """Starts a program on this host. It is killed when the test ends."""
        log = self.network.logs / f"{len(self.network.processes):03}-{self.name}"
        process = Process(argv, label=self.name, log=log, prefix=self.prefix, **popen)
        self.network.processes.append(process)
        return process

    def run(self, *argv, stdin=None):
        """Runs a set-up tool such as `ip` or `nft`, and returns its output."""
        argv = [*self.prefix, *map(str, argv)]
        done = subprocess.run(argv, input=stdin, capture_output=True, text=True, timeout=TIMEOUT)
        assert done.returncode == 0, f"{argv} failed: {done.stderr}"
        return done.stdout

    def ip(self, *commands):
        self.run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def firewall(self, rule):
        """Filters what arrives, in nftables' words: `"tcp dport 22 drop"`."""
        chain = f"chain input {{ type filter hook input priority 0; {rule}; }}"
        self.run("nft", f"table inet test {{ {chain}; }}")

    def call(self, function, *arguments, **keywords):
        """Calls a function on this host. The sockets that it opens stay here."""

        def enter_and_call():
            with open(f"/proc/{self.pid}/ns/net") as namespace:
                if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET):
                    raise OSError(ctypes.get_errno(), "setns")
            return function(*arguments, **keywords)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter_and_call).result()

    def connect(self, address, port):
        return self.call(socket.create_connection, (address, port), TIMEOUT)

    def listen(self, port):
        """A TCP listener for both address families."""
        return self.call(
            socket.create_server, ("::", port), family=socket.AF_INET6, dualstack_ipv6=True
        )

    def close(self):
        self._holder.communicate()


class Lan:
    """A bridge, in a namespace of its own, that hosts join by veth pairs."""

    def __init__(self, switch, number, ipv4, ipv6):
        self._switch = switch
        self._number = number
        self._families = (ipv4, ipv6)
        self._ports = 0
        switch.ip("link add br0 type bridge mcast_snooping 0", "link set br0 up")

    def join(self, host, name=None):
        """Plugs a host in, also while a node runs on it."""
        self._ports += 1
        ipv4, ipv6 = self._families
        port = f"port{self._ports}"
        interface = Interface(
            host,
            name or f"eth{len(host.interfaces)}",
            f"10.77.{self._number}.{self._ports}" if ipv4 else None,
            f"fd77:{self._number}::{self._ports}" if ipv6 else None,
            f"fe80::{self._number}:{self._ports}" if ipv6 else None,
        )
        self._switch.ip(
            f"link add {port} type veth peer name {interface.name} netns {host.pid}",
            f"link set {port} master br0 up",
        )
        host.ip(f"link set {interface.name} addrgenmode none")
        interface.up()
        wait_for(lambda: self._forwards(port), f"{port} to forward")
        host.interfaces.append(interface)
        return interface

    def _forwards(self, port):
        [link] = json.loads(self._switch.run("bridge", "-json", "link", "show", "dev", port))
        return link["state"] == "forwarding"


@dataclass
class Interface:
    host: Host
    name: str
    ipv4: str | None
    ipv6: str | None
    link_local: str | None

    def up(self):
        # The kernel drops IPv6 addresses when a link goes down, so they are set each time.
        prefixes = {self.ipv4: 24, self.ipv6: 64, self.link_local: 64}
        addresses = [f"{address}/{bits}" for address, bits in prefixes.items() if address]
        self.host.ip(
            f"link set {self.name} up",
            *(f"address replace {address} dev {self.name}" for address in addresses),
        )

    def down(self):
        self.host.ip(f"link set {self.name} down")

    def shape(self, rate):
        """Limits what this host sends, in tc's units: `"8mbit"`."""
        bucket = ["tbf", "rate", rate, "burst", "64kb", "latency", "100ms"]
        self.host.run("tc", "qdisc", "replace", "dev", self.name, "root", *bucket)

    def unshape(self):
        self.host.run("tc", "qdisc", "delete", "dev", self.name, "root")
