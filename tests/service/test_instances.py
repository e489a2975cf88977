"""A standby, and shards, as processes of their own."""

import itertools
import signal
import time

import pytest
import valkey

from tests.sim.harness import PATIENCE, eventually
from xapp.config import split_address


def leading(xapp):
    return xapp.wait_for(lambda status: status["role"] == "leading")


@pytest.fixture
def pair(build):
    rig = build()
    rig.first = rig.start(rig.sim.instance("first", failover=True))
    leading(rig.first)
    rig.second = rig.start(rig.sim.instance("second", failover=True))
    rig.second.wait_for_log("is held by first")
    rig.promise()
    return rig


def controllers(rig):
    """For each cell, the instances whose maps it has accepted, in turn."""
    spells = {name: cell["history"] for name, cell in rig.sim.cells().items()}
    for history in spells.values():
        assert all(a["last_epoch"] < b["first_epoch"] for a, b in itertools.pairwise(history))
    return [[spell["sender"].split("-", 2)[2].split("-rmr")[0] for spell in each] for each in spells.values()]


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_a_standby_takes_over_with_the_policies_and_the_maps(pair, ending):
    pair.settle()
    assert pair.second.status()["controls"]["sent"] == 0
    pair.sim.component("a1", "down")
    pair.sim.reset()
    getattr(pair.first, ending)()
    pair.second.wait_for(lambda status: status["controls"]["acknowledged"] >= 3)
    assert pair.sim.stats()["map_changes"] == 0
    pair.check()
    assert controllers(pair) == [["first", "second"]] * 3
    stats = pair.sim.wait_for(lambda stats: stats["rest_subscriptions"] == stats["routes"] == 3)
    assert stats["subscriptions_merged"] == 0


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.45, 0.6])
def test_a_pair_that_is_stopped_together_leaves_every_kind_of_node_serving(build, delay):
    rig = build("--cells=4", "--nodes=native,srsran-rc,oai-fork,odu")
    first = rig.start(rig.sim.instance("first", failover=True))
    leading(first)
    second = rig.start(rig.sim.instance("second", failover=True))
    second.wait_for_log("is held by first")
    rig.starve(["cell-0", "cell-2", "cell-3"])
    first.process.terminate()
    time.sleep(delay)
    assert (second.stop(), first.process.wait(PATIENCE)) == (0, 0)
    assert rig.served() > 0.99


def test_the_leader_releases_its_cells_if_the_standby_does_not_take_the_lease(pair):
    """The offer of a standby that has died stays in the store for a moment; here it stays for good."""
    pair.starve()
    pair.second.kill()
    with valkey.Valkey(*split_address(pair.sim.ric["sdl"])) as store:
        store.set("{slicemap},lease/v1/standby/0", "dead")
    assert pair.first.stop() == 0
    pair.first.wait_for_log("the standby has not taken over")
    assert pair.served() > 0.99
    eventually(lambda: not pair.is_enforced("promise"))


def test_a_new_leader_clears_the_alarms_of_the_one_that_was_killed(pair):
    pair.sim.node("cell-0", "disconnect")
    eventually(pair.alarms)
    pair.first.process.send_signal(signal.SIGSTOP)
    pair.sim.node("cell-0", "connect")
    pair.first.kill()
    eventually(lambda: not pair.alarms())


def test_release_leaves_the_cells_of_a_running_instance_alone(pair):
    pair.second.stop()
    code, output = pair.release(pair.sim.instance("third", failover=True))
    assert (code, "is held by first" in output) == (1, True)
    pair.starve()
    assert pair.first.stop() == 0
    assert pair.served() > 0.99  # it took neither of the two for a standby


def test_a_frozen_leader_that_wakes_sends_nothing_and_stands_by(pair):
    pair.first.process.send_signal(signal.SIGSTOP)
    leading(pair.second)
    pair.follows_load()
    pair.first.process.send_signal(signal.SIGCONT)
    pair.first.wait_for(lambda status: status["role"] == "standby")
    pair.check()
    assert controllers(pair) == [["first", "second"]] * 3
    pair.second.kill()
    pair.check()
    assert controllers(pair) == [["first", "second", "first"]] * 3


@pytest.mark.parametrize(("fail", "mend"), [("down", "up"), ("pause", "resume")])
def test_an_instance_that_cannot_renew_its_lease_releases_its_cells_and_stops(pair, fail, mend):
    pair.starve()
    pair.sim.component("store", fail)
    reports = pair.first.wait_for(lambda status: status["role"] == "paused")["reports"]["fresh"]
    assert pair.served() > 0.99
    pair.sim.set_load(slice="urllc", share=0.15)
    pair.first.wait_for(lambda status: status["reports"]["fresh"] > reports + 10)
    assert pair.sim.stats()["controls_received"] == 0
    pair.sim.component("store", mend)
    pair.check()
    assert all(each in (["first"], ["first", "second"]) for each in controllers(pair))


def test_a_store_that_restarts_empty_makes_no_second_leader(pair):
    pair.sim.component("store", "restart")
    pair.check()
    pair.settle()
    assert controllers(pair) == [["first"]] * 3


def test_shards_split_the_clusters_and_share_the_policies(build):
    rig = build("--cells=6", "--clusters=3")
    shards = [rig.start(rig.sim.instance(f"part{n}", shard=n, shards=2, failover=True)) for n in range(2)]
    rig.promise()
    rig.check()
    assert controllers(rig) == [["part0"]] * 2 + [["part1"]] * 2 + [["part0"]] * 2
    shards[1].kill()
    rig.follows_load(["cell-0", "cell-5"])
    rig.put("later", {"slice": {"name": "urllc"}, "dedicated": 15})
    eventually(lambda: rig.is_enforced("later"))
    rig.start(rig.sim.instance("spare", shard=1, shards=2, failover=True))
    rig.check()
    assert min(rig.shares("urllc").values()) > 0.14
    assert controllers(rig)[2] == ["part1", "spare"]
