"""One NFC-DEP link of a Linux reader, and LLCP connections to one service over it."""

import contextlib
import ctypes
import socket
import time

from kernel import call, first_namespace_socket
from netlink import DUMP, Netlink, number, u32
from verdict import log

# linux/nfc.h
AF_NFC, LLCP, NFC_DEP, ACTIVE = 39, 1, 5, b"\0"
DEV_UP, DEV_DOWN, LINK_UP, LINK_DOWN, START_POLL, STOP_POLL, GET_TARGET = range(2, 9)
TARGETS_FOUND, DEACTIVATE_TARGET = 9, 30
DEVICE_INDEX, TARGET_INDEX, COMM_MODE, IM_PROTOCOLS, TM_PROTOCOLS = 1, 4, 10, 13, 14


class LlcpAddress(ctypes.Structure):
    _fields_ = [
        ("family", ctypes.c_ushort),
        ("device", ctypes.c_uint32),
        ("target", ctypes.c_uint32),
        ("protocol", ctypes.c_uint32),
        ("dsap", ctypes.c_uint8),
        ("ssap", ctypes.c_uint8),
        ("service", ctypes.c_char * 63),
        ("service_length", ctypes.c_size_t),
    ]


class Link:
    def __init__(self, reader, mode, service):
        self.reader, self.mode, self.service, self.target = reader, mode, service, 0
        self.netlink = Netlink(b"nfc")
        self.close()
        self.listener = self.llcp_socket("bind")
        self.listener.listen(4)

    def command(self, command, values=(), **flags):
        values = {DEVICE_INDEX: u32(self.reader), **dict(values)}
        return self.netlink.request(command, values, **flags)

    def llcp_socket(self, action):
        address = LlcpAddress(
            AF_NFC, self.reader, self.target, NFC_DEP, 0, 0, self.service, len(self.service)
        )
        made = first_namespace_socket(AF_NFC, socket.SOCK_STREAM, LLCP)
        try:
            call(action, made.fileno(), ctypes.byref(address), ctypes.sizeof(address))
        except OSError:
            made.close()
            raise
        return made

    def poll(self):
        self.command(DEV_UP)
        role = IM_PROTOCOLS if self.mode == "initiator" else TM_PROTOCOLS
        self.command(START_POLL, {role: u32(1 << NFC_DEP)})

    def await_event(self, wanted, timeout=None):
        while event := self.netlink.event(timeout):
            command, values = event
            if command == wanted and values.get(DEVICE_INDEX) == u32(self.reader):
                return True
        return False

    def await_tap(self):
        if self.mode == "target":
            self.await_event(LINK_UP)
        else:
            # A reader that polls in both roles may have stopped being a target by now.
            while not self.activate_target():
                log("the target went away")
                self.close()
                self.poll()
        log(f"link up as {self.mode}")

    def activate_target(self):
        self.await_event(TARGETS_FOUND)
        try:
            self.target = number(self.command(GET_TARGET, flags=DUMP)[0][TARGET_INDEX])
            self.command(LINK_UP, {TARGET_INDEX: u32(self.target), COMM_MODE: ACTIVE})
        except (OSError, IndexError) as error:
            log(f"no link: {error}")
            return False
        return self.await_event(LINK_UP, timeout=3)

    def accept(self):
        accepted = call("accept", self.listener.fileno(), None, None)
        return socket.socket(AF_NFC, socket.SOCK_STREAM, LLCP, accepted)

    def connect(self):
        for _ in range(10):
            with contextlib.suppress(ConnectionRefusedError):
                return self.llcp_socket("connect")
            time.sleep(0.1)
        return self.llcp_socket("connect")

    def close(self):
        """Takes the reader down from whatever state it is in."""
        for command in LINK_DOWN, DEACTIVATE_TARGET, STOP_POLL, DEV_DOWN:
            # nfcsim never ends a command that it is still aborting when it goes down.
            time.sleep(0.15 if command == DEV_DOWN else 0)
            with contextlib.suppress(OSError):
                self.command(command, {TARGET_INDEX: u32(self.target)})
