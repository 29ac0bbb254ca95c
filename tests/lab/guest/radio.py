"""Adds a mac80211_hwsim radio over generic netlink, since only that can choose its abilities.

usage: radio.py NAME CHANNELS KIND
       radio.py --remove NAME
"""

import sys

from hwsim import Hwsim, u32

NEW_RADIO, DELETE_RADIO = 4, 5
CHANNELS, CUSTOM_RULES, P2P_DEVICE, RADIO_NAME, INTERFACE_TYPES = 9, 12, 14, 17, 23
STATION, ACCESS_POINT, P2P_CLIENT, P2P_GO = 1 << 2, 1 << 3, 1 << 8, 1 << 9
# The driver's second set of rules has channels 1 to 11, and marks 149 to 165 "no IR".
NO_IR_ON_5_GHZ = 1

KINDS = {
    "p2p": {P2P_DEVICE: b""},
    "no-ir": {P2P_DEVICE: b"", CUSTOM_RULES: u32(NO_IR_ON_5_GHZ)},
    "groups-only": {INTERFACE_TYPES: u32(STATION | ACCESS_POINT | P2P_CLIENT | P2P_GO)},
    "plain": {INTERFACE_TYPES: u32(STATION | ACCESS_POINT)},
}

match sys.argv[1:]:
    case ["--remove", name]:
        Hwsim().call(DELETE_RADIO, {RADIO_NAME: name.encode()})
    case [name, channels, kind]:
        named = {RADIO_NAME: name.encode(), CHANNELS: u32(int(channels))}
        Hwsim().call(NEW_RADIO, named | KINDS[kind])
    case _:
        sys.exit(__doc__)
