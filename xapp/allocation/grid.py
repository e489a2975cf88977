"""The time-frequency grid: tile shapes, limits, and reserved areas as bit masks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Shorts = NDArray[np.int16]
Longs = NDArray[np.int64]
Masks = NDArray[np.uint64]
Area = tuple[int, int, int, int]  # f, t, channels, slots

TILE = 4  # sRBs in every tile
SHAPES = ((1, 4), (2, 2), (4, 1))  # numerology -> channels, slots; in kernels 1 << n and 4 >> n

MAX_SLOTS = 64  # a channel's window is one machine word; a frame is 40 slots
MAX_CHANNELS = 16_384  # 2.9 GHz; the widest FR2-1 carrier, 400 MHz, has 2,112
MAX_SLICES = 1_024
MAX_CELLS = 50_000
MAX_CELL_CHANNELS = 32_000_000  # cells x channels, which the memory of the measures follows
MAX_CELL_SLICES = 4_000_000
MAX_AREAS = 4_096  # in one list of reserved rectangles
MAX_NEIGHBOUR_PAIRS = 2_000_000


def usable_masks(channels: int, slots: int, reserved: Iterable[Area]) -> Masks:
    """Per channel, the slots that are not reserved. What sticks out of the grid is ignored."""
    masks = np.full(channels, (1 << slots) - 1, np.uint64)
    for f, t, width, length in reserved:
        first, end = max(t, 0), min(t + length, slots)
        if first < end:
            masks[max(f, 0) : max(f + width, 0)] &= ~np.uint64((1 << end) - (1 << first))
    return masks


def usable_srbs(masks: Masks, slots: int) -> NDArray[np.bool_]:
    """One layout's masks as booleans: [channels, slots]."""
    return (masks[:, None] >> np.arange(slots, dtype=np.uint64) & np.uint64(1)).astype(np.bool_)
