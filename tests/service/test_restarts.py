"""The xApp itself is killed, and its store fails."""

import random
import time

import pytest

from tests.ric.stores import command, replicated_store
from tests.sim.harness import eventually
from xapp.control import records
from xapp.ric.embedded import EmbeddedStore


@pytest.fixture
def store():
    with EmbeddedStore() as store:
        yield store


def start(build, store, environ=None):
    """Only the store can bring the policy back: the mediator is down from here on."""
    rig = build(f"--sdl={store.address}") if environ is None else build("--no-store")
    rig.xapp = rig.start(environ)
    rig.promise()
    rig.sim.component("a1", "down")
    return rig


def wait_until_stored(rig, store):
    """The store holds the policy, the subscriptions, and the map that each node holds."""

    def is_whole():
        names = [name.decode().removeprefix("{slicemap},") for name in command(store, "KEYS", "*")]
        held = {f"cell/{cell['id']}": cell["epoch"] for cell in rig.sim.cells().values()}
        if not {"policies", *held} <= set(names) or sum(n.startswith("subscriptions/") for n in names) < 3:
            return False
        stored = {name: records.read_cell(command(store, "GET", f"{{slicemap}},{name}")) for name in held}
        return held == {name: state.held_epoch for name, state in stored.items()}

    eventually(is_whole)


def test_after_a_kill_it_resumes_with_the_same_subscriptions_and_maps(build, store):
    rig = start(build, store)
    rig.settle()
    wait_until_stored(rig, store)
    rig.xapp.kill()
    rig.sim.reset()
    rig.start().wait_for(
        lambda status: status["cells"]["controlled"] == 3 and status["controls"]["acknowledged"]
    )
    rig.settle()
    stats = rig.sim.stats()
    assert (stats["map_changes"], stats["subscriptions_made"], stats["rest_subscriptions"]) == (0, 0, 3)
    rig.check()


def test_it_can_be_killed_at_any_point(build):
    rig, rng = build("--traffic=bursty"), random.Random(0)
    rig.put("promise", {"slice": {"name": "mmtc"}, "dedicated": 20})
    for wait in (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8):
        xapp = rig.start()
        time.sleep(wait * rng.uniform(1, 2))
        xapp.kill()
    rig.sim.set_load(share=0.05)
    rig.start()
    rig.check()
    assert rig.sim.stats()["rest_subscriptions"] == 3


def test_a_policy_is_in_the_store_by_the_time_it_is_reported_as_enforced(build, store):
    rig = start(build, store)
    rig.xapp.kill()
    rig.start()
    rig.check()


@pytest.mark.parametrize(("fail", "mend"), [("down", "up"), ("pause", "resume")])
def test_without_its_store_it_controls_from_memory_and_raises_an_alarm(rig, fail, mend):
    rig.sim.component("store", fail)
    rig.check()
    rig.sim.wait_for(lambda stats: stats["alarms_active"])
    rig.sim.component("store", mend)
    rig.sim.wait_for(lambda stats: not stats["alarms_active"])
    rig.sim.component("a1", "down")
    rig.xapp.kill()
    rig.start()
    rig.check()


def test_an_emptied_store_is_filled_again(build, store):
    rig = start(build, store)
    rig.settle()
    wait_until_stored(rig, store)
    command(store, "FLUSHALL")
    wait_until_stored(rig, store)
    rig.xapp.kill()
    rig.start()
    rig.check()


def test_it_starts_while_the_store_is_down_and_takes_its_policies_later(build, store):
    rig = start(build, store)
    rig.xapp.kill()
    stored = command(store, "GET", "{slicemap},policies")
    store.stop()
    rig.start()
    rig.follows_load()
    store.start()
    command(store, "SET", "{slicemap},policies", stored)
    rig.wait_for_share("mmtc", lambda share: share > 0.18)
    rig.check()


def test_after_a_sentinel_failover_it_writes_to_the_new_primary(build):
    with replicated_store() as stores:
        rig = start(build, None, stores.environ)
        stores.primary.stop()
        rig.check()
        wait_until_stored(rig, stores.replica)
        rig.xapp.kill()
        rig.start(stores.environ)
        rig.check()


def test_a_record_that_cannot_be_read_is_set_aside_and_not_lost(build, store):
    rig = start(build, store)
    wait_until_stored(rig, store)
    rig.xapp.kill()
    name = f"cell/{rig.sim.cell('cell-0')['id']}"
    command(store, "SET", f"{{slicemap}},{name}", b"\x08\x63")
    rig.start().wait_for_log("has version 99")
    rig.check()
    assert command(store, "GET", f"{{slicemap}},unreadable/{name}") == b"\x08\x63"
