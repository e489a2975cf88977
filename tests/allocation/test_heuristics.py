import random

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import awkward, small
from xapp import InputError
from xapp.allocation import Plan, Profile, allocate, heuristics
from xapp.allocation.heuristics import HEURISTICS, pack_what_fits
from xapp.evaluation.families import generate


def assert_equals_twin(data, algorithm):
    plan, unplaced = pack_what_fits(Profile.from_dict(data), algorithm)
    for cell, tiles, left, twin in zip(
        data["cells"],
        plan.to_dict()["cells"].values(),
        unplaced,
        getattr(literal, algorithm)(data),
        strict=True,
    ):
        assert (tiles, left) == (twin.tiles, twin.unplaced), cell["id"]


def corners(data, algorithm):
    return allocate(Profile.from_dict(data), algorithm).to_dict()["cells"]


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_each_heuristic_places_every_tile_where_its_literal_twin_does(algorithm):
    seeded = random.Random(algorithm)
    for _ in range(80):
        assert_equals_twin(awkward(seeded, load=seeded.choice([0.4, 0.8, 1.1])), algorithm)


@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_the_twins_also_agree_on_the_papers_grid(algorithm, aligned):
    assert_equals_twin(generate("hotspot", 5, 9, 0, aligned=aligned).to_dict(), algorithm)


def test_a_hole_under_the_skyline_is_filled_before_a_lower_open_place():
    # s2 rests on the upright s1, which leaves a hole beside it; channels 4 and 5 are open at the floor.
    data = small([[4, 1, 1, 2]], [2, 0, 2, 1], channels=6, slots=12, reserved=[[4, 2, 2, 10]])
    tiles = corners(data, "skyline")["a"]
    assert (tiles["s1"], tiles["s2"], tiles["s3"]) == ([[0, 4]], [[0, 8]], [[2, 4], [2, 6]])


def test_hsf_starts_with_the_highest_total_and_hmf_with_the_highest_minimum():
    data = small([[2, 1], [2, 6]], [1, 1], channels=16)
    assert corners(data, "hsf")["a"] == {"s0": [[2, 0], [4, 0]], "s1": [[0, 0]]}
    assert corners(data, "ima")["b"]["s0"] == [[2, 0], [4, 0]]
    assert corners(data, "hmf")["b"]["s0"] == [[0, 0], [2, 0]]


@pytest.mark.parametrize("algorithm", ["ima", "hmf"])
def test_two_cells_are_tied_completely(algorithm):
    for seed in range(10):
        metrics = allocate(generate("paper", 2, 6, seed, aligned=False), algorithm).metrics
        assert metrics["ttr"] == metrics["ttr_bound"] > 0


def test_a_plan_with_more_rectangles_than_first_allowed_for_is_whole():
    stripes = [[f, 0, 1, 40] for f in range(1, 64, 2)]
    data = small([[300]] * 6, [0], channels=64, slots=40, reserved=stripes)
    plan = allocate(Profile.from_dict(data), "hmf")
    assert len(plan.rects) == 1800
    literal.check_valid(data, plan.to_dict())


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize(("demands", "numerologies"), [([], [1]), ([[], []], []), ([[0], [0]], [2])])
def test_a_profile_without_demand_gets_an_empty_plan(algorithm, demands, numerologies):
    plan = allocate(Profile.from_dict(small(demands, numerologies)), algorithm)
    assert plan.rects.shape == (0, 5)
    assert plan.metrics["lcus"] == 64 * len(demands)


def test_equal_profiles_give_equal_bytes():
    first, second = (allocate(generate("city", 9, 8, 1), "hmf") for _ in range(2))
    assert first.rects.tobytes() == second.rects.tobytes()


def test_a_pinned_cell_keeps_a_map_that_the_heuristic_would_not_make():
    profile = Profile.from_dict(small([[1], [2]], [1]))
    held = np.array([[0, 6, 6, 2, 2]], np.int32)
    previous = Plan.from_cells(profile, "held", [held, held[:0]])
    plan = allocate(profile, "hmf", previous=previous, pinned=[0])
    assert plan.to_dict()["cells"] == {"a": {"s0": [[6, 6]]}, "b": {"s0": [[0, 0], [2, 0]]}}


def gap_in_one_dimension(demands, highest_minimum_first):
    """The paper's algorithms 2 and 3 with no geometry: a cell is a row, and tiles go end to end."""
    tied = bound = 0
    for demand in demands:
        left, rows = demand.copy(), [[] for _ in demand]
        while left.any():
            steps = {s: column[column > 0].min() for s, column in enumerate(left.T) if column.any()}
            for s in sorted(
                steps, key=lambda s: -(steps[s] if highest_minimum_first else demand[:, s].sum())
            ):
                for cell in np.flatnonzero(left[:, s]):
                    rows[cell] += [s] * steps[s]
                    left[cell, s] -= steps[s]
        for s, column in enumerate(demand.T):
            places = [{at for at, owner in enumerate(row) if owner == s} for row in rows]
            counted = set()
            for level in range(1, sorted(column)[-2] + 1):
                common = set.intersection(*(places[cell] for cell in np.flatnonzero(column >= level)))
                counted.update(sorted(common - counted)[:1])
            tied, bound = tied + len(counted), bound + sorted(column)[-2]
    return 100 - 100 * tied / bound


@pytest.mark.parametrize("algorithm", ["ima", "hmf"])
@pytest.mark.parametrize(("cells", "gap"), [(2, 0), (3, 14), (9, 45)])
def test_the_gap_of_the_heuristics_follows_from_their_order_and_not_from_the_packer(algorithm, cells, gap):
    profiles = [generate("paper", cells, 3, seed, aligned=False) for seed in range(100)]
    metrics = [allocate(profile, algorithm).metrics for profile in profiles]
    packed = 100 - 100 * sum(each["ttr"] for each in metrics) / sum(each["ttr_bound"] for each in metrics)
    in_a_row = gap_in_one_dimension([profile.demand for profile in profiles], algorithm == "hmf")
    assert (in_a_row, packed) == pytest.approx((gap, gap), abs=3)


def test_a_plan_of_too_many_rectangles_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(heuristics, "MOST_RECTANGLES", 100)
    alike, different = (
        Profile.from_dict(small([[n] for n in row], [0], 20)) for row in ([9] * 30, range(30))
    )
    assert allocate(alike, "hmf").metrics["ttr"] == 36
    assert allocate(different).algorithm == "weave"
    for algorithm in ("ima", "hmf"):
        with pytest.raises(InputError, match="more than 100 rectangles; use weave"):
            allocate(different, algorithm)
