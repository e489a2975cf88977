"""Place slices on the time-frequency grids of cells. Arrays only: nothing here knows of a RIC."""

from xapp.allocation.dispatch import ALGORITHMS, DEFAULT_TIES, allocate, warm_up
from xapp.allocation.feasibility import Infeasible
from xapp.allocation.measures import Measures
from xapp.allocation.plan import Plan
from xapp.allocation.plan_format import read_plan
from xapp.allocation.profile import Profile

__all__ = [
    "ALGORITHMS",
    "DEFAULT_TIES",
    "Infeasible",
    "Measures",
    "Plan",
    "Profile",
    "allocate",
    "read_plan",
    "warm_up",
]
