"""Strips: maps that a real scheduler can use, since a grant is one run of PRBs and a slot has few grants.

The band is cut into no more strips than a slot has grants. Slices beyond that number take turns in a strip,
each at one steady width. Neighbours are tied by a common pattern, and each is laid out from that alone, so a
change in one cell moves nothing in another. docs/concepts/placement.md has a picture.
"""

import bisect
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.strips.arrays import Cell, Floats, Pattern, Slices, new_cell, new_pattern
from xapp.allocation.strips.band import FRAME, TICKS, Band
from xapp.allocation.strips.layout import FULL, lay_out
from xapp.allocation.strips.meter import Meter, to_rects
from xapp.allocation.strips.shadow import step_out_of_ssb

Flags = np.typing.NDArray[np.bool_]
# From the strips of some cells, and which of the call's cells those are, to the strips that replace them.
Subdivide = Callable[[Longs, slice], Longs]

FEWEST_SLOTS = 2  # a scheduler may never use some slot, so no slice lives in one
_HEADROOM = 1.5  # times the mean load: room for the cells above it to keep to the pattern
_LEAST_TILES = 1e-3  # any amount above 0 gets a slice one PRB in its fewest slots


class CellSlices(NamedTuple):
    """Cells that are alike in all but their shares. Arrays are by slice."""

    meter: Meter
    numerology: Ints
    max_gap: Ints  # ticks, or -1
    homes: Flags  # those that keep to an edge of the band, in every slot
    gaps_high: bool  # slices with a `max_gap` go toward the high edge
    per_slot: int | None  # the most slices in one slot, or None for a node that cannot take turns
    clips: bool  # the node itself skips what is not downlink data, so rectangles may run over it

    @property
    def fewest_slots(self) -> int:
        """What each slice gets at least: one slot only where that many would fill half of the cell."""
        tiles = self.meter.capacity[self.numerology].max(initial=0)
        return 1 if FEWEST_SLOTS * len(self.numerology) > tiles / 2 else FEWEST_SLOTS


class _Order(NamedTuple):
    from_low_edge: Longs
    slices: Slices  # in that order


class Strips:
    """Lays out cells of one type by the pattern of their typical shares, spread between two channels.

    A strip is a row (cell x slices + slice, f, channels, mask of ticks).
    every_slot: the slices that take no turns, besides the homes.
    """

    def __init__(
        self,
        cells: CellSlices,
        typical: Floats,
        between: tuple[float, float],
        every_slot: Flags | bool = False,
    ) -> None:
        self._cells, self._meter, self._every_slot = cells, cells.meter, every_slot
        self._capacity = cells.meter.capacity[cells.numerology]
        self._bounded = (cells.max_gap >= 0) & (self._capacity > 0)
        self._order = self._ordered(*_homes_at_the_edges(cells))
        band, shares, (low, high) = cells.meter.band, typical[None] / max(typical.sum(), 1e-9), between
        laid, own, cell = self._run_kernel(self._order, new_pattern(len(typical)), shares, 0 * shares)
        first, channels, _ = laid[0, self._order.from_low_edge].T
        centre = low + (first + channels / 2 - band.first) * (high - low) / max(band.end - band.first, 1)
        self._pattern = Pattern(own.strip, cell.turn_end, np.where(channels > 0, centre, -1))

    def place(self, shares: Floats, promised: Floats, subdivide: Subdivide | None = None) -> Ints:
        """From [cells, slices] parts of the cell, to rectangles whose owner is cell x slices + slice."""
        meter, slices = self._meter, len(self._bounded)

        def strips_of(cells: slice, order: _Order, pattern: Pattern) -> Longs:
            laid = self._run_kernel(order, pattern, shares[cells], promised[cells])[0].reshape(-1, 3)
            owners = np.flatnonzero(laid[:, 1])
            strips = np.column_stack([owners, laid[owners]])
            return self._fit_to_slots(subdivide(strips, cells) if subdivide else strips)

        strips = strips_of(slice(None), self._order, self._pattern)
        missed = self._missed_bounds(strips, len(shares))
        for k in np.flatnonzero(missed).tolist():
            for order, pattern in self._for_bounds:
                again = strips_of(slice(k, k + 1), order, pattern)
                if (still := self._missed_bounds(again, 1)[0]) < missed[k]:
                    again[:, 0] += k * slices
                    start, stop = np.searchsorted(strips[:, 0], (k * slices, (k + 1) * slices))
                    strips, missed[k] = np.concatenate([strips[:start], again, strips[stop:]]), still
                if not missed[k]:
                    break
        if not self._cells.clips and meter.shaded.any():
            strips = meter.round_the_ssb(strips, self._cells.numerology[strips[:, 0] % slices])
        return to_rects(strips)

    @functools.cached_property
    def _for_bounds(self) -> list[tuple[_Order, Pattern]]:
        """What to try in a cell that misses a delay bound: such slices beside either home, then outermost."""
        cells, blank, tries = self._cells, new_pattern(len(self._bounded)), []
        for high in (cells.gaps_high, not cells.gaps_high):
            order = self._ordered(*_homes_at_the_edges(cells._replace(gaps_high=high)))
            centre = np.where(order.slices.bounded, high * float(cells.meter.band.end), -1.0)
            tries.append((order, blank._replace(centre=centre)))
        return [*tries, (self._ordered(*_bounds_at_the_edges(cells, self._bounded)), blank)]

    def _ordered(self, order: Longs, edge: Longs) -> _Order:
        cells, band = self._cells, self._meter.band
        every = band.slot_count[cells.numerology]
        fewest = np.minimum(cells.fewest_slots, every)
        for s in np.flatnonzero(self._bounded):
            fewest[s] = max(fewest[s], _slots_for_gap(band, int(cells.numerology[s]), int(cells.max_gap[s])))
        fewest = np.where((edge != 0) | self._every_slot | (cells.per_slot is None), every, fewest)
        numerology, fewest, edge, bounded = np.array(
            [cells.numerology, fewest, edge, self._bounded], np.int64
        )
        by_place = numerology[order], fewest[order], edge[order], bounded[order]
        return _Order(order, Slices(*by_place, cells.per_slot or len(order)))

    def _run_kernel(
        self, order: _Order, pattern: Pattern, shares: Floats, promised: Floats
    ) -> tuple[Longs, Pattern, Cell]:
        """The kernel's `out`, and what it left of the last cell."""
        slices = len(self._bounded)
        own, cell = new_pattern(slices)._replace(centre=pattern.centre), new_cell(slices)
        wanted = np.maximum(shares * self._capacity, _LEAST_TILES * (self._bounded | (shares > 0)))
        wanted *= self._capacity > 0
        needs = np.stack([wanted, np.minimum(promised * self._capacity, wanted)], axis=1)
        full = (shares.sum(axis=1) >= FULL).astype(np.int64)
        out = np.zeros((*shares.shape, 3), np.int64)
        if out.size:
            by_place = needs.take(order.from_low_edge, axis=2)
            lay_out(self._meter.band, order.slices, (pattern, own), by_place, full, cell, out)
            out[:, order.from_low_edge] = out.copy()
        return out, own, cell

    def _fit_to_slots(self, strips: Longs) -> Longs:
        """Deal with the slots that have no downlink, and with those of the SSB."""
        cells, meter = self._cells, self._meter
        idle = FRAME & ~meter.downlink[cells.numerology[strips[:, 0] % len(cells.numerology)]]
        if cells.clips:  # a turn runs on to the next: a special slot may have more downlink than we were told
            strips[:, 3] |= (idle + (strips[:, 3] << 1 & idle) ^ idle) & idle
        else:
            strips[:, 3] &= ~idle
        if cells.per_slot is not None and meter.shaded.any():
            return step_out_of_ssb(meter, strips, cells.numerology, self._bounded)
        return strips

    def _missed_bounds(self, strips: Longs, cells: int) -> Longs:
        """[cells]: how many slices wait longer than their `max_gap`, and than the TDD pattern forces."""
        missed, slices = np.zeros(cells, np.int64), len(self._bounded)
        for s in np.flatnonzero(self._bounded).tolist():
            n, own, served = self._cells.numerology[s], strips[strips[:, 0] % slices == s], 0 * missed
            np.bitwise_or.at(served, own[:, 0] // slices, self._meter.served_ticks(own, n))
            allowed = max(int(self._cells.max_gap[s]), _longest_wait(int(self._meter.downlink[n])))
            missed += [not ticks or _longest_wait(ticks) > allowed for ticks in served.tolist()]
        return missed


def spread(loads: Floats, bands: Ints) -> tuple[int, int]:
    """The pattern's channels: those of the narrowest quarter of the cells, and more if the load needs them.

    loads: [cells], the sum of each one's shares. bands: [cells, 2], its first channel and its end.
    """
    widths = bands[:, 1] - bands[:, 0]
    first, end = bands[np.argsort(widths, kind="stable")[(len(widths) - 1) // 4]].tolist()
    needed = int(_HEADROOM * np.mean(loads * widths))
    end = min(max(end, first + needed), int(bands.max()))
    return max(min(first, end - needed), int(bands.min())), end


def _homes_at_the_edges(cells: CellSlices) -> tuple[Longs, Longs]:
    """The slices from the low edge up, and each one's `Slices.edge`. Each numerology lies in one piece."""
    numerology, homes = cells.numerology, np.flatnonzero(cells.homes).tolist()
    low, high = homes[::2], homes[1::2][::-1]
    side = np.where(cells.max_gap >= 0, 1 if cells.gaps_high else -1, 0)

    def place(s: int) -> tuple[int, ...]:
        n = numerology[s]
        beside_home = -1 if low and n == numerology[low[-1]] else bool(high and n == numerology[high[0]])
        return beside_home, np.sign(side[numerology == n].sum()), n, side[s]

    edge = np.zeros(len(numerology), np.int64)
    edge[low], edge[high] = -1, 1
    return np.array([*low, *sorted(np.flatnonzero(~cells.homes).tolist(), key=place), *high], np.int64), edge


def _bounds_at_the_edges(cells: CellSlices, bounded: Flags) -> tuple[Longs, Longs]:
    """The same with these slices outside the homes, on whichever side of the SSB has more PRBs left."""
    band, (usual, edge) = cells.meter.band, _homes_at_the_edges(cells)
    sides: dict[int, list[int]] = {-1: [], 1: []}
    room = {-1: band.ssb[0, 0] - band.first, 1: band.end - band.ssb[0, 1]}
    for s in sorted(np.flatnonzero(bounded).tolist(), key=lambda s: (cells.max_gap[s], -cells.numerology[s])):
        edge[s] = side = max(room, key=room.__getitem__)
        room[side] -= 1 << cells.numerology[s]
        sides[side].append(s)
    return np.array([*sides[-1], *usual[~bounded[usual]], *sides[1][::-1]], np.int64), edge


@functools.lru_cache(maxsize=4096)
def _longest_wait(ticks: int) -> int:
    """The longest run of ticks that a mask lacks, in a frame that repeats."""
    return max(map(len, (2 * f"{ticks:0{TICKS}b}").split("1")))


def _slots_for_gap(band: Band, numerology: int, max_gap: int) -> int:
    """The shortest turn that keeps every wait within `max_gap` ticks, wherever it starts; or every slot."""
    length = 4 >> numerology
    starts = band.slots[numerology, : band.slot_count[numerology]] * length

    def suffice(slots: int) -> bool:
        turns = np.sort(np.lib.stride_tricks.sliding_window_view(starts, slots))
        return bool(np.diff(turns, append=turns[:, :1] + TICKS).max() - length <= max_gap)

    return bisect.bisect_left(range(len(starts)), True, lo=min(1, len(starts)), key=suffice)
