"""What slicemap costs the platform, and so every other xApp."""

from tests.control.loop import sla_body
from tests.sim.harness import eventually, http
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.policies.types import SLA_TARGET

CELLS = 48
WHOLE_TABLE = 15 * CELLS  # records, with two subscriptions for each cell


def settled(xapp, subscriptions):
    return xapp.wait_for(
        lambda status: (status["subscriptions"]["active"], status["cells"]["troubled"]) == (subscriptions, 0)
    )


def test_a_new_slice_deletes_nothing_and_a_stop_leaks_nothing_and_queues_little(build):
    rig = build(f"--cells={CELLS}", "--period-ms=250")
    settled(xapp := rig.start({"SLICEMAP_INSTANCE_STOP_TIMEOUT_S": "60"}), CELLS)
    assert rig.sim.reset()["node_records_read"] == CELLS
    rig.put("video", sla_body(SliceKey(Plmn("001", "01"), Snssai(1, 0xF1)), dlSlicePriority=2), SLA_TARGET)
    settled(xapp, 2 * CELLS)
    stats = rig.sim.stats()
    assert (stats["whole_route_tables"], stats["subscriptions_deleted"], stats["node_records_read"]) == (
        0,
        0,
        0,
    )
    assert xapp.stop() == 0
    rig.assert_nothing_is_left()
    assert rig.sim.stats()["most_route_records_queued"] < 6 * WHOLE_TABLE


def test_silence_from_every_node_is_one_alarm_and_a_few_trials(build):
    rig = build("--cells=24", "--period-ms=250")
    settled(xapp := rig.start(), 24)
    rig.sim.fault("reports_lost")
    assert eventually(rig.alarms) == {(73105, "E2 nodes")}
    rig.sim.clear_faults()
    settled(xapp, 24)
    stats = rig.sim.wait_for(lambda stats: not stats["alarms_active"])
    assert (stats["alarms_raised"], stats["subscriptions_deleted"] <= 4, stats["registrations"]) == (
        1,
        True,
        1,
    )


def test_a_restarted_appmgr_gets_the_descriptor_and_no_report_is_lost(rig):
    rig.sim.reset()
    rig.sim.component("appmgr", "restart")
    appmgr = f"{rig.sim.ric['appmgr']}/ric/v1"
    eventually(lambda: http("GET", f"{appmgr}/xapps").body)
    newcomer = {"appName": "new", "appInstanceName": "new", "httpEndpoint": "127.0.0.1:1", "config": "{}"}
    assert http("POST", f"{appmgr}/register", newcomer | {"rmrEndpoint": "127.0.0.1:1"}).status == 201
    rig.check()
    stats = rig.sim.stats()
    assert (stats["unrouted"], stats["registrations"], stats["registrations_lost"]) == (0, 1, 0)
    assert stats["node_lists_read"] <= 4
