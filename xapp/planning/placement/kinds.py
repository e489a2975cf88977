"""Cells that are alike in all but their shares. Placement handles each kind in one go."""

import functools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs, usable_masks
from xapp.allocation.strips import Strips, arrange
from xapp.allocation.strips.arrays import Floats, Pattern
from xapp.allocation.strips.band import TICKS
from xapp.allocation.strips.meter import Meter, to_rects, to_strips
from xapp.config import Radio, geometry

SAFE_SLICES_PER_SLOT = 4  # the grants that OCUDU's default 20 MHz TDD cell gives in a slot


class Shapes(NamedTuple):
    """What one cell's node can take."""

    form: Literal["none", "map", "ranges"]  # no positions; a time-frequency map; one frequency range a slice
    clips: bool = False  # it skips uplink and the SSB by itself, so rectangles may run over them
    slices_per_slot: int = 0  # 0: not stated


class Drawing(NamedTuple):
    """What the cells of a cluster have in common."""

    typical: Floats  # [slices]: the mean shares
    homes: tuple[bool, ...]
    gaps_high: bool  # the high edge of the band is the one further from the SSB
    ties: float
    first: int  # the channels that the pattern is spread over
    end: int


class Kind:
    """`slices` has each one's numerology, whether it is present, and its max_gap. Make one with `kind_of`.

    packs: one of the paper's algorithms is chosen. Then only homes and delay bounds are laid as strips.
    """

    def __init__(
        self, radio: Radio, shapes: Shapes, slices: tuple[tuple[int, int, int], ...], span: range, packs: bool
    ) -> None:
        self.numerology, present, self.max_gap = np.array(slices, np.int32).reshape(-1, 3).T
        self.has_positions, self.is_packed = shapes.form != "none", packs and shapes.form == "map"
        clips, carried = (
            shapes.clips or shapes.form != "map",
            frozenset(self.numerology[present > 0].tolist()),
        )
        self.meter = Meter(geometry.band_of(radio, carried, span.start, clips, self.is_packed))
        self.capacity: Ints = np.rint(self.meter.capacity[self.numerology] * present).astype(np.int32)
        self._clips = clips and not self.is_packed
        self._per_slot = 1 if self.is_packed else shapes.slices_per_slot or SAFE_SLICES_PER_SLOT
        self._takes_turns = shapes.form == "map"
        self.reserved = self.meter.reserved(radio.numerology, len(span), ssb=not self._clips)
        self.usable = usable_masks(len(span), TICKS, self.reserved)
        self._strips = functools.lru_cache(maxsize=4)(self._new_strips)

    def draw(self, drawing: Drawing) -> Pattern:
        strips = self._strips(drawing.homes, drawing.gaps_high)
        band = self.meter.band
        if self.is_packed:
            edge = band.end if drawing.gaps_high else band.first
            return strips.draw(drawing.typical * drawing.homes, edge, edge)
        first, end = max(drawing.first, band.first), min(drawing.end, band.end)
        if first >= end:  # this cell lies elsewhere on the carrier
            first, end = band.first, band.end
        # Below a half, `ties` draws the strips together, so that free space joins up.
        return strips.draw(drawing.typical, first, first + (end - first) * min(2 * drawing.ties, 1))

    def lay_out(self, drawing: Drawing, pattern: Pattern, wanted: Floats) -> list[Ints]:
        """Each cell's map. wanted: [2, cells, slices], the shares and the promises."""
        shares, promised = wanted * drawing.homes if self.is_packed else wanted
        rects = self._strips(drawing.homes, drawing.gaps_high).place(pattern, shares, promised)
        return self._split(rects, len(shares), np.arange(len(self.numerology)))

    def count(self, maps: Sequence[Ints]) -> Ints:
        """[maps, slices]: the downlink tiles that they hold."""
        rects, slices = self._join(maps), len(self.numerology)
        worth = self.meter.tiles(rects, self.numerology[rects[:, 0] % slices])
        tiles = np.bincount(rects[:, 0], worth, len(maps) * slices).reshape(len(maps), slices)
        return np.maximum(np.rint(tiles), tiles > 1e-6).astype(np.int32)

    def clip(self, maps: Sequence[Ints], lanes: Longs) -> list[Ints]:
        """The maps without the slots that have no downlink, and with `lanes[slice]` for each slice."""
        rects = self._join(maps)
        if self._clips:
            strips = to_strips(rects)
            strips[:, 3] &= self.meter.downlink[self.numerology[strips[:, 0] % len(lanes)]]
            rects = to_rects(strips)
        return self._split(rects, len(maps), lanes)

    def _new_strips(self, homes: tuple[bool, ...], gaps_high: bool) -> Strips:
        order, edge = arrange(self.numerology, self.max_gap, np.array(homes, np.bool_), gaps_high)
        per_slot = self._per_slot if self._takes_turns else None
        return Strips(self.meter, self.numerology, self.max_gap, order, edge, per_slot, self._clips)

    def _join(self, maps: Sequence[Ints]) -> Ints:
        """Several cells' rectangles as one array, in which the owner is cell x slices + slice."""
        rects, firsts = np.concatenate(maps), np.arange(len(maps), dtype=np.int32) * len(self.numerology)
        rects[:, 0] += np.repeat(firsts, [len(each) for each in maps])
        return rects

    def _split(self, rects: Ints, cells: int, names: Longs) -> list[Ints]:
        cell, s = np.divmod(rects[:, 0], max(len(names), 1))
        rects[:, 0] = names[s]
        starts = np.searchsorted(cell, np.arange(cells + 1)).tolist()
        return [rects[starts[k] : starts[k + 1]].copy() for k in range(cells)]


kind_of = functools.lru_cache(maxsize=1024)(Kind)
