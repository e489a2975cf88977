"""What a cell that takes whole-window strips can hold, and the errors for what it cannot."""

import numpy as np

from xapp.allocation.feasibility import Infeasible, tiles_by_numerology
from xapp.allocation.profile import Profile
from xapp.errors import InputError, quote


def strip_room(profile: Profile, cell: int) -> tuple[list[int], list[int]]:
    """By numerology: the tiles of one PRB through the window, and the channels on offer if it is the highest.

    Its PRBs then start at one edge of the band, and the narrower ones follow without a gap.
    """
    key = ("strips", int(profile.layout[cell]))
    if key not in profile.derived:
        usable = profile.usable[key[1]]
        band = np.flatnonzero(usable)
        low, high = (int(band[0]), int(band[-1]) + 1) if len(band) else (0, 0)
        if (usable[low:high] != usable[low]).any():
            raise InputError(
                f"cell {quote(profile.cell_ids[cell])} takes whole-window strips, "
                "so it may reserve only whole slots and the edges of its band"
            )
        slots = int(usable[low])
        tiles = [sum(~slots >> t & (1 << n) - 1 == 0 for t in range(0, 64, n)) for n in (4, 2, 1)]
        profile.derived[key] = tiles, [max(high - low - min(-low % n, high % n), 0) for n in (1, 2, 4)]
    found: tuple[list[int], list[int]] = profile.derived[key]
    return found


def check_strips(profile: Profile, cells: list[int]) -> None:
    numerology = profile.numerology.tolist()
    for cell in cells:
        tiles = strip_room(profile, cell)[0]
        for name, n, demand in zip(profile.slice_ids, numerology, profile.demand[cell].tolist(), strict=True):
            if demand % max(tiles[n], 1):
                raise InputError(
                    f"cell {quote(profile.cell_ids[cell])} takes whole-window strips, "
                    f"so the demand of slice {quote(name)} must be a multiple of {tiles[n]}, not {demand}"
                )


def strips_refusal(profile: Profile, cell: int) -> Infeasible:
    """The shortfall is what is left over when the widest PRBs are laid first."""
    tiles, channels = strip_room(profile, cell)
    wanted = tiles_by_numerology(profile, cell)
    free, short = channels[max(n for n in range(3) if wanted[n])], 0
    for n in (2, 1, 0):
        prbs = min(wanted[n] // tiles[n], free >> n) if tiles[n] else 0
        free, short = free - (prbs << n), short + wanted[n] - prbs * tiles[n]
    name = profile.cell_ids[cell]
    return Infeasible(
        name, short, f"cell {quote(name)}: {short} of its tiles do not fit as whole-window strips"
    )
