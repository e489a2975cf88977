"""What one cell offers to strips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Area, Longs
from xapp.allocation.strips.arrays import Floats

TICKS = 40  # of 0.25 ms, in a frame
FRAME = (1 << TICKS) - 1
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Band(NamedTuple):
    """Arrays have a row for each numerology. A tile of a slot that is partly downlink is worth that part.

    Slices that take turns get consecutive places in `slots`. Its order steps round the frame by the golden
    ratio, so that any stretch of it is spread evenly in time.
    """

    first: int  # channel
    end: int
    guard: int  # channels between two numerologies
    slot_count: Longs  # [3]: the slots that have downlink
    slots: Longs  # [3, TICKS]: their numbers
    worth: Floats  # [3, TICKS + 1]: the tiles of one PRB in slots[:i]
    ssb: Longs  # [3, 2]: the first PRB that the SSB touches, and the one after the last
    ssb_loss: Floats  # [3, TICKS + 1]: what such a PRB loses of `worth`


def make_band(
    channels: range, downlink: Sequence[Sequence[float]], ssb: Sequence[Area], ssb_share: float, guard: int
) -> Band:
    """downlink: by numerology and slot, the part that carries data. ssb_share: of frames that have one."""
    count, slots = np.zeros(3, np.int64), np.zeros((3, TICKS), np.int64)
    worth, loss, prbs = np.zeros((3, TICKS + 1)), np.zeros((3, TICKS + 1)), np.zeros((3, 2), np.int64)
    for n, parts in enumerate(map(np.asarray, downlink)):
        order = np.flatnonzero(parts)
        order = order[np.argsort(np.arange(len(order)) * _GOLDEN_RATIO % 1)]
        shaded = np.zeros(len(parts))
        for f, t, width, length in ssb:
            shaded[t >> (2 - n) : -(-(t + length) >> (2 - n))] = ssb_share
            prbs[n] = max(f >> n, -(-channels.start >> n)), min(-(-(f + width) >> n), channels.stop >> n)
        count[n], slots[n, : len(order)] = len(order), order
        worth[n, 1 : len(order) + 1] = np.cumsum(parts[order])
        loss[n, 1 : len(order) + 1] = np.cumsum((parts * shaded)[order])
    return Band(channels.start, channels.stop, guard, count, slots, worth, prbs, loss)
