"""Uplink shares and rates, judged by what the simulated cells receive."""

import csv

import pytest

from tests.control.loop import Loop
from tests.recording.rig import Recorded, assert_same, replayed
from tests.web.rig import Rig
from xapp.cli.main import main
from xapp.config import Settings, parse
from xapp.errors import InputError
from xapp.files.recording import read_parts
from xapp.policies.types import SLA_TARGET, PolicyId

CELL = "cell-0"
each_pattern = pytest.mark.parametrize("tdd", [None, "DDDSU"])


def terms(*by_slice, **downlink):
    def edit(data):
        data["slices"][0] |= downlink
        for item, uplink in zip(data["slices"], by_slice, strict=False):
            item["uplink"] = uplink

    return edit


def sliced(*by_slice, make=Loop, downlink=(), **options):
    return make(edit=terms(*by_slice, **dict(downlink)), **{"cells": 1, "slices": 3, "load": 0} | options)


def shares(loop, *loads, settle=3):
    return loop.load(*loads, uplink=True).run(settle).used(4, CELL, uplink=True)


def broken(loop):
    return {promise.kind: promise.reason for promise in loop.controller.broken_promises()}


@each_pattern
def test_a_minimum_holds_against_a_flood_and_is_lent_while_idle(tdd):
    loop = sliced({"minimum": 70}, tdd=tdd, slices=2)
    assert shares(loop, 3, 3) == pytest.approx([0.7, 0.3], abs=0.015)
    assert not broken(loop)
    assert shares(loop, 0, 3, settle=10) == pytest.approx([0, 1], abs=0.001)
    assert shares(loop, 0.6, 3, settle=0) == pytest.approx([0.6, 0.4], abs=0.005)
    assert not broken(loop) and not loop.troubles()


@each_pattern
def test_a_maximum_binds_only_the_uplink(tdd):
    loop = sliced({"maximum": 15}, tdd=tdd).load(3, 0, 0)
    assert shares(loop, 3, 0.2, 0) == pytest.approx([0.15, 0.2, 0], abs=0.002)
    assert loop.used(1, CELL) == pytest.approx([1, 0, 0], abs=0.001)
    assert not broken(loop)


def test_weights_share_a_full_uplink_and_change_nothing_in_the_downlink():
    loop = sliced({"weight": 5}, {"weight": 2}).load(3, 3, 3)
    assert shares(loop, 3, 3, 3) == pytest.approx([5 / 8, 2 / 8, 1 / 8], abs=0.02)
    assert loop.used(1, CELL) == pytest.approx(sliced().load(3, 3, 3).run(7).used(1, CELL))


@pytest.mark.parametrize("kind", ["native", "srsran"])
def test_only_the_cells_with_uplink_terms_have_their_uplink_sliced(kind):
    loop = Loop(cells=2, slices=2, load=0, nodes=kind).load(3, 3, uplink=True).run(3)
    subscriptions = len(loop.subscribed)
    assert not loop.put("up", slice={"name": "embb"}, cells=["cell-1"], uplink={"minimum": 70})
    assert loop.run(4).used(2, CELL, uplink=True) == pytest.approx([0.5, 0.5], abs=0.001)
    assert loop.used(2, "cell-1", uplink=True) == pytest.approx([0.7, 0.3], abs=0.025)
    loop.delete("up")
    assert loop.run(1).used(2, "cell-1", uplink=True) == pytest.approx([0.5, 0.5], abs=0.001)
    assert len(loop.run(30).subscribed) == subscriptions


def test_rates_are_summed_over_cells_and_follow_the_traffic():
    loop = Loop(cells=3, slices=3, load=0).load(3, 3, 3, uplink=True).run(2)
    fair = loop.measure(1, None, "embb", uplink=True)[1]
    assert not loop.put_sla("more", "embb", guaUlThptPerSlice=2 * fair)
    assert not loop.put_sla("less", "urllc", maxUlThptPerSlice=500)
    assert 0.99 < loop.run(4).measure(3, None, "embb", uplink=True)[1] / (2 * fair) < 1.1
    assert loop.measure(3, None, "urllc", uplink=True)[1] == pytest.approx(500, rel=0.05)
    assert not broken(loop) and not loop.book.ignored(PolicyId(SLA_TARGET, "more"))
    loop.load(0, 0, 0, cells=["cell-1", "cell-2"], uplink=True).run(60)
    assert loop.measure(3, None, "urllc", uplink=True)[1] == pytest.approx(500, rel=0.05)
    assert list(broken(loop)) == ["uplink_guarantee"]  # one cell cannot carry it


def test_a_rate_that_cannot_be_had_is_accepted_as_it_once_was_and_reported_broken():
    loop = Loop(cells=1, slices=3, load=0).load(3, 3, 0, uplink=True).run(2)
    assert not loop.put_sla("huge", "embb", guaUlThptPerSlice=1e9, guaDlThptPerSlice=100)
    assert "the guaranteed uplink rate of 1e+06 Mbit/s" in broken(loop.run(3))["uplink_guarantee"]
    assert list(broken(loop)) == ["uplink_guarantee"]


def test_the_highest_uplink_priority_wins_and_is_a_weight():
    loop = Loop(cells=1, slices=3, load=0)
    assert not loop.put_sla("first", "embb", ulSlicePriority=2.5)
    assert not loop.put_sla("second", "embb", ulSlicePriority=5, dlSlicePriority=1)
    assert loop.book.ignored(PolicyId(SLA_TARGET, "second")) == ["ulSlicePriority"]
    assert shares(loop, 3, 3, 0) == pytest.approx([0.8, 0.2, 0], abs=0.02)


def test_shares_that_contradict_each_other_are_refused():
    loop = sliced({"minimum": 70})
    assert "in the uplink, the minimum shares in cell 'cell-0' would add up to 110%" in loop.put(
        "more", slice={"name": "urllc"}, uplink={"minimum": 40}
    )
    assert "minimum 70% is above maximum 50%" in loop.put(
        "less", slice={"name": "embb"}, uplink={"maximum": 50}
    )
    assert "sets nothing" in loop.put("empty", slice={"name": "embb"}, uplink={})
    for second, cause in (
        ({"minimum": 31}, "uplink add up to 101%"),
        ({"minimum": 9, "maximum": 8}, "9% is more"),
    ):
        loop.data["slices"][1]["uplink"] = second
        with pytest.raises(InputError, match=cause):
            parse(Settings, loop.data)


@pytest.mark.parametrize("end", ["reports_lost", "release", "restart"])
def test_the_operators_own_uplink_shares_outlast_the_reports_and_the_process(end):
    loop = sliced({"minimum": 50, "weight": 8}, {"maximum": 10})
    assert shares(loop, 3, 3, 3) == pytest.approx([0.8, 0.1, 0.1], abs=0.02)
    if end == "restart":
        loop.restart()
        assert shares(loop, 3, 3, 3, settle=2) == pytest.approx([0.8, 0.1, 0.1], abs=0.02)
    else:
        loop.release() if end == "release" else loop.fault(CELL, end)
        first, second, _ = shares(loop, 3, 3, 3)
        assert 0.5 <= round(first, 3) < 0.75 and second == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize("kind", ["native-nouplink", "odu", "srsran-rc"])
def test_a_node_that_takes_no_uplink_shares_is_reported_and_keeps_its_downlink_promises(kind):
    loop = sliced({"minimum": 70}, downlink={"maximum": 30}, nodes=kind).load(3, 0.1, 0)
    assert shares(loop, 3, 3, 0, settle=1.5)[0] < 0.55
    assert list(broken(loop)) == ["uplink_minimum"]
    assert broken(loop)["uplink_minimum"].endswith("its node does not accept uplink shares")
    assert loop.used(1, CELL) == pytest.approx([0.3, 0.1, 0], abs=0.025)


@each_pattern
def test_stock_ocudu_keeps_an_uplink_minimum_while_that_costs_no_download(tdd):
    loop = sliced({"minimum": 70}, nodes="srsran", tdd=tdd)
    assert shares(loop, 3, 3, 0) == pytest.approx([0.7, 0.3, 0], abs=0.025)
    assert not broken(loop)
    assert loop.load(3, 0, 0).run(2).used(3, CELL)[0] == pytest.approx(1, abs=0.001)
    assert loop.used(1, CELL, uplink=True)[0] >= 0.68 or "one ratio" in broken(loop)["uplink_minimum"]
    loop.load(0, 0, 0)
    assert shares(loop, 3, 0, 0, settle=20) == pytest.approx([1, 0, 0], abs=0.001)
    assert not broken(loop)


def test_stock_ocudu_leaves_a_congested_downlink_alone_and_reports_the_uplink_minimum():
    loop = sliced({"minimum": 70}, nodes="srsran").load(3, 3, 0)
    shares(loop, 3, 3, 0)
    sent = loop.sent
    assert loop.used(4, CELL) == pytest.approx([0.5, 0.5, 0], abs=0.01)
    assert loop.sent == sent
    assert "one ratio for both directions" in broken(loop)["uplink_minimum"]


@pytest.mark.parametrize("loads", [(3, 0.1, 0), (3, 0.02, 0.2), (0.2, 3, 0), (0, 3, 3)])
def test_an_uplink_minimum_on_stock_ocudu_leaves_no_uplink_idle(loads):
    assert sum(shares(sliced({"minimum": 70}, nodes="srsran"), *loads)) == pytest.approx(1, abs=0.02)


def test_stock_ocudu_lifts_an_uplink_maximum_for_a_download_and_says_so():
    loop = sliced({"maximum": 20}, nodes="srsran").load(0.05, 0, 0)
    assert shares(loop, 3, 0, 0) == pytest.approx([0.2, 0, 0], abs=0.02)
    assert not broken(loop)
    assert loop.load(3, 0, 0).run(2).used(3, CELL)[0] == pytest.approx(1, abs=0.001)
    assert "one ratio for both directions" in broken(loop)["uplink_maximum"]


def test_explain_the_status_and_the_metrics_give_what_was_received(capsys):
    loop = sliced({"maximum": 15})
    shares(loop, 3, 0.2, 0)
    served = loop.measure(1, None, "embb", uplink=True)[1] / 1000
    with Rig(loop.run_to_next_report()) as rig:
        uplink = rig.get("cell", name=CELL)["slices"][0]["uplink"]
        chain = rig.get("explain", cell=CELL, slice="embb")["slices"][0]
        samples = rig.samples()
        assert main(["explain", CELL, "embb", "--url", rig.url]) == 0
    assert uplink["served_mbps"] == pytest.approx(served, rel=0.01)
    assert (uplink["maximum"], uplink["held_shares"], uplink["obstacle"]) == (15, [0, 15], None)
    assert (chain["limit"], chain["uplink"]["limit"]) == ("need", "maximum")
    assert chain["uplink"]["source"] == "`uplink.maximum` of slice 'embb' in the configuration"
    assert samples["slicemap_slice_uplink_served_bits_per_second", "embb"] == pytest.approx(
        served * 1e6, rel=0.01
    )
    assert "embb, uplink: Served" in capsys.readouterr().out


def test_a_recording_has_the_uplink_and_replays_its_decisions(tmp_path):
    options = {"cells": 2, "slices": 3, "traffic": "bursty", "load": 0.5, "uplink_load": 1.2}
    run = Recorded(tmp_path, part_s=2.3, edit=terms({"weight": 4}), **options).run(3)
    assert not run.put_sla("rate", "urllc", guaUlThptPerSlice=300, maxUlThptPerSlice=900)
    run.run(5).flush()
    parts = read_parts(tmp_path)
    for first in range(len(parts)):
        assert_same(replayed(tmp_path, first))
    with (parts[-1].path / "uplink.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["slice"] == "urllc"]
    assert sum(float(row["served_kbps"]) for row in rows[-2:]) < 1000
    assert all(float(row["maximum"]) < 1 for row in rows)
