"""The ways that an MS-NFPB session's connection can take: a network, a group or Bluetooth."""

import json
import socket
import subprocess
from ipaddress import IPv6Address, ip_address

import nfpb_codec as codec
import stream
from kernel import first_namespace_socket
from supplicant import Supplicant, random_link_local
from verdict import Failure


class Tcp:
    rfcomm_port = 0

    def __init__(self):
        self.listener = socket.create_server(("::", 0), family=socket.AF_INET6, dualstack_ipv6=True)
        self.tcp_port = self.listener.getsockname()[1]

    def close(self):
        self.listener.close()


class Network(Tcp):
    interface = "wlan0"

    def __init__(self):
        super().__init__()
        self.own = codec.Addresses()
        shown = subprocess.check_output(["ip", "-json", "address", "show", "dev", self.interface])
        for entry in reversed(json.loads(shown)[0]["addr_info"]):
            address = ip_address(entry["local"])
            if address.version == 4:
                self.own.ipv4 = IPv6Address(f"::ffff:{address}")
            elif address.is_link_local:
                self.own.link_local = address
            else:
                self.own.world = address

    def addresses(self):
        return self.own

    def join(self, remote, oob_role):
        pass

    def dial(self, remote, session):
        offered = remote.link_local, remote.ipv4.ipv4_mapped, remote.world
        usable = [address for address in offered if address and not address.is_unspecified]
        return stream.dial(usable, session.tcp_port, self.interface)

    def connection_type(self, connection):
        return codec.OVER_IPV6 if ":" in stream.remote_host(connection) else codec.OVER_IPV4


class Direct(Tcp):
    def __init__(self):
        super().__init__()
        self.supplicant, self.address, self.group = Supplicant(), random_link_local(), None

    def addresses(self):
        device = bytes.fromhex(self.supplicant.address.replace(":", ""))
        return codec.Addresses(direct=self.address, blob=codec.Blob(device, b"NFPB peer"))

    def join(self, remote, oob_role):
        blob = remote.blob
        if not blob or remote.direct == codec.UNSET:
            raise Failure("the other side offers no Wi-Fi Direct")
        if not blob.methods & codec.PUSH_BUTTON:
            raise Failure(f"the other side's methods, {blob.methods:#06x}, lack push button")
        if blob.selected_method not in (None, codec.PUSH_BUTTON):
            raise Failure(f"the other side selected method {blob.selected_method:#06x}")
        self.supplicant.search()
        self.group = self.supplicant.form_group(
            lambda device: device == blob.device.hex(":"), call=oob_role == "connector"
        )
        self.group.add_address(self.address)

    def dial(self, remote, session):
        return stream.dial([remote.direct], session.tcp_port, self.group.interface, self.address)

    def connection_type(self, connection):
        return codec.OVER_DIRECT

    def close(self):
        super().close()
        self.supplicant.close()


class Bluetooth:
    tcp_port = 0

    def __init__(self, address):
        self.address = address
        self.listener = self.bound_socket()
        self.listener.listen()  # Linux picks a free channel here.
        self.rfcomm_port = self.listener.getsockname()[1]

    def bound_socket(self):
        made = first_namespace_socket(
            socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM
        )
        made.bind((self.address, 0))
        return made

    def addresses(self):
        return codec.Addresses(bluetooth=int(self.address.replace(":", ""), 16))

    def join(self, remote, oob_role):
        pass

    def dial(self, remote, session):
        if not remote.bluetooth or not session.rfcomm_port:
            raise Failure("the other side gave no Bluetooth address and RFCOMM port")
        connection = self.bound_socket()
        connection.connect((remote.bluetooth.to_bytes(6, "big").hex(":"), session.rfcomm_port))
        return connection

    def connection_type(self, connection):
        return codec.OVER_BLUETOOTH

    def close(self):
        self.listener.close()
