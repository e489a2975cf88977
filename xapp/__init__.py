"""slicemap: place network slices on the time-frequency grids of neighbouring cells."""

import importlib
from typing import TYPE_CHECKING

from xapp.errors import InputError

if TYPE_CHECKING:
    from xapp.allocation import Infeasible, Plan, Profile, allocate, read_plan
    from xapp.planning.planner import Planner

__version__ = "0.1.0"
__all__ = ["Infeasible", "InputError", "Plan", "Planner", "Profile", "allocate", "read_plan"]


def __getattr__(name: str) -> object:
    # Numba takes half a second to import, which commands that allocate nothing should not pay.
    if name not in __all__:
        raise AttributeError(f"module 'xapp' has no attribute {name!r}")
    module = importlib.import_module("xapp.planning.planner" if name == "Planner" else "xapp.allocation")
    globals()[name] = value = getattr(module, name)
    return value
