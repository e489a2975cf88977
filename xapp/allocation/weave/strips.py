"""Cells that can only follow frequency ranges: each slice is one run of whole PRBs through the window."""

import numpy as np

from xapp.allocation.feasibility import Infeasible
from xapp.allocation.grid import Ints, Longs, Masks
from xapp.allocation.profile import Profile
from xapp.allocation.weave.blocks import ROWS, count
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.pegs import earliest
from xapp.allocation.weave.steps import hot, int64, stage, step
from xapp.allocation.weave.threads import BLOCK, Threads, ascending, zeros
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
    wanted = np.bincount(profile.numerology, profile.demand[cell], minlength=3).astype(int).tolist()
    free, short = channels[max(n for n in range(3) if wanted[n])], 0
    for n in (2, 1, 0):
        prbs = min(wanted[n] // tiles[n], free >> n) if tiles[n] else 0
        free, short = free - (prbs << n), short + wanted[n] - prbs * tiles[n]
    name = profile.cell_ids[cell]
    return Infeasible(
        name, short, f"cell {quote(name)}: {short} of its tiles do not fit as whole-window strips"
    )


@step
def _band_of(usable: Masks) -> tuple[int, int, int]:
    """The first channel, the one past the last, and the slots of each."""
    low, high = 0, len(usable)
    while low < high and not usable[low]:
        low += 1
    while low < high and not usable[high - 1]:
        high -= 1
    return low, high, int(int64(usable[low])) if low < high else 0


@step
def _tile_times(slots: int, numerology: int) -> int:
    """The slots in which a tile of one PRB can start."""
    length, times = 4 >> numerology, 0
    for t in range(0, 64, length):
        if ~slots >> t & (1 << length) - 1 == 0:
            times |= 1 << t
    return times


@hot
def _down(channel: int, numerology: int) -> int:
    return channel >> numerology << numerology


@step
def _place(order: Longs, width: Longs, numerology: Longs, band: tuple[int, int], top: Longs) -> bool:
    """Move the strips' tops as little as keeps them apart in this order; false if they do not fit in it."""
    edge = band[0]
    for s in order:
        if width[s]:
            edge = -_down(-edge, numerology[s]) + width[s]
    if edge > band[1]:
        return False
    edge = band[0]
    for s in order:  # up from the bottom edge, then down from the top
        if width[s]:
            edge = top[s] = -_down(-max(top[s], edge + width[s]), numerology[s])
    edge = band[1]
    for at in range(len(order) - 1, -1, -1):
        s = order[at]
        if width[s]:
            top[s] = _down(min(top[s], edge), numerology[s])
            edge = top[s] - width[s]
    return True


@stage
def lay_strips(
    usable: Masks, demand: Ints, before: Ints, slices: Slices, threads: Threads, rects: Ints, size: int
) -> int:
    """Append a cell's strips to the first `size` rectangles; returns their new number, or -1 if none fit.

    A strip ends where it did before, or else where its thread starts.
    """
    low, high, slots = _band_of(usable)
    numerology = slices.numerology
    width, top, keys = zeros(len(demand)), zeros(len(demand)), zeros(len(demand))
    for r in range(len(before)):
        if 0 <= before[r, 0] < len(demand):
            top[before[r, 0]] = max(top[before[r, 0]], min(before[r, 1] + before[r, 3], high))
    for s in range(len(demand)):
        tiles = count(_tile_times(slots, numerology[s]))
        if demand[s] and not tiles:
            return -1
        width[s] = demand[s] // max(tiles, 1) << numerology[s]
        if not top[s] and threads.starts[s] < threads.starts[s + 1]:
            top[s] = threads.stitches[threads.starts[s], BLOCK] // ROWS * 4 + 4
    # If aligning the strips in their own order wastes too much, the widest PRBs go to one edge or the other.
    for widest_last in (0, -1, 1):
        for s in range(len(demand)):
            keys[s] = (widest_last * numerology[s] << 32) + top[s]
        if _place(ascending(keys), width, numerology, (low, high), top):
            break
    else:
        return -1
    for s in range(len(demand)):
        length, first = 4 >> numerology[s], size
        times = _tile_times(slots, numerology[s]) if width[s] else 0
        while times:
            t = earliest(times)
            times &= times - 1
            if size == first or rects[size - 1, 2] + rects[size - 1, 4] < t:
                rects[size, 0], rects[size, 1], rects[size, 2] = s, top[s] - width[s], t
                rects[size, 3], rects[size, 4] = width[s], 0
                size += 1
            rects[size - 1, 4] += length
    return size
