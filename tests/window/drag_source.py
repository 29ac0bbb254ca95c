"""A small GTK window at 1200,100 from which one path can be dragged, as from a file manager."""

import sys
from pathlib import Path

import gi

gi.require_versions({"Gdk": "3.0", "Gtk": "3.0"})
from gi.repository import Gdk, Gtk  # noqa: E402

button = Gtk.Button(label="Drag")
button.drag_source_set(Gdk.ModifierType.BUTTON1_MASK, [], Gdk.DragAction.COPY)
button.drag_source_add_uri_targets()
button.connect(
    "drag-data-get", lambda _, __, data, *___: data.set_uris([Path(sys.argv[1]).as_uri()])
)
button.connect("drag-begin", lambda *_: print("dragging", flush=True))
window = Gtk.Window(child=button, default_width=100, default_height=100)
window.connect("map-event", lambda *_: print("ready", flush=True))
window.move(1200, 100)
window.show_all()
Gtk.main()
