import random

import numpy as np
import pytest

from xapp.planning import sharing
from xapp.planning.rates import water_level
from xapp.planning.room import Lever
from xapp.planning.tables import Tables


def fair(wanted, lever=Lever.CAP, weight=1.0, **percent):
    """The fair shares of one cell, in percent as all that goes in."""
    tables = Tables(1, np.ones(len(wanted)))
    tables.cells["lever"], tables.slices["weight"] = lever, weight
    for name, values in (
        {"wanted": wanted, "need": wanted, "sure_need": percent.get("need", wanted), "maximum": 100} | percent
    ).items():
        tables.slices[name] = np.array(values) / 100
    sharing.share(tables.cells, tables.slices)
    return pytest.approx((tables.slices["fair"][0] * 100).tolist(), abs=0.01)


@pytest.mark.parametrize(
    ("wanted", "options", "shares"),
    [
        ([10, 20, 30], {}, [10, 20, 30]),
        ([10, 100, 100], {}, [10, 45, 45]),
        ([100, 100, 10], {"weight": [2, 1, 1]}, [60, 30, 10]),
        ([100, 100], {"minimum": [70, 0]}, [70, 30]),
        ([0, 100], {"dedicated": [25, 0]}, [25, 75]),
        ([100, 100], {"maximum": [20, 100]}, [20, 80]),
        ([100, 100], {"rate_cap": [20, 100]}, [20, 80]),
        ([100, 100], {"guarantee": [0, 90], "weight": [9, 1]}, [10, 90]),
        ([100, 100], {"minimum": [30, 0], "guarantee": [0, 90]}, [30, 70]),
        ([0, 100], {}, [1, 99]),
        ([0, 100], {"minimum": [0, 100]}, [0, 100]),
    ],
)
def test_promises_come_first_then_weighted_shares_up_to_the_maximum(wanted, options, shares):
    assert fair(wanted, **options) == shares


@pytest.mark.parametrize(("lever", "shares"), [(Lever.OWNERSHIP, [70, 30]), (Lever.SPLIT, [20, 80])])
def test_an_idle_minimum_is_held_ready_only_where_it_can_be_lent(lever, shares):
    assert fair([20, 100], lever, minimum=[70, 0]) == shares


def test_an_idle_minimum_is_taken_evenly_from_those_who_will_borrow_it_back():
    assert fair([0, 100, 100], Lever.OWNERSHIP, weight=[1, 3, 1], minimum=[41, 0, 0]) == [41, 54.25, 4.75]


def test_every_need_comes_before_any_slack():
    assert fair([58.5, 32, 32], Lever.SPLIT, need=[45, 24.5, 24.5]) == [45, 27.5, 27.5]


def test_a_hard_split_leaves_nothing_over():
    assert fair([10, 50], Lever.SPLIT) == [50, 50]


def test_shares_are_those_of_handing_out_a_little_at_a_time_to_whoever_has_least():
    rng = random.Random(0)
    for _ in range(6):
        wanted = [rng.randint(1, 90) for _ in range(rng.randint(1, 5))]
        weights, slow = [rng.uniform(0.5, 5) for _ in wanted], [0] * len(wanted)
        for _ in range(200 * min(100, sum(wanted))):
            hungry = [s for s in range(len(wanted)) if slow[s] < 200 * wanted[s]]
            slow[min(hungry, key=lambda s: (slow[s] + 1) / weights[s])] += 1
        assert fair(wanted, weight=weights) == [each / 200 for each in slow]


@pytest.mark.parametrize(("volume", "level"), [(3, 1), (7, 3), (12, 7), (13, np.inf)])
def test_the_water_level_cuts_depths_down_to_a_volume(volume, level):
    assert water_level(np.array([8.0, 1.0, 4.0]), volume) == pytest.approx(level)
