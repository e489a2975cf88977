"""Protection in closed loop with a small radio whose slices get what Shannon's formula gives them."""

import numpy as np
import pytest

import xapp
from tests.planning.test_planner import TILES, area

WEB, VIDEO, PACKETS = range(3)
SLICES = {"minimum": 20}, {"minimum": 30, "isolation": "protected"}, {"minimum": 30, "max_gap": 3}
FLOOD = np.inf


class Radio:
    """All cells are neighbours. A slice's traffic is the share that it would use at 300 bits a tile."""

    def __init__(self, cells=2, control="map", coupling=30.0, signal=150.0, slices=SLICES, **settings):
        names = [f"c{k}" for k in range(cells)]
        self.planner = xapp.Planner(
            {
                "plmn": "001-01",
                "carriers": [{"name": "n78", "bandwidth_mhz": 20, "spacing_khz": 30}],
                "slices": [{"name": f"s{k}", "sst": k + 1} | each for k, each in enumerate(slices)],
                "cells": [
                    {"name": name, "nci": k + 1, "carrier": "n78", "neighbours": names[:k]}
                    for k, name in enumerate(names)
                ],
            }
            | settings,
            control,
        )
        self.period = settings.get("report_period_ms", 250) / 1000
        self.coupling, self.signal, self.used = coupling, signal, np.zeros((cells, len(slices)))

    @property
    def rules(self):
        return self.planner.rules

    def rule(self, cell, column):
        return self.rules.to_dict()["cells"][f"c{cell}"][f"s{column}"]

    @property
    def reach(self):
        cells = self.rules.to_dict()["cells"].values()
        barred = [[area(rule["keep_out"]).mean() for rule in cell.values()] for cell in cells]
        return np.minimum(1 - np.array(barred), self.rules.maximum / 100)

    @property
    def is_restrained(self):
        return bool(self.rules.power_db.any() or (self.reach < 1).any())

    def run(self, seconds, *traffic):
        """Returns the seconds for which anything was restrained. A flood offers what it is served."""
        traffic, restrained = np.array(traffic) * 300, 0.0
        floods = np.isinf(traffic)
        for _ in range(round(seconds / self.period)):
            power, reach = 10 ** (self.rules.power_db / 10), self.reach
            for _ in range(3):
                sent = (self.used * power).sum(axis=1, keepdims=True)
                heard = (sent.sum() - sent) / max(len(sent) - 1, 1)
                bits = 108 * np.log2(1 + self.signal * power / (1 + self.coupling * heard))
                self.used = np.minimum(np.where(floods, 0, traffic / bits), 1)
                left = np.maximum(1 - self.used.sum(axis=1, keepdims=True), 0)
                self.used += floods * np.minimum(
                    left / np.maximum(floods.sum(axis=1, keepdims=True), 1), reach
                )
            self.bits, self.served = bits, self.used * bits
            tiles = TILES * 4 * self.period
            self.planner.step(self.used * tiles, self.served * tiles, self.served * tiles)
            restrained += self.is_restrained * self.period
        return restrained


CALM, FLOODED = [0.1, 0.1, 0.05], [FLOOD, 0.1, 0.05]


@pytest.mark.parametrize(("control", "least"), [("map", 75), ("map-without-power", 75), ("ratios", 70)])
def test_a_protected_slice_has_first_call_on_all_but_the_others_promises_even_in_a_calm(control, least):
    radio = Radio(control=control)
    assert not radio.run(3, CALM, CALM)
    assert (radio.rules.share[:, VIDEO] > least).all()
    assert (radio.rules.share[:, WEB] >= 20).all() and (radio.rules.minimum[:, WEB] >= 20).all()
    assert (radio.rules.minimum[:, PACKETS] > 120 * radio.used[:, PACKETS]).all()
    assert (radio.rules.minimum.sum(axis=1) < 100.001).all()


def test_on_ratios_packets_get_their_whole_minimum_back_in_one_report():
    radio = Radio(control="ratios")
    radio.run(3, CALM, CALM)
    radio.run(0.25, [0.1, 0.1, 0.6], CALM)
    assert radio.rules.minimum[0, PACKETS] >= 30


def test_a_map_stays_put_while_the_load_of_packets_moves():
    radio = Radio()
    radio.run(2, CALM, CALM)
    before = radio.rules.to_dict()
    for packets in (0.1, 0.02, 0.15, 0.05):
        radio.run(1, [0.1, 0.1, packets], CALM)
        assert radio.rules.to_dict() == before


def test_a_flood_is_turned_down_within_a_second_and_steadily_and_the_victim_gains_more_than_it_loses():
    radio, unprotected = Radio(3), Radio(3, protection=0)
    assert not unprotected.run(3, FLOODED, FLOODED, CALM)
    radio.run(1.25, FLOODED, FLOODED, CALM)
    assert (radio.rules.power_db[:2, WEB] < 0).all()
    radio.run(8, FLOODED, FLOODED, CALM)
    settled = radio.rules.power_db
    assert radio.run(20, FLOODED, FLOODED, CALM) == 20
    assert (radio.rules.power_db == settled).all() and np.count_nonzero(settled) == 2
    assert radio.rule(0, WEB)["power_db"] == settled[0, WEB]
    gain = radio.bits[2, VIDEO] / unprotected.bits[2, VIDEO]
    assert 1 / gain < radio.served[0, WEB] / unprotected.served[0, WEB] < 1
    assert radio.run(3, CALM, CALM, CALM) <= 0.5


def test_the_setting_is_the_price():
    depths = []
    for protection in (0, 0.5, 1):
        radio = Radio(protection=protection)
        radio.run(8, FLOODED, CALM)
        depths.append(-radio.rules.power_db[0, WEB])
    assert 0 == depths[0] < depths[1] < depths[2]


def test_what_does_not_pay_is_withdrawn_and_seldom_tried_again():
    assert 0 < Radio(coupling=0, signal=6).run(5, FLOODED, CALM) <= 1.5
    radio = Radio(coupling=0, signal=6, report_period_ms=4000)
    assert radio.run(40, FLOODED, CALM)
    assert not radio.run(60, FLOODED, CALM)
    assert 0 < radio.run(600, FLOODED, CALM) <= 20


@pytest.mark.parametrize(
    ("traffic", "slices"),
    [
        ([FLOODED], SLICES),
        ([FLOODED, [0.1, 1 / TILES, 0.05]], SLICES),
        ([[0.1, 0.1, FLOOD], CALM], SLICES),
        ([[0.1, FLOOD, 0.05], CALM], SLICES),
        ([FLOODED, CALM], ({}, {}, {})),
    ],
    ids=["no neighbour", "keep-alive", "delay bound", "protected", "nobody protected"],
)
def test_nothing_is_restrained_without_a_reason(traffic, slices):
    assert not Radio(len(traffic), slices=slices).run(5, *traffic)


def test_a_lone_flood_among_many_cells_gets_one_report_of_trial_at_most():
    assert Radio(7).run(10, FLOODED, *[CALM] * 6) <= 0.25


def test_several_slices_make_one_flood():
    radio = Radio(slices=({}, {"isolation": "protected"}, {}, {}))
    radio.run(3, [FLOOD, 0.1, FLOOD, FLOOD], [0.1] * 4)
    assert (radio.rules.power_db[0] < 0).tolist() == [True, False, True, True]


def test_a_flood_stays_one_when_its_queue_fills_and_takes_no_more_than_leaves_it():
    radio = Radio()
    radio.run(5, FLOODED, CALM)
    for report in range(40):
        arrived = radio.served.copy()
        arrived[0, WEB] *= 3 if report < 4 else 1
        radio.planner.step(radio.used * TILES, radio.served * TILES, arrived * TILES)
        assert radio.is_restrained


@pytest.mark.parametrize(("offered", "is_restrained"), [(0.5, False), (1.3, False), (1, True), (3, True)])
def test_a_queue_that_drains_or_that_only_the_restraint_makes_is_no_flood(offered, is_restrained):
    radio = Radio()
    radio.run(5, FLOODED, CALM)
    arrived = radio.served.copy()
    arrived[0, WEB] *= offered
    seen = []
    for _ in range(20):
        radio.planner.step(radio.used * TILES, radio.served * TILES, arrived * TILES)
        seen.append(radio.is_restrained)
    assert all(seen) == is_restrained


@pytest.mark.parametrize("control", ["map-without-power", "ratios", "partitions"])
def test_without_power_a_flood_among_several_neighbours_keeps_all_its_prbs(control):
    radio = Radio(7, control, slices=SLICES[:2])
    radio.run(5, *[FLOODED[:2]] * 3, *[CALM[:2]] * 4)
    assert not radio.rules.power_db.any() and (radio.rules.maximum == 100).all()
    assert control == "partitions" or not radio.is_restrained


@pytest.mark.parametrize("algorithm", ["auto", "hmf", "ima"])
def test_where_one_neighbour_drowns_the_victim_a_fence_lies_on_its_home(algorithm):
    radio = Radio(control="map-without-power", signal=[[300], [15]], algorithm=algorithm)
    radio.run(5, FLOODED, [0.02, 0.02, 0.01])
    fence = area(radio.rule(0, WEB)["keep_out"])
    assert 0.1 < fence.mean() < 0.3
    assert area(radio.rule(1, VIDEO)["owns"])[fence].all()
    assert not area(radio.rule(0, WEB)["owns"])[fence].any()
    assert np.count_nonzero(radio.reach < 1) == 1


def test_a_cap_takes_a_high_price_and_leaves_the_minimum():
    slices = {"minimum": 60}, {"isolation": "protected"}
    usual, dear = (Radio(2, "ratios", 30, [[300], [8]], slices, protection=each) for each in (0.5, 1))
    assert not usual.run(5, [FLOOD, 0.1], [0.02, 0.02])
    assert dear.run(5, [FLOOD, 0.1], [0.02, 0.02]) > 3
    assert 60 <= dear.rules.maximum[0, WEB] < 90


def test_power_falls_back_with_the_other_rules():
    radio, unknown = Radio(), np.full((2, 3), np.nan)
    assert radio.run(3, FLOODED, CALM)
    for _ in range(4):
        radio.planner.step(unknown, unknown, unknown)
    assert not radio.is_restrained
