"""Taking part of a guest's offer, and remembering a phone."""

import os

from harness import wait_for
from harness.localsend import Caller, Certificate, entry, finish


def waiting(desk):
    def offered():
        return next((it for it in desk.transfers() if it["stage"]["kind"] == "offered"), None)

    return wait_for(offered, "an offer")


def test_only_what_is_chosen_gets_a_token(desk, caller):
    offer = caller.offer(*(entry(name, b"data") for name in ("z", "trip/b", "trip/a")))
    asked = waiting(desk)
    assert asked["folder_count"] == 1
    unwanted = desk.call("offer_items", id=asked["id"], folder=0, start=0)["items"][1]
    assert unwanted["name"] == "b"
    once = desk.home / "once"
    desk.call("accept_offer", id=asked["id"], left_out=[unwanted["span"]], folder=str(once))

    answer = finish(offer)[1]
    assert sorted(answer["files"]) == ["0", "2"]
    for file, token in answer["files"].items():
        query = {"sessionId": answer["sessionId"], "fileId": file, "token": token}
        assert caller.post("upload", b"data", **query) == 200
    ended = desk.call("settled", id=asked["id"])
    assert (ended["stage"]["kind"], ended["files"]) == ("done", 2)
    assert ended["notes"] == ["trip/b was left out: the receiver did not choose it."]
    assert (os.listdir(once / "trip"), os.listdir(desk.downloads)) == (["a"], [])


def test_a_remembered_phone_is_accepted_only_with_its_certificate(desk, other):
    certificate = Certificate(other, "phone")
    phone, forger = Caller(other, desk, certificate=certificate), Caller(other, desk)
    forger.info["fingerprint"] = certificate.fingerprint
    message = entry("m.txt", b"hi", fileType="text/plain", preview="hi")

    def is_asked_about(caller):
        offer = caller.offer(message)
        asked = waiting(desk)
        desk.call("answer_offer", id=asked["id"], accept=True)
        assert finish(offer)[0] == 204
        return asked

    assert "recognition" not in is_asked_about(forger)
    assert "Send something from it" in desk.error("phones", "remember", "phone")["message"]
    assert is_asked_about(phone)["recognition"] == "proved"
    desk.run("phones", "remember", "phone")
    assert is_asked_about(phone)["recognition"] == "remembered"

    desk.run("phones", "remember", "phone", "--always-accept")
    desk.stop()
    desk.serve("--localsend")
    phone = Caller(other, desk, certificate=certificate)
    assert finish(phone.offer(message))[0] == 204
    forged = is_asked_about(forger)
    [known] = desk.json("phones")["phones"]
    assert (forged["peer"], "recognition" in forged) == (known["id"], False)

    desk.run("phones", "forget", "phone")
    assert is_asked_about(phone)["recognition"] == "proved"
