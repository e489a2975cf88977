import functools
import itertools
import pickle
import random

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import areas, small
from xapp.allocation import ALGORITHMS, Infeasible, Profile, allocate, feasibility
from xapp.allocation.exact import spfm
from xapp.allocation.feasibility import shortfall_bounds

# Tiles of 1 x 4 and 4 x 1 fill the rim of 5 x 5 sRBs only as a pinwheel.
PINWHEEL = small([[2, 2]], [0, 2], 5, 5, aligned=False, reserved=[[1, 1, 3, 3]])


def every_packing(data):
    """The tile counts by numerology of all packings of the first cell, by trying each tile at each sRB."""
    cell = data["cells"][0]
    tiles = [literal.places(data, cell, n) for n in range(3)]

    @functools.cache
    def counts(free):
        if not free:
            return {(0, 0, 0)}
        corner = min(free)
        found = set(counts(free - {corner}))
        for n in range(3):
            if corner in tiles[n] and tiles[n][corner] <= free:
                found |= {(*c[:n], c[n] + 1, *c[n + 1 :]) for c in counts(free - tiles[n][corner])}
        return found

    return counts(frozenset(literal.usable(data, cell)))


def cases(seed, grids, demands, aligned, largest):
    """Profiles that are nearly full, each with its true shortfall."""
    seeded = random.Random(seed)
    for _ in range(grids):
        channels, slots = (seeded.randint(3, most) for most in largest)
        holes = [
            [seeded.randrange(channels), seeded.randrange(slots), 1, 1] for _ in range(seeded.randrange(4))
        ]
        reserved = holes + areas(seeded, channels, slots, 1)
        data = small([[0, 0, 0]], [0, 1, 2], channels, slots, aligned=aligned, reserved=reserved)
        packings = sorted(every_packing(data), key=lambda counts: (sum(counts), counts))
        for _ in range(demands):
            wanted = [max(n + seeded.randint(-1, 2), 0) for n in seeded.choice(packings[-12:])]
            shortfall = sum(wanted) - max(sum(map(min, wanted, counts)) for counts in packings)
            yield Profile.from_dict(data).with_demand(np.array([wanted])), shortfall


def failure(data, algorithm):
    with pytest.raises(Infeasible) as raised:
        allocate(Profile.from_dict(data), algorithm)
    return raised.value


def test_on_an_aligned_grid_the_quick_test_gives_the_true_shortfall():
    seen = set()
    for profile, shortfall in cases(1, 40, 25, True, (12, 8)):
        assert shortfall_bounds(profile, 0) == (shortfall, shortfall), profile.to_dict()
        seen.add(shortfall)
    assert seen >= {0, 1, 2, 3}


def test_with_too_many_kinds_of_block_the_quick_test_still_bounds_the_shortfall(monkeypatch):
    monkeypatch.setattr(feasibility, "_MOST_CHOICES", 1)
    undecided = 0
    for profile, shortfall in cases(2, 20, 10, True, (12, 8)):
        least, most = shortfall_bounds(profile, 0)
        assert least <= shortfall <= most
        undecided += least < most
    assert undecided


def test_on_an_unaligned_grid_the_exact_model_decides_what_the_quick_test_cannot():
    answers = set()
    for profile, shortfall in cases(3, 16, 8, False, (6, 6)):
        least, most = shortfall_bounds(profile, 0)
        assert least <= shortfall <= most
        assert spfm.fits(profile, 0) is (shortfall == 0)
        packing = spfm.fullest_packing(profile, 0, np.empty((0, 5), np.int32), float("inf"))
        assert packing.unplaced == packing.shortfall == shortfall
        if least == 0 < most:
            answers.add(shortfall == 0)
    assert answers == {True, False}


def test_without_time_the_exact_model_says_that_it_cannot_tell():
    profile = Profile.from_dict(PINWHEEL)
    assert spfm.fits(profile, 0, time_limit=0) is None
    assert spfm.fits(profile, 0) is True


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_demand_that_does_not_fit_names_its_cell_and_shortfall(algorithm):
    # 27 channels hold 13 PRBs of 30 kHz, so 260 tiles, although the area would do for 270.
    error = failure(small([[10], [265], [10]], [1], 27, 40), algorithm)
    assert (error.cell, error.shortfall, error.proven) == ("b", 5, True)
    assert str(error) == "cell 'b' is 5 tiles short: it demands 265, and only 260 of them can fit"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_largest_demands_are_refused_with_the_right_sum(algorithm):
    assert failure(small([[2**31 - 1] * 3], [1, 1, 1]), algorithm).shortfall == 3 * (2**31 - 1) - 16


def test_a_heuristic_that_fails_on_a_feasible_demand_says_so_and_names_the_way_out():
    data = small([[3, 4]], [0, 1], 7, 4)
    error = failure(data, "skyline")
    assert (error.cell, error.shortfall, error.proven) == ("a", 2, False)
    assert "although the demand fits; use the algorithm 'weave' or 'exact'" in str(error)
    for algorithm in ("weave", "exact"):
        literal.check_valid(data, allocate(Profile.from_dict(data), algorithm).to_dict())


def test_a_cell_that_is_too_full_is_named_before_one_that_only_the_heuristic_fails():
    assert failure(small([[3, 4], [8, 0]], [0, 1], 7, 4), "skyline").cell == "b"


def test_where_the_quick_test_cannot_tell_the_message_says_what_can():
    assert "'exact' decides" in str(failure(PINWHEEL, "hmf"))
    literal.check_valid(PINWHEEL, allocate(Profile.from_dict(PINWHEEL), "exact").to_dict())


def test_exact_proves_a_shortfall_that_the_quick_test_misses():
    data = small([[1, 1]], [0, 2], 4, 4, aligned=False)
    assert shortfall_bounds(Profile.from_dict(data), 0) == (0, 1)
    error = failure(data, "exact")
    assert (error.shortfall, error.proven) == (1, True)


def test_every_demand_of_an_empty_block_is_judged_by_the_rule_of_halves():
    profile = Profile.from_dict(small([[0, 0, 0]], [0, 1, 2], 4, 4))
    for wanted in itertools.product(range(6), repeat=3):
        rule = sum(-(-n // 2) for n in wanted) <= 2 and not (wanted[0] and wanted[2])
        assert spfm.fits(profile.with_demand(np.array([wanted])), 0) is rule


def test_the_error_survives_the_way_back_from_a_worker_process():
    error = failure(small([[17]], [1]), "hmf")
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.cell, copy.shortfall, copy.proven, str(copy)) == ("a", 1, True, str(error))
