"""Which profiles are answered sooner by running the kernels as Python than by compiling them first."""

from xapp.allocation.profile import Profile
from xapp.jit import RatherInterpret

_MOST_WORK = 130_000  # of `_is_small`'s units: as Python, `auto` takes up to 8 s for that


def without_waiting_for_compiler(profile: Profile) -> RatherInterpret:
    return RatherInterpret(lambda: _is_small(profile))


def _is_small(profile: Profile) -> bool:
    cells, slices = profile.demand.shape
    pairs = cells * (cells - 1) // 2 if profile.clique else len(profile.neighbours) // 2
    return bool(cells * (profile.channels + 12 * slices + 100) + pairs * profile.channels // 25 <= _MOST_WORK)
