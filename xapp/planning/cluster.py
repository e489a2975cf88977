"""From limits to rules, for cells that interfere: their shares are placed together."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xapp.config import geometry
from xapp.planning import areas, keep_outs
from xapp.planning.direction import Direction
from xapp.planning.limits import default_minimum
from xapp.planning.placement import Allocator, Memory, Placement, Shapes
from xapp.planning.room import Lever, Room
from xapp.planning.rules import NO_RECTS, CellRules, SliceRules
from xapp.planning.splitting import last_split
from xapp.planning.tables import Flags, Floats, Ints, any_cell
from xapp.planning.thresholds import MOST_SHORTFALL, SHORTFALL_MEMORY
from xapp.policies.intent import Intent

_BLANK_COLUMNS = {name: itertools.repeat(blank) for name, blank in SliceRules._field_defaults.items()}


class ClusterPlanner:
    """Its cell k is row `rows.start + k` of the tables, and row `intent_rows[k]` of the intent."""

    def __init__(
        self,
        intent: Intent,
        downlink: Direction,
        uplink: Direction,
        rows: slice,
        intent_rows: Sequence[int],
        pairs: Sequence[tuple[int, int]],
        rooms: Sequence[Room],
    ) -> None:
        self.intent, self.rows, self.pairs, self.rooms = intent, rows, pairs, list(rooms)
        self.names = tuple(intent.settings.cells[row].name for row in intent_rows)
        self.radios = [intent.radios[row] for row in intent_rows]
        self.span = geometry.grid_span(self.radios)
        self.around = [[k] for k in range(len(rooms))]  # each cell, and then its neighbours
        for a, b in pairs:
            self.around[a].append(b)
            self.around[b].append(a)
        self.allocator: Allocator | None = None  # a plug-in, while it places the shares
        self.owns = [NO_RECTS] * len(rooms)  # as last placed
        self.untold: set[int] | None = None  # the cells that could not be told then; None before any placing
        self.in_force: dict[int, Ints] = {}  # maps that the next placement should start from
        self._downlink, self._uplink, self._intent_rows = downlink, uplink, intent_rows
        self._placement: Placement | None = None
        self._has_positions: bool | None = None  # in any cell; None until it is needed
        self._at_an_edge = np.zeros(len(intent.slices), np.bool_)

    @property
    def placement(self) -> Placement:
        if self._placement is None:
            self._placement, self.untold = self._new_placement(range(len(self.rooms)), self.pairs), None
        if self.in_force:
            self._placement.start_from([self.in_force.get(k) for k in range(len(self.rooms))])
            self.in_force, self.untold = {}, None
        return self._placement

    @property
    def is_placed(self) -> bool:
        return self._placement is not None

    def memory(self) -> Memory | None:
        return self._placement.memory() if self._placement else None

    def start_afresh(self, keep_maps: bool = True) -> None:
        """Something that the placement is built on has changed."""
        if self._placement is not None:
            self.in_force = {k: rects for k, rects in enumerate(self.owns) if len(rects) and keep_maps}
        self._placement = self.untold = self._has_positions = None

    def unplaceable(self, k: int) -> list[int]:
        """The cell's slices for whose numerology its TDD pattern has no room."""
        if (
            self._placement is None
            or self.rooms[k].form == "none"
            or all(self._placement.capacity[k].tolist())
        ):
            return []
        present = self._downlink.terms.present[self.rows.start + k]
        return np.flatnonzero(present & (self._placement.capacity[k] == 0)).tolist()

    def place(self, changed: Sequence[int], untold: Mapping[int, Ints | None]) -> list[int]:
        """Returns the cells whose rules have changed: those whose limits have, and those that this moves.

        `untold` are the cells that cannot be told now, with the rectangles that they hold if that is known.
        """
        if set(untold) == self.untold and not (changed or self.in_force):
            return []
        dirty = {*changed, *((self.untold or set()) - untold.keys())}
        if self._has_positions is None:
            self._has_positions = any(room.form != "none" for room in self.rooms)
        if self._has_positions:
            dirty.update(self._move(dirty, untold))
            # A fence that moves changes what is quiet next door.
            dirty.update([n for k in dirty if self._has_fence(k) for n in self.around[k]])
        self.untold = set(untold)
        return sorted(dirty)

    def _move(self, changed: set[int], untold: Mapping[int, Ints | None]) -> list[int]:
        link, placement = self._downlink, self.placement
        is_new = self.untold is None
        cells = list(range(len(self.rooms))) if is_new else sorted(changed)
        rows = np.array(cells, np.intp) + self.rows.start
        share, enough = link.limits.share[rows], link.shares.enough[rows]
        # A share that just carries its traffic is trimmed last, or it would seem saturated.
        just_fits = (enough <= share) & ~link.load.saturated[rows]
        firm = np.minimum(np.maximum(link.shares.firm[rows], enough * just_fits), share)
        resting = dict.fromkeys(np.flatnonzero(link.limits.resting[self.rows]).tolist())
        moved = placement.place(share, firm, self._at_an_edge, {**untold, **resting}, cells)
        if is_new:
            moved = [k for k in cells if placement.rects_of(k) is not self.owns[k]]
        for k in moved:
            self.owns[k] = placement.rects_of(k)
        for at, k in enumerate(cells):
            if self.rooms[k].form == "ranges" and k in moved and k not in untold:
                self._note_shortfall(k, firm[at] * link.shares.hard[rows[at]])
        return moved

    def take_terms(self) -> None:
        """Those of some of its cells have changed."""
        terms = self._downlink.terms
        # Others are kept out of these, which costs least where they last the whole frame.
        self._at_an_edge = any_cell(terms.protected[self.rows] | (terms.dedicated[self.rows] > 0))

    def rules_of(self, k: int) -> CellRules:
        link, room, row = self._downlink, self.rooms[k], self.rows.start + k
        limits, terms, tiles = link.limits, link.terms, link.rooms.tiles.item(row)
        if limits.resting.item(row):
            return self.default_rules(k)
        shares, priority, owns = limits.share[row].tolist(), limits.priority[row].tolist(), self.owns[k]
        placed = (
            [round(each * tiles) for each in shares]
            if room.form == "none"
            else self.placement.tiles[k].tolist()
        )
        for column, share in enumerate(shares):
            # It is served anywhere, and needs no place for its delay bound.
            if priority[column] and not share and room.lever is Lever.OWNERSHIP:
                owns, placed[column] = owns.compress(owns[:, 0] != column, axis=0), 0
        lends = [room.lever is not Lever.SPLIT and not each for each in limits.exclusive[row].tolist()]
        columns = {
            "minimum": limits.floor[row].tolist(),
            "maximum": limits.ceiling[row].tolist(),
            "lends": lends,
            "borrows": lends,
            "priority": priority,
            "dedicated": terms.dedicated[row].tolist(),
            "share": shares,
            "tiles": placed,
            "capacity_bits": [each * tiles for each in link.load.bits_per_tile[row].tolist()],
            "delay_bound": [each < math.inf for each in terms.max_gap[row].tolist()],
            "power_db": link.protection.power_db[row].tolist(),
        }
        if self._has_uplink_shares(k):
            columns["uplink_minimum"] = self._uplink.limits.floor[row].tolist()
            columns["uplink_maximum"] = self._uplink.limits.ceiling[row].tolist()
        slices = self._by_slice(k, columns)
        if room.lever is not Lever.OWNERSHIP:
            return CellRules(slices, owns)
        barred = keep_outs.around_dedicated(slices, self.owns[k], areas.downlink(self.radios[k], self.span))
        for flooder, fence in enumerate(link.protection.fence[row].tolist()):
            if fence:
                barred.append(areas.outline(self._fenced(k), flooder))
        return CellRules(slices, owns, np.concatenate(barred) if barred else NO_RECTS, quiet=self._quiet(k))

    def _has_fence(self, k: int) -> bool:
        protection, row = self._downlink.protection, self.rows.start + k
        return bool(
            protection.step.item(row) and self.rooms[k].form != "none" and protection.fence[row].any()
        )

    def _fenced(self, k: int) -> Flags:
        """What the cell's flooders are kept out of: a part of each home that is spared next door."""
        link, row, downlink = self._downlink, self.rows.start + k, areas.downlink(self.radios[k], self.span)
        victims = np.flatnonzero(link.protection.spares[row] & link.terms.protected[row]).tolist()
        tiles, fenced = link.protection.fence[row].max() * downlink.sum(), np.zeros(downlink.shape, np.bool_)
        for victim in victims:
            home, prb = areas.of_slice(self.owns[k], victim), 1 << link.rooms.numerology[row, victim]
            fenced |= keep_outs.fenced_part(home, downlink, tiles / len(victims), prb)
        return fenced

    def _quiet(self, k: int) -> Ints:
        """The part of each protected slice's home that some neighbour has fenced."""
        link, first = self._downlink, self.rows.start
        fenced = [n for n in self.around[k][1:] if self._has_fence(n)]
        if not fenced:
            return NO_RECTS
        quiet = np.logical_or.reduce([self._fenced(n) for n in fenced])
        parts = [
            areas.outline(quiet & areas.covered(areas.of_slice(self.owns[k], victim), self.span), victim)
            for victim in np.flatnonzero(link.terms.protected[first + k]).tolist()
        ]
        return np.concatenate([NO_RECTS, *parts])

    def default_rules(self, k: int) -> CellRules:
        """The cell's default shares, which depend on no report and no stage."""
        return CellRules(self._by_slice(k, {})).at_rest()

    def final_rules(self, k: int) -> CellRules:
        """What to leave a cell with. One that cannot do without a split gets one by minimums and weights."""
        rules, room, row = (
            self.default_rules(k),
            self.rooms[k],
            slice(self.rows.start + k, self.rows.start + k + 1),
        )
        if room.lever is not Lever.SPLIT or room.revocable:
            return rules
        terms, placement = self._downlink.terms[row], self._new_placement([k], (), plugged=False)
        shares = last_split(terms, self._downlink.rooms[row])
        placement.place(shares, np.minimum(terms.minimum, shares), np.zeros(shares.shape[1], np.bool_), {})
        owns = placement.rects_of(0).copy()
        owns[:, 1] += placement.span.start - self.span.start
        split = zip(rules.slices, shares[0].tolist(), placement.tiles[0].tolist(), strict=True)
        hard = [
            each._replace(lends=False, borrows=False, share=share, tiles=tiles)
            for each, share, tiles in split
        ]
        return CellRules(hard, owns)

    def _note_shortfall(self, k: int, asked: Floats) -> None:
        rooms, shortfall, row = self._downlink.rooms, self._downlink.placed.shortfall, self.rows.start + k
        owned = areas.tiles_by_slice(self.owns[k], len(asked), self.radios[k], self.span) / rooms.tiles[row]
        shortfall[row] = np.maximum(
            np.minimum(asked * rooms.reach[row] - owned, MOST_SHORTFALL), shortfall[row] * SHORTFALL_MEMORY
        )

    def _has_uplink_shares(self, k: int) -> bool:
        levers = self._uplink.rooms.lever
        return len(levers) > 0 and bool(levers.item(self.rows.start + k) == Lever.MINIMUM)

    def _by_slice(self, k: int, columns: dict[str, Any]) -> list[SliceRules]:
        """Rules from lists by slice. A slice that the cell has never had is left free."""
        row, terms = self.rows.start + k, self._downlink.terms
        columns["resting_minimum"] = _default_minimums(self._downlink, row)
        columns["resting_maximum"] = terms.maximum[row].tolist()
        columns["numerology"] = self._downlink.rooms.numerology[row].tolist()
        if self._has_uplink_shares(k):
            columns["resting_uplink_minimum"] = _default_minimums(self._uplink, row)
            columns["resting_uplink_maximum"] = self._uplink.terms.maximum[row].tolist()
        slices = list(map(SliceRules, *[columns.get(name, blank) for name, blank in _BLANK_COLUMNS.items()]))
        for column, is_present in enumerate(terms.present[row].tolist()):
            if not (is_present or terms.removed[row, column]):
                slices[column] = SliceRules(numerology=slices[column].numerology)
        return slices

    def _new_placement(
        self, cells: Sequence[int], pairs: Sequence[tuple[int, int]], plugged: bool = True
    ) -> Placement:
        intent, terms = self.intent, self.intent.terms[[self._intent_rows[k] for k in cells]]
        return Placement(
            [self.names[k] for k in cells],
            [self.radios[k] for k in cells],
            [Shapes(self.rooms[k].form, self.rooms[k].clips, self.rooms[k].slices_per_slot) for k in cells],
            pairs,
            self._downlink.rooms.numerology[self.rows][list(cells)].astype(np.int32),
            terms["present"],
            terms["max_gap"],
            algorithm=(plugged and self.allocator) or intent.algorithm,
            ties=intent.ties,
            period=intent.settings.report_period_ms / 1000,
        )


def _default_minimums(link: Direction, row: int) -> list[float]:
    own, of_gnb = link.terms.minimum[row].tolist(), link.terms.gnb_minimum[row].tolist()
    return list(map(default_minimum, own, of_gnb, itertools.repeat(link.rooms.takes_turns.item(row))))
