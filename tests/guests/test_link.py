"""Share by link, from headless Chromium with a phone's screen and from plain requests."""

import http.client
import json
import os
import random
from urllib.parse import urlencode, urlsplit

import pytest

from harness import TIMEOUT, wait_for
from harness.browser import SCREEN, Phone

DATA = random.Random(1).randbytes(2_000_000)
AWKWARD = '<img src=x> & "a name" that is far too long for one line, #1?.txt'


class Link:
    def __init__(self, desk, host, *arguments, **popen):
        self.host = host
        self.command = desk.start("--json", "link", *arguments, **popen)
        self.url = json.loads(self.command.expect(r"^\{.*\}$")[0])["addresses"][0]["url"]

    def begin(self, path="", method="GET", body=None, **headers):
        url = urlsplit(self.url)
        connection = http.client.HTTPConnection(url.hostname, url.port, timeout=TIMEOUT)
        connection.sock = self.host.connect(url.hostname, url.port)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, url.path + path, body, headers)
        return connection

    def ask(self, *arguments, **headers):
        return self.begin(*arguments, **headers).getresponse()

    def offer(self, *names):
        files = {name: {"fileName": name, "size": len(DATA)} for name in names}
        return self.begin("/prepare-upload", "POST", json.dumps({"files": files}))

    def upload(self, acceptance, name):
        query = {
            "sessionId": acceptance["sessionId"],
            "fileId": name,
            "token": acceptance["files"][name],
        }
        return self.ask(f"/upload?{urlencode(query)}", "POST", DATA).status


@pytest.fixture
def film(desk):
    (desk.home / "film.mp4").write_bytes(DATA)
    return desk.home / "film.mp4"


@pytest.mark.parametrize("look", ["light", "dark"])
def test_a_phone_downloads_and_uploads(desk, other, film, look):
    (desk.home / AWKWARD).write_text("awkward")
    link = Link(desk, other, film, AWKWARD, stdin=-1)
    phone = Phone(other, dark=look == "dark").visit(link.url)
    phone.shows("Share with desk").shows(AWKWARD).shows("not encrypted").screenshot(f"page-{look}")
    assert phone.script("return document.documentElement.scrollWidth") == SCREEN["width"]
    loaded = phone.script(
        "return performance.getEntriesByType('resource').map((it) => it.toJSON())"
    )
    assert {urlsplit(it["name"]).netloc for it in loaded} == {urlsplit(link.url).netloc}
    assert sum(it["decodedBodySize"] for it in loaded) < 10_000
    assert phone.violations() == []

    phone.click("film.mp4")
    saved = phone.downloads / "film.mp4"
    wait_for(lambda: saved.exists() and saved.read_bytes() == DATA, "the download")
    link.command.expect("Downloads so far: 1")

    os.utime(saved, (1_500_000_000,) * 2)
    phone.pick(saved).shows("Waiting for the other side").screenshot(f"page-waiting-{look}")
    link.command.expect(r"A browser at .* \(unverified\) offers film.mp4")
    link.command.type("n\n")
    phone.shows("declined")
    assert os.listdir(desk.downloads) == []
    phone.pick(saved, desk.home / AWKWARD)
    link.command.expect("2 files")
    link.command.type("y\n")
    phone.shows("Sent 2 files")
    assert (desk.downloads / AWKWARD).read_text() == "awkward"
    arrived = desk.downloads / "film.mp4"
    assert (arrived.read_bytes(), arrived.stat().st_mtime) == (DATA, 1_500_000_000)

    phone.pick(saved, desk.home / AWKWARD)
    offer = wait_for(lambda: next((it for it in desk.transfers() if "choices" in it), 0), "it")
    desk.call("accept_offer", id=offer["id"], left_out=[{"start": 1, "end": 2}], folder=None)
    phone.shows("Sent 1 file. The other side left out: film.mp4")


def test_ranges_resume_a_download(desk, other, film):
    link, path = Link(desk, other, film), "/0/film.mp4"
    head = link.ask(path, "HEAD")
    assert (head.headers["Content-Length"], head.headers["Content-Type"]) == (
        "2000000",
        "video/mp4",
    )
    part = link.ask(path, Range="bytes=300000-", If_Range=head.headers["ETag"])
    assert (part.status, part.headers["Content-Range"]) == (206, "bytes 300000-1999999/2000000")
    assert part.read() == DATA[300_000:]
    assert link.ask(path, Range="bytes=-5").read() == DATA[-5:]
    assert link.ask(path, Range="bytes=5-", If_Range='"other"').read() == DATA
    assert link.ask(path, Range="bytes=2000000-").status == 416
    film.write_bytes(DATA[::-1])
    assert link.ask(path, Range="bytes=5-").status == 410


def test_only_the_token_opens_it_and_only_while_it_is_shown(desk, other, film):
    os.truncate(film, 200_000_000)
    link, second = Link(desk, other, film), Link(desk, other)
    for path in ("x", "/1/film.mp4", "/0/../../state/identity.pem", "/../etc/passwd"):
        assert link.ask(path).status == 404
    assert second.ask("/0/film.mp4").status == 404
    hostile = json.dumps({"files": {"0": {"fileName": "../out", "size": 1}}})
    assert link.ask("/prepare-upload", "POST", hostile).status == 400

    running = link.ask("/0/film.mp4")
    link.command.stop()
    wait_for(lambda: link.ask().status == 404, "the link to close")
    with pytest.raises((http.client.IncompleteRead, ConnectionResetError)):
        running.read()
    second.command.stop()

    def closed():
        try:
            second.ask()
        except ConnectionError:
            return True

    wait_for(closed, "HTTP to be turned away")


def test_each_link_answers_only_its_own_offers(desk, other):
    asking, trusting = Link(desk, other, stdin=-1), Link(desk, other, "--yes")
    waiting = asking.offer("private")
    wait_for(desk.transfers, "the first offer")
    accepted = json.load(trusting.offer("welcome").getresponse())
    assert trusting.upload(accepted, "welcome") == 200
    assert desk.transfers()[0]["stage"]["kind"] == "offered"

    asking.command.expect("offers private")
    asking.command.type("n\n")
    assert waiting.getresponse().status == 403
    assert "private" not in trusting.command.stderr
    assert "welcome" not in asking.command.stderr


@pytest.mark.parametrize("own_node", [False, True])
def test_closing_it_keeps_the_files_that_were_confirmed(desk, other, own_node):
    if own_node:
        desk.run("settings", "--download-dir", desk.downloads)
        desk.stop()
    link = Link(desk, other, "--yes")
    accepted = json.load(link.offer("first", "second").getresponse())
    assert link.upload(accepted, "first") == 200
    link.command.stop()
    wait_for(lambda: os.listdir(desk.downloads) == ["first"], "the confirmed file")
    assert (desk.downloads / "first").read_bytes() == DATA


def test_it_expires_but_lets_a_running_download_finish(desk, other, film):
    os.truncate(film, 50_000_000)
    link = Link(desk, other, film, "--expires", "3")
    running = link.ask("/0/film.mp4")
    wait_for(lambda: link.ask().status == 404, "the link to expire")
    assert len(running.read()) == 50_000_000
    link.command.wait().expect("expired")


def test_what_cannot_be_shared_is_explained(desk):
    assert "cannot be read" in desk.error("link", "missing")["message"]
    (many := desk.home / "many").mkdir()
    for number in range(2001):
        (many / str(number)).touch()
    assert "at most 2000 files" in desk.error("link", many)["message"]
