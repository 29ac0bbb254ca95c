"""System calls that Python lacks, and sockets in the first network namespace."""

import ctypes
import os
import socket

CLONE_NEWNET = 0x40000000
libc = ctypes.CDLL(None, use_errno=True)


def call(name, *arguments):
    result = getattr(libc, name)(*arguments)
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}")
    return result


def first_namespace_socket(family, kind, protocol):
    with open("/proc/thread-self/ns/net") as own, open("/proc/1/ns/net") as first:
        call("setns", first.fileno(), CLONE_NEWNET)
        try:
            return socket.socket(family, kind, protocol)
        finally:
            call("setns", own.fileno(), CLONE_NEWNET)
