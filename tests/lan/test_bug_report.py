"""`doctor --report` on a machine with no card. The radio lab has the rest."""

import json


def test_the_report_has_the_checks_and_nothing_that_their_messages_name(alice, bob, paired):
    result = alice.json("doctor", "--report", "bug.json")
    assert result["report"] == str(alice.home / "bug.json")
    text = (alice.home / "bug.json").read_text()
    report = json.loads(text)
    assert report["checks"] == [{"id": it["id"], "status": it["status"]} for it in result["checks"]]
    assert (report["wifi"]["cards"], report["direct_problem"]) == ([], "no_card")
    assert report["nearwave"] in alice.run("--version").stdout
    for secret in (alice.name, bob.name, alice.peers()[0]["id"], alice.interface.name, "Downloads"):
        assert secret not in text


def test_a_report_that_cannot_be_written_is_an_error(alice):
    (alice.home / "folder").mkdir()
    assert "Choose another place" in alice.error("doctor", "--report", "folder")["message"]
