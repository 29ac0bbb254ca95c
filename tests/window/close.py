"""Asks an X window to close, as a window manager's close button does. usage: close.py WINDOW_ID"""

import ctypes
import struct
import sys

CLIENT_MESSAGE = 33

x11 = ctypes.CDLL("libX11.so.6")
x11.XOpenDisplay.restype = ctypes.c_void_p
display, window = ctypes.c_void_p(x11.XOpenDisplay(None)), int(sys.argv[1])
protocols, delete = (
    x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
)
event = struct.pack("iLiPLLi5l", CLIENT_MESSAGE, 0, 0, 0, window, protocols, 32, delete, 0, 0, 0, 0)
x11.XSendEvent(display, ctypes.c_ulong(window), 0, ctypes.c_long(0), event.ljust(192, b"\0"))
x11.XCloseDisplay(display)
