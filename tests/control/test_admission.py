import random

import numpy as np
import pytest

from tests.allocation.samples import small
from xapp import Profile, allocate
from xapp.allocation.room import room
from xapp.control import admission, demand
from xapp.control.rates import water_level

FIELDS = {
    "dedicated": admission.DEDICATED,
    "minimum": admission.MINIMUM,
    "guaranteed": admission.GUARANTEED,
    "floor": admission.FLOOR,
    "maximum": admission.MAXIMUM,
    "granule": admission.GRANULE,
    "numerology": admission.NUMEROLOGY,
}


def admit(wanted, tiles=100, weights=1.0, lean=None, stock=None, **limits):
    """One cell, of so many tiles or with this stock of pieces."""
    estimates = np.zeros((1, len(wanted), demand.ESTIMATE_FIELDS))
    estimates[0, :, demand.WANTED_TILES], estimates[0, :, demand.LEAN_TILES] = wanted, lean or wanted
    table = np.zeros((1, len(wanted), admission.LIMIT_FIELDS), np.int32)
    for name, values in ({"maximum": 10_000, "granule": 1} | limits).items():
        table[0, :, FIELDS[name]] = values
    grants, plain = np.zeros((1, len(wanted)), np.int32), np.array([tiles if stock is None else -1], np.int32)
    stock = np.zeros((1, 8), np.int32) if stock is None else stock
    admission.admit(estimates, table, np.ones((1, len(wanted))) * weights, stock, plain, grants)
    return grants[0].tolist()


@pytest.mark.parametrize(
    ("wanted", "options", "granted"),
    [
        ([10, 20, 30], {}, [10, 20, 30]),
        ([10, 500, 500], {}, [10, 45, 45]),
        ([500, 500, 10], {"weights": [2, 1, 1]}, [60, 30, 10]),
        ([500, 500], {"minimum": [70, 0]}, [70, 30]),
        ([20, 500], {"minimum": [70, 0]}, [20, 80]),
        ([0, 500], {"dedicated": [25, 0]}, [25, 75]),
        ([500, 500], {"maximum": [20, 100]}, [20, 80]),
        ([500, 500], {"guaranteed": [0, 90], "weights": [9, 1]}, [10, 90]),
        ([0, 500], {"floor": 2}, [2, 98]),
        ([0, 500], {"floor": 2, "minimum": [0, 100]}, [0, 100]),
        ([11, 500], {"granule": 10}, [20, 80]),
        ([40, 90], {"lean": [25, 75]}, [25, 75]),
    ],
)
def test_guarantees_come_first_then_weighted_shares_up_to_the_maximum(wanted, options, granted):
    assert admit(wanted, **options) == granted


def test_shares_are_those_of_handing_out_one_tile_at_a_time_to_whoever_has_least():
    rng = random.Random(0)
    for _ in range(200):
        wanted = [rng.randint(0, 90) for _ in range(rng.randint(1, 8))]
        weights, slow = [rng.uniform(0.2, 5) for _ in wanted], [0] * len(wanted)
        for _ in range(min(100, sum(wanted))):
            hungry = [s for s in range(len(wanted)) if slow[s] < wanted[s]]
            slow[min(hungry, key=lambda s: (slow[s] + 1) / weights[s])] += 1
        assert admit(wanted, weights=weights) == slow


def test_whatever_is_admitted_can_be_placed_and_fills_the_cell():
    rng = random.Random(1)
    for _ in range(100):
        numerologies = [rng.randrange(3) for _ in range(rng.randint(1, 6))]
        reserved = rng.choice([[], [[0, 32, 99, 8]], [[0, 6, 99, 4], [3, 20, 20, 4]]])
        profile = Profile.from_dict(small([[0] * len(numerologies)], numerologies, 48, 40, reserved=reserved))
        granted = admit([500] * len(numerologies), stock=room(profile), numerology=numerologies)
        plan = allocate(profile.with_demand(np.array([granted])), "weave")
        assert plan.metrics["spare"] <= 4 * (3 - len(set(numerologies))) * 12


@pytest.mark.parametrize(("volume", "level"), [(3, 1), (7, 3), (12, 7), (13, np.inf)])
def test_the_water_level_cuts_depths_down_to_a_volume(volume, level):
    assert water_level(np.array([8.0, 1.0, 4.0]), volume) == pytest.approx(level)
