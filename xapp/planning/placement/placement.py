"""The maps of one cluster: which cells are laid out again when shares change, and what they then hold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xapp.allocation import Plan, moves
from xapp.allocation.grid import Ints
from xapp.allocation.heuristics import HEURISTICS
from xapp.allocation.plan import join
from xapp.allocation.strips import Flags, spread
from xapp.allocation.strips.arrays import ROUNDING, Floats
from xapp.config import Radio, geometry
from xapp.planning.placement.algorithms import JOINT, Allocator, exact_seconds, what_runs
from xapp.planning.placement.cell_types import CellType, Drawing, Layout, Shapes, cell_type, split
from xapp.planning.placement.cluster_profile import ClusterProfile
from xapp.planning.placement.joint import place_jointly
from xapp.planning.rules import NO_RECTS

# After a restart, a map in force stays if it is nearly what a new one would be.
_NEAR_SHARE = 0.02  # of a cell: what a new map itself may be off by, since turns are whole slots
_NEAR_RECTS = 1.25  # times a new map's rectangles: more would be the leftovers of another layout


class Memory(NamedTuple):
    """All that the next maps depend on, besides the next shares."""

    drawing: Drawing | None
    changed_since_drawn: Flags
    rects: Sequence[Ints]
    # [2 or 3, cell, slice]: the shares and the promises behind `rects`; and for a heuristic, the shares
    # that its rounds were drawn from.
    placed: Floats
    found: Sequence[int]  # the cells whose maps come from `start_from`


class Placement:
    """names, radios, shapes: by cell. pairs: neighbours, as indices. period: seconds between reports.

    numerologies, present, max_gaps (-1 for none): [cell, slice].
    """

    def __init__(
        self,
        names: Sequence[str],
        radios: Sequence[Radio],
        shapes: Sequence[Shapes],
        pairs: Sequence[tuple[int, int]],
        numerologies: Ints,
        present: Flags,
        max_gaps: Ints,
        *,
        algorithm: str | Allocator,
        ties: float,
        period: float,
    ) -> None:
        forms, max_gaps = np.array([each.form for each in shapes]), np.where(present, max_gaps, -1)
        self.algorithm = what_runs(algorithm, int((forms == "map").sum()), period)
        self.span = geometry.grid_span(radios)
        slices = np.stack([numerologies, present, max_gaps], axis=2).tolist()
        self._types = [
            cell_type(radio, shape, tuple(map(tuple, row)), self.span, self.algorithm)
            for radio, shape, row in zip(radios, shapes, slices, strict=True)
        ]
        self.capacity: Ints = np.array(
            [each.capacity for each in self._types]
        )  # what a slice could have alone
        self.tiles: Ints = np.zeros_like(self.capacity)  # the downlink tiles that each slice owns
        self.unfinished: set[int] = set()  # cells in which `exact` or a plug-in left tiles out
        self._plug_in = None if isinstance(algorithm, str) else algorithm
        self._ties, self._period = ties, period
        self._positioned, self._joint = forms != "none", (forms == "map") & (self.algorithm in JOINT)
        self._bands = np.array([(each.meter.band.first, each.meter.band.end) for each in self._types])
        band = next((each for each in self._types if each.meter.shaded.any()), self._types[0]).meter.band
        self._gaps_high = bool(band.ssb[0].sum() <= band.first + band.end)
        reserved = [each.reserved for each in self._types]
        self._cluster = ClusterProfile(names, pairs, numerologies, max_gaps, len(self.span), reserved)

        self._drawing: Drawing | None = None
        self._drawn_shares = np.zeros(self.tiles.shape)
        self._layouts: dict[CellType, Layout] = {}  # for `_drawing`
        self._changed_since_drawn = np.zeros(len(names), np.bool_)
        self._rects = [NO_RECTS] * len(names)
        self._placed = np.full((2, *self.tiles.shape), np.nan)
        self._found: set[int] = set()
        self._unknown: list[int] = []
        self._uncounted: dict[int, Ints] = {}  # the maps at the last count, of cells that have changed
        self._clipped: dict[int, Ints] = {}  # as `plan` has them, of cells that have not changed since
        self._plan: Plan | None = None

    def place(
        self,
        shares: Floats,
        promised: Floats,
        homes: Flags,
        kept: Mapping[int, Ints | None],
        cells: Sequence[int] | None = None,
    ) -> list[int]:
        """Round the shares to what can be placed. It never fails. Returns the cells whose maps have changed.

        shares, promised: [cell, slice] parts of these `cells`, by default all. The others keep theirs.
            What is promised is trimmed last.
        homes: [slice]: those that keep to an edge of the band in every slot, and so match in neighbours.
        kept: cells that cannot be told, and the rectangles that they hold. With None that is unknown: the
            cell is planned like any other, and `plan` has it busy everywhere.
        """
        rows = np.arange(len(self.tiles)) if cells is None else np.array(cells, np.intp)
        wanted = np.fmin(np.fmax([shares, promised], 0), self.capacity[rows] > 0)
        held = {k: rects for k, rects in kept.items() if rects is not None}
        free, changed = np.ones(len(self.tiles), np.bool_), np.zeros(len(self.tiles), np.bool_)
        changed[rows], self._placed[:, rows] = (wanted != self._placed[:, rows]).any(axis=(0, 2)), wanted
        if held:
            free[list(held)] = changed[list(held)] = False
            self._placed[:, list(held)] = np.nan
        self._changed_since_drawn |= changed
        drawing = self._drawing_for(tuple(homes.tolist()))
        if drawing is not self._drawing:
            self._drawing, self._drawn_shares = drawing, np.nan_to_num(self._placed[0])
            self._layouts, self._changed_since_drawn[:], changed = {}, False, free
        if self.algorithm in JOINT and (changed & self._joint).any():
            changed = changed | (self._joint & free)
        if (unknown := sorted(kept.keys() - held.keys())) != self._unknown:
            self._unknown, self._plan = unknown, None
        self._count_unpositioned(changed)
        moved = self._adopt(held)
        return moved + self._adopt(
            self._lay_out(drawing, np.flatnonzero(changed & self._positioned).tolist())
        )

    def start_from(self, rects_by_cell: Sequence[Ints | None]) -> None:
        """Take these as the maps in force. Those that are as good as the next call's own will stay."""
        found = {k: each for k, each in enumerate(rects_by_cell) if each is not None and self._positioned[k]}
        self._adopt(found)
        self._found.update(found)
        self._placed[:, list(found)] = np.nan
        self._uncounted.clear()

    def memory(self) -> Memory:
        placed = np.array([*self._placed, self._drawn_shares][: 2 + (self.algorithm in HEURISTICS)])
        changed = self._changed_since_drawn.copy()
        return Memory(self._drawing, changed, list(self._rects), placed, sorted(self._found))

    def recall(self, memory: Memory) -> None:
        """Go on from the memory of another placement of the same cells."""
        self._drawing, self._layouts, self._found = memory.drawing, {}, set(memory.found)
        self._changed_since_drawn[:] = memory.changed_since_drawn
        self._adopt(dict(enumerate(memory.rects)))
        self._placed[:] = memory.placed[:2]
        self._drawn_shares = np.nan_to_num(memory.placed[2 if len(memory.placed) > 2 else 0])
        self._count_unpositioned(~self._positioned)

    def rects_of(self, k: int) -> Ints:
        """(slice, f, t, channels, slots) on the cluster's grid. The same array until the map changes."""
        return self._rects[k]

    @property
    def plan(self) -> Plan | None:
        """For the measures: only the downlink, and a slice of several numerologies as one slice for each."""
        if self._plan is None and (self._drawing or self._found):
            cells = range(len(self._rects))
            for each, alike in self._by_type(set(cells).difference(self._clipped)).items():
                clipped = each.clip([self._rects[k] for k in alike], self._cluster.column_of[alike[0]])
                self._clipped.update(zip(alike, clipped, strict=True))
            self._plan = self._cluster.plan(self.algorithm, [self._clipped[k] for k in cells], self._unknown)
        return self._plan

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' shares let them stay."""
        before, self._uncounted, moved = self._uncounted, {}, 0
        for each, cells in self._by_type(before).items():
            maps = join([before[k] for k in cells]), join([self._rects[k] for k in cells])
            layout = np.zeros(len(cells), np.int32)
            stayed, held = moves.compare(*maps, each.usable[None], layout, len(each.numerology))
            moved += max(int(held.min(axis=0).sum()) - stayed, 0)
        return moved

    def _drawing_for(self, homes: tuple[bool, ...]) -> Drawing:
        """A new one if the homes differ, or if most cells have changed since the last and the mix drifted."""
        shares = self._placed[0]
        active = (shares @ np.ones(shares.shape[1]) > 0) & self._positioned
        old = self._drawing if self._drawing and self._drawing.homes == homes else None
        if old and 2 * np.count_nonzero(self._changed_since_drawn & active) <= np.count_nonzero(active):
            return old
        typical, loads = shares[active].sum(axis=0), shares[active].sum(axis=1)
        channels = spread(loads, self._bands[active]) if active.any() else (0, len(self.span))
        new = Drawing(typical / max(typical.sum(), 1e-9), homes, self._gaps_high, self._ties, *channels)
        return old if old and not old.has_drifted_to(new) else new

    def _lay_out(self, drawing: Drawing, cells: list[int]) -> dict[int, Ints]:
        maps: dict[int, Ints] = {}
        wanted = self._placed
        for each, alike in self._by_type(cells).items():
            if each not in self._layouts:
                self._layouts[each] = each.layout(drawing, self._drawn_shares[self._positioned])
            rects = self._layouts[each](*wanted[:, alike])
            maps.update(zip(alike, split(rects, len(alike), np.arange(wanted.shape[2])), strict=True))
        if strips := {k: maps[k] for k in cells if self._joint[k]}:
            rows, given = list(strips), self._count(strips)
            lacking = np.maximum(
                wanted[:, rows] * ~np.array(drawing.homes, bool) * self.capacity[rows] - given, 0
            )
            seconds = exact_seconds(self._period)
            whole, self.unfinished = place_jointly(self._cluster, strips, lacking, self._plug_in, seconds)
            maps.update(whole)
        found = {k: maps[k] for k in self._found.intersection(cells) if k not in strips}
        self._found.difference_update(cells)
        for k, tiles in zip(found, self._count(found) if found else (), strict=True):
            if self._is_as_good(k, maps[k], tiles, (self._types[k].max_gap >= 0) | drawing.homes):
                del maps[k]
        return maps

    def _is_as_good(self, k: int, new: Ints, tiles: Ints, fixed: Flags) -> bool:
        """Whether the cell's map has a new one's `fixed` slices, and its shares in hardly more pieces."""
        found = self._rects[k]
        return bool(
            len(found) <= _NEAR_RECTS * len(new)
            and (np.abs(tiles - self.tiles[k]) <= _NEAR_SHARE * self.capacity[k]).all()
            and np.array_equal(tiles > 0, self.tiles[k] > 0)
            and np.array_equal(found[fixed[found[:, 0]]], new[fixed[new[:, 0]]])
        )

    def _adopt(self, maps: Mapping[int, Ints]) -> list[int]:
        changed = {k: rects for k, rects in maps.items() if rects.tobytes() != self._rects[k].tobytes()}
        for k, rects in changed.items():
            if len(self._rects[k]):
                self._uncounted.setdefault(k, self._rects[k])
            self._rects[k], self._plan = np.ascontiguousarray(rects, np.int32), None
            self._clipped.pop(k, None)
        if changed:
            self.tiles[list(changed)] = self._count({k: self._rects[k] for k in changed})
        return list(changed)

    def _count(self, maps: Mapping[int, Ints]) -> Ints:
        """[maps, slices]: the downlink tiles that they hold."""
        tiles = np.empty_like(self.tiles)
        for each, alike in self._by_type(maps).items():
            tiles[alike] = each.count([maps[k] for k in alike])
        return tiles[list(maps)]

    def _count_unpositioned(self, cells: Flags) -> None:
        """A node that takes no positions holds just its shares."""
        if (rows := cells & ~self._positioned).any():
            self.tiles[rows] = np.ceil(np.nan_to_num(self._placed[0, rows]) * self.capacity[rows] - ROUNDING)

    def _by_type(self, cells: Iterable[int]) -> dict[CellType, list[int]]:
        alike: dict[CellType, list[int]] = {}
        for k in cells:
            alike.setdefault(self._types[k], []).append(k)
        return alike
