"""Today's node opens the state folders that a release wrote."""

import pytest

from released import stores
from released.compare import losses
from released.laptops import OTHER


@pytest.mark.parametrize("name", OTHER)
def test_keys_settings_pairing_and_transfers_are_whole(release, laptops, name):
    # The second start reads whatever a migration wrote during the first.
    for _ in range(2):
        found = stores.contents(laptops[name].serve(), laptops[OTHER[name]].host)
        assert losses(release.read("state")[name], found, ignore={"message"}) == []
        laptops[name].stop()


@pytest.mark.parametrize("age", stores.AGES)
def test_the_health_history_is_whole(release, laptops, age):
    recorded = release.read("state")["health"][age]
    assert recorded["samples"]
    assert recorded["marks"]
    assert losses(recorded, stores.health_history(laptops["alice"], stores.AGES[age])) == []


def test_the_two_still_know_each_other(laptops):
    alice, bob = (laptop.serve() for laptop in laptops.values())
    bob.run("send", "--text", "Still there?", "--to", "alice")
    assert alice.transfers()[-1]["text"] == "Still there?"
