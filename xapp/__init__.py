"""slicemap: place network slices on the time-frequency grids of neighbouring cells."""

from typing import TYPE_CHECKING

from xapp.errors import InputError

if TYPE_CHECKING:
    from xapp.allocation import Infeasible, Plan, Profile, allocate

__version__ = "0.1.0"
__all__ = ["Infeasible", "InputError", "Plan", "Profile", "allocate"]


def __getattr__(name: str) -> object:
    # Numba takes half a second to import, which commands that allocate nothing should not pay.
    if name not in __all__:
        raise AttributeError(f"module 'xapp' has no attribute {name!r}")
    from xapp import allocation

    globals()[name] = value = getattr(allocation, name)
    return value
