"""From limits to rules, for cells that interfere: their shares are placed together."""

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
        self._has_fence = np.zeros(len(rooms), np.bool_)  # as last placed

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
        self._placement = self.untold = None

    def unplaceable(self, k: int) -> list[int]:
        """The cell's slices for whose numerology its TDD pattern has no room."""
        if self._placement is None or self.rooms[k].form == "none":
            return []
        present = self._downlink.terms.present[self.rows.start + k]
        return np.flatnonzero(present & (self._placement.capacity[k] == 0)).tolist()

    def place(self, changed: Flags, untold: Mapping[int, Ints | None]) -> list[int]:
        """Returns the cells whose rules have changed: those whose limits have, and those that this moves.

        `untold` are the cells that cannot be told now, with the rectangles that they hold if that is known.
        """
        if set(untold) == self.untold and not (changed.any() or self.in_force):
            return []
        dirty = {*np.flatnonzero(changed).tolist(), *((self.untold or set()) - untold.keys())}
        if any(room.form != "none" for room in self.rooms):
            link, placement = self._downlink, self.placement
            limits, shares = link.limits[self.rows], link.shares[self.rows]
            resting = dict.fromkeys(np.flatnonzero(limits.resting).tolist())
            # A share that just carries its traffic is trimmed last, or it would seem saturated.
            just_fits = (shares.enough <= limits.share) & ~link.load.saturated[self.rows]
            firm = np.minimum(np.maximum(shares.firm, shares.enough * just_fits), limits.share)
            # Others are kept out of these, which costs least where they last the whole frame.
            at_an_edge = any_cell(link.terms.protected[self.rows] | (link.terms.dedicated[self.rows] > 0))
            placement.place(limits.share, firm, at_an_edge, {**untold, **resting})
            owns = list(map(placement.rects_of, range(len(self.rooms))))
            moved = [k for k, rects in enumerate(owns) if rects is not self.owns[k]]
            dirty.update(moved)
            # A fence that rises, moves or falls changes what is quiet next door.
            has_fence = link.protection.fence[self.rows].any(axis=1) & link.rooms.has_positions[self.rows, 0]
            dirty.update([n for k in dirty if has_fence[k] or self._has_fence[k] for n in self.around[k]])
            self._has_fence = has_fence
            self.owns = owns
            for k in moved:
                if shares.hard[k].any() and k not in untold and self.rooms[k].form == "ranges":
                    self._note_shortfall(k, firm[k] * shares.hard[k])
        self.untold = set(untold)
        return sorted(dirty)

    def rules_of(self, k: int) -> CellRules:
        link, room, row = self._downlink, self.rooms[k], self.rows.start + k
        limits, terms, tiles = link.limits, link.terms, link.rooms.tiles[row]
        if limits.resting[row]:
            return self.default_rules(k)
        lends = ~limits.exclusive[row] & (room.lever is not Lever.SPLIT)
        placed = (
            np.rint(limits.share[row] * tiles).astype(int) if room.form == "none" else self.placement.tiles[k]
        )
        owns, is_anywhere = self.owns[k], limits.priority[row] & (limits.share[row] == 0)
        if room.lever is Lever.OWNERSHIP and is_anywhere.any():  # it needs no place for its delay bound
            owns, placed = owns[~is_anywhere[owns[:, 0]]], placed * ~is_anywhere
        uplink = self._uplink.limits[row : row + 1] if self._has_uplink_shares(k) else None
        slices = self._by_slice(
            k,
            **({"uplink_minimum": uplink.floor[0], "uplink_maximum": uplink.ceiling[0]} if uplink else {}),
            minimum=limits.floor[row],
            maximum=limits.ceiling[row],
            lends=lends,
            borrows=lends,
            priority=limits.priority[row],
            dedicated=terms.dedicated[row],
            share=limits.share[row],
            tiles=placed,
            capacity_bits=link.load.bits_per_tile[row] * tiles,
            delay_bound=terms.max_gap[row] < np.inf,
            power_db=link.protection.power_db[row],
        )
        barred, quiet = [NO_RECTS], NO_RECTS
        if room.lever is Lever.OWNERSHIP:
            barred += keep_outs.around_dedicated(
                slices, self.owns[k], areas.downlink(self.radios[k], self.span)
            )
            for flooder in np.flatnonzero(link.protection.fence[row]).tolist():
                barred.append(areas.outline(self._fenced(k), flooder))
            quiet = self._quiet(k)
        keep_out = np.concatenate(barred) if len(barred) > 1 else NO_RECTS
        return CellRules(slices, owns, keep_out, quiet=quiet)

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
        fenced = [n for n in self.around[k][1:] if self._has_fence[n]]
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
        return CellRules(self._by_slice(k)).at_rest()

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
        return bool(self._uplink.rooms.lever[self.rows.start + k, 0] == Lever.MINIMUM)

    def _by_slice(self, k: int, **columns: Any) -> list[SliceRules]:
        """Rules from arrays by slice. A slice that the cell has never had is left free."""
        row = slice(self.rows.start + k, self.rows.start + k + 1)
        terms, rooms = self._downlink.terms[row], self._downlink.rooms[row]
        columns |= {"resting_minimum": default_minimum(terms, rooms)[0], "resting_maximum": terms.maximum[0]}
        if self._has_uplink_shares(k):
            uplink = self._uplink.terms[row]
            columns["resting_uplink_minimum"] = default_minimum(uplink, self._uplink.rooms[row])[0]
            columns["resting_uplink_maximum"] = uplink.maximum[0]
        columns["numerology"], count = rooms.numerology[0], terms.present.shape[1]
        fields = (
            columns[name].tolist() if name in columns else [default] * count
            for name, default in SliceRules._field_defaults.items()
        )
        named = zip(map(SliceRules, *fields), (terms.present | terms.removed)[0].tolist(), strict=True)
        return [each if is_named else SliceRules(numerology=each.numerology) for each, is_named in named]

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
