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


@needs_shared
def test_on_the_reference_radio_protection_beats_static_priority(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "judge")
    import scenarios

    rival, ours = scenarios.compare("headline", ["quotas-80", "slicemap"], seeds=[7]).values()
    assert ours["victim"] > 1.25 * rival["victim"]
    assert ours["flooder"] > 0.8 * rival["flooder"]
    assert ours["fair"] > 1.1 * rival["fair"]
    assert ours["p99_ms"] < rival["p99_ms"] + 0.5
