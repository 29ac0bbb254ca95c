"""A home in the radio lab: a laptop, a router, and a line with two hops."""

ROUTER, PROVIDER, CORE = "192.0.2.1", "100.64.1.2", "100.64.2.2"
FORWARDING = "sysctl -qw net.ipv4.ip_forward={0} net.ipv6.conf.all.forwarding={0}"
PING_GROUPS = "sysctl -qw net.ipv4.ping_group_range='{}'"


class Home:
    """`settings` are hostapd's. Everything is undone when the scenario ends."""

    def __init__(self, lab, *settings, pings=False, ipv6=False, join=True):
        self.lab, self.laptop, self.router = lab, lab.laptop("a"), lab.access_point("ap1")
        self.provider, self.core = lab.wired_host("provider"), lab.wired_host("core")
        self.router.up("Home", 6, *settings)
        self._lay_cables()
        self.resolver = self.server("resolver", 0)
        self.hand_out_addresses(ipv6)
        if pings:
            self.allow_pings(self.laptop)
        if join:
            self.laptop.join(self.router)
            self.laptop.serve()

    def air(self, **path):
        """Sets what lies between the laptop and the router."""
        self.lab.air().set(self.laptop, self.router, **path)

    def allow_pings(self, laptop):
        """Lets its users have ICMP sockets, which the kernel does not by itself."""
        laptop.sh(PING_GROUPS.format("0 65535"))
        self.lab.undo(laptop, PING_GROUPS.format("1 0"))

    def hand_out_addresses(self, ipv6=False):
        options = [f"--dhcp-option=option:dns-server,{PROVIDER}"]
        if ipv6:
            self.router.sh("ip address replace fd00:1::1/64 dev wlan0 nodad")
            self.lab.undo(self.router, "ip address del fd00:1::1/64 dev wlan0")
            options += ["--enable-ra", "--dhcp-range=fd00:1::,ra-only"]
        self.router.start_dhcp(*options)

    def server(self, *arguments):
        process = self.provider.spawn("python3", "-B", "/share/guest/servers.py", *arguments)
        process.expect("serving")
        return process

    def load(self, direction):
        self.server("bulk")
        return self.laptop.spawn("python3", "-B", "/share/guest/servers.py", direction, PROVIDER)

    def call(self):
        """As many packets as a voice call has."""
        self.laptop.spawn("ping", "-q", "-i", "0.025", "-s", "200", ROUTER)

    def queue(self, host, interface, discipline):
        host.sh(f"tc qdisc replace dev {interface} root {discipline}")
        self.lab.undo(host, f"tc qdisc del dev {interface} root")

    def firewall(self, host, hook, rule):
        chain = f"chain it {{ type filter hook {hook} priority 0; {rule}; }}"
        host.sh(f"nft 'table inet test {{ {chain}; }}'")
        self.lab.undo(host, "nft flush ruleset")

    def wait(self, seconds):
        """Lets a cause last, as it would before someone looks."""
        self.laptop.sh(f"sleep {seconds}")

    def health(self, *arguments):
        return self.laptop.json("health", *arguments)

    def _lay_cables(self):
        hosts = [self.router, self.provider, self.core]
        for number, (near, far) in enumerate(zip(hosts, hosts[1:], strict=False), 1):
            near.sh(
                f"ip link add out type veth peer name in netns $(cat /run/{far.name}.pid);"
                f" ip address add 100.64.{number}.1/24 dev out; ip link set out up"
            )
            self.lab.undo(near, "ip link del out")
            far.sh(
                f"ip address add 100.64.{number}.2/24 dev in; ip link set in up;"
                f" ip route add 192.0.2.0/24 via 100.64.{number}.1;"
                f" ip route add 100.64.0.0/16 via 100.64.{number}.1"
            )
            near.sh(f"ip route add default via 100.64.{number}.2; {FORWARDING.format(1)}")
        self.core.sh(FORWARDING.format(1))
        self.lab.undo(self.router, FORWARDING.format(0))


def findings(report):
    return {finding["id"]: finding for finding in report["findings"]}


def way(report):
    return {stage["part"]: stage["grade"] for stage in report["verdict"]["way"]}
