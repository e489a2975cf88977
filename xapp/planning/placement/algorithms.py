"""What the values of the setting `algorithm` mean to the running xApp."""

from collections.abc import Callable, Sequence

from xapp.allocation import Profile
from xapp.allocation.grid import Ints

# A plug-in. From a profile, the tiles that must be placed and each column's slice: the maps, unless it fails.
Allocator = Callable[[Profile, Ints, Ints], Sequence[Ints] | None]

JOINT = ("exact", "plug-in")  # these place all cells in one call; the others place each by itself
_EXACT_BUDGET = 0.25  # of a period, and seconds at most: the loop waits for it
_EXACT_SECONDS_A_CELL = 0.001  # twice what it takes to make and compare the first plans, at 100 MHz


def exact_seconds(period: float) -> float:
    return _EXACT_BUDGET * min(period, 1)


def what_runs(algorithm: str | Allocator, cells: int, period: float) -> str:
    """The name of what places a cluster in which so many cells take time-frequency maps."""
    if algorithm in ("auto", "weave") or not cells:
        return "strips"
    if algorithm == "exact" and cells * _EXACT_SECONDS_A_CELL > exact_seconds(period):
        return "hmf"
    return algorithm if isinstance(algorithm, str) else "plug-in"


def cost_of_shapes(algorithm: str) -> str:
    """What a user should know who chooses this algorithm, if anything."""
    if algorithm != "exact":
        return ""
    return (
        "algorithm exact keeps the paper's shapes: it uses no special slots, leaves no guard bands, and "
        "repacks the whole cluster when one cell changes. hmf and strips have none of these costs"
    )
