"""The simulated srsRAN node has the faults that were seen on OCUDU's real DU."""

import math

import pytest

from tests.sim.messages import (
    NOW,
    acknowledged,
    failed,
    per_ue,
    reports,
    send_ccc,
    send_quotas,
    subscribe,
)
from tests.sim.test_stock_nodes import CELL, flooded, idle, prbs_used
from xapp.e2 import kpm, rc
from xapp.e2.quota import Quota

FIGURES = ("RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")


def by_ue(uplinks):
    return {ue.f1ap: report.values[0].tolist() for ue, report in reports(uplinks)[-1].reports}


def of_the_du(*names):
    return kpm.Action(1, tuple(map(kpm.Measurement, names)), 250)


@pytest.mark.parametrize(
    ("least", "most", "prbs"), [(40, 40, 0), (40, 41, 0), (0, 2, 0), (0, 4, 2), (0, 40, 20)]
)
def test_a_quota_with_equal_ends_or_of_one_prb_stops_the_ue(least, most, prbs):
    network = flooded("srsran-rc")
    quota = Quota(network.slices["embb"], least, most, 0)
    assert acknowledged(send_quotas(network, CELL, [quota], rc.Layout.A))
    assert prbs_used(network)[0] == prbs


def test_a_downlink_ratio_binds_the_uplink_too():
    network = idle("srsran")
    upload = network.cells[CELL].uplink.flow(network.slices["embb"])
    upload.rate = 1e6
    send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], 0, 10, 1),))
    subscribe(network.node(CELL), of_the_du("RRU.PrbUsedUl", "RRU.PrbUsedDl"))
    assert reports(network.advance(NOW + 1))[-1].values.tolist() == [[4, 0]]  # less its part of the PUCCH
    assert upload.usage().used_tiles / 2000 == pytest.approx(5)


@pytest.mark.parametrize(("minimum", "more_ues", "prbs"), [(20, 0, 10), (0, 0, 51), (20, 1, 51)])
def test_a_lone_ue_gets_only_its_minimum(minimum, more_ues, prbs):
    network = idle("srsran")
    network.set_load(CELL, "embb", share=2)
    for _ in range(more_ues):
        network.node(CELL).attach(network.cells[CELL], network.slices["embb"])
    send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], minimum, 100, 1),))
    assert prbs_used(network)[0] == prbs


def test_with_rlc_metrics_off_only_the_cells_prbs_are_reported():
    network = flooded("srsran")
    network.node(CELL).metrics.rlc_enabled = False
    subscribe(network.node(CELL), per_ue(FIGURES), of_the_du(*FIGURES))
    assert [report.values.tolist() for report in reports(network.advance(NOW + 0.25))] == [[[51, 0, 0]]]


def test_an_idle_second_bearer_hides_the_busy_one():
    network = idle("srsran")
    network.set_load(CELL, "embb", share=0.5)
    network.node(CELL).ues[0].idle_bearer = True
    subscribe(network.node(CELL), per_ue(FIGURES))
    assert by_ue(network.advance(NOW + 0.25))[0] == [25, 0, 0]


@pytest.mark.parametrize("cause", ["empty second cell", "reconnection"])
@pytest.mark.parametrize(
    ("action", "aborts"), [(per_ue(FIGURES), 1), (per_ue(FIGURES[1:]), 0), (of_the_du(*FIGURES), 0)]
)
def test_prbs_by_ue_end_the_du_when_the_scheduler_listed_no_ue(cause, action, aborts):
    network = idle("srsran:2", cells=2, slices=1)
    node = network.node(CELL)
    subscribe(node, action)
    node.leave(1)
    if cause == "reconnection":
        node.leave(0)
        assert node.attach(network.cells["cell-1"], network.slices["embb"]).f1ap == 2
    network.advance(NOW + 1)
    assert (network.tally["aborts"], node.connected) == (aborts, not aborts)


def test_after_a_ue_leaves_prbs_belong_to_other_ues():
    network = idle("srsran", slices=3)
    for name, share in zip(network.slices, (0, 0.1, 0.5), strict=True):
        network.set_load(CELL, name, share=share)
    subscribe(network.node(CELL), per_ue(FIGURES[:1]))
    assert by_ue(network.advance(NOW + 0.25)) == {0: [0], 1: [5], 2: [25]}
    network.node(CELL).leave(0)
    figures = by_ue(network.advance(NOW + 0.5))
    assert figures.keys() == {1, 2} and figures[1] == [25] and math.isnan(figures[2][0])


def test_ratios_for_the_second_cell_land_on_the_first():
    network = idle("srsran:2", cells=2, slices=1, load=9, traffic="steady")
    assert acknowledged(send_ccc(network, "cell-1", quotas=(Quota(network.slices["embb"], 0, 10, 1),)))
    assert prbs_used(network) == [5]
    assert network.usage("cell-1", "embb").used_tiles / 2000 == pytest.approx(51)


@pytest.mark.parametrize(("slices", "aborts"), [(16, 0), (17, 1)])
def test_seventeen_slices_in_one_control_end_the_du(slices, aborts):
    network = idle("srsran", slices=slices)
    send_ccc(network, CELL, quotas=tuple(Quota(key, 0, 50, 1) for key in network.slices.values()))
    assert network.tally["aborts"] == aborts


def test_a_short_report_period_counts_each_volume_again():
    network = idle("srsran")
    network.node(CELL).metrics.period_ms = 1000
    network.set_load(CELL, "embb", kbps=2000)
    network.advance(NOW + 1)
    subscribe(network.node(CELL), per_ue(FIGURES[1:]), now=NOW + 1)
    assert [by_ue([uplink])[0] for uplink in network.advance(NOW + 1.75)] == [[2000, 2000]] * 3


def test_a_full_queue_hides_from_the_volume_and_shows_in_the_delay():
    network = flooded("srsran")
    subscribe(network.node(CELL), per_ue([*FIGURES[1:], "DRB.RlcSduDelayDl"]))
    kbps, kbit, tenths_of_ms = by_ue(network.advance(NOW + 1))[0]
    assert kbit == pytest.approx(kbps / 4, abs=1) and tenths_of_ms > 10_000


def test_a_subscription_is_taken_before_any_ue_and_a_failure_has_no_outcome():
    network = idle("srsran", slices=1)
    node = network.node(CELL)
    node.leave(0)
    subscribe(node, per_ue(FIGURES[1:]))
    assert network.advance(NOW + 0.25) == []
    node.attach(network.cells[CELL], network.slices["embb"])
    assert by_ue(network.advance(NOW + 0.5)).keys() == {1}
    answer = send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], 0, 50, 0),))
    assert failed(answer) and answer.outcome is None


def test_a_burst_of_controls_overruns_the_agents_queue():
    network = idle("srsran")
    answers = [send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], 0, 50, 1),)) for _ in range(30)]
    assert sum(map(acknowledged, answers)) == 17


@pytest.mark.parametrize(("most", "prbs"), [(10, 0), (12, 6)])
def test_a_quota_under_six_prbs_stops_the_uplink(most, prbs):
    network = idle("srsran-rc")
    upload = network.cells[CELL].uplink.flow(network.slices["embb"])
    upload.rate = 1e6
    send_quotas(network, CELL, [Quota(network.slices["embb"], 0, most, 0)], rc.Layout.A)
    network.advance(NOW + 1)
    assert upload.usage().used_tiles / 2000 == pytest.approx(prbs)
