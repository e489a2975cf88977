import numpy as np
import pytest

from tests.shared import judge, needs_shared
from xapp.allocation import Profile
from xapp.evaluation.families import FAMILIES, generate


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_fixes_the_demand_whatever_the_alignment(family):
    demand = generate(family, 5, 4, 7).demand
    assert np.array_equal(demand, generate(family, 5, 4, 7, aligned=False).demand)
    assert not np.array_equal(demand, generate(family, 5, 4, 8).demand)


@pytest.mark.parametrize(
    ("family", "least", "most"), [("paper", 0, 80), ("hotspot", 76, 80), ("city", 29, 90)]
)
def test_each_family_loads_its_cells_as_described(family, least, most):
    profile = generate(family, 200, 8, 0)
    loads = 400 * profile.demand.sum(axis=1) / (profile.channels * profile.slots)
    assert least < loads.min() < loads.max() <= most


@needs_shared
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_the_graph_and_the_spread_of_demand_of_the_reference(family):
    ours = [generate(family, 23, 8, seed) for seed in range(60)]
    theirs = [Profile.from_dict(judge("profiles").make(family, 23, 8, seed)) for seed in range(60)]
    assert ours[0].with_demand(theirs[0].demand).to_dict() == theirs[0].to_dict()
    for statistic in (np.mean, np.std):
        mine, other = (statistic([profile.demand for profile in side]) for side in (ours, theirs))
        assert mine == pytest.approx(other, rel=0.05)
