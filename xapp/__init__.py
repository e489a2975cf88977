"""slicemap: place network slices on the time-frequency grids of neighbouring cells."""

import importlib
from typing import TYPE_CHECKING

from xapp.errors import InputError

if TYPE_CHECKING:
    from xapp.allocation import Infeasible, Plan, Profile, allocate, read_plan
    from xapp.planning.planner import Planner
    from xapp.plugins.questions import Claims, Grid, Load

__version__ = "0.2.0"
__all__ = [
    "Claims",
    "Grid",
    "Infeasible",
    "InputError",
    "Load",
    "Plan",
    "Planner",
    "Profile",
    "allocate",
    "read_plan",
]
_HOMES = {"Planner": "planning.planner", **dict.fromkeys(("Claims", "Grid", "Load"), "plugins.questions")}


def __getattr__(name: str) -> object:
    # Numba takes half a second to import, which commands that allocate nothing should not pay.
    if name not in __all__:
        raise AttributeError(f"module 'xapp' has no attribute {name!r}")
    module = importlib.import_module(f"xapp.{_HOMES.get(name, 'allocation')}")
    globals()[name] = value = getattr(module, name)
    return value
