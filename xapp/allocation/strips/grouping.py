"""Which slices take turns in one strip, when a slot cannot hold them all."""

import numpy as np

from xapp.allocation.grid import Longs
from xapp.allocation.steps import step
from xapp.allocation.strips.arrays import Cell, Pattern, Slices
from xapp.allocation.strips.band import Band


@step
def _merged_need(band: Band, slices: Slices, cell: Cell, first: int, second: int) -> float:
    """The channels that two strips need as one, in which a small slice still takes its fewest slots."""
    n = slices.numerology[first]
    slots, need = band.slot_count[n], cell.need[first] + cell.need[second]
    for _ in range(3):  # the wider the strip turns out, the more of its slices count as small
        area, left, spare = 0.0, slots, slots
        for s in (first, second):
            while s >= 0:
                spare -= slices.fewest[s]
                channel_slots = cell.wanted[s] / band.worth[n, slots] * (slots << n)
                if channel_slots > need * slices.fewest[s]:
                    area += channel_slots
                else:
                    left -= slices.fewest[s]
                s = cell.next_member[s]
        if spare < 0:
            return np.inf
        if area <= need * left:
            break
        need = area / left
    return float(need)


@step
def group(band: Band, slices: Slices, pattern: Pattern, cell: Cell) -> None:
    """Merge the two strips that waste least together, until a slot holds them all or none can merge."""
    count, strips, channels = len(cell.wanted), 0, 2 * band.guard
    for s in range(count):
        n, wanted = slices.numerology[s], cell.wanted[s]
        pattern.strip[s], cell.next_member[s] = s, -1
        cell.need[s] = wanted / band.worth[n, band.slot_count[n]] * (1 << n) if wanted else 0.0
        strips += wanted > 0
        channels += (wanted > 0) << n
    while strips > slices.per_slot or channels > band.end - band.first:
        least, first, second, merged = np.inf, -1, -1, 0.0
        for a in range(count):
            for b in range(a + 1, count if cell.need[a] else 0):
                if cell.need[b] and slices.numerology[b] == slices.numerology[a]:
                    need = _merged_need(band, slices, cell, a, b)
                    # Turns are whole slots, so about one slot of the strip goes to rounding.
                    waste = need - cell.need[a] - cell.need[b] + need / band.slot_count[slices.numerology[a]]
                    if waste < least - 1e-9:
                        least, first, second, merged = waste, a, b, need
        if first < 0:
            break
        cell.need[first], cell.need[second] = merged, 0.0
        following = -1
        for s in range(count - 1, -1, -1):
            if pattern.strip[s] == first or pattern.strip[s] == second:
                pattern.strip[s], cell.next_member[s], following = first, following, s
        strips -= 1
        channels -= 1 << slices.numerology[first]


@step
def list_members(strip: Longs, cell: Cell) -> int:
    """Fill in the cell's strips with the slices that want anything. Returns how many strips there are."""
    strips = listed = cell.starts[0] = 0
    for first in range(len(strip)):
        for s in range(first, len(strip) if strip[first] == first else 0):
            if strip[s] == first and cell.wanted[s]:
                cell.members[listed] = s
                listed += 1
        if listed > cell.starts[strips]:
            strips += 1
            cell.starts[strips] = listed
    return strips
