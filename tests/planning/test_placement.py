"""Placement, judged on painted grids that share no code with it."""

import itertools
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from xapp.allocation import Measures, Profile, allocate
from xapp.allocation.exact import highs
from xapp.allocation.heuristics import HEURISTICS
from xapp.config import Radio
from xapp.evaluation.families import generate
from xapp.planning.placement import Placement, Shapes, cost_of_shapes, is_warm, warm_up

FDD = Radio("c", 0, 20)
TDD = Radio(
    "c", 1, 20, tdd="DDDDDDSUUU", special_symbols=8, ssb_first_rb=15, ssb_slots=(0,), ssb_period_ms=20
)
WIDE = Radio("c", 1, 100, tdd="DDDSU", special_symbols=10, ssb_first_rb=120, ssb_slots=(0, 1))
RADIOS = (
    FDD,
    TDD,
    WIDE,
    Radio("c", 1, 10, offset_rb=3, tdd="DDDSU", ssb_first_rb=2, ssb_slots=(0, 1, 2, 5), ssb_rbs=21),
    Radio("c", 1, 40, tdd="DDDDDSUU", special_symbols=6),
    Radio("c", 2, 50, offset_rb=1, tdd="DDDDDDDSUU", ssb_slots=(0, 1, 2, 3)),
    Radio("c", 0, 5, ssb_first_rb=2, ssb_slots=(0, 1)),
)
LENDS, RIGID, RANGES = Shapes("map", clips=True), Shapes("map"), Shapes("ranges")


class Cluster:
    def __init__(
        self,
        radio,
        shapes,
        slices,
        cells=2,
        *,
        numerologies=None,
        gaps=None,
        pairs=None,
        algorithm="auto",
        period=0.1,
    ):
        self.radio, self.shapes, self.size = radio, shapes, (cells, slices)
        self.numerologies = numerologies or [radio.numerology] * slices
        self.placement = Placement(
            [f"c{k}" for k in range(cells)],
            [radio] * cells,
            [shapes] * cells,
            list(itertools.combinations(range(cells), 2)) if pairs is None else pairs,
            np.broadcast_to(np.array(self.numerologies, int), self.size),
            np.ones(self.size, bool),
            np.broadcast_to(gaps or -1, self.size),
            algorithm=algorithm,
            ties=0.5,
            period=period,
        )

    def place(self, shares, promised=0.0, homes=(), kept=None):
        shares, promised = (np.broadcast_to(each, self.size) for each in (shares, promised))
        self.placement.place(shares, promised, np.isin(range(self.size[1]), homes), kept or {})
        return self.placement

    def painted(self, k):
        """[channel, tick]: the owner, or -1. It fails on a map that the node would refuse."""
        radio, origin = self.radio, self.placement.span.start
        owner = np.full((radio.band.stop, 40), -1)
        for s, f, t, channels, ticks in self.placement.rects_of(k).tolist():
            width, length = 1 << self.numerologies[s], 4 >> self.numerologies[s]
            assert (f % width, channels % width, t % length, ticks % length) == (0, 0, 0, 0)
            area = owner[origin + f : origin + f + channels, t : t + ticks]
            assert origin + f >= radio.band.start
            assert area.size == channels * ticks > 0
            assert (area == -1).all()
            area[:] = s
        if self.shapes == RIGID:
            assert (owner[self.worth() < 1] == -1).all()
        return owner

    def worth(self):
        """[channel, tick]: the part of each sRB that carries data."""
        radio = self.radio
        worth = np.zeros((radio.band.stop, 40))
        worth[radio.band.start :] = np.repeat(radio.downlink_fractions(), 4 >> radio.numerology)
        for f, t, channels, ticks in radio.ssb_rects():
            worth[f : f + channels, t : t + ticks] *= 1 - radio.ssb_fraction
        return np.floor(worth) if self.shapes == RIGID else worth

    def parts(self, k):
        owner, worth = self.painted(k), self.worth()
        return np.array([worth[owner == s].sum() for s in range(self.size[1])]) / worth.sum()

    def longest_wait(self, k, s):
        return longest_wait(((self.painted(k) == s) & (self.worth() > 0)).any(axis=0))


def longest_wait(served):
    ticks = np.flatnonzero(served)
    return np.diff(ticks, append=ticks[0] + 40).max() - 1


def mixes(seed, cells, slices, evenness=1.0):
    return np.random.default_rng(seed).dirichlet([evenness] * slices, cells)


@pytest.mark.parametrize("radio", [FDD, TDD, WIDE], ids=["fdd", "tdd", "wide"])
@pytest.mark.parametrize(("slices", "grants"), [(1, 0), (4, 0), (6, 0), (8, 0), (12, 0), (8, 2), (8, 8)])
def test_a_scheduler_gets_one_steady_run_for_each_slice_and_no_more_slices_than_grants(radio, slices, grants):
    cluster = Cluster(radio, Shapes("map", True, grants), slices, cells=8)
    cluster.place(mixes(slices, 8, slices))
    for k in range(8):
        owner = cluster.painted(k)
        assert cluster.parts(k).sum() == pytest.approx(1)
        assert max(len(set(tick)) for tick in owner.T.tolist()) <= (grants or 4)
        for s in range(slices):
            slots = (owner == s).T[:: 4 >> radio.numerology][np.array(radio.downlink_fractions()) > 0]
            runs = [np.flatnonzero(slot) for slot in slots if slot.any()]
            assert len(runs) >= 2
            assert {(len(run), np.ptp(run) + 1) for run in runs} == {(len(runs[0]),) * 2}


@pytest.mark.parametrize("shapes", [LENDS, RIGID, RANGES], ids=["lends", "rigid", "ranges"])
@pytest.mark.parametrize("algorithm", ["auto", "hmf"])
@pytest.mark.parametrize("slices", [3, 8])
def test_a_full_cell_gives_each_slice_about_its_share_and_counts_it_truly(shapes, algorithm, slices):
    cluster, shares = Cluster(WIDE, shapes, slices, cells=10, algorithm=algorithm), mixes(1, 10, slices)
    placement = cluster.place(shares)
    for k in range(10):
        assert placement.tiles[k] == pytest.approx(cluster.parts(k) * cluster.worth().sum() / 4, abs=0.51)
        assert placement.tiles[k] / placement.capacity[k] == pytest.approx(shares[k], abs=0.035)


@pytest.mark.parametrize("algorithm", ["weave", "hmf", "skyline"])
@pytest.mark.parametrize("numerologies", [[1] * 3, [1] * 7, [0, 1, 2], [0, 1, 2, 0, 1, 2]], ids=str)
def test_promises_are_trimmed_last(algorithm, numerologies):
    radio = Radio("c", 1, 20, ssb_first_rb=10, ssb_slots=(0, 1))
    cluster = Cluster(radio, RIGID, len(numerologies), 20, numerologies=numerologies, algorithm=algorithm)
    shares = mixes(2, *cluster.size)
    promised = shares * (shares == shares.max(axis=1, keepdims=True)).clip(0.3) * (shares < 0.7)
    placement = cluster.place(shares, promised)
    assert (placement.tiles >= np.floor(promised * placement.capacity)).all()


@pytest.mark.parametrize("algorithm", ["auto", "ima", "hmf", "hsf", "skyline"])
def test_any_shares_are_placed_and_no_slice_is_left_out_or_kept_waiting(algorithm):
    for seed in range(120):
        rng = random.Random(seed)
        radio, shapes, slices = rng.choice(RADIOS), rng.choice([LENDS, RIGID, RANGES]), rng.randint(1, 9)
        mixed = rng.random() < 0.4 and len(radio.band) > 60
        numerologies = [rng.randrange(3) if mixed else radio.numerology for _ in range(slices)]
        gaps = [rng.choice([0, 3, 8, 20]) if s < 2 and rng.random() < 0.5 else -1 for s in range(slices)]
        cluster = Cluster(radio, shapes, slices, 3, numerologies=numerologies, gaps=gaps, algorithm=algorithm)
        shares = mixes(seed, 3, slices, rng.choice([0.2, 3])) * rng.choice([1, 1, 0.5])
        shares[:, rng.randrange(slices)] *= rng.randrange(2)
        placement = cluster.place(shares, shares * rng.random(), homes=rng.sample(range(slices), slices // 4))
        owed = ((shares > 0) | (np.array(gaps) >= 0)) & (placement.capacity > 0)
        assert np.array_equal(placement.tiles > 0, owed), seed
        assert placement.plan.metrics["linked"] <= placement.plan.metrics["linked_bound"]
        for k, s in np.argwhere(owed & (np.array(gaps) >= 0)) if shapes != RANGES else ():
            length, worth = (
                4 >> numerologies[s],
                cluster.worth().max(axis=0).reshape(-1, 4 >> numerologies[s]),
            )
            floor = 1e-9 if numerologies[s] == radio.numerology else 1
            unavoidable = longest_wait(np.repeat(worth.min(axis=1) >= floor, length))
            assert cluster.longest_wait(k, s) <= max(gaps[s], unavoidable), seed
        for k in range(3):
            cluster.painted(k)


@pytest.mark.parametrize("algorithm", ["auto", "hmf"])
@pytest.mark.parametrize("shapes", [LENDS, RIGID, RANGES], ids=["lends", "rigid", "ranges"])
def test_homes_are_the_same_in_neighbours_with_equal_shares_and_nested_otherwise(algorithm, shapes):
    homes = np.array([[0.3, 0.2], [0.3, 0.2], [0.3, 0.1], [0.15, 0.4]])
    others = mixes(3, 4, 5) * (1 - homes.sum(axis=1, keepdims=True)) * [[1], [0.4], [1], [0.9]]
    cluster = Cluster(TDD, shapes, 7, 4, gaps=[3] + [-1] * 6, algorithm=algorithm)
    cluster.place(np.hstack([others[:, :2], homes, others[:, 2:]]), homes=(2, 3))
    for home, a, b in itertools.product((0, 1), range(4), range(4)):
        if homes[a, home] <= homes[b, home]:
            assert (cluster.painted(b)[cluster.painted(a) == 2 + home] == 2 + home).all()


@pytest.mark.parametrize("guard", [0, 2, 5])
@pytest.mark.parametrize("algorithm", ["strips", *HEURISTICS])
def test_numerologies_lie_in_one_piece_each_with_a_guard_band_between(guard, algorithm):
    numerologies = [0, 1, 2, 2, 1, 0, 1]
    cluster = Cluster(
        Radio("c", 1, 50, guard=guard), LENDS, 7, 6, numerologies=numerologies, algorithm=algorithm
    )
    cluster.place(mixes(4, 6, 7))
    for k in range(6):
        owner = cluster.painted(k)
        used = np.flatnonzero((owner >= 0).any(axis=1))
        kinds = np.array(numerologies)[owner.max(axis=1)[used]]
        borders = np.flatnonzero(np.diff(kinds))
        assert len(borders) == 2
        assert all(guard < used[at + 1] - used[at] <= guard + 4 for at in borders)


@pytest.mark.parametrize("algorithm", ["strips", *HEURISTICS])
def test_a_change_in_one_cell_moves_nothing_in_the_others(algorithm):
    cluster, shares = Cluster(WIDE, LENDS, 8, 9, algorithm=algorithm), mixes(5, 9, 8)
    placement = cluster.place(shares)
    before = [placement.rects_of(k) for k in range(9)]
    assert placement.count_moves() == 0
    shares[4] = shares[4, ::-1].copy()
    cluster.place(shares)
    assert [placement.rects_of(k) is before[k] for k in range(9)] == [k != 4 for k in range(9)]
    assert placement.count_moves() > 0
    assert placement.count_moves() == 0


@pytest.mark.parametrize("algorithm", ["strips", "hmf"])
def test_a_restart_keeps_the_maps_in_force_if_they_still_give_the_shares(algorithm):
    old, new = (Cluster(TDD, LENDS, 4, 3, algorithm=algorithm) for _ in range(2))
    shares = mixes(6, 3, 4, 5) * 0.7
    old.place(shares[:, ::-1] * [1, 1, 1, 0.9])
    held = [old.placement.rects_of(k).copy() for k in range(3)]
    for rects in held:
        rects[:, 0] = 3 - rects[:, 0]
    new.placement.start_from([held[0], None, held[2]])
    shares[0, 0] *= 0.9
    shares[2] = 0.25
    placement = new.place(shares)
    assert [np.array_equal(placement.rects_of(k), held[k]) for k in range(3)] == [True, False, False]


@pytest.mark.parametrize("algorithm", ["auto", "ima"])
def test_cells_that_cannot_be_told_keep_their_maps_or_are_taken_for_busy(algorithm):
    cluster = Cluster(FDD, RIGID, 2, 4, pairs=[(0, 1), (1, 2), (2, 3)], algorithm=algorithm)
    held = np.array([[1, 7, 0, 3, 40]], np.int32)
    placement = cluster.place(0.25, kept={0: held, 2: None, 3: None})
    assert placement.rects_of(0).tolist() == held.tolist()
    assert placement.tiles[0].tolist() == [0, 30]
    assert placement.tiles[2].min() >= 265
    assert placement.plan.metrics["conflicts"] >= 4 * (placement.tiles[1].sum() + 1060)
    assert [set(placement.plan.rects_of(k)[:, 0]) for k in (2, 3)] == [{2}, {3}]
    assert cluster.place(0.25).plan.metrics["conflicts"] == 0


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_half_a_frame_is_the_papers_plan_where_no_round_is_short(algorithm):
    """The cell has five rows of 106 PRBs, and demands come in halves of a row."""
    for seed in range(20):
        halves = np.random.default_rng(seed).multinomial(10, [0.4, 0.1, 0.3, 0.2], 5)
        cluster = Cluster(FDD, LENDS, 4, 5, algorithm=algorithm)
        cluster.place(halves / 10)
        slices = [{"id": str(s), "numerology": 0} for s in range(4)]
        cells = [{"id": str(k), "demand": {}} for k in range(5)]
        paper = Profile.from_dict({"grid": {"channels": 106, "slots": 20}, "slices": slices, "cells": cells})
        plan = allocate(paper.with_demand(53 * halves), algorithm)
        for k in range(5):
            half = np.full((106, 20), -1)
            for s, f, t, channels, ticks in plan.rects_of(k):
                half[f : f + channels, t : t + ticks] = s
            assert np.array_equal(cluster.painted(k), np.hstack([half, half])), seed


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize("radio", [FDD, TDD, WIDE], ids=["fdd", "tdd", "wide"])
def test_a_heuristic_gives_out_all_downlink_in_runs_that_a_scheduler_can_grant(algorithm, radio):
    cluster, shares = Cluster(radio, LENDS, 6, 20, algorithm=algorithm), mixes(11, 20, 6)
    cluster.place(shares)
    widest, owned = 0, 0
    for k in range(20):
        assert cluster.parts(k).sum() == pytest.approx(1)
        assert cluster.parts(k) == pytest.approx(shares[k], abs=0.01)
        slots = cluster.painted(k).T[:: 4 >> radio.numerology][np.array(radio.downlink_fractions()) > 0]
        assert all((slots == s).any(axis=1).sum() >= 2 for s in range(6))
        for slot in slots.tolist():
            runs = sorted((len(list(run)), s) for s, run in itertools.groupby(slot))
            widest, owned = widest + sum({s: width for width, s in runs}.values()), owned + len(slot)
    assert widest / owned > 0.96


@pytest.mark.parametrize("algorithm", ["strips", "hmf"])
@pytest.mark.parametrize("shapes", [LENDS, RIGID], ids=["lends", "rigid"])
def test_a_cell_with_room_gives_each_slice_its_share_and_leaves_the_rest_free(algorithm, shapes):
    cluster, shares = Cluster(WIDE, shapes, 5, 10, algorithm=algorithm), mixes(12, 10, 5) * 0.6
    cluster.place(shares, homes=[3])
    for k in range(10):
        assert cluster.parts(k) - shares[k] == pytest.approx(0.004, abs=0.005)


@pytest.mark.parametrize("algorithm", ["ima", "hmf"])
def test_rounds_tie_more_than_packing_slice_after_slice(algorithm):
    def tied(algorithm):
        cluster = Cluster(WIDE, LENDS, 6, 12, algorithm=algorithm)
        return cluster.place(mixes(13, 12, 6, 6)).plan.metrics["ttr"]

    assert tied(algorithm) > tied("hsf")


@pytest.mark.parametrize("algorithm", ["strips", "hmf", "exact"])
def test_a_delay_bound_is_kept_beside_any_promises_wherever_the_cell_has_a_prb_for_it(algorithm):
    for seed in range(150):
        rng = random.Random(seed)
        radio, slices = rng.choice(RADIOS), rng.choice([2, 3, 6, 14, 30])
        shapes = rng.choice([LENDS, RIGID, RANGES, Shapes("map", True, 1)])
        bounds = {s: rng.choice([0, 3, 8, 20]) for s in rng.sample(range(slices), min(slices - 1, 2))}
        gaps = [bounds.get(s, -1) for s in range(slices)]
        cluster = Cluster(radio, shapes, slices, 3, gaps=gaps, algorithm=algorithm)
        promised = (mixes(seed, 3, slices, rng.choice([0.05, 3])) + 1e-9) * (np.array(gaps) < 0)
        promised *= rng.choice([1, 1, 0.5]) / promised.sum(axis=1, keepdims=True)
        homes = rng.sample(range(slices), rng.randrange(3))
        cluster.place(np.maximum(promised, rng.choice([0, 1e-4])), promised, homes)
        unavoidable = longest_wait(cluster.worth().any(axis=0))
        for k, s in itertools.product(range(3), bounds):
            assert cluster.longest_wait(k, s) <= max(bounds[s], unavoidable), seed


@pytest.mark.parametrize("algorithm", ["strips", "hmf", "ima"])
def test_a_placement_that_recalls_anothers_memory_goes_on_to_the_same_maps(algorithm):
    first, second = (Cluster(TDD, LENDS, 5, 7, algorithm=algorithm) for _ in range(2))
    shares = mixes(14, 7, 5)
    for k in range(7):
        if k == 3:
            second.placement.recall(first.placement.memory())
            assert np.array_equal(first.placement.tiles, second.placement.tiles)
        shares[k] = mixes(k, 1, 5, 0.3)
        first.place(shares)
        if k >= 3:
            assert np.array_equal(second.place(shares).plan.rects, first.placement.plan.rects)


def test_a_memory_without_the_shares_behind_its_rounds_is_taken():
    first, second = (Cluster(TDD, LENDS, 3, 4, algorithm="hmf") for _ in range(2))
    shares = mixes(15, 4, 3)
    memory = first.place(shares).memory()
    second.placement.recall(memory._replace(placed=memory.placed[:2]))
    shares[0] = 1 / 3
    assert np.array_equal(second.place(shares).plan.rects, first.place(shares).plan.rects)


@pytest.mark.parametrize(
    ("cells", "change", "is_redrawn"), [(2, 0.3, False), (4, 0.1, False), (3, 0.3, True)]
)
def test_the_pattern_is_drawn_again_once_most_cells_have_changed_and_the_mix_has_drifted(
    cells, change, is_redrawn
):
    cluster, shares = Cluster(FDD, LENDS, 2, 4), np.full((4, 2), 0.5)
    drawing = cluster.place(shares).memory().drawing
    for k in range(cells):
        shares[k] += change, -change
        cluster.place(shares)
    assert (cluster.placement.memory().drawing is not drawing) == is_redrawn


@pytest.mark.parametrize(
    ("algorithm", "shapes", "cells", "name"),
    [
        *((each, LENDS, 2, "strips") for each in ("auto", "weave", "strips")),
        *((each, RIGID, 2, each) for each in (*HEURISTICS, "exact")),
        ("hmf", RANGES, 2, "strips"),
        ("exact", LENDS, 26, "hmf"),
        (lambda *_: None, LENDS, 2, "plug-in"),
    ],
)
def test_the_name_is_that_of_what_really_ran(algorithm, shapes, cells, name):
    placement = Cluster(FDD, shapes, 2, cells, algorithm=algorithm).place(0.4)
    assert placement.algorithm == placement.plan.algorithm == name
    assert bool(cost_of_shapes(name)) == (name == "exact")


def test_exact_ties_more_than_the_papers_hmf_and_starts_no_solver_that_it_cannot_wait_for(monkeypatch):
    monkeypatch.setattr(highs, "search", None)
    plan = Cluster(FDD, RIGID, 6, 8, algorithm="exact").place(mixes(16, 8, 6) * 0.5).plan
    assert plan.metrics["ttr"] > allocate(plan.profile, "hmf").metrics["ttr"]


def test_a_plug_in_packs_whole_downlink_slots_around_the_strips_and_knows_the_neighbours():
    calls = []

    def plug_in(profile, least, slice_of):
        calls.append((profile, least))
        plan = allocate(profile.with_demand(np.where([[0], [0], [1]], least, profile.demand)), "hsf")
        return [plan.rects_of(k) for k in range(3)]

    cluster = Cluster(TDD, LENDS, 3, 4, gaps=[-1, 8, -1], pairs=[(0, 1), (1, 3)], algorithm=plug_in)
    shares = np.tile([0.2, 0.1, 0.4], (4, 1))
    placement = cluster.place(shares, [0, 0, 0.25], homes=[0], kept={0: np.empty((0, 5), np.int32)})
    (profile, least), capacity = calls[0], 12 * 51 - 20
    assert (profile.cell_ids, profile.neighbours_of(0).tolist()) == (("c1", "c2", "c3"), [2])
    assert least.tolist() == [[0, 1, capacity / 4]] * 3
    assert placement.unfinished == {3}
    assert placement.tiles[1, 1:] == pytest.approx(shares[1, 1:] * capacity, abs=1)
    assert placement.tiles[1, 0] == pytest.approx(shares[1, 0] * capacity, abs=15)
    assert (cluster.worth()[cluster.painted(1) == 2] == 1).all()
    assert np.array_equal(placement.plan.profile.demand, placement.tiles)
    shares[2] /= 2
    cluster.place(shares, [0, 0, 0.25], homes=[0], kept={0: placement.rects_of(0)})
    assert [profile.cell_ids for profile, _ in calls] == [("c1", "c2", "c3")] * 2


@pytest.mark.parametrize("algorithm", ["hmf", "exact"])
def test_nothing_is_compiled_after_a_warm_up_in_another_thread(algorithm):
    program = f"from tests.planning.test_placement import *; place_after_warming_up({algorithm!r})"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])


def place_after_warming_up(algorithm):
    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("xapp")]
        kernels = {
            each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)
        }
        return {(each, signature) for each in kernels for signature in each.signatures}

    warm_up("auto")
    assert [is_warm(each) for each in ("strips", "weave", algorithm)] == [True, True, False]
    with ThreadPoolExecutor() as pool:
        warming = pool.submit(warm_up, algorithm)
        while not warming.done():
            assert Cluster(TDD, LENDS, 3).place(0.3).tiles.all()
        warming.result()
    assert [is_warm(each) for each in (algorithm, "hmf", "hsf")] == [True, True, False]
    before = compiled()
    test_a_cluster_of_unlike_cells_stays_valid_through_any_calls(algorithm, seeds=8)
    Cluster(RADIOS[6], RIGID, 3, 2, algorithm=algorithm, period=1).place(mixes(0, 2, 3))
    Cluster(TDD, LENDS, 3, 30, algorithm=algorithm).place(mixes(0, 30, 3))
    assert compiled() == before


def test_a_node_without_positions_gets_only_a_count_of_tiles():
    placement = Cluster(FDD, Shapes("none"), 2).place([0.25, 0.0001])
    assert placement.tiles.tolist() == [[265, 1]] * 2
    assert len(placement.rects_of(0)) == 0


@pytest.mark.parametrize(("slices", "mixed"), [(4, False), (8, False), (8, True)])
def test_nine_tenths_of_a_city_are_linked(slices, mixed):
    linked = bound = 0
    for seed in range(5):
        city = generate("city", 64, slices, seed)
        pairs = [(a, b) for a in range(64) for b in city.neighbours_of(a).tolist() if a < b]
        numerologies = city.numerology.tolist() if mixed else None
        cluster = Cluster(Radio("c", 1, 100), LENDS, slices, 64, numerologies=numerologies, pairs=pairs)
        reached, most, _ = Measures(cluster.place(city.demand / 5460).plan).linked()
        linked, bound = linked + reached, bound + most
    assert linked / bound >= 0.9


def test_a_narrow_cell_is_tied_to_wide_neighbours_that_have_room():
    radios, size = [WIDE, WIDE, Radio("c", 1, 40, tdd="DDDSU", special_symbols=10)], (3, 3)
    slices = np.ones(size, int), np.ones(size, bool), np.full(size, -1)
    placement = Placement(
        "abc", radios, [LENDS] * 3, [(0, 2), (1, 2)], *slices, algorithm="auto", ties=0.5, period=1
    )
    shares = np.array([[0.15, 0.05, 0.05], [0.1, 0.1, 0.02], [0.3, 0.2, 0.1]])
    placement.place(shares, 0 * shares, np.zeros(3, bool), {})
    linked, bound, _ = Measures(placement.plan).linked()
    assert linked / bound > 0.95


def test_cells_that_start_one_after_another_are_tied_all_the_same():
    city = generate("city", 25, 8, 0)
    pairs = [(a, b) for a in range(25) for b in city.neighbours_of(a).tolist() if a < b]
    cluster = Cluster(Radio("c", 1, 100), LENDS, 8, 25, pairs=pairs)
    for started in range(26):
        placement = cluster.place(city.demand / 5460 * (np.arange(25) < started)[:, None])
    linked, bound, _ = Measures(placement.plan).linked()
    assert linked / bound > 0.85


@pytest.mark.parametrize("algorithm", ["auto", "hmf", "exact"])
@pytest.mark.parametrize("slices", [0, 1, 64])
def test_the_fewest_and_the_most_slices_are_placed_in_a_small_cell(algorithm, slices):
    cluster = Cluster(Radio("c", 0, 5, tdd="DDDSU"), RIGID, slices, algorithm=algorithm)
    placement = cluster.place(mixes(8, 2, slices) if slices else 0.0)
    assert (placement.tiles > 0).all()
    assert cluster.parts(0).sum() == pytest.approx(min(slices, 1))
    assert placement.plan.metrics["linked"] >= placement.count_moves() == 0


def test_shares_that_make_no_sense_are_placed_as_far_as_they_do():
    cluster = Cluster(TDD, LENDS, 4)
    placement = cluster.place([np.nan, -1, np.inf, 1], [np.inf, 0, np.nan, 0])
    assert cluster.parts(0) == pytest.approx([0, 0, 0.5, 0.5], abs=0.02)
    assert placement.tiles[0, :2].tolist() == [0, 0]


def test_moves_are_the_downlink_tiles_that_could_have_stayed_and_did_not():
    cluster = Cluster(Radio("c", 1, 20, tdd="DDDSU"), LENDS, 6, 1)
    placement, worth = cluster.place(mixes(9, 1, 6)), cluster.worth() > 0
    before = cluster.painted(0)[worth]
    cluster.place(mixes(10, 1, 6))
    after = cluster.painted(0)[worth]
    could = sum(min((before == s).sum(), (after == s).sum()) for s in range(6))
    assert placement.count_moves() == (could - (before == after).sum()) // 4 > 0


@pytest.mark.parametrize("algorithm", ["auto", "hmf", "exact"])
def test_a_cluster_of_unlike_cells_stays_valid_through_any_calls(algorithm, seeds=40):
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        size = cells, slices = 4, rng.integers(1, 12)
        radios = [RADIOS[i] for i in rng.integers(len(RADIOS), size=cells)]
        shapes = [(LENDS, RIGID, RANGES, Shapes("none"))[i] for i in rng.integers(4, size=cells)]
        numerologies, present = rng.integers(3, size=size), rng.random(size) < 0.8
        gaps = np.where(rng.random(size) < 0.2, rng.integers(30, size=size), -1)
        options = {"algorithm": algorithm, "ties": rng.random(), "period": 1}
        placement = Placement(
            "abcd", radios, shapes, [(0, 1), (1, 2), (0, 3)], numerologies, present, gaps, **options
        )
        for _ in range(4):
            shares = rng.dirichlet([0.5] * slices, cells) * rng.choice([0, 0.4, 1, 1], (cells, 1))
            held = placement.rects_of(0)
            kept = [{}, {0: held}, {1: None}][rng.integers(3)]
            placement.place(shares, shares * rng.random(size), rng.random(slices) < 0.15, kept)
            assert placement.rects_of(0) is held or 0 not in kept
            assert not placement.tiles[~present].any()
            assert (placement.tiles <= placement.capacity).all()
            assert placement.count_moves() >= 0 <= placement.plan.metrics["conflicts"]
            for k in range(cells):
                judge = Cluster(radios[k], shapes[k], slices, numerologies=numerologies[k].tolist())
                judge.placement = placement
                judge.painted(k)


@pytest.mark.parametrize(
    ("rects", "stays"),
    [
        ([[0, 0, 0, 10, 40], [1, 70, 0, 30, 40], [2, 20, 0, 21, 40]], True),
        ([[0, 1, 0, 10, 40], [1, 70, 0, 30, 40], [2, 20, 0, 21, 40]], False),
        ([[0, 0, 0, 10, 40], [1, 70, 0, 30, 40], [2, 20, 0, 24, 40]], False),
        ([[0, 0, 0, 10, 40], [1, 70, 0, 30, 40], [2, 20, 0, 11, 40], [2, 40, 0, 10, 40]], False),
    ],
    ids=["as good", "home moved", "share off", "more pieces"],
)
def test_a_map_found_in_force_stays_only_if_it_is_as_good_as_a_new_one(rects, stays):
    cluster = Cluster(FDD, LENDS, 3, 1)
    cluster.placement.start_from([np.array(rects, np.int32)])
    placement = cluster.place(np.array([10, 30, 20]) / 106, homes=[0])
    assert (placement.rects_of(0).tolist() == rects) == stays


def test_only_the_numerologies_that_a_cell_carries_narrow_its_band():
    """20 MHz hold 51 PRBs of 30 kHz, but only 24 of 60 kHz."""
    slices = np.array([[1, 2]] * 2), np.array([[True, False], [True, True]]), np.full((2, 2), -1)
    cells = "ab", [Radio("c", 1, 20)] * 2, [LENDS] * 2, []
    placement = Placement(*cells, *slices, algorithm="hmf", ties=0.5, period=1)
    assert placement.capacity.tolist() == [[51 * 20, 0], [49 * 20, 24 * 40]]


def test_a_wide_cell_keeps_to_the_channels_of_narrow_neighbours_in_the_middle_of_its_band():
    radios, size = [Radio("c", 1, 100), *[Radio("c", 1, 40, offset_rb=100)] * 2], (3, 3)
    slices = np.ones(size, int), np.ones(size, bool), np.full(size, -1)
    placement = Placement(
        "abc", radios, [LENDS] * 3, [(0, 1)], *slices, algorithm="strips", ties=0.5, period=1
    )
    shares = np.array([[0.1, 0.05, 0.05], [0.3, 0.15, 0.15], [0.3, 0.15, 0.15]])
    placement.place(shares, 0 * shares, np.zeros(3, bool), {})
    assert placement.plan.metrics["linked"] == placement.plan.metrics["linked_bound"]


@pytest.mark.parametrize(("ssb_first_rb", "channel"), [(5, -1), (26, 0)])
def test_a_slice_with_a_delay_bound_lies_at_the_edge_that_is_further_from_the_ssb(ssb_first_rb, channel):
    cluster = Cluster(
        Radio("c", 1, 20, ssb_first_rb=ssb_first_rb, ssb_slots=(0,)), LENDS, 3, gaps=[-1, 0, -1]
    )
    cluster.place([0.49, 0.02, 0.49])
    assert (cluster.painted(0)[channel] == 1).all()


def test_a_slice_that_only_grows_has_not_moved():
    cluster = Cluster(FDD, LENDS, 1, algorithm="hmf")
    before = cluster.place(0.3).tiles.copy()
    assert (cluster.place(0.6).tiles > before).all()
    assert cluster.placement.count_moves() == 0
