"""Finds a widget as a screen reader does, and prints where its middle is if it is on screen.

usage: widget.py PROGRAM ROLE NAME
"""

import contextlib
import sys

import gi

gi.require_version("Atspi", "2.0")
from gi.repository import Atspi, GLib  # noqa: E402

program, role, name = sys.argv[1:]


def children(parent):
    return filter(None, map(parent.get_child_at_index, range(parent.get_child_count())))


def find(parent):
    for child in children(parent):
        named = child.get_role_name() == role and child.get_name() == name
        if named and child.get_state_set().contains(Atspi.StateType.SHOWING):
            return child
        if found := find(child):
            return found
    return None


# A widget may go while it is looked at.
with contextlib.suppress(GLib.Error):
    for application in children(Atspi.get_desktop(0)):
        if application.get_name().lower() == program and (widget := find(application)):
            box = widget.get_extents(Atspi.CoordType.SCREEN)
            print(box.x + box.width // 2, box.y + box.height // 2)
            break
