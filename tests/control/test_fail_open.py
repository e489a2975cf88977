"""Doubt never costs traffic, and a cell that is let go of gets its resting rules."""

import math

import pytest

from tests.control.loop import Loop
from xapp.sim.nodes import meters
from xapp.sim.nodes.native import NativeNode

CELL = "cell-0"
PRBS, THROUGHPUT, VOLUME = "RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL"


def exclusive(data):
    """Each slice is held to its need, so that any wrong figure could hurt."""
    for each in data["slices"]:
        each.pop("numerology")
        each["isolation"] = "exclusive"


def lightly_loaded(kind="native", edit=exclusive):
    return Loop(edit, cells=1, slices=3, nodes=kind).load(0.03, 0.03, 0.03).run(3)


def served(loop, *loads):
    """Of this load, once queues have had time to drain."""
    offered, carried = loop.load(*loads).run(4).measure(2)
    return pytest.approx(min(carried / offered, 1), abs=0.001)


def reasons(loop):
    return [(trouble.fault, trouble.reason) for trouble in loop.troubles() if trouble.fault != "setup"]


@pytest.mark.parametrize("kind", ["native", "native-novolume", "odu"])
@pytest.mark.parametrize(
    "fault", ["reports_lost", "reports_no_value", "reports_incomplete", "reports_truncated"]
)
def test_without_usable_reports_all_is_served_and_the_cell_is_troubled_until_they_return(kind, fault):
    loop = lightly_loaded(kind)
    assert loop.share(CELL, "embb") < 0.15
    loop.fault(CELL, fault)
    assert served(loop, 0.6, 0.1, 0.1) == 1
    assert [fault for fault, _ in reasons(loop)] == ["no_reports"]
    loop.ran.node(CELL).faults.clear()
    assert loop.run(8).share(CELL, "urllc") < 0.25
    assert not reasons(loop)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({THROUGHPUT: 0, VOLUME: 0}, "RLC metrics may be off"),
        ({PRBS: 0}, "traffic on no PRBs"),
        ({PRBS: 51}, "more PRBs than the cell has"),
        ({PRBS: 0, THROUGHPUT: 0, VOLUME: 0}, "nothing but zeros"),
        ({PRBS: math.nan, VOLUME: math.nan}, "throughput alone"),
    ],
)
def test_figures_that_are_wrong_or_too_few_cost_nothing_and_name_their_cause(monkeypatch, values, cause):
    broken = {name: lambda sample, span, value=value: value for name, value in values.items()}
    monkeypatch.setattr(NativeNode, "formulas", NativeNode.formulas | broken)
    loop = lightly_loaded()
    assert served(loop, 0.6, 0.1, 0.1) == 1
    assert cause in ("nothing but zeros", "throughput alone") or cause in reasons(loop)[0][1]


def test_rules_under_which_nothing_is_served_are_withdrawn(monkeypatch):
    loop = Loop(exclusive, cells=1, slices=3).load(0.1, 0.1, 0.1)
    cell = loop.ran.cell(CELL)
    stalled = {PRBS: meters.nearest_prbs, THROUGHPUT: meters.throughput}
    for name, formula in stalled.items():
        stalled[name] = lambda sample, span, real=formula: real(sample, span) * (cell.active.form != "map")
    monkeypatch.setattr(NativeNode, "formulas", NativeNode.formulas | stalled)
    assert loop.run(3).ran.cell(CELL).active.form == "resting"
    assert loop.run(5).ran.cell(CELL).active.form == "resting"
    assert "data arrives and nothing is served" in reasons(loop)[0][1]


@pytest.mark.parametrize("kind", ["native-v1", "oai-fork"])
def test_a_split_that_cannot_be_lifted_stays_as_it_is_in_doubt(kind):
    loop = lightly_loaded(kind).load(0.6, 0.05, 0.05).run(3)
    loop.fault(CELL, "reports_lost")
    assert served(loop, 0.6, 0.05, 0.05) == 1


def stop(loop):
    loop.release()


def switch_control_off(loop):
    loop.reconfigure(lambda data: data.update(nodes=[{"match": "*", "control": "none"}]))


def only_observe(loop):
    loop.reconfigure(lambda data: data.update(observe_only=True))


def remove_cell(loop):
    loop.reconfigure(lambda data: data["cells"][0].update(name="another", nci="0x000000001"))


@pytest.mark.parametrize("kind", ["native", "odu", "native-v1", "oai-fork"])
@pytest.mark.parametrize("let_go", [stop, switch_control_off, only_observe, remove_cell])
def test_a_cell_that_is_let_go_of_serves_what_comes_later(kind, let_go):
    loop = lightly_loaded(kind)
    assert loop.share(CELL, "embb") < 0.15
    let_go(loop)
    assert served(loop.run(0.2), 0.2, 0.1, 0.1) == 1
    assert not loop.controller.releases.pending
    sent = loop.sent
    assert loop.run(6).sent == sent


def test_a_release_leaves_the_operators_own_minimums_and_maximums():
    loop = lightly_loaded()
    loop.put("least", slice={"name": "urllc"}, minimum=60)
    loop.put("most", slice={"name": "embb"}, maximum=10)
    loop.run(1).release().load(2, 2, 2).run(20)
    embb, urllc, mmtc = loop.used(1, CELL)
    assert (embb, urllc >= 0.6, embb + urllc + mmtc) == pytest.approx((0.1, True, 1), abs=0.001)


def test_a_release_is_repeated_and_a_deaf_cell_is_named():
    loop = Loop(exclusive, cells=2, slices=3).run(3)
    loop.fault(CELL, "controls_lost", count=1)
    loop.fault("cell-1", "controls_lost")
    assert loop.release().controller.releases.failed == ["cell-1"]
    assert loop.ran.cell(CELL).active.form == "resting"


def test_a_map_is_renewed_while_the_xapp_lives_and_ends_by_itself_when_it_dies():
    loop = lightly_loaded().run(20)
    assert loop.ran.cell(CELL).active.form == "map"
    loop.controller.pause()
    assert served(loop.run(12), 0.6, 0.1, 0.1) == 1


@pytest.mark.parametrize("kind", ["native", "native-v1"])
@pytest.mark.parametrize("ahead", [0.3, 4, -7])
def test_a_wrong_clock_costs_no_traffic(kind, ahead):
    def waiting_ms(ahead):
        loop = Loop(exclusive, cells=1, slices=3, nodes=kind, traffic="bursty", load=0.3)
        loop.controller.unix_offset = ahead
        return loop, loop.run(15).ran.total().delay_ms

    loop, delay = waiting_ms(ahead)
    assert delay < 1.2 * waiting_ms(0)[1] + 1
    assert kind == "native" or "clock" in loop.troubles()[0].reason


def test_a_du_that_cannot_lend_gets_no_map_for_a_pattern_longer_than_a_frame():
    loop = Loop(cells=1, nodes="native-v1", tdd="DDDSUUUU")
    assert served(loop, 0.2, 0.1, 0.1, 0.1) == 1
    assert "its TDD pattern differs between frames" in loop.troubles()[0].reason


def test_a_slice_whose_subscription_is_slow_to_come_costs_the_others_no_rules_and_is_served():
    loop = Loop(cells=1, slices=3).load(0.1, 0.1, 0.1)
    assert not loop.put("own", slice={"name": "urllc"}, dedicated=30)
    loop.run(2).submgr_up = False
    assert not loop.put("video", slice={"name": "video", "sst": 9})
    video = loop.book.intent.slices[-1].key
    loop.ran.set_load(CELL, video, share=0.3)
    offered, carried = loop.run(8).measure(2, None, video)
    assert carried == pytest.approx(offered)
    assert loop.share(CELL, "embb") == pytest.approx(0.7, abs=0.03)
    assert [fault for fault, _ in reasons(loop)] == ["no_reports"]
