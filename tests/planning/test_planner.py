import json

import numpy as np
import pytest

import xapp
from tests.shared import SHARED, needs_shared

TILES = 1020 * 25  # of a cell in one report period
UNKNOWN = np.full((2, 2), np.nan)


def settings(**video):
    return {
        "plmn": "001-01",
        "carriers": [{"name": "n78", "bandwidth_mhz": 20, "spacing_khz": 30}],
        "slices": [
            {"name": "web", "sst": 1, "maximum": 90},
            {"name": "video", "sst": 2, "minimum": 30} | video,
        ],
        "cells": [
            {"name": "west", "nci": 1, "carrier": "n78", "neighbours": ["east"]},
            {"name": "east", "nci": 2, "carrier": "n78"},
        ],
    }


def run(planner, shares, reports=1, offered=1):
    used = np.array(shares) * TILES
    for _ in range(reports):
        rules = planner.step(used, used * 300, used * 300 * np.array(offered))
    return rules.to_dict()["cells"]


def area(rects):
    mask = np.zeros((102, 40), bool)
    for f, t, channels, slots in rects:
        mask[f : f + channels, t : t + slots] = True
    return mask


@pytest.mark.parametrize("control", ["map", "ratios", "partitions"])
def test_before_any_report_and_without_reports_only_the_operators_shares_hold(control):
    planner = xapp.Planner(settings(isolation="exclusive"), control)
    resting = planner.rules.to_dict()
    for rule, shares in zip(resting["cells"]["west"].values(), [(0, 90), (30, 100)], strict=True):
        assert (rule["owns"], rule["keep_out"], rule["minimum"], rule["maximum"]) == ([], [], *shares)
    assert run(planner, [[0.1, 0.1]] * 2) != resting["cells"]
    assert json.loads(json.dumps(planner.rules.to_dict())) == planner.rules.to_dict()
    for _ in range(4):
        planner.step(UNKNOWN, UNKNOWN, UNKNOWN)
    assert planner.rules.to_dict() == resting


def test_rows_are_in_the_configurations_order_and_a_path_will_do(tmp_path):
    (tmp_path / "network.json").write_text(json.dumps(settings()))
    planner = xapp.Planner(tmp_path / "network.json")
    cells = run(planner, [[0.4, 0.1], [0.1, 0.1]])
    assert list(cells) == ["west", "east"]
    assert area(cells["west"]["web"]["owns"]).mean() > 0.4 > area(cells["east"]["web"]["owns"]).mean()
    assert planner.rules.share[0, 0] > 40 > planner.rules.share[1, 0]


def test_an_exclusive_slice_neither_lends_nor_borrows():
    web, video = run(xapp.Planner(settings(isolation="exclusive")), [[0.2, 0.1]] * 2)["west"].values()
    assert (area(web["keep_out"]) == area(video["owns"])).all()
    assert (area(video["keep_out"]) == ~area(video["owns"])).all()
    assert 0.1 < area(video["owns"]).mean() < 0.2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: xapp.Planner(settings(), "ratio"), "did you mean 'ratios'"),
        (lambda: xapp.Planner(settings(minimum=101)), r"slices\[1\].minimum"),
        (lambda: xapp.Planner(None), "must be a mapping"),
        (
            lambda: xapp.Planner(settings()).step(UNKNOWN, UNKNOWN[0], UNKNOWN),
            r"served_bits has the shape \(2,\)",
        ),
        (lambda: xapp.Planner(settings()).step("much", UNKNOWN, UNKNOWN), "used_tiles must be an array"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(xapp.InputError, match=cause):
        call()


FLOOD, SURGE = [[0.9, 0.1], [0.2, 0.2]], [[3, 1], [1, 1]]


def fence(cells):
    return area(cells["west"]["web"]["keep_out"])


def flooded(control="map", **more):
    planner = xapp.Planner(settings(isolation="protected") | more, control)
    assert not fence(run(planner, FLOOD, 2, SURGE)).any()
    return planner, run(planner, FLOOD, 1, SURGE)


@pytest.mark.parametrize("algorithm", ["auto", "hmf", "ima"])
def test_a_flooder_is_kept_off_what_the_protected_slice_owns_next_door_and_nobody_else_is(algorithm):
    _, cells = flooded(algorithm=algorithm)
    assert 0.35 < fence(cells).mean() < 0.5
    assert area(cells["east"]["video"]["owns"])[fence(cells)].all()
    assert not (cells["east"]["web"]["keep_out"] or cells["west"]["video"]["keep_out"])


def test_on_ratios_a_flooder_is_capped_instead():
    _, cells = flooded("ratios")
    assert 45 < cells["west"]["web"]["maximum"] < 60
    assert cells["east"]["web"]["maximum"] == 90


def test_the_setting_trades_the_flooder_against_the_victim_but_never_its_minimum():
    sizes = [fence(flooded(protection=each)[1]).mean() for each in (0, 0.5, 1)]
    assert sizes[0] + 0.1 < sizes[1] < sizes[2] - 0.1
    slices = settings(isolation="protected")["slices"]
    slices[0]["minimum"] = 65
    assert 0.3 <= fence(flooded(protection=1, slices=slices)[1]).mean() <= 0.35


def test_a_fence_stays_while_the_flood_fills_its_room_and_lifts_when_it_ends():
    planner, cells = flooded()
    room = 1 - fence(cells).mean()
    for _ in range(40):
        assert fence(run(planner, [[room, 0.1], [0.2, 0.2]])).any()
    assert fence(run(planner, [[0.1, 0.1], [0.2, 0.2]], 2)).any()
    assert not fence(run(planner, [[0.1, 0.1], [0.2, 0.2]], 3)).any()


def test_a_fence_lifts_while_the_protected_slice_is_idle():
    planner, cells = flooded()
    assert not fence(run(planner, [[1 - fence(cells).mean(), 0], [0.2, 0]], 12, SURGE)).any()


def test_a_burst_is_no_flood_and_a_sender_that_adapts_is_one():
    planner = xapp.Planner(settings(isolation="protected"))
    run(planner, FLOOD, 1, [[6, 1], [1, 1]])
    for _ in range(5):
        assert not fence(run(planner, FLOOD, 1, [[0, 1], [1, 1]])).any()
    assert fence(run(planner, FLOOD, 8)).any()


@needs_shared
def test_on_the_reference_radio_a_victim_recovers_and_nobody_loses_without_a_flood(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "judge")
    import closed_loop

    unsliced, quotas, ours = closed_loop.compare(xapp.Planner, seeds=[7]).values()
    assert ours["victim"] > 0.9 * unsliced["victim_calm"] > 1.3 * quotas["victim"]
    assert ours["flooder"] > 0.65 * quotas["flooder"]
    assert ours["mean"] > 0.98 * quotas["mean"]
    assert ours["acted_s"] <= 1
    assert max(ours["p99_ms"], ours["flood_p99_ms"]) <= 1.5
