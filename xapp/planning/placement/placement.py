"""Where each slice's share lies in the cells of one cluster. docs/placement.md has the rules."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xapp.allocation import Plan, moves
from xapp.allocation.grid import Ints
from xapp.allocation.plan import join
from xapp.allocation.strips.arrays import Floats, Pattern
from xapp.config import Radio, geometry
from xapp.planning.placement.algorithms import Allocator, lays_strips
from xapp.planning.placement.kinds import Drawing, Kind, Shapes, kind_of
from xapp.planning.placement.lanes import Lanes
from xapp.planning.placement.packing import Packing
from xapp.planning.rules import NO_RECTS

Flags = np.typing.NDArray[np.bool_]

_DRIFT = 0.15  # of the mean cell: what may change owner before the pattern is drawn again
_HEADROOM = 1.5  # times the mean load: room for the cells above it to keep to the pattern
_NEAR = 0.02  # of a cell: a map found in force stays if it gives each slice its share to within this
_EXACT_BUDGET = 0.25  # of a period, and seconds at most: the loop waits for it


class Memory(NamedTuple):
    """All that the next maps depend on, besides the next shares."""

    drawing: Drawing | None
    changed_since_drawn: Flags
    rects: Sequence[Ints]
    placed: Floats
    found: Sequence[int]


class Placement:
    """`auto` and `weave` lay strips, which a scheduler can use; the paper's algorithms keep their own shapes.

    names, radios, shapes: by cell. pairs: neighbours, as indices.
    numerologies, present, max_gaps (-1 for none): [cell, slice].
    period: seconds between reports.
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
        self.span = geometry.grid_span(radios)
        max_gaps, packs = np.where(present, max_gaps, -1), not lays_strips(algorithm)
        slices = np.stack([numerologies, present, max_gaps], axis=2).tolist()
        self._kinds = [
            kind_of(radio, shape, tuple(map(tuple, row)), self.span, packs)
            for radio, shape, row in zip(radios, shapes, slices, strict=True)
        ]
        self.capacity: Ints = np.array(
            [kind.capacity for kind in self._kinds]
        )  # what a slice could have alone
        self.tiles: Ints = np.zeros_like(self.capacity)  # the downlink tiles that each slice owns
        self.unfinished: set[int] = set()  # cells whose maps the heuristic trimmed, or completed singly
        self._bands = np.array([(kind.meter.band.first, kind.meter.band.end) for kind in self._kinds])
        self._positioned = np.array([kind.has_positions for kind in self._kinds])
        self._packed = np.array([kind.is_packed for kind in self._kinds])
        name = algorithm if isinstance(algorithm, str) else "plug-in"
        self.algorithm, self._ties = name if self._packed.any() else "strips", ties
        reserved = [kind.reserved for kind in self._kinds]
        self._lanes = Lanes(names, pairs, numerologies, max_gaps, len(self.span), reserved)
        self._packing = Packing(self._lanes, algorithm, _EXACT_BUDGET * min(period, 1))

        self._drawing: Drawing | None = None
        self._patterns: dict[Kind, Pattern] = {}
        self._changed_since_drawn = np.zeros(len(names), np.bool_)
        self._rects = [NO_RECTS] * len(names)
        self._placed = np.full((2, *self.tiles.shape), np.nan)  # the shares and promises behind `_rects`
        self._found: set[int] = set()  # cells whose maps come from `start_from`
        self._busy: list[int] = []
        self._uncounted: dict[int, Ints] = {}  # the maps at the last count, of cells that have changed
        self._clipped = [NO_RECTS] * len(names)  # as `plan` has them, but for the cells in `_stale`
        self._stale: set[int] = set()
        self._plan: Plan | None = None

    def place(self, shares: Floats, promised: Floats, homes: Flags, kept: Mapping[int, Ints | None]) -> None:
        """Round the shares to what can be placed. It never fails.

        shares, promised: [cell, slice] parts of the cell. What is promised is trimmed last.
        homes: [slice]: those that keep to an edge of the band in every slot, and so match in neighbours.
        kept: cells that cannot be told, and the rectangles that they hold. With None that is unknown: the
            cell is planned like any other, and `plan` has it busy everywhere.
        """
        wanted = np.fmin(np.fmax([shares, promised], 0), self.capacity > 0)
        held = {k: rects for k, rects in kept.items() if rects is not None}
        free = np.ones(len(self.tiles), np.bool_)
        free[list(held)] = False
        changed = (wanted != self._placed).any(axis=(0, 2)) & free
        drawing = self._drawing_for(wanted[0], tuple(map(bool, homes)), changed)
        if drawing is not self._drawing:
            self._drawing, self._patterns, changed = drawing, {}, free
            self._changed_since_drawn[:] = False
        if (changed & self._packed).any():  # each round of the paper's heuristics looks at every cell
            changed = changed | (self._packed & free)
        if (busy := sorted(kept.keys() - held.keys())) != self._busy:
            self._busy, self._plan = busy, None
        self._placed[:, changed], self._placed[:, ~free] = wanted[:, changed], np.nan
        if (rows := changed & ~self._positioned).any():
            self.tiles[rows] = np.ceil(wanted[0, rows] * self.capacity[rows] - 1e-6)
        self._adopt(held)
        self._adopt(self._lay_out(drawing, wanted, np.flatnonzero(changed & self._positioned).tolist()))

    def start_from(self, rects_by_cell: Sequence[Ints | None]) -> None:
        """Take these as the maps in force. Those that are as good as the next call's own will stay."""
        found = {
            k: rects for k, rects in enumerate(rects_by_cell) if rects is not None and self._positioned[k]
        }
        self._adopt(found)
        self._found.update(found)
        self._placed[:, list(found)] = np.nan
        self._uncounted.clear()

    def memory(self) -> Memory:
        changed, placed = self._changed_since_drawn.copy(), self._placed.copy()
        return Memory(self._drawing, changed, list(self._rects), placed, sorted(self._found))

    def recall(self, memory: Memory) -> None:
        """Go on from the memory of another placement of the same cells."""
        self._drawing, self._patterns, self._found = memory.drawing, {}, set(memory.found)
        self._changed_since_drawn[:] = memory.changed_since_drawn
        self._adopt(dict(enumerate(memory.rects)))
        rows = ~self._positioned
        self._placed[:] = memory.placed
        self.tiles[rows] = np.ceil(np.nan_to_num(self._placed[0, rows]) * self.capacity[rows] - 1e-6)

    def rects_of(self, k: int) -> Ints:
        """(slice, f, t, channels, slots) on the cluster's grid. The same array until the map changes."""
        return self._rects[k]

    @property
    def plan(self) -> Plan | None:
        """For the measures: only the downlink, and a slice of several numerologies as one slice for each."""
        if self._plan is None and (self._drawing or self._found):
            for k, rects in self._clip({k: self._rects[k] for k in self._stale}).items():
                self._clipped[k] = rects
            self._stale.clear()
            self._plan = self._lanes.plan(self.algorithm, self._clipped, self._busy)
        return self._plan

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' shares let them stay."""
        before, self._uncounted, moved = self._uncounted, {}, 0
        for kind, cells in self._by_kind(before).items():
            maps = join([before[k] for k in cells]), join([self._rects[k] for k in cells])
            layout = np.zeros(len(cells), np.int32)
            stayed, held = moves.compare(*maps, kind.usable[None], layout, len(kind.numerology))
            moved += max(int(held.min(axis=0).sum()) - stayed, 0)
        return moved

    def _drawing_for(self, shares: Floats, homes: tuple[bool, ...], changed: Flags) -> Drawing:
        """A new one if it must be, or if most cells have changed since the last and the mix has drifted."""
        self._changed_since_drawn |= changed
        active, drawing = shares.any(axis=1) & self._positioned, self._drawing
        if drawing and drawing.homes != homes:
            drawing = None
        if drawing and 2 * np.count_nonzero(self._changed_since_drawn & active) <= np.count_nonzero(active):
            return drawing
        typical = shares[active].sum(axis=0)
        typical /= max(typical.sum(), 1e-9)
        first, end = self._spread(shares, active)
        if drawing:
            widened = abs(1 - (end - first) / max(drawing.end - drawing.first, 1))
            if max(np.abs(typical - drawing.typical).sum(), widened) / 2 < _DRIFT:
                return drawing
        band = next((kind for kind in self._kinds if kind.meter.shaded.any()), self._kinds[0]).meter.band
        gaps_high = bool(band.ssb[0].sum() <= band.first + band.end)
        return Drawing(typical, homes, gaps_high, self._ties, first, end)

    def _spread(self, shares: Floats, active: Flags) -> tuple[int, int]:
        """The pattern's channels: those of the narrower cells, and as many more as the mean load needs."""
        if not active.any():
            return 0, len(self.span)
        bands = self._bands[active]
        widths = bands[:, 1] - bands[:, 0]
        first, end = bands[np.argsort(widths, kind="stable")[(len(widths) - 1) // 4]].tolist()
        needed = int(_HEADROOM * np.mean(shares[active].sum(axis=1) * widths))
        end = min(max(end, first + needed), int(bands.max()))
        return max(min(first, end - needed), int(bands.min())), end

    def _lay_out(self, drawing: Drawing, wanted: Floats, cells: list[int]) -> dict[int, Ints]:
        maps: dict[int, Ints] = {}
        homes = np.array(drawing.homes, np.bool_)
        for kind, alike in self._by_kind(cells).items():
            if kind not in self._patterns:
                self._patterns[kind] = kind.draw(drawing)
            maps.update(
                zip(alike, kind.lay_out(drawing, self._patterns[kind], wanted[:, alike]), strict=True)
            )
        if packed := {k: maps[k] for k in cells if self._packed[k]}:
            whole, self.unfinished = self._packing.around(self._clip(packed), wanted * ~homes)
            maps.update(whole)
        found = self._found.intersection(cells)
        self._found -= found
        for kind, alike in self._by_kind(found - packed.keys()).items():
            for k, tiles in zip(alike, kind.count([maps[k] for k in alike]), strict=True):
                if self._is_as_good(k, maps[k], tiles, (kind.max_gap >= 0) | homes):
                    del maps[k]
        return maps

    def _is_as_good(self, k: int, new: Ints, tiles: Ints, fixed: Flags) -> bool:
        """Whether the cell's map has a new one's `fixed` slices, and its shares in hardly more pieces."""
        found = self._rects[k]
        return bool(
            len(found) <= 1.25 * len(new)
            and (np.abs(tiles - self.tiles[k]) <= _NEAR * self.capacity[k]).all()
            and np.array_equal(tiles > 0, self.tiles[k] > 0)
            and np.array_equal(found[fixed[found[:, 0]]], new[fixed[new[:, 0]]])
        )

    def _adopt(self, maps: Mapping[int, Ints]) -> None:
        changed = [k for k, rects in maps.items() if rects.tobytes() != self._rects[k].tobytes()]
        for k in changed:
            if len(self._rects[k]):
                self._uncounted.setdefault(k, self._rects[k])
            self._rects[k], self._plan = np.ascontiguousarray(maps[k], np.int32), None
        self._stale.update(changed)
        for kind, alike in self._by_kind(changed).items():
            self.tiles[alike] = kind.count([self._rects[k] for k in alike])

    def _clip(self, maps: Mapping[int, Ints]) -> dict[int, Ints]:
        clipped: dict[int, Ints] = {}
        for kind, alike in self._by_kind(maps).items():
            clipped.update(
                zip(alike, kind.clip([maps[k] for k in alike], self._lanes.of[alike[0]]), strict=True)
            )
        return clipped

    def _by_kind(self, cells: Iterable[int]) -> dict[Kind, list[int]]:
        alike: dict[Kind, list[int]] = {}
        for k in cells:
            alike.setdefault(self._kinds[k], []).append(k)
        return alike
