"""Stock OpenAirInterface lives, and its figures are judged by what they are."""

import random

import pytest

from tests.control.loop import Loop, described
from xapp.config import NodeRule
from xapp.e2 import e2ap, kpm, slice_map
from xapp.nodes.capabilities import survey
from xapp.nodes.oai_counters import SharedCounters
from xapp.sim.nodes import Uplink

CELL = "cell-0"
each_tree = pytest.mark.parametrize("kind", ["oai", "oai-du", "oai-fixed"])


def shown_kbps(loop):
    return (loop.controller.network.planner.tables.slices["served_bits"][0] / 10).tolist()


def offer(loop, *rates):
    for name, kbps in zip(loop.ran.slices, rates, strict=True):
        loop.ran.set_load(CELL, name, kbps=kbps)
    return loop


@each_tree
def test_the_gnb_lives_and_each_slices_traffic_is_shown_as_slices_come_and_go(kind):
    loop = Loop(nodes=kind, cells=1, slices=3)
    for rates in (4000, 0, 0), (4000, 1000, 0), (500, 3000, 200), (0, 3000, 3000), (0, 0, 700), (90, 90, 90):
        assert shown_kbps(offer(loop, *rates).run(2)) == pytest.approx(rates, abs=1)
        assert {trouble.fault for trouble in loop.troubles()} == {"setup"}
    loop.assert_nodes_unharmed()


@each_tree
def test_the_traffic_shown_outlasts_lost_reports_and_a_policy(kind):
    rates = 4000, 1000, 300
    loop = offer(Loop(nodes=kind, cells=1, slices=3), *rates).run(2)
    assert not loop.put("new", slice={"name": "new", "sst": 99})
    assert shown_kbps(loop.run_periods(1))[:3] == pytest.approx(rates, abs=1)
    for lost in 1, 2, 3, 4, 5, 7:
        loop.fault(CELL, "reports_lost", count=lost)
        for _ in range(8):
            for shown, kbps in zip(shown_kbps(loop.run_periods(1)), rates, strict=False):
                assert shown in (pytest.approx(kbps, abs=1), 0)  # silence is how it tells of an empty slice
        assert shown_kbps(loop)[:3] == pytest.approx(rates, abs=1)


@pytest.mark.parametrize(("kind", "is_asked"), [("oai", False), ("oai-du", False), ("oai-fixed", True)])
@pytest.mark.parametrize("control", [None, "native", "oai-fork"])
def test_only_a_mended_tree_is_asked_for_prbs_whatever_control_it_offers(kind, is_asked, control):
    node = described(Loop(nodes=kind, cells=1).ran.node(CELL))
    if control:
        node = node._replace(
            functions=(node.functions[0], described(Loop(nodes=control, cells=1).ran.node(CELL)).functions[1])
        )
    chosen = survey(node, NodeRule(match="*"))
    assert (chosen.reports, "RRU.PrbTotDl" in chosen.measurements) == ("per_slice", is_asked)


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_ues_bytes_are_exact_or_unknown_while_ues_come_and_go_and_totals_wrap(seed, is_shared):
    chance, counters, most = random.Random(seed), SharedCounters(), 10**7
    slices = [{(k, n): chance.randrange(2**32) for n in range(3)} for k in range(3)]  # each UE's total
    last, readings, known, asked = {}, {}, 0, 0
    for period in range(300):
        for k, totals in enumerate(slices):
            if period > 3 and chance.random() < 0.03:
                totals[k, period] = 0
            if len(totals) > 1 and period > 3 and chance.random() < 0.03:
                del totals[chance.choice(list(totals))]
            for place, ue in enumerate(totals):
                totals[ue] += (sent := chance.randrange(most // 2))
                counter = place if is_shared else ue
                reported, last[counter] = (totals[ue] - last.get(counter, 0)) % 2**32, totals[ue]
                readings[ue] = counters.read(place, reported, most, readings.get(ue), True)
                if period > 3:
                    assert readings[ue].sent_bytes in (sent, None)
                    known, asked = known + (readings[ue].sent_bytes == sent), asked + 1
    assert known > 0.9 * asked


def test_no_subscription_has_a_period_on_which_flexrics_agent_aborts():
    loop = Loop(lambda data: data.update(report_period_ms=60_000), nodes="oai", cells=1).run(2)
    assert {kpm.decode_trigger(request.trigger) for request in loop.subscribed} == {10_000}


def test_a_refusal_in_the_outcome_of_an_acknowledgement_is_a_refusal():
    loop = Loop(nodes="native", cells=1)
    control, refusing = loop.ran.control, True

    def as_flexric_answers(node, pdu, now):
        if not refusing:
            return control(node, pdu, now)
        request = e2ap.decode(pdu)
        outcome = slice_map.encode_outcome(slice_map.Outcome(slice_map.Reason.INVALID_MAP))
        answer = e2ap.encode(e2ap.ControlAcknowledge(*request[:3], outcome))
        return [Uplink(node, "acknowledge", request.instance, answer)]

    loop.ran.control = as_flexric_answers
    counts = loop.run(3).controller.dispatcher.counts
    assert counts["refused"] and not counts["acknowledged"]
    assert any("the map does not fit the cell" in str(trouble) for trouble in loop.troubles())
    refusing = False
    assert not loop.run(10).troubles() and counts["acknowledged"]
