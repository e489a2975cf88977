"""How much of one plan stays where it is in the next."""

import numpy as np

from xapp.allocation.bits import NONE, popcount, span
from xapp.allocation.grid import TILE, Ints, Longs, Masks
from xapp.jit import kernel

Maps = tuple[Ints, Ints]  # a plan's rects and offsets


def compare(before: Maps, after: Maps, usable: Masks, layout: Ints, slices: int) -> tuple[int, Longs]:
    """The tiles that stayed, and [2, cells, slices] those held before and after. Only usable sRBs count."""
    held = np.zeros((2, len(layout), slices), np.int64)
    stayed = _compare(before, after, usable, layout, held, np.zeros((slices, usable.shape[1]), np.uint64))
    return stayed // TILE, held // TILE


@kernel
def _compare(before: Maps, after: Maps, usable: Masks, layout: Ints, held: Longs, owned: Masks) -> int:
    """The same in sRBs. owned: [slices, channels] zeros, as scratch for the slots of a cell's earlier map."""
    stayed = 0
    for cell in range(len(layout)):
        for stage in range(3):  # paint the earlier map, lay the later one over it, and wipe
            rects, offsets = after if stage == 1 else before
            for r in range(offsets[cell], offsets[cell + 1]):
                s, mask, srbs = rects[r, 0], span(rects[r, 2], rects[r, 4]), 0
                if not 0 <= s < len(owned):
                    continue
                first, end = max(rects[r, 1], 0), max(min(rects[r, 1] + rects[r, 3], owned.shape[1]), 0)
                row, allowed = owned[s, first:end], usable[layout[cell], first:end]
                if stage == 2:
                    for f in range(len(row)):
                        row[f] = NONE
                    continue
                for f in range(len(row)):
                    slots = mask & allowed[f]
                    srbs += popcount(slots)
                    stayed += popcount(slots & row[f])
                    row[f] |= NONE if stage else slots
                held[stage, cell, s] += srbs
    return stayed
