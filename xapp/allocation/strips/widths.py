"""How wide a cell's strips are, and where in the band they lie."""

import numpy as np

from xapp.allocation.steps import step
from xapp.allocation.strips.arrays import Cell, Pattern, Slices
from xapp.allocation.strips.band import Band
from xapp.allocation.strips.turns import PROMISED, WANTED, narrowest, patterned_width


@step
def _pack(band: Band, slices: Slices, cell: Cell, strips: int) -> int:
    """Push the strips against the high edge. Returns the channels left below them, or minus those lacking."""
    channel, above = band.end, -1
    for strip in range(strips - 1, -1, -1):
        n = slices.numerology[cell.members[cell.starts[strip]]]
        if cell.prbs[strip]:
            channel -= band.guard * (above >= 0 and above != n)
            channel, above = (channel >> n) - cell.prbs[strip] << n, n
        cell.channel[strip] = channel
    return channel - band.first


@step
def _has_bound(slices: Slices, cell: Cell, strip: int) -> int:
    bounded = 0
    for at in range(cell.starts[strip], cell.starts[strip + 1]):
        bounded |= slices.bounded[cell.members[at]]
    return bounded


@step
def choose_widths(band: Band, slices: Slices, pattern: Pattern, cell: Cell, strips: int, full: bool) -> None:
    """What the band cannot hold goes PRB by PRB: room for the pattern's turns, then wants, then promises."""
    for strip in range(strips):
        cell.bounds[0, strip] = narrowest(band, slices, cell, strip, WANTED)
        cell.bounds[1, strip] = narrowest(band, slices, cell, strip, PROMISED)
        cell.prbs[strip] = patterned_width(band, slices, pattern, cell, strip)
    while _pack(band, slices, cell, strips) < 0:
        most, chosen = -1.0, 0
        for strip in range(strips):
            prbs, wanted, promised = cell.prbs[strip], cell.bounds[0, strip], cell.bounds[1, strip]
            if prbs <= 1:  # more strips than PRBs: those with a delay bound are the last to go
                spare = prbs - 1.0 - prbs * _has_bound(slices, cell, strip) / 2
            elif slices.edge[cell.members[cell.starts[strip]]]:  # it has to match the neighbours'
                spare = prbs / (wanted + 1)
            elif prbs > promised:
                spare = 2 + prbs / (wanted + 0.5)
            else:
                spare = 1 + prbs / (promised + 1)
            if spare >= most:
                most, chosen = spare, strip
        cell.prbs[chosen] -= 1
    while True:  # a wide PRB that went may have left room for a narrow one
        least, chosen = np.inf if full else 1.0, -1
        for strip in range(strips):
            met = cell.prbs[strip] / cell.bounds[0, strip]
            if met < least and (met < 1 or not slices.edge[cell.members[cell.starts[strip]]]):
                cell.prbs[strip] += 1
                if _pack(band, slices, cell, strips) >= 0:
                    least, chosen = met, strip
                cell.prbs[strip] -= 1
        if chosen < 0:
            return
        cell.prbs[chosen] += 1


@step
def choose_channels(band: Band, slices: Slices, pattern: Pattern, cell: Cell, strips: int) -> None:
    """Move the strips down from the high edge, as near to the pattern's centres as their order allows.

    That is an isotonic regression of the drops, each of which is at most that of the strip below.
    """
    slack = _pack(band, slices, cell, strips)
    floor, below = band.first, -1
    for strip in range(strips):
        s = cell.members[cell.starts[strip]]
        n, drop, total, weight = slices.numerology[s], 0.0, 0.0, 0
        for other in range(strip, strips):
            member = cell.members[cell.starts[other]]
            if pattern.centre[member] >= 0 and not slices.edge[member]:
                middle = cell.channel[other] + (cell.prbs[other] << slices.numerology[member]) / 2
                total += middle - pattern.centre[member]
                weight += 1
                if total / weight > drop:
                    drop = total / weight
        if slices.edge[s]:
            drop = slack + 4.0 if slices.edge[s] < 0 else 0.0
        if cell.prbs[strip]:
            floor += band.guard * (below >= 0 and below != n)
            channel = cell.channel[strip] - np.int64(drop + 0.5)
            cell.channel[strip] = -(-(channel if channel > floor else floor) >> n) << n
            floor, below = cell.channel[strip] + (cell.prbs[strip] << n), n
