"""Cells that are alike in all but their shares. Those of one type are laid out in one call."""

import functools
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from xapp.allocation.carrier import CarrierPacker
from xapp.allocation.grid import Ints, Longs, usable_masks
from xapp.allocation.strips import CellSlices, Strips
from xapp.allocation.strips.arrays import ROUNDING, Floats
from xapp.allocation.strips.band import TICKS
from xapp.allocation.strips.meter import Meter, to_rects, to_strips
from xapp.config import Radio, geometry
from xapp.planning.placement.algorithms import JOINT

_DRIFT = 0.15  # of the mean cell: with less changing owner, ties gain less than redrawing every map costs
SAFE_SLICES_PER_SLOT = 4  # the grants that OCUDU's default 20 MHz TDD cell gives in a slot

Layout = Callable[[Floats, Floats], Ints]  # from shares and promises to rectangles, as `Strips.place`


class Shapes(NamedTuple):
    """What one cell's node can take."""

    form: Literal["none", "map", "ranges"]  # no positions; a time-frequency map; one frequency range a slice
    clips: bool = False  # it skips uplink and the SSB by itself, so rectangles may run over them
    slices_per_slot: int = 0  # 0: not stated


class Drawing(NamedTuple):
    """The pattern that ties the cells of a cluster to one another."""

    typical: Floats  # [slices]: the mean shares
    homes: tuple[bool, ...]
    gaps_high: bool  # the high edge of the band is the one further from the SSB
    ties: float
    first: int  # the channels that the pattern is spread over
    end: int

    def has_drifted_to(self, new: "Drawing") -> bool:
        widened = abs(1 - (new.end - new.first) / max(self.end - self.first, 1))
        return bool(max(np.abs(new.typical - self.typical).sum(), widened) / 2 >= _DRIFT)


class CellType:
    """`slices` has each one's numerology, whether it is present, and its max_gap. Use `cell_type`."""

    def __init__(
        self, radio: Radio, shapes: Shapes, slices: tuple[tuple[int, ...], ...], span: range, algorithm: str
    ) -> None:
        self.numerology, present, self.max_gap = np.array(slices, np.int32).reshape(-1, 3).T
        takes_maps, carried = shapes.form == "map", frozenset(self.numerology[present > 0].tolist())
        self._algorithm = algorithm if takes_maps else "strips"
        self._per_slot = (shapes.slices_per_slot or SAFE_SLICES_PER_SLOT) if takes_maps else None
        self._clips, self._is_joint = shapes.clips or not takes_maps, self._algorithm in JOINT
        band_of = functools.partial(geometry.band_of, radio, carried, span.start, self._clips)
        self._strips_meter, self.meter = Meter(band_of(even=False)), Meter(band_of(even=self._is_joint))
        self.capacity: Ints = np.rint(self.meter.capacity[self.numerology] * present).astype(np.int32)
        self.reserved = self.meter.reserved(radio.numerology, len(span), self._is_joint or not self._clips)
        self.usable = usable_masks(len(span), TICKS, self.reserved)

    def layout(self, drawing: Drawing, cluster_shares: Floats) -> Layout:
        """How these cells are laid out until the pattern is drawn again."""
        homes, band = np.array(drawing.homes, np.bool_), self.meter.band
        slices = self.numerology, self.max_gap, homes, drawing.gaps_high
        cells = CellSlices(self._strips_meter, *slices, 1 if self._is_joint else self._per_slot, self._clips)
        if self._is_joint:  # only the homes, and one PRB for each delay bound, at the edge of the band
            edge = band.end if drawing.gaps_high else band.first
            strips = Strips(cells, drawing.typical * homes, (edge, edge))
            return lambda shares, promised: strips.place(shares * homes, promised * homes)
        if self._algorithm != "strips":
            return CarrierPacker(cells, self._algorithm, cluster_shares).place
        first, end = max(drawing.first, band.first), min(drawing.end, band.end)
        if first >= end:  # this cell lies elsewhere on the carrier
            first, end = band.first, band.end
        # Below a half, `ties` draws the strips together, so that free space joins up.
        return Strips(cells, drawing.typical, (first, first + (end - first) * min(2 * drawing.ties, 1))).place

    def count(self, maps: Sequence[Ints]) -> Ints:
        """[maps, slices]: the downlink tiles that they hold. A part of one tile counts as one."""
        rects, slices = self._join(maps), len(self.numerology)
        worth = self.meter.tiles(rects, self.numerology[rects[:, 0] % slices])
        tiles = np.bincount(rects[:, 0], worth, len(maps) * slices).reshape(len(maps), slices)
        return np.maximum(np.rint(tiles), tiles > ROUNDING).astype(np.int32)

    def clip(self, maps: Sequence[Ints], columns: Longs) -> list[Ints]:
        """The maps without what is `reserved`, and with `columns[slice]` for each slice."""
        rects = self._join(maps)
        if self._clips:
            strips, numerology = to_strips(rects), self.numerology[rects[:, 0] % len(columns)]
            strips[:, 3] &= self.meter.downlink[numerology]
            rects = to_rects(self.meter.round_the_ssb(strips, numerology) if self._is_joint else strips)
        return split(rects, len(maps), columns)

    def _join(self, maps: Sequence[Ints]) -> Ints:
        """Several cells' rectangles as one array, in which the owner is cell x slices + slice."""
        rects, firsts = np.concatenate(maps), np.arange(len(maps), dtype=np.int32) * len(self.numerology)
        rects[:, 0] += np.repeat(firsts, [len(each) for each in maps])
        return rects


def split(rects: Ints, cells: int, owners: Longs) -> list[Ints]:
    """Each cell's map, from rectangles whose owner is cell x slices + slice. It becomes `owners[slice]`."""
    cell, s = np.divmod(rects[:, 0], max(len(owners), 1))
    rects[:, 0] = owners[s]
    starts = np.searchsorted(cell, np.arange(cells + 1)).tolist()
    return [rects[starts[k] : starts[k + 1]].copy() for k in range(cells)]


cell_type = functools.lru_cache(maxsize=1024)(CellType)  # more types than that only cost time
