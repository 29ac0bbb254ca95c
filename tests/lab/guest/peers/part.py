"""Parts the two readers a given number of seconds after each tap begins."""

import contextlib
import os
import sys
import time

from netlink import Netlink, u32
from nfc_link import DEVICE_INDEX, LINK_DOWN, LINK_UP, TARGET_INDEX

nfc = Netlink(b"nfc")
print("watching", flush=True)
while True:
    if nfc.event(None)[0] == LINK_UP:
        time.sleep(float(sys.argv[1]))
        for reader in [int(it.removeprefix("nfc")) for it in os.listdir("/sys/class/nfc")]:
            with contextlib.suppress(OSError):
                nfc.request(LINK_DOWN, {DEVICE_INDEX: u32(reader), TARGET_INDEX: u32(0)})
        while nfc.event(0):
            pass
        print("parted", flush=True)
