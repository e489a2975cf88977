"""The kernel that lays out cells, each by itself."""

import numpy as np

from xapp.allocation.grid import Longs
from xapp.allocation.steps import step
from xapp.allocation.strips.arrays import ROUNDING, Cell, Floats, Pattern, Slices
from xapp.allocation.strips.band import FRAME, Band
from xapp.allocation.strips.grouping import group, list_members
from xapp.allocation.strips.turns import propose_turns, share_slots
from xapp.allocation.strips.widths import choose_channels, choose_widths
from xapp.jit import kernel

FULL = 0.999  # shares that add up to this are given the whole cell
_BROKEN_PROMISE = 4  # counts as so many times the same share that was only wanted
_WORTH_OF_TIES = 0.025  # of a cell: what its slices may lose before it groups them in its own way


@step
def _cut(
    band: Band, slices: Slices, pattern: Pattern, cell: Cell, strip: int, full: bool, out: Longs
) -> None:
    """Give each slice of a strip its PRBs in the slots of its turn."""
    start = 0
    for at in range(cell.starts[strip], cell.starts[strip + 1]):
        s = cell.members[at]
        n, end, prbs = slices.numerology[s], cell.turn_end[s], cell.prbs[strip]
        worth = band.worth[n, end] - band.worth[n, start]
        while not full and prbs > 1 and (prbs - 1) * worth >= cell.wanted[s] - ROUNDING:
            prbs -= 1
        first = cell.channel[strip] >> n
        highest = first + cell.prbs[strip] - prbs
        while first < highest and (first + (prbs + 1) / 2) * (1 << n) < pattern.centre[s]:
            first += 1
        ticks = FRAME if end - start == band.slot_count[n] else 0
        for turn in range(start, end):
            ticks |= (1 << (4 >> n)) - 1 << (band.slots[n, turn] << 2 - n)
        out[s, 0], out[s, 1], out[s, 2] = first << n, prbs << n, ticks
        low = first if first > band.ssb[n, 0] else band.ssb[n, 0]
        high = first + prbs if first + prbs < band.ssb[n, 1] else band.ssb[n, 1]
        cell.shaded[s] = (high > low) * (high - low) * (band.ssb_loss[n, end] - band.ssb_loss[n, start])
        cell.tiles[s] = prbs * worth - cell.shaded[s]
        start = end


@step
def _lay_out(
    band: Band, slices: Slices, pattern: Pattern, cell: Cell, strips: int, full: bool, out: Longs
) -> float:
    """Returns what the slices lack, in parts of the cell. A second pass makes up for what the SSB takes."""
    lacking = 0.0
    for final in range(int(band.ssb[0, 1] == band.ssb[0, 0]), 2):
        choose_widths(band, slices, pattern, cell, strips, full)
        choose_channels(band, slices, pattern, cell, strips)
        for strip in range(strips):
            share_slots(band, slices, pattern, cell, strip)
            _cut(band, slices, pattern, cell, strip, full, out)
        for at in range(cell.starts[strips]):
            s = cell.members[at]
            n, gross = slices.numerology[s], cell.tiles[s] + cell.shaded[s]
            if final:
                wanted, promised = cell.wanted[s] - gross, cell.promised[s] - gross
                tiles = (wanted > 0) * wanted + _BROKEN_PROMISE * (promised > 0) * promised
                lacking += tiles * (1 << n) / band.worth[n, band.slot_count[n]]
            elif cell.tiles[s] > ROUNDING:
                cell.wanted[s] *= gross / cell.tiles[s]
                cell.promised[s] *= gross / cell.tiles[s]
    return lacking / (band.end - band.first)


@kernel
def lay_out(
    band: Band,
    slices: Slices,
    patterns: tuple[Pattern, Pattern],
    needs: Floats,
    full: Longs,
    cell: Cell,
    out: Longs,
) -> None:
    """Fill `out`, [cells, slices, 3], with each slice's first channel, its channels and its mask of ticks.

    patterns: the common one; and one that is left with the last cell's own grouping, if it needed one.
    needs: [cells, 2, slices]: the tiles wanted, and those promised.
    full: [cells]: whether the whole cell is to be given out.
    cell: left as the last cell was laid out.
    """
    for k in range(len(needs)):
        common = np.inf
        for attempt in range(3):  # the common grouping, the cell's own, and back if that is no better
            pattern = patterns[attempt & 1]
            for s in range(len(cell.wanted)):
                cell.wanted[s], cell.promised[s] = needs[k, 0, s], needs[k, 1, s]
            if attempt == 1:
                group(band, slices, pattern, cell)
            strips = list_members(pattern.strip, cell)
            for strip in range(strips if attempt == 1 else 0):
                propose_turns(band, slices, pattern, cell, strip)
            lacking = _lay_out(band, slices, pattern, cell, strips, full[k] != 0, out[k])
            if strips > slices.per_slot:
                lacking += strips - slices.per_slot
            for strip in range(strips):
                lacking += cell.prbs[strip] == 0
            if attempt == 0:
                common = lacking if pattern.strip[0] >= 0 else np.inf
            if common <= _WORTH_OF_TIES or (attempt == 1 and lacking < common - _WORTH_OF_TIES / 2):
                break
