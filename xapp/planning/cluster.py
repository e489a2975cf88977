"""Plan the cells that interfere with each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from xapp.config import geometry
from xapp.planning import areas, demand, doubt, limits, sharing
from xapp.planning.fences import Fences, around_dedicated
from xapp.planning.held import note_held
from xapp.planning.placement import Allocator, Placement, Shapes, lays_strips
from xapp.planning.room import Lever, Room
from xapp.planning.rules import NO_RECTS, CellRules, SliceRules
from xapp.planning.tables import Ints, Tables
from xapp.policies.intent import Intent

REFRESH_PERIODS, REFRESH_SECONDS = 20, 5.0  # at least, between maps that only follow demand
_IN_RULES = ["floor", "ceiling", "minimum", "maximum", "exclusive", "priority", "dedicated", "share", "need"]


class ClusterPlanner:
    """Its cell k is row `rows.start + k` of the tables, and row `intent_rows[k]` of the intent."""

    def __init__(
        self,
        intent: Intent,
        tables: Tables,
        rows: slice,
        intent_rows: Sequence[int],
        pairs: Sequence[tuple[int, int]],
        rooms: Sequence[Room],
    ) -> None:
        self.rows, self.pairs = rows, pairs
        self.cells, self.slices = tables.cells[rows], tables.slices[rows]
        self.radios = [intent.radios[row] for row in intent_rows]
        self.span = geometry.grid_span(self.radios)
        self.rooms = list(rooms)
        self.numerologies: Ints = np.array(intent.terms["numerology"][intent_rows])
        self.around = [[k] for k in range(len(rooms))]  # each cell, and then its neighbours
        for a, b in pairs:
            self.around[a].append(b)
            self.around[b].append(a)
        self._intent, self._terms = intent, intent.terms[intent_rows]
        self._names = [intent.settings.cells[row].name for row in intent_rows]
        self._samples, self._in_rules = tables.samples[rows], self.slices[_IN_RULES]
        self._unnamed = ~self._terms["present"] & ~intent.removed[intent_rows]
        self.fences = Fences(self.cells, self.slices, self.around, intent.protection)
        self.allocator: Allocator | None = None  # a plug-in, while it places the shares
        self._placement: Placement | None = None
        self._found: dict[int, Ints] = {}  # maps in force that the placement has not seen
        self._owns = [NO_RECTS] * len(rooms)
        self._kept: set[int] | None = None
        self._periods, self._refresh = 0.0, np.zeros(len(rooms), np.bool_)
        period = intent.settings.report_period_ms / 1000
        self._refresh_every = max(REFRESH_PERIODS, REFRESH_SECONDS / period)
        # Strips change cell by cell, so they take turns. The paper's heuristics redraw all at once.
        self._turns = np.arange(len(rooms)) / len(rooms) * lays_strips(intent.algorithm)
        for k, room in enumerate(rooms):
            self._note_room(k, room)

    @property
    def placement(self) -> Placement:
        if self._placement is None:
            self._placement = self._new_placement(range(len(self.rooms)), self.pairs, self.allocator)
            self._kept = None
            reach = self._placement.capacity / self.cells["tiles"][:, None]
            self.slices["reach"] = np.where(reach > 0, np.minimum(reach, 1), 1)
        if self._found:
            self._placement.start_from([self._found.get(k) for k in range(len(self.rooms))])
            self._found, self._kept = {}, None
        return self._placement

    def equip(self, k: int, room: Room) -> bool:
        """Cell k has this kind of node. True if that is news."""
        if room == self.rooms[k]:
            return False
        if self._placement is not None:
            self._found = {other: rects for other, rects in enumerate(self._owns) if len(rects)}
        self._found.pop(k, None)
        self._placement = None
        self._note_room(k, room)
        self.cells[k]["split"], self.cells[k]["resting"], self.slices[k]["share"] = False, True, 0
        return True

    def start_from(self, k: int, rules: CellRules) -> None:
        """Take these as the rules in force, so that the next ones move little."""
        cell, hard = self.cells[k], self.rooms[k].lever is Lever.SPLIT
        if rules.resting or (hard and any(each.lends and each.tiles for each in rules.slices)):
            return
        if cell["resting"]:
            self.slices[k]["share"] = [each.share or each.tiles / cell["tiles"] for each in rules.slices]
            cell["resting"], cell["split"], cell["changed"] = False, hard, True
            cell["contended"] = any(each.minimum > each.resting_minimum + 0.01 for each in rules.slices)
        alike = np.array([each.numerology for each in rules.slices], np.int32) == self.numerologies[k]
        if len(owns := rules.owns[alike[rules.owns[:, 0]]]):
            self._found[k] = owns

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' shares let them stay."""
        return self._placement.count_moves() if self._placement else 0

    def unplaceable(self, k: int) -> list[int]:
        """The cell's slices for whose numerology its TDD pattern has no room."""
        if self._placement is None or self.rooms[k].form == "none":
            return []
        return np.flatnonzero(self.slices[k]["present"] & (self._placement.capacity[k] == 0)).tolist()

    def continue_from(self, before: "ClusterPlanner") -> bool:
        """Go on with the same placement, if nothing has changed that it depends on."""
        alike = self._layout() == before._layout()
        if alike:
            self._placement, self._found = before._placement, before._found
        return alike

    def estimate(self, periods: float, first_wait: float = doubt.SILENT_PERIODS) -> None:
        """Take in the samples, `periods` after the last call."""
        doubt.examine(self.cells, self.slices, self._samples, periods, float(first_wait))
        demand.estimate(self.cells, self.slices, self._samples)
        self.fences.update(periods)
        before, self._periods = self._periods, self._periods + periods / self._refresh_every
        self._refresh = np.floor(self._turns + self._periods) > np.floor(self._turns + before)

    def share(self) -> None:
        self._share_fairly()
        limits.set_limits(self.cells, self.slices, self._refresh)

    def place(self, untold: Mapping[int, Ints | None]) -> list[int]:
        """Returns the cells whose rules have changed.

        `untold` are the cells that cannot be told now, with the rectangles that they hold if that is known.
        """
        changed = self.cells["changed"]
        if self._kept is not None and not changed.any() and untold.keys() == self._kept:
            return []
        dirty = set(np.flatnonzero(changed).tolist())
        dirty |= (self._kept or set()) - untold.keys()
        changed[:] = False
        if any(room.form != "none" for room in self.rooms):
            resting = dict.fromkeys(np.flatnonzero(self.cells["resting"]).tolist())
            placement, shares = self.placement, np.ascontiguousarray(self.slices["share"])
            placement.place(
                shares,
                np.minimum(self.slices["promised"], shares),
                self.fences.protected,
                {**untold, **resting},
            )
            owns = list(map(placement.rects_of, range(len(self.rooms))))
            moved = [k for k, rects in enumerate(owns) if rects is not self._owns[k]]
            fenced = np.asarray(self.slices["fence"].any(axis=1))
            dirty.update(moved, (other for k in moved for other in self.around[k] if fenced[other]))
            self._owns = owns
        self._kept = set(untold)
        return sorted(dirty)

    def rules_of(self, k: int) -> CellRules:
        cell, room = self.cells[k], self.rooms[k]
        positioned, hard = room.form != "none", room.lever is Lever.SPLIT
        tiles = self.placement.tiles[k] if positioned else np.rint(self.slices[k]["share"] * cell["tiles"])
        slices = []
        for (*shares, exclusive, priority, dedicated, share, need), count, numerology, unnamed in zip(
            self._in_rules[k].tolist(),
            tiles.tolist(),
            self.numerologies[k].tolist(),
            self._unnamed[k].tolist(),
            strict=True,
        ):
            lends = not (exclusive or hard)
            fields = *shares, lends, lends, priority, dedicated, share, int(count), need, numerology
            slices.append(SliceRules(numerology=numerology) if unnamed else SliceRules._make(fields))
        if cell["resting"]:
            return CellRules(slices).at_rest()
        keep_out = NO_RECTS
        if room.lever is Lever.OWNERSHIP:
            parts = around_dedicated(slices, self._owns[k], areas.downlink(self.radios[k], self.span))
            parts += self.fences.around_floods(k, self._owns, self.span) if cell["flooded"] else ()
            keep_out = np.concatenate(parts) if parts else keep_out
        return CellRules(slices, self._owns[k], keep_out, False, bool(cell["contended"]))

    def final_rules(self, k: int) -> CellRules:
        """What to leave a cell with. One that cannot do without a split gets one by minimums and weights."""
        rules, room = self.rules_of(k).at_rest(), self.rooms[k]
        if room.lever is not Lever.SPLIT or room.revocable:
            return rules
        cells, slices = self.cells[k : k + 1].copy(), self.slices[k : k + 1].copy()
        slices["need"] = slices["wanted"] = slices["rate_cap"] = 1
        slices["guarantee"] = slices["home"] = slices["fence"] = 0
        sharing.share(cells, slices)
        shares = np.ascontiguousarray(slices["fair"])
        placement = self._new_placement([k], ())
        placement.place(
            shares, np.ascontiguousarray(slices["promised"]), np.zeros(shares.shape[1], np.bool_), {}
        )
        owns = placement.rects_of(0).copy()
        owns[:, 1] += placement.span.start - self.span.start
        split = [
            each._replace(lends=False, borrows=False, share=share, tiles=tiles)
            for each, share, tiles in zip(
                rules.slices, shares[0].tolist(), placement.tiles[0].tolist(), strict=True
            )
        ]
        return CellRules(split, owns)

    def hold(self, k: int, rules: CellRules | None) -> None:
        """Note what the cell's node has acknowledged, and will really enforce."""
        rules = rules or CellRules([SliceRules()] * self.slices.shape[1], resting=True)
        note_held(self.slices[k], rules, self.rooms[k], self.radios[k], self.span)

    def _share_fairly(self) -> None:
        sharing.share(self.cells, self.slices)

    def _note_room(self, k: int, room: Room) -> None:
        radio, cell = self.radios[k], self.cells[k]
        self.rooms[k] = room
        cell["tiles"], cell["step"], cell["lever"] = areas.cell_tiles(radio), room.step, room.lever
        cell["optional"], cell["revocable"], cell["changed"] = room.optional, room.revocable, True
        if len(room.numerologies) < 3:
            asked = self._terms["numerology"][k]
            served = radio.numerology if radio.numerology in room.numerologies else min(room.numerologies)
            self.numerologies[k] = np.where(np.isin(asked, list(room.numerologies)), asked, served)
        else:
            self.numerologies[k] = self._terms["numerology"][k]
        mixed = len(set(self.numerologies[k][self._terms["present"][k]].tolist())) > 1
        channels = (1 << self.numerologies[k]) + radio.guard * mixed
        self.slices[k]["grain"] = room.step if room.form == "none" else channels / len(radio.band)

    def _layout(self) -> tuple[object, ...]:
        intent, terms = self._intent, self._terms
        arrays = self.numerologies, terms["present"], terms["max_gap"]
        slices = [item.key for item in intent.slices]
        cells = self._names, self.radios, self.rooms, self.pairs
        return *cells, slices, intent.algorithm, intent.ties, *(array.tobytes() for array in arrays)

    def _new_placement(
        self, cells: Sequence[int], pairs: Sequence[tuple[int, int]], allocator: Allocator | None = None
    ) -> Placement:
        intent, rows = self._intent, list(cells)
        shapes = [Shapes(room.form, room.clips, room.slices_per_slot) for room in self.rooms]
        return Placement(
            [self._names[k] for k in rows],
            [self.radios[k] for k in rows],
            [shapes[k] for k in rows],
            pairs,
            self.numerologies[rows],
            self._terms["present"][rows],
            self._terms["max_gap"][rows],
            algorithm=allocator or intent.algorithm,
            ties=intent.ties,
            period=intent.settings.report_period_ms / 1000,
        )
