"""Checks on rectangles that a caller made. Each error names the cell and the rectangle."""

from collections.abc import Sequence

import numpy as np

from xapp.allocation import checks
from xapp.allocation.grid import Ints
from xapp.allocation.profile import Profile
from xapp.errors import InputError, quote


def as_rects(cells: object, profile: Profile) -> list[Ints]:
    names = profile.cell_ids
    if not isinstance(cells, Sequence | np.ndarray) or len(cells) != len(names):
        raise InputError(f"expected a list of {len(names):,} maps, one for each cell of the profile")
    maps = []
    for name, given in zip(names, cells, strict=True):
        rects = checks.whole_numbers(given)
        if rects is None or (rects.shape[1:] != (5,) and rects.shape != (0,)):
            raise InputError(
                f"cell {quote(name)}: a map is rows of five whole numbers: slice, f, t, channels, slots"
            )
        if rects.size and not -checks.LARGEST <= int(rects.min()) <= int(rects.max()) <= checks.LARGEST:
            raise InputError(f"cell {quote(name)}: a rectangle has a number that is out of range")
        maps.append(rects.astype(np.int32).reshape(-1, 5))
    return maps


def check_rects(rects: Ints, offsets: Ints, profile: Profile) -> None:
    cell = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))

    def refuse(wrong: np.typing.NDArray[np.bool_], fault: str) -> None:
        if wrong.any():
            name, rect = profile.cell_ids[cell[wrong.argmax()]], rects[wrong.argmax()].tolist()
            raise InputError(f"cell {quote(name)}: the rectangle {rect} {fault}")

    s, f, t, channels, slots = rects.T.astype(np.int64)
    refuse((s < 0) | (s >= len(profile.slice_ids)), "is for a slice that the profile lacks")
    refuse((channels <= 0) | (slots <= 0), "is empty")
    refuse(
        (f < 0) | (t < 0) | (f + channels > profile.channels) | (t + slots > profile.slots), "leaves the grid"
    )
    width, length = 1 << profile.numerology[s], 4 >> profile.numerology[s]
    refuse(channels % width + slots % length > 0, "is not whole tiles of its slice's numerology")
    refuse((f % width + t % length > 0) & profile.aligned, "is not aligned")
    # Going up the band, a rectangle flips its slots on and then off again. They must be off when it starts.
    masks = np.uint64(2**64 - 1) >> (64 - slots).astype(np.uint64) << t.astype(np.uint64)
    order = np.lexsort((np.concatenate([f + channels, f]), np.tile(cell, 2)))
    flips, after = np.tile(masks, 2)[order], np.empty(len(order), np.uint64)
    after[order] = np.bitwise_xor.accumulate(flips)
    refuse(after[len(masks) :] & masks != masks, "overlaps another")
