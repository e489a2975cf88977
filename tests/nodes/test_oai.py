"""Mainline OpenAirInterface's figures are used only while they can be right."""

import pytest

from tests.control.loop import Loop


def needs(loop):
    return loop.controller.network.planner.tables.slices["need"][0].tolist()


def is_flagged(loop):
    return any("figures are wrong" in trouble.reason for trouble in loop.troubles())


def test_figures_are_demand_for_one_busy_slice_and_a_trouble_for_two():
    loop = Loop(nodes="oai", cells=1, slices=2).load(0.2, 0)
    assert needs(loop.run(3)) == pytest.approx([0.2, 0], abs=0.03) and not is_flagged(loop)
    assert needs(loop.load(0.2, 0.05).run(3)) == [0, 0] and is_flagged(loop)
    assert needs(loop.load(0.2, 0).run(5)) == pytest.approx([0.2, 0], abs=0.03) and not is_flagged(loop)
