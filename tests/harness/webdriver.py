"""A page behind a WebDriver server on one of the test's hosts."""

import contextlib
import http.client
import json

from harness.device import ROOT
from harness.waiting import TIMEOUT, wait_for

DRIVER_PORT = 4444
ELEMENT = "element-6066-11e4-a52e-4f735466cecf"

# Finds a control by its text or label, in the open dialog if there is one.
FIND = """
const [name, within] = arguments;
const plain = (text) => (text ?? '').replace(/[\\u2068\\u2069]/g, '').replace(/\\s+/g, ' ').trim();
const root = document.querySelector(within ?? 'dialog[open]') ?? (within ? null : document);
const controls = root?.querySelectorAll('a, button, input, textarea, select, summary') ?? [];
const names = (it) =>
  [it.getAttribute('aria-label'), it.textContent, it.querySelector('bdi, span')?.textContent];
return [...controls].find((it) => !it.disabled && names(it).map(plain).includes(name)) ?? null;
"""

AXE = ROOT / "ui" / "node_modules" / "axe-core" / "axe.min.js"
AUDIT = """
const done = arguments[0];
axe.run()
  .then(({ violations }) => done(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)));
"""


class DriverError(Exception):
    pass


class Page:
    def __init__(self, host, capabilities):
        """Opens a session with the driver that was just started on `host`."""
        self.host = host
        wait_for(self._driver_listens, "the WebDriver server")
        self._session = ""
        opened = self._ask("", {"capabilities": {"alwaysMatch": capabilities}})
        self._session = "/" + opened["sessionId"]

    def script(self, source, *arguments, waits=False):
        kind = "async" if waits else "sync"
        return self._ask(f"/execute/{kind}", {"script": source, "args": arguments})

    def text(self, selector="body"):
        """What an element shows, on one line; empty if there is none."""
        shown = self.script(
            "return document.querySelector(arguments[0])?.innerText ?? ''", selector
        )
        return " ".join(shown.replace("\u2068", "").replace("\u2069", "").split())

    def count(self, selector):
        return self.script("return document.querySelectorAll(arguments[0]).length", selector)

    def shows(self, words, within="body"):
        """Waits until the page shows these words."""
        try:
            wait_for(lambda: words in self.text(within), f"the window to show {words!r}")
        except AssertionError as error:
            raise AssertionError(f"{error}; it shows {self.text(within)!r}") from None
        return self

    def click(self, name, within=None):
        """Waits for the control with this text or label, and clicks it."""
        return self._act(name, within, "click", {})

    def type(self, name, text):
        return self._act(name, None, "value", {"text": text})

    def choose(self, name, option):
        """Picks from a list. Its pop-up is GTK's, and beyond WebDriver's reach."""
        pick = """
            const [select, name] = arguments;
            const index = [...select.options].findIndex((it) => it.text.includes(name));
            if (index < 0) return false;
            select.selectedIndex = index;
            return select.dispatchEvent(new Event('change', { bubbles: true }));
        """
        wait_for(
            lambda: (it := self.script(FIND, name, None)) and self.script(pick, it, option), option
        )
        return self

    def press(self, *keys):
        """Presses keys together, by WebDriver's codes or as characters."""
        down = [{"type": "keyDown", "value": key} for key in keys]
        up = [{"type": "keyUp", "value": key} for key in reversed(keys)]
        self._ask("/actions", {"actions": [{"type": "key", "id": "keys", "actions": down + up}]})
        return self

    def point(self, *steps):
        """Moves the pointer through (x, y) places, and presses or lets go at "down" and "up"."""
        actions = [
            {"type": f"pointer{step.title()}", "button": 0}
            if isinstance(step, str)
            else {"type": "pointerMove", "x": round(step[0]), "y": round(step[1]), "duration": 0}
            for step in steps
        ]
        self._ask("/actions", {"actions": [{"type": "pointer", "id": "mouse", "actions": actions}]})
        return self

    def box(self, selector):
        """An element's left, top, width and height."""
        measure = "const it = document.querySelector(arguments[0])?.getBoundingClientRect();"
        source = measure + "return it && [it.left, it.top, it.width, it.height]"
        return wait_for(lambda: self.script(source, selector), selector)

    def violations(self):
        """What axe-core finds wrong with the page's accessibility."""
        if not self.script("return 'axe' in window"):
            self.script(AXE.read_text())
        return self.script(AUDIT, waits=True)

    def _act(self, name, within, action, body):
        def done():
            # The page may redraw between finding the control and acting on it.
            with contextlib.suppress(DriverError):
                if control := self.script(FIND, name, within):
                    self._ask(f"/element/{control[ELEMENT]}/{action}", body)
                    return True

        try:
            wait_for(done, f"a usable {name!r}")
        except AssertionError as error:
            raise AssertionError(f"{error}; the window shows {self.text()!r}") from None
        return self

    def _driver_listens(self):
        with contextlib.suppress(ConnectionRefusedError):
            self.host.connect("127.0.0.1", DRIVER_PORT).close()
            return True

    def _ask(self, path, body=None):
        driver = http.client.HTTPConnection("127.0.0.1", DRIVER_PORT, timeout=TIMEOUT)
        driver.sock = self.host.connect("127.0.0.1", DRIVER_PORT)
        with contextlib.closing(driver):
            method, payload = ("GET", None) if body is None else ("POST", json.dumps(body))
            driver.request(method, f"/session{self._session}{path}", payload)
            answer = driver.getresponse()
            value = json.load(answer)["value"]
        if answer.status != 200:
            raise DriverError(value)
        return value
