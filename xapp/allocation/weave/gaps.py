"""The few tiles, spread over the window, that keep a slice within its max_gap.

Times are int64 masks with a bit for the first slot of each tile. Run as Python, they must stay plain
integers, since NumPy's refuse the bit of slot 63.
"""

import numpy as np

from xapp.allocation.bits import leading_zeros, trailing_zeros
from xapp.allocation.grid import Shorts
from xapp.allocation.steps import hot, int64, step
from xapp.allocation.weave.blocks import PLACE_T, ROWS, count, places_of

# [numerology, places]: when they start within their block.
STARTS = np.array(
    [
        [
            sum({1 << int(PLACE_T[4 * n + place]) for place in range(4) if places >> place & 1})
            for places in range(16)
        ]
        for n in range(3)
    ]
)
# [numerology, slot of a block]: the places that start then.
STARTING = np.array(
    [
        [sum(1 << place for place in range(4) if PLACE_T[4 * n + place] == t) for t in range(4)]
        for n in range(3)
    ]
)


@hot
def earliest(times: int) -> int:
    return trailing_zeros(np.uint64(times))


@hot
def _latest(times: int) -> int:
    return 63 - leading_zeros(np.uint64(times))


@hot
def times_of(numerology: int, block: int, places: int) -> int:
    return int(STARTS[numerology, places]) << 4 * (block % ROWS)


@step
def open_times(states: Shorts, numerology: int) -> int:
    times = 0
    for block in range(len(states)):
        times |= times_of(numerology, block, places_of(int64(states[block]), numerology))
    return times


@step
def longest_stride(times: int, slots: int) -> int:
    """The most slots from one of these times to the next; the window repeats."""
    last = _latest(times) - slots
    longest = 0
    while times:
        longest = max(longest, earliest(times) - last)
        last = earliest(times)
        times &= times - 1
    return longest


@step
def _walk(first: int, possible: int, liked: int, stride: int, slots: int) -> int:
    """Go round the window in the longest strides, landing on a liked time wherever one is in reach."""
    chosen, at = 1 << first, first
    while first + slots - at > stride:
        reach = (2 << int(min(at + stride, 63))) - (2 << at)
        if not possible & reach:
            return 0
        at = _latest(liked & reach or possible & reach)
        chosen |= 1 << at
    return chosen


@step
def choose_times(possible: int, liked: int, stride: int, slots: int, most: int) -> int:
    """Times at most `stride` apart, as few as can be outside the liked ones; none if `most` are too few.

    Where the possible times are further apart than that, as around uplink slots, the chosen ones come as
    near as they can.
    """
    if not possible:
        return 0
    stride = max(stride, longest_stride(possible, slots))
    liked = int(liked) & possible
    best, least = 0, 1 << 30
    for first in range(min(stride, slots)):
        for landing in (liked, possible):
            chosen = _walk(first, possible, landing, stride, slots) if possible >> first & 1 else 0
            cost = 128 * count(chosen & ~liked) + count(chosen)
            if chosen and count(chosen) <= most and cost < least:
                best, least = chosen, cost
    return best
