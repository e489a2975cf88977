"""Strips: maps that a real scheduler can use, since a grant is one run of PRBs and a slot has few grants.

The band is cut into no more strips than a slot has grants. Slices beyond that number take turns in a strip,
each at one steady width. Neighbours are tied by a common pattern, and each is laid out from that alone, so a
change in one cell moves nothing in another. docs/placement.md has a picture.
"""

import bisect

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.strips.arrays import Cell, Floats, Pattern, Slices, new_cell, new_pattern
from xapp.allocation.strips.band import FRAME, TICKS, Band
from xapp.allocation.strips.layout import FULL, lay_out
from xapp.allocation.strips.meter import Meter, to_rects
from xapp.allocation.strips.shadow import step_out_of_ssb

_FEWEST_SLOTS = 2  # a scheduler may never use some slot, so no slice lives in one
_LEAST_TILES = 1e-3


class Strips:
    """Lays out cells that are alike in all but their shares. Arrays are by slice.

    order: the slices from the low edge of the band up.
    edge: -1 or 1 for a slice that keeps to the low or the high edge, in every slot; else 0.
    per_slot: the most slices in one slot, or None for a node that cannot take turns.
    clips: whether the node itself skips what is not downlink data, so that rectangles may run over it.
    """

    def __init__(
        self,
        meter: Meter,
        numerology: Ints,
        max_gap: Ints,
        order: Longs,
        edge: Longs,
        per_slot: int | None,
        clips: bool,
    ) -> None:
        band = meter.band
        self._order, self._numerology, self._clips = order, numerology, clips
        self._meter, self._takes_turns = meter, per_slot is not None
        self._capacity = self._meter.capacity[numerology]
        count, every = len(order), band.slot_count[numerology]
        self._least = np.where((max_gap >= 0) & (self._capacity > 0), _LEAST_TILES, 0)
        crowded = _FEWEST_SLOTS * count > self._capacity.max(initial=0) / 2
        fewest = np.minimum(1 if crowded else _FEWEST_SLOTS, every)
        for s in np.flatnonzero(max_gap >= 0):
            fewest[s] = max(fewest[s], _slots_for_gap(band, int(numerology[s]), int(max_gap[s])))
        fewest = np.where((edge != 0) | (per_slot is None), every, fewest)
        numerologies, fewest, edge = (each[order].astype(np.int64) for each in (numerology, fewest, edge))
        self._slices = Slices(numerologies, fewest, edge, per_slot or count)

    def draw(self, typical: Floats, low: float, high: float) -> Pattern:
        """The common pattern for typical shares, with its strips spread between two channels."""
        band, shares = self._meter.band, typical[None] / max(typical.sum(), 1e-9)
        laid, own, cell = self._lay_out(new_pattern(len(typical)), shares, 0 * shares)
        first, channels, _ = laid[0, self._order].T
        centre = low + (first + channels / 2 - band.first) * (high - low) / max(band.end - band.first, 1)
        return Pattern(own.strip, cell.turn_end, np.where(channels > 0, centre, -1))

    def place(self, pattern: Pattern, shares: Floats, promised: Floats) -> Ints:
        """From [cells, slices] parts of the cell, to rectangles whose owner is cell x slices + slice."""
        laid = self._lay_out(pattern, shares, promised)[0].reshape(-1, 3)
        owners, slices = np.flatnonzero(laid[:, 1]), len(self._order)
        strips, meter = np.column_stack([owners, laid[owners]]), self._meter
        idle = FRAME & ~meter.downlink[self._numerology[owners % slices]]
        if self._clips:  # a turn runs on to the next: a special slot may have more downlink than we were told
            strips[:, 3] |= (idle + (strips[:, 3] << 1 & idle) ^ idle) & idle
        else:
            strips[:, 3] &= ~idle
        if self._takes_turns and meter.shaded.any():
            strips = step_out_of_ssb(meter.band, meter, strips, self._numerology, self._least > 0)
        if not self._clips and meter.shaded.any():
            strips = meter.round_the_ssb(strips, self._numerology[strips[:, 0] % slices])
        return to_rects(strips)

    def _lay_out(self, pattern: Pattern, shares: Floats, promised: Floats) -> tuple[Longs, Pattern, Cell]:
        """The kernel's `out`, and what it left of the last cell."""
        own, cell = new_pattern(len(self._order))._replace(centre=pattern.centre), new_cell(len(self._order))
        wanted = np.where(shares > 0, np.maximum(shares, 1e-6) * self._capacity, self._least)
        wanted = np.maximum(wanted, _LEAST_TILES * (wanted > 0))
        needs = np.stack([wanted, np.minimum(promised * self._capacity, wanted)], axis=1)
        full = (shares.sum(axis=1) >= FULL).astype(np.int64)
        out = np.zeros((*shares.shape, 3), np.int64)
        if out.size:
            by_place = needs.take(self._order, axis=2)
            lay_out(self._meter.band, self._slices, (pattern, own), by_place, full, cell, out)
            out[:, self._order] = out.copy()
        return out, own, cell


def arrange(
    numerology: Ints, max_gap: Ints, homes: np.typing.NDArray[np.bool_], gaps_high: bool
) -> tuple[Longs, Longs]:
    """The `order` and `edge` of `Strips`: homes at the two edges by turns, and each numerology in one piece.

    Slices with a `max_gap` go to the side that is further from the SSB.
    """
    home_slices = np.flatnonzero(homes).tolist()
    low, high = home_slices[::2], home_slices[1::2][::-1]
    side = np.where(max_gap >= 0, 1 if gaps_high else -1, 0)

    def place(s: int) -> tuple[int, ...]:
        n = numerology[s]
        beside_home = -1 if low and n == numerology[low[-1]] else bool(high and n == numerology[high[0]])
        return beside_home, np.sign(side[numerology == n].sum()), n, side[s]

    edge = np.zeros(len(homes), np.int64)
    edge[low], edge[high] = -1, 1
    return np.array([*low, *sorted(np.flatnonzero(~homes).tolist(), key=place), *high], np.int64), edge


def _slots_for_gap(band: Band, numerology: int, max_gap: int) -> int:
    """The shortest turn that keeps every wait within `max_gap` ticks, wherever it starts; or every slot."""
    length = 4 >> numerology
    starts = band.slots[numerology, : band.slot_count[numerology]] * length

    def suffice(slots: int) -> bool:
        turns = np.sort(np.lib.stride_tricks.sliding_window_view(starts, slots))
        return bool(np.diff(turns, append=turns[:, :1] + TICKS).max() - length <= max_gap)

    return bisect.bisect_left(range(len(starts)), True, lo=min(1, len(starts)), key=suffice)
