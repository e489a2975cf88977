"""However it lets go of the cells, they serve their traffic, and the platform is left clean."""

import subprocess
import sys

import pytest

from tests.ric.stores import command
from tests.sim.harness import PATIENCE, eventually
from xapp.ric.embedded import EmbeddedStore

KINDS = ("--cells=5", "--nodes=native,srsran,srsran-rc,oai-fork,odu")


@pytest.fixture
def store():
    with EmbeddedStore() as store:
        yield store


def test_after_sigterm_every_kind_of_node_serves_a_sudden_load(build, store):
    rig = build(*KINDS, f"--sdl={store.address}")
    xapp = rig.start()
    rig.starve(["cell-0", "cell-3", "cell-4"])  # OCUDU is capped only while its cell is short
    assert xapp.stop() == 0
    assert rig.served() > 0.99
    rig.assert_nothing_is_left()
    assert command(store, "KEYS", "*subscriptions*") == []


# Only the store can tell that a node which cannot take a quota back has been given one.
@pytest.mark.parametrize("options", [(), ("--no-store", "--nodes=native,srsran,srsran-rc,odu")])
def test_after_a_crash_release_brings_the_traffic_back_and_cleans_up(build, options):
    rig = build(*KINDS, *options)
    rig.cap(10)
    xapp = rig.start()
    rig.starve()
    uptime = xapp.status()["uptime_s"]
    xapp.wait_for(lambda status: status["uptime_s"] > uptime + 0.7)  # it writes twice a second
    xapp.kill()
    assert rig.served() < 0.6
    rig.cap(100)
    code, output = rig.release()
    assert (code, "Cells released: 5." in output) == (0, True), output
    assert rig.served() > 0.99
    rig.assert_nothing_is_left()


def test_release_names_the_cells_that_it_cannot_reach(build):
    rig = build("--late-nodes=1")
    rig.sim.fault("controls_lost", "cell-0")
    code, output = rig.release()
    assert (code, "Cells released: 1." in output, "'cell-0', 'cell-2'." in output) == (1, True, True), output
    rig.assert_nothing_is_left()


@pytest.mark.parametrize(
    "change", [{"observe_only": True}, {"nodes": [{"match": "*", "control": "none"}]}], ids=str
)
def test_a_configuration_that_ends_the_control_releases_the_cells(build, change):
    rig = build("--nodes=native,odu")
    xapp = rig.start()
    rig.starve()
    rig.edit(**change)
    xapp.wait_for_log("is reloaded")
    rig.wait_for_share("embb", lambda share: share == 0 or share > 0.9)
    assert rig.served() > 0.99


def test_what_a_stop_cannot_delete_keeps_its_routes_and_is_adopted_by_the_next_start(rig):
    rig.sim.component("submgr", "down")
    assert rig.xapp.stop() == 0
    rig.xapp.wait_for_log("3 subscriptions are left")
    rig.sim.component("submgr", "up")
    assert (len((stats := rig.sim.reset())["xapps"]), stats["routes"]) == (1, 3)
    xapp = rig.start()
    rig.check()
    assert rig.sim.stats()["notifications"] == 0
    assert xapp.stop() == 0
    rig.assert_nothing_is_left()


def test_it_stays_registered_while_submgr_lists_subscriptions_that_it_has_not_heard_of(build):
    rig = build("--no-store")
    rig.start().wait_for(lambda status: status["subscriptions"]["active"] == 3)
    rig.started[0].kill()
    rig.sim.component("e2mgr", "down")
    xapp = rig.start()
    xapp.wait_for_log("registered as")
    assert xapp.stop() == 0
    xapp.wait_for_log("3 subscriptions are left")
    assert len(rig.sim.stats()["xapps"]) == 1


def test_a_large_network_keeps_its_subscriptions_over_a_restart_and_raises_no_alarm(build):
    rig = build("--cells=130", "--period-ms=1000")
    for _ in range(2):
        xapp = rig.start()
        xapp.wait_for(
            lambda status: status["controls"]["acknowledged"] >= status["cells"]["controlled"] == 130
        )
        assert xapp.stop() == 0
        assert "130 subscriptions are left" in xapp.log()[-1]["msg"]
        assert xapp.log()[-1]["msg"].endswith("slicemap release")
    stats = rig.sim.stats()
    assert [stats[name] for name in ("subscriptions_made", "subscriptions_deleted", "alarms_raised")] == [
        130,
        0,
        0,
    ]
    assert rig.served() > 0.99


def test_a_policy_is_not_shown_as_enforced_between_a_stop_and_the_next_start(rig):
    assert rig.xapp.stop() == 0
    eventually(lambda: not rig.is_enforced("promise"))
    rig.start()
    eventually(lambda: rig.is_enforced("promise"))


def test_a_stop_with_time_to_spare_outwaits_a_node_that_ignores_a_delete(build):
    rig = build()
    xapp = rig.start({"SLICEMAP_INSTANCE_STOP_TIMEOUT_S": "60"})
    xapp.wait_for(lambda status: status["subscriptions"]["active"] == 3)
    rig.sim.fault("subscriptions_unanswered", "cell-0")
    assert xapp.stop() == 0
    rig.assert_nothing_is_left()


def test_release_removes_all_that_a_killed_pair_left_though_a_node_ignores_the_delete(build):
    rig = build()
    environs = [rig.sim.instance(name, failover=True) for name in ("first", "second")]
    leader = rig.start(environs[1])
    leader.wait_for(lambda status: status["subscriptions"]["active"] == 3)
    rig.start(environs[0]).wait_for_log("registered as")
    rig.promise()
    rig.sim.fault("controls_refused", "cell-1")
    rig.sim.set_load(slice="embb", share=0.45)
    eventually(rig.alarms)
    for xapp in reversed(rig.started):
        xapp.kill()
    rig.sim.clear_faults()
    rig.sim.fault("subscriptions_unanswered", "cell-0", count=2)
    code, output = rig.release(environs[0])
    assert code == 0, output
    rig.assert_nothing_is_left()
    assert (rig.alarms(), rig.is_enforced("promise")) == (set(), False)


def test_release_fails_if_it_cannot_deregister(rig):
    rig.xapp.kill()
    rig.sim.component("appmgr", "down")
    code, output = rig.release()
    assert (code, "'slicemap' may still be registered" in output) == (1, True), output


def test_a_sigterm_before_the_slow_imports_is_obeyed():
    """By a handler, since a container's first process ignores a signal that has none."""
    program = """
import os, sys
from xapp.cli.main import main
sys.addaudithook(lambda event, of: event == "import" and of[0] == "xapp.config" and os.kill(os.getpid(), 15))
main(["run"])
sys.exit("the signal was not obeyed")
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=PATIENCE).returncode == 0


def test_a_sigterm_that_waited_while_python_started_is_obeyed():
    program = """
import os, signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # as the image does
os.kill(os.getpid(), signal.SIGTERM)
from xapp.cli.main import main
raise SystemExit(main(["run"]))
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=PATIENCE).returncode == 0
