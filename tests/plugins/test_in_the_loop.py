"""Plug-ins in the control core, judged by the traffic that simulated nodes serve."""

import runpy
from unittest import mock

import numpy as np
import pytest

from tests.control import loop
from tests.plugins import samples
from tests.recording.rig import Recorded, assert_same, replayed
from tests.shared import ROOT
from tests.test_docs import blocks
from xapp.control.controller import Controller
from xapp.files.recording import read_parts
from xapp.plugins.plugin import OFFLINE_BUDGET, Plugin

EXAMPLES = {
    role: runpy.run_path(ROOT / "examples" / file)[name]
    for role, file, name in [
        ("estimator", "forecast.py", "Forecast"),
        ("sharing", "strict_priority.py", "StrictPriority"),
        ("allocator", "first_fit.py", "FirstFit"),
    ]
}
SMALL = {"cells": 2, "slices": 3, "tdd": "DDDSU"}


def plugged(edit=None, options=None, **classes):
    plugins = {role: Plugin(role, kind, OFFLINE_BUDGET) for role, kind in classes.items()}
    with mock.patch.object(loop, "Controller", lambda intent: Controller(intent, plugins=plugins)):
        run = loop.Loop(edit, **SMALL | (options or {}))
    run.plugins = plugins
    return run


def terms(*by_slice):
    def edit(data):
        for item, own in zip(data["slices"], by_slice, strict=False):
            item.update(own)

    return edit


def first_cell(run):
    return next(iter(run.ran.cells))


@pytest.mark.parametrize("nodes", ["native", "srsran"])
def test_a_sharing_rule_decides_who_is_served_and_the_minimum_holds(nodes):
    edit = terms({"weight": 1.1}, {"weight": 1}, {"weight": 1, "minimum": 20})
    used = {}
    for name, classes in ("built in", {}), ("own", {"sharing": EXAMPLES["sharing"]}):
        run = plugged(edit, {"nodes": nodes}, **classes).load(1, 1, 1).run(6)
        used[name] = run.used(2, first_cell(run))
    assert used["built in"][0] < 0.45
    assert used["own"][0] > 0.68 and used["own"][2] > 0.18
    assert not run.plugins["sharing"].failures


def test_the_manuals_sharing_rule_splits_a_cell_evenly_whatever_the_weights():
    exec(blocks("reference/python.md", "python")[0], names := {})
    run = plugged(terms({"weight": 5}), sharing=names["EvenSplit"]).load(1, 1, 1).run(6)
    assert run.used(2, first_cell(run)) == pytest.approx([1 / 3] * 3, abs=0.05)
    assert not run.plugins["sharing"].failures


def test_an_estimator_sets_the_shares():
    class Half:
        def estimate(self, load):
            assert load.slices == tuple(run.ran.slices) and load.period_s == 0.25
            seen.append(load)
            return np.broadcast_to([0.5, 0.1, 0.1], load.used.shape)

    seen = []
    run = plugged(estimator=Half)
    run.load(0.1, 0.2, 0.3).run(8)
    assert run.owned(first_cell(run), "embb") > 0.45 and run.owned(first_cell(run), "mmtc") < 0.25
    assert seen[-1].used[0] == pytest.approx([0.1, 0.2, 0.3], abs=0.03)
    offered, _ = run.measure(1, [first_cell(run)], "embb")
    assert seen[-1].served_kbps[0, 0] == pytest.approx(offered, rel=0.05)
    assert seen[-1].capacity_kbps[0, 0] == pytest.approx(10 * offered, rel=0.25)


def test_an_estimator_divides_a_cell_that_cannot_lend():
    class Skewed:
        def estimate(self, load):
            return np.broadcast_to([0.7, 0.1, 0.1], load.used.shape)

    run = plugged(None, {"nodes": "native-v1"}, estimator=Skewed).load(1, 1, 1).run(4)
    first, *others = run.used(1, first_cell(run))
    assert first > 0.55 and max(others) < 0.2


def test_an_estimate_of_nothing_breaks_no_promise():
    run = plugged(terms({"minimum": 50, "isolation": "exclusive"}), estimator=samples.Nothing).load(
        0.45, 1, 1
    )
    second = list(run.ran.slices)[1]
    assert not run.run(2).put_sla("rate", second, guaDlThptPerSlice=10_000)
    assert run.run(8).used(2, first_cell(run))[0] > 0.43
    assert run.measure(2, None, second)[1] > 9_700
    assert not run.plugins["estimator"].failures


def test_the_forecast_is_ahead_of_a_growing_load():
    run, ahead = plugged(estimator=EXAMPLES["estimator"]).load(0.05, 0.1, 0.1).run(5), []
    for load in np.linspace(0.05, 0.6, 12):
        run.load(load, 0.1, 0.1).run_to_next_report()
        ahead.append(run.controller.network.planner.tables.slices["need"][0, 0] - load)
    assert min(ahead[-4:]) > 0.03 and max(ahead) < 0.2


@pytest.mark.parametrize("options", [{}, {"ssb": True, "varied": True, "cells": 3}])
def test_an_allocators_maps_reach_the_nodes_around_a_delay_bound(options):
    class Spy(EXAMPLES["allocator"]):
        def allocate(self, grid):
            seen.append((grid, super().allocate(grid)))
            return seen[-1][1]

    seen = []
    run = plugged(terms({}, {"max_gap": 11}), options, allocator=Spy).load(0.4, 0.1, 0.2).run(6)
    (grid, maps), cell = seen[-1], run.controller.network.cells[0]
    held = {tuple(rect) for rect in cell.memory.delivery.held.rules.owns.tolist()}
    assert {tuple(map(int, rect)) for rect in maps[0]} <= held and maps[0]
    assert grid.slices[:3] == tuple(run.ran.slices) and 1 in grid.neighbours[0]
    offered, served = run.measure(2)
    assert served > 0.99 * offered and not run.plugins["allocator"].failures
    assert not run.controller.broken_promises()
    run.assert_nodes_unharmed()


def test_a_policy_can_ask_for_a_built_in_algorithm_but_name_no_plugin():
    run = plugged(allocator=EXAMPLES["allocator"]).run(2)
    assert "unknown value" in run.put("own", algorithm="tests.plugins.samples:Raises")
    assert "unknown key" in run.put("own", plugins={"sharing": "tests.plugins.samples:Raises"})
    assert not run.put("strips", algorithm="weave")
    calls = run.plugins["allocator"].calls
    run.load(0.6, 0.1, 0.1).run(6)
    assert run.plugins["allocator"].calls == calls > 0
    run.delete("strips")
    assert run.run(1).plugins["allocator"].calls > calls


@pytest.mark.parametrize(
    ("role", "kind", "words"),
    [
        ("estimator", samples.Raises, "raised ZeroDivisionError: division by zero (samples.py, line 12)"),
        ("estimator", samples.Negative, "gave slice 'embb' in cell 'cell-0' a need of -"),
        ("estimator", samples.NotANumber, "a need of nan"),
        ("estimator", samples.Forgets, "returned None, which is no array of numbers"),
        ("sharing", samples.Exits, "raised SystemExit: 3"),
        ("sharing", samples.Nothing, "gave slice 'embb' in cell 'cell-0' 0, and it is owed 0.3"),
        ("sharing", samples.Everything, "gave out 2.6 of cell 'cell-0'"),
        ("sharing", samples.Uncapped, "and it may have"),
        ("sharing", samples.NotANumber, "a share that is not a number"),
        ("sharing", samples.Transposed, "returned the shape (3, 2), and [cell, slice] is (2, 3)"),
        ("allocator", samples.Raises, "raised ZeroDivisionError"),
        ("allocator", samples.Forgets, "which is no list of rectangles for each cell"),
        ("allocator", samples.Nothing, "0 tiles, and it is owed"),
        ("allocator", samples.Overlaps, "overlaps another"),
        ("allocator", samples.OnUplink, "covers what is not usable"),
    ],
)
def test_the_built_in_one_stands_in_and_a_trouble_says_why(role, kind, words, unplugged):
    run = promised(**{role: kind})
    assert words in run.plugins[role].trouble and kind.__name__ in run.plugins[role].trouble
    assert run.ran.total().served_bits == pytest.approx(unplugged.ran.total().served_bits, rel=1e-3)
    assert run.owned("cell-0", "embb") == pytest.approx(unplugged.owned("cell-0", "embb"), abs=0.02)
    assert run.sent <= unplugged.sent + 2
    assert run.plugins[role].calls <= 4  # in 20 rounds: it is rested for longer and longer


def promised(**classes):
    return plugged(terms({"minimum": 30}, {"maximum": 60}), **classes).load(0.5, 0.8, 0.2).run(5)


@pytest.fixture(scope="module")
def unplugged():
    return promised()


class Flaky(*EXAMPLES.values()):
    calls = 0

    def __getattribute__(self, name):
        if name in ("estimate", "share", "allocate"):
            self.calls += 1
            if self.calls % 7 == 0:
                raise RuntimeError("now and then")
        return super().__getattribute__(name)


def test_a_trouble_ends_when_the_plugin_answers_again():
    run, troubles = plugged(sharing=Flaky), []
    for _ in range(14):
        troubles.append(bool(run.run_to_next_report().plugins["sharing"].trouble))
    assert (troubles[0], any(troubles), troubles[-1]) == (False, True, False)


def test_a_run_with_failing_plugins_is_replayed_without_them(tmp_path):
    plugins = {role: Plugin(role, Flaky, OFFLINE_BUDGET) for role in EXAMPLES}
    run = Recorded(tmp_path, plugins=plugins, part_s=1.9, traffic="bursty", load=0.9, **SMALL).run(6)
    run.put("steer", slice={"name": "embb"}, minimum=20)
    run.run(16).flush()
    assert all(plugin.failures for plugin in plugins.values())
    for first in range(len(read_parts(tmp_path))):
        assert_same(tally := replayed(tmp_path, first, first + 3))
    assert tally.plugins == ["allocator", "estimator", "sharing"]
