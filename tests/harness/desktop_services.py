"""The desktop's side of two session-bus protocols, printing what the app asks of it.

usage: services.py [tray]. A line "ID ACTION" on standard input presses a notification's button.
"""

import itertools
import json
import sys

from gi.repository import Gio, GLib

INTERFACES = Gio.DBusNodeInfo.new_for_xml("""<node>
<interface name="org.freedesktop.Notifications">
  <method name="Notify"><arg type="s"/><arg type="u"/><arg type="s"/><arg type="s"/><arg type="s"/>
    <arg type="as"/><arg type="a{sv}"/><arg type="i"/><arg type="u" direction="out"/></method>
  <method name="CloseNotification"><arg type="u"/></method>
</interface>
<interface name="org.kde.StatusNotifierWatcher">
  <method name="RegisterStatusNotifierItem"><arg type="s"/></method>
</interface></node>""").interfaces
PATHS = ["/org/freedesktop/Notifications", "/StatusNotifierWatcher"]

bus = Gio.bus_get_sync(Gio.BusType.SESSION)
numbers = itertools.count(1)


def called(_bus, _sender, _path, _interface, method, arguments, call):
    print(method, json.dumps(arguments.unpack()), flush=True)
    call.return_value(GLib.Variant("(u)", [next(numbers)]) if method == "Notify" else None)


def pressed(*_):
    number, action = sys.stdin.readline().split()
    signal = GLib.Variant("(us)", [int(number), action])
    return bus.emit_signal(None, PATHS[0], INTERFACES[0].name, "ActionInvoked", signal)


def named(_bus, name):
    print("serving", name, flush=True)


for interface, path in list(zip(INTERFACES, PATHS, strict=True))[: len(sys.argv)]:
    bus.register_object(path, interface, called)
    Gio.bus_own_name_on_connection(bus, interface.name, Gio.BusNameOwnerFlags.NONE, named)
GLib.io_add_watch(sys.stdin, GLib.PRIORITY_DEFAULT, GLib.IO_IN, pressed)
GLib.MainLoop().run()
