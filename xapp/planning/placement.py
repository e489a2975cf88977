"""Where each slice's share lies in the cells of one cluster."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.allocation import Measures, Plan, Profile
from xapp.allocation.grid import Ints, Longs
from xapp.allocation.strips import Strips, arrange
from xapp.allocation.strips.arrays import Floats
from xapp.allocation.strips.band import Band, Meter, to_rects, to_strips
from xapp.config import Radio, geometry
from xapp.planning.lanes import Lanes
from xapp.planning.packing import Packing

Flags = NDArray[np.bool_]

NO_RECTS = np.empty((0, 5), np.int32)
SAFE_SLICES_PER_SLOT = 4  # the grants that OCUDU's default 20 MHz TDD cell gives in a slot
_DRIFT = 0.15  # of the typical cell: what may change owner before the pattern is drawn again
_NEAR = 0.02  # of a cell: a map found in force stays if it gives each slice its share to within this
_EXACT_BUDGET = 0.25  # of a period, and seconds at most: the loop waits for it


class Shapes(NamedTuple):
    """What one cell's node can take."""

    form: Literal["none", "map", "ranges"]  # no positions; a time-frequency map; one frequency range a slice
    clips: bool = False  # it skips uplink and the SSB by itself, so rectangles may run over them
    slices_per_slot: int = 0  # 0: not stated


class _Kind:
    """Cells that are alike in all but their shares."""

    def __init__(self, band: Band, shapes: Shapes, numerology: Ints, max_gap: Ints, is_packed: bool) -> None:
        self.band, self.shapes, self.numerology, self.max_gap = band, shapes, numerology, max_gap
        self.is_packed = is_packed  # by one of the paper's algorithms
        self.meter = Meter(band)
        self.strips: Strips

    def draw(self, typical: Floats, homes: Flags, gaps_high: bool, ties: float) -> None:
        order, edge = arrange(self.numerology, self.max_gap, homes, gaps_high)
        per_slot = (
            (self.shapes.slices_per_slot or SAFE_SLICES_PER_SLOT) if self.shapes.form == "map" else None
        )
        if self.is_packed:
            typical, per_slot = typical * homes, 1
        self.strips = Strips(
            self.band, self.numerology, self.max_gap, order, edge, per_slot, self.shapes.clips
        )
        self.strips.draw(typical, 0 if self.is_packed else ties, gaps_high and self.is_packed)


class Placement:
    """`auto` and `weave` lay strips, which a scheduler can use; the paper's algorithms keep their own shapes.

    names, radios, shapes: by cell. pairs: neighbours, as indices.
    numerologies, present, max_gaps (-1 for none): [cell, slice].
    guard: channels between numerologies; by default each radio's own. period: seconds between calls.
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
        algorithm: str,
        ties: float,
        guard: int | None = None,
        period: float,
    ) -> None:
        self.span = geometry.grid_span(radios)
        self._algorithm, self._ties = algorithm, ties
        self._present = np.asarray(present, np.bool_)
        numerologies, max_gaps = np.asarray(numerologies, np.int32), np.where(self._present, max_gaps, -1)
        self._kinds: list[_Kind] = []
        self._kind_of = np.zeros(len(names), np.intp)
        numbers: dict[object, int] = {}
        reserved = []
        for k, (radio, shape) in enumerate(zip(radios, shapes, strict=True)):
            carried = frozenset(numerologies[k, self._present[k]].tolist())
            key = radio, shape, carried, numerologies[k].tobytes(), max_gaps[k].tobytes()
            if key not in numbers:
                numbers[key] = len(numbers)
                shape = shape._replace(clips=shape.clips or shape.form != "map")
                is_packed = shape.form == "map" and algorithm not in ("auto", "weave")
                band = geometry.band_of(radio, carried, self.span.start, shape.clips, is_packed)
                shape = shape._replace(clips=False) if is_packed else shape
                band = band if guard is None else band._replace(guard=guard)
                self._kinds.append(_Kind(band, shape, numerologies[k], max_gaps[k], is_packed))
                reserved.append(
                    self._kinds[-1].meter.reserved(radio.numerology, len(self.span), not shape.clips)
                )
            self._kind_of[k] = numbers[key]
        by_kind = np.array([kind.meter.capacity[kind.numerology] for kind in self._kinds])
        self.capacity: Ints = np.rint(by_kind[self._kind_of] * self._present).astype(np.int32)
        self.tiles: Ints = np.zeros_like(self.capacity)  # downlink tiles that each slice owns
        self.unfinished: set[int] = set()  # cells whose maps the heuristic trimmed, or completed singly
        self.completed = 0  # how many of those the last call made
        self._positioned = np.array([shape.form != "none" for shape in shapes])
        self._packed = np.array([kind.is_packed for kind in self._kinds])[self._kind_of]
        self._lanes = Lanes(
            names, pairs, numerologies, max_gaps, len(self.span), [reserved[i] for i in self._kind_of]
        )
        self._packing = Packing(self._lanes, algorithm, _EXACT_BUDGET * min(period, 1))
        self._rects = [NO_RECTS] * len(names)
        self._clipped: list[Ints | None] = [NO_RECTS] * len(names)  # in lanes; None until it is asked for
        self._placed = np.full((2, *self.tiles.shape), np.nan)  # the shares and promises behind `_rects`
        self._found = np.zeros(len(names), np.bool_)  # maps that were in force before the first call
        self._kept: Mapping[int, Ints | None] = {}
        self._typical: Floats | None = None
        self._homes = np.zeros(self.tiles.shape[1], np.bool_)
        self._uncounted: dict[int, Ints] = {}
        self._plan: Plan | None = None
        self._has_plan = False

    def place(self, shares: Floats, promised: Floats, homes: Flags, kept: Mapping[int, Ints | None]) -> None:
        """Round the shares to what can be placed. It never fails.

        shares, promised: [cell, slice] parts of the cell. What is promised is trimmed last.
        homes: [slice]: those that keep to an edge of the band in every slot, and so match in neighbours.
        kept: cells that cannot be told, and the rectangles that they hold. With None that is unknown: the
            cell is planned like any other, and `plan` has it busy everywhere.
        """
        wanted = np.nan_to_num(np.stack([shares, promised])).clip(0, 1) * (self.capacity > 0)
        held = {k: rects for k, rects in kept.items() if rects is not None}
        free = np.ones(len(self.tiles), np.bool_)
        free[list(held)] = False
        changed = (wanted != self._placed).any(axis=(0, 2)) & free
        if self._redraw(wanted[0], np.asarray(homes, np.bool_), changed):
            changed = free
        if (changed & self._packed).any():  # each round of the paper's heuristics looks at every cell
            changed = changed | (self._packed & free)
        if kept.keys() != self._kept.keys() or any(
            (kept[k] is None) != (self._kept[k] is None) for k in kept
        ):
            self._plan = None
        self._kept, self._has_plan = dict(kept), True
        self._placed[:, changed], self._placed[:, ~free] = wanted[:, changed], np.nan
        shares_only = changed & ~self._positioned
        self.tiles[shares_only] = np.ceil(wanted[0, shares_only] * self.capacity[shares_only] - 1e-6)
        self._adopt({k: rects for k, rects in held.items() if not np.array_equal(rects, self._rects[k])})
        self._adopt(self._lay_out(wanted, np.flatnonzero(changed & self._positioned)))
        self._found[:] = False

    def start_from(self, rects_by_cell: Sequence[Ints | None]) -> None:
        """Take these as the maps in force. Those that are as good as the next call's own will stay."""
        found = {
            k: rects for k, rects in enumerate(rects_by_cell) if rects is not None and self._positioned[k]
        }
        self._adopt(found)
        self._found[list(found)], self._placed[:, list(found)] = True, np.nan
        self._has_plan |= bool(found)
        self._uncounted.clear()

    def rects_of(self, k: int) -> Ints:
        """(slice, f, t, channels, slots) on the cluster's grid. The same array until the map changes."""
        return self._rects[k]

    @property
    def profile(self) -> Profile:
        """The cluster's grid, reserved areas and neighbours, without any demand."""
        return self._lanes.profile

    @property
    def plan(self) -> Plan | None:
        """For the measures: only the downlink, and a slice of several numerologies as one slice for each."""
        if self._plan is None and self._has_plan:
            busy = [k for k, rects in self._kept.items() if rects is None]
            name = self._algorithm if self._packed.any() else "weave"
            self._plan = self._lanes.plan(name, self._in_lanes(range(len(self._rects))), busy)
        return self._plan

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' shares let them stay."""
        before, self._uncounted = self._uncounted, {}
        if not before:
            return 0
        cells = list(before)
        plan = functools.partial(self._lanes.plan_of_some, cells)
        return int(Measures(plan(self._in_lanes(cells))).moved(plan(self._clip(before)))[0])

    def _redraw(self, shares: Floats, homes: Flags, changed: Flags) -> bool:
        """Draw the common pattern anew if it must, or if the mix has drifted and most cells change anyway."""
        must = self._typical is None or not np.array_equal(homes, self._homes)
        if not self._positioned.any() or not (
            must or 2 * changed[self._positioned].sum() > self._positioned.sum()
        ):
            return False
        typical = shares[self._positioned].sum(axis=0)
        typical /= max(typical.sum(), 1e-9)
        if not must and np.abs(typical - self._typical).sum() / 2 < _DRIFT:
            return False
        self._typical, self._homes = typical, homes.copy()
        band = next((kind.band for kind in self._kinds if kind.meter.shaded.any()), self._kinds[0].band)
        gaps_high = bool(band.ssb[0].sum() <= band.first + band.end)
        for kind in self._kinds:
            if kind.shapes.form != "none":
                kind.draw(typical, homes, gaps_high, self._ties)
        return True

    def _lay_out(self, wanted: Floats, cells: Longs) -> dict[int, Ints]:
        """New maps for these cells. Under the paper's algorithms only homes and gaps are laid as strips."""
        maps: dict[int, Ints] = {}
        for kind, alike in self._by_kind(cells):
            shares, promised = wanted[:, alike] * (self._homes if kind.is_packed else 1)
            maps.update(
                zip(alike.tolist(), self._split(kind.strips.place(shares, promised), len(alike)), strict=True)
            )
        self.completed = 0
        if packed := {k: rects for k, rects in maps.items() if self._packed[k]}:
            whole, self.unfinished = self._packing.around(
                self._clip(packed), list(packed), wanted * ~self._homes
            )
            maps.update(zip(packed, whole, strict=True))
            self.completed = len(self.unfinished)
        found = {k: rects for k, rects in maps.items() if self._found[k] and not self._packed[k]}
        for (k, rects), tiles in zip(found.items(), self._count(found), strict=True):
            if self._is_as_good(k, rects, tiles):
                del maps[k]
        return {k: rects for k, rects in maps.items() if not _same(rects, self._rects[k])}

    def _is_as_good(self, k: int, rects: Ints, tiles: Ints) -> bool:
        """Whether a map found in force has a new one's homes and gaps, and its shares in no more pieces."""
        found, fixed = self._rects[k], self._homes | (self._kinds[self._kind_of[k]].max_gap >= 0)
        return bool(
            len(found) <= 1.25 * len(rects)
            and (np.abs(tiles - self.tiles[k]) <= _NEAR * self.capacity[k]).all()
            and np.array_equal(tiles > 0, self.tiles[k] > 0)
            and np.array_equal(found[fixed[found[:, 0]]], rects[fixed[rects[:, 0]]])
        )

    def _adopt(self, maps: Mapping[int, Ints]) -> None:
        if not maps:
            return
        for k, rects in maps.items():
            if len(self._rects[k]):
                self._uncounted.setdefault(k, self._rects[k])
            self._rects[k], self._clipped[k] = np.ascontiguousarray(rects, np.int32).reshape(-1, 5), None
        self.tiles[list(maps)] = self._count({k: self._rects[k] for k in maps})
        self._plan = None

    def _count(self, maps: Mapping[int, Ints]) -> Ints:
        """[maps, slices]: downlink tiles."""
        cells, slices = np.array(list(maps), np.intp), self.tiles.shape[1]
        tiles = np.zeros((len(cells), slices))
        for kind, alike in self._by_kind(cells):
            rects = self._join([maps[k] for k in alike.tolist()])
            worth = kind.meter.tiles(rects, kind.numerology[rects[:, 0] % slices])
            sums = np.bincount(rects[:, 0], worth, len(alike) * slices)
            tiles[self._kinds_are(cells, alike)] = sums.reshape(len(alike), slices)
        return np.maximum(np.rint(tiles), tiles > 1e-6).astype(np.int32)

    def _in_lanes(self, cells: Sequence[int]) -> list[Ints]:
        stale = {k: self._rects[k] for k in cells if self._clipped[k] is None}
        for k, rects in zip(stale, self._clip(stale), strict=True):
            self._clipped[k] = rects
        return [known for k in cells if (known := self._clipped[k]) is not None]

    def _clip(self, maps: Mapping[int, Ints]) -> list[Ints]:
        """The maps without the slots that have no downlink, and with lanes for slices."""
        clipped: dict[int, Ints] = {}
        for kind, alike in self._by_kind(np.array(list(maps), np.intp)):
            rects = self._join([maps[k] for k in alike.tolist()])
            if kind.shapes.clips:
                strips = to_strips(rects)
                strips[:, 3] &= kind.meter.downlink[kind.numerology[strips[:, 0] % len(kind.numerology)]]
                rects = to_rects(strips)
            clipped.update(
                zip(alike.tolist(), self._split(rects, len(alike), self._lanes.of[alike[0]]), strict=True)
            )
        return [clipped[k] for k in maps]

    def _by_kind(self, cells: Longs) -> Iterator[tuple[_Kind, Longs]]:
        kinds = self._kind_of[cells]
        return ((self._kinds[number], cells[kinds == number]) for number in set(kinds.tolist()))

    def _kinds_are(self, cells: Longs, alike: Longs) -> Flags:
        return np.asarray(self._kind_of[cells] == self._kind_of[alike[0]])

    def _join(self, maps: Sequence[Ints]) -> Ints:
        """Several cells' rectangles as one array, in which the owner is cell x slices + slice."""
        rects = np.concatenate(maps)
        rects[:, 0] += np.repeat(
            np.arange(len(maps), dtype=np.int32) * self.tiles.shape[1], [len(each) for each in maps]
        )
        return rects

    def _split(self, rects: Ints, cells: int, names: Longs | None = None) -> list[Ints]:
        cell, s = np.divmod(rects[:, 0], max(self.tiles.shape[1], 1))
        rects[:, 0] = s if names is None else names[s]
        starts = np.searchsorted(cell, np.arange(cells + 1)).tolist()
        return [rects[starts[k] : starts[k + 1]].copy() for k in range(cells)]


def _same(one: Ints, other: Ints) -> bool:
    return one.tobytes() == other.tobytes()
