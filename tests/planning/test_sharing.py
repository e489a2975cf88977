"""The sharing kernel against a slow, plain twin in exact fractions."""

import random
from fractions import Fraction

import numpy as np
import pytest

from xapp.policies.max_min import left_for, share_out, spread


def plain_share_out(tiers, weights, total):
    """Raise whoever has least for its weight, up to the next level at which somebody joins or is done."""
    given, weights = [Fraction(0)] * len(weights), list(map(Fraction, weights))
    for tier in tiers:
        claims = list(map(Fraction, tier))
        while (short := [s for s, claim in enumerate(claims) if given[s] < claim]) and sum(given) < total:
            level = min(given[s] / weights[s] for s in short)
            lowest = [s for s in short if given[s] / weights[s] == level]
            joins = [given[s] / weights[s] for s in short if s not in lowest]
            is_spent = level + (Fraction(total) - sum(given)) / sum(weights[s] for s in lowest)
            level = min([is_spent, *joins, *(claims[s] / weights[s] for s in lowest)])
            for s in lowest:
                given[s] = level * weights[s]
    return list(map(float, given))


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_shares_as_its_twin_does(seed):
    rng = random.Random(seed)
    cells, slices = 15, rng.randint(1, 7)

    def table(*choices):
        return np.array([[rng.choice(choices) * rng.random() for _ in range(slices)] for _ in range(cells)])

    tiers = [table(0, 0.2, 0.5, 3) for _ in range(rng.randint(1, 5))]
    weights, totals = table(1, 1, 1e-3, 1e3) + 1e-4, table(1, 1, 0, 40)[:, :1]
    for cell, given in enumerate(share_out(tiers, weights, totals)):
        plain = plain_share_out([tier[cell] for tier in tiers], weights[cell], totals[cell, 0])
        assert given == pytest.approx(plain, abs=1e-7)
        assert given.sum() <= totals[cell, 0]


def test_an_earlier_tier_is_met_in_full_and_a_later_one_levels_the_rest():
    assert share_out([[[0.6, 0, 0]], [1, 1, 0.1]])[0] == pytest.approx([0.6, 0.3, 0.1])
    assert share_out([[[1, 1]]], weights=[3, 1])[0] == pytest.approx([0.75, 0.25])


def test_a_claim_without_an_end_is_served_up_to_the_total():
    assert share_out([[[np.inf, 0.2]]])[0] == pytest.approx([0.8, 0.2])


def test_a_rate_is_spread_evenly_above_what_each_cell_has_anyway():
    least, most = np.array([50.0, 0, 0]), np.array([100.0, 10, 100])
    assert spread(90, least, most) == pytest.approx([50, 10, 30])
    assert spread(20, least, most) == pytest.approx([50, 0, 0])
    assert spread(900, least, most) == pytest.approx(most)


def test_a_slice_can_be_guaranteed_what_is_not_promised_to_others_within_its_maximum():
    promised, maximum = np.array([[0.2, 0.3], [0.2, 0.3], [0, 1.2]]), np.array([[1, 1], [0.4, 1], [1, 1]])
    assert left_for(0, promised, maximum) == pytest.approx([0.7, 0.4, 0])
