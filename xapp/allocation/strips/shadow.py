"""A narrow strip may lie wholly behind the SSB. A slice that cannot do without those slots steps aside."""

import functools
import operator

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.strips.meter import Meter

Strip = list[int]


def step_out_of_ssb(meter: Meter, strips: Longs, numerology: Ints, has_gap: NDArray[np.bool_]) -> Longs:
    """In the SSB's slots, such a slice moves to the nearest PRB that is free or that its owner can spare.

    strips: (cell x slices + slice, f, channels, mask of ticks), by owner; as is the answer.
    """
    cell, s = np.divmod(strips[:, 0], len(numerology))
    served = meter.served_ticks(strips, numerology[s])
    lost = strips[:, 3] & meter.downlink[numerology[s]] & ~served
    needy = np.flatnonzero((lost != 0) & (has_gap[s] | (served == 0)))
    if not len(needy):
        return strips
    cells = {k: strips[cell == k].tolist() for k in set(cell[needy].tolist())}
    for row in needy.tolist():
        owner, mask = int(strips[row, 0]), int(lost[row])
        cells[cell[row]] = _step_aside(meter, cells[cell[row]], owner, mask, numerology, has_gap)
    changed = np.concatenate([strips[~np.isin(cell, list(cells))], *map(np.array, cells.values())])
    return changed[np.argsort(changed[:, 0], kind="stable")]


def _step_aside(
    meter: Meter,
    strips: list[Strip],
    owner: int,
    ticks: int,
    numerology: Ints,
    has_gap: NDArray[np.bool_],
) -> list[Strip]:
    band = meter.band

    def served(strip: Strip) -> int:
        n = numerology[strip[0] % len(numerology)]
        is_behind = band.ssb[n, 0] << n <= strip[1] and strip[1] + strip[2] <= band.ssb[n, 1] << n
        return int(strip[3] & meter.downlink[n] & ~(meter.shaded[n] * is_behind))

    def can_spare(strip: Strip, pieces: list[Strip]) -> bool:
        left = functools.reduce(operator.or_, map(served, pieces), 0)
        return left == served(strip) or (left != 0 and not has_gap[strip[0] % len(numerology)])

    n = int(numerology[owner % len(numerology)])
    low, high = band.ssb[n].tolist()
    outside = [*range(-(-band.first >> n), low), *range(high, band.end >> n)]
    for prb in sorted(outside, key=lambda prb: max(low - prb, prb + 1 - high)):
        pieces = [
            _without(each, prb << n, prb + 1 << n, ticks, int(numerology[each[0] % len(numerology)]))
            for each in strips
        ]
        if all(map(can_spare, strips, pieces)):
            left = [
                [*piece[:3], piece[3] & ~(ticks * (piece[0] == owner))] for each in pieces for piece in each
            ]
            return [strip for strip in left if strip[3]] + [[owner, prb << n, 1 << n, ticks]]
    return strips


def _without(strip: Strip, first: int, end: int, ticks: int, n: int) -> list[Strip]:
    """What is left of a strip when it gives up its tiles that touch these channels in these ticks."""
    owner, f, channels, held = strip
    slot = (1 << (4 >> n)) - 1
    given = held & sum(slot << t for t in range(0, ticks.bit_length(), 4 >> n) if ticks >> t & slot)
    first, end = max(first >> n << n, f), min(-(-end >> n) << n, f + channels)
    if not given or first >= end:
        return [strip]
    pieces = [f, channels, held & ~given], [f, first - f, given], [end, f + channels - end, given]
    return [[owner, *piece] for piece in pieces if piece[1] and piece[2]]
