"""Cells that interfere, and the plan that they share."""

from collections.abc import Sequence

import numpy as np

from xapp.allocation import Infeasible, Plan, Profile, allocate, room
from xapp.allocation.measures import Measures
from xapp.config import geometry
from xapp.config.radio import FRAME_SLOTS
from xapp.control import admission
from xapp.control.admission import Ints
from xapp.control.cell import Cell
from xapp.control.commanders import commander_of
from xapp.control.gathering import Gathering
from xapp.control.grant import NO_RECTS, Grant
from xapp.control.tables import Tables
from xapp.policies.intent import Intent

IDLE_SHARE = 0.01  # what an idle slice keeps, so that it can start
_ALL_IDLE_SHARES = 0.1
_LEAST_BUDGET, _BUDGET_PER_CELL = 1e-3, 60e-6  # seconds, for auto
_FRAYED = 2  # times the rectangles of the last fresh plan
_EXACT_BUDGET = 0.25  # of a period, and seconds at most: the loop waits for it


class Cluster:
    """The allocator knows one numerology for each slice. A slice that has several takes a lane for each."""

    def __init__(
        self, intent: Intent, cells: Sequence[Cell], pairs: Sequence[tuple[int, int]], tables: Tables
    ) -> None:
        self.cells, self.pairs = cells, pairs
        self.rows = slice(cells[0].index, cells[-1].index + 1)
        self.span = geometry.grid_span([cell.radio for cell in cells])
        self.gathering = Gathering(intent.settings.report_period_ms / 1000)
        self.plan: Plan | None = None
        self.epoch = 0
        self._intent, self._tables = intent, tables
        self._terms = intent.terms[[cell.row for cell in cells]]
        self._kinds = np.ascontiguousarray(self._terms["numerology"])
        self._weights = np.ascontiguousarray(self._terms["weight"])
        self._strips = tuple(k for k, cell in enumerate(cells) if cell.control == "partitions")
        self._shares_only = [k for k, cell in enumerate(cells) if not cell.has_positions]
        self._rects = NO_RECTS
        self._offsets = [0] * (len(cells) + 1)
        self._uncounted: Plan | None = None
        self._most_rects = 0
        self.profile = self._lay_out()
        self._room = room.room(self.profile, self._strips)
        self._plain_room = np.full(len(cells), -1, np.int32)
        self._set_limits()
        dedicated = self._terms["dedicated"]
        self.commanders = [commander_of(cell, dedicated[k]) for k, cell in enumerate(cells)]

    def rects_of(self, k: int) -> Ints:
        """The planned rectangles of the cluster's cell k, with columns for slices."""
        return self._rects[self._offsets[k] : self._offsets[k + 1]]

    def planned(self, k: int) -> Grant:
        cell = self.cells[k]
        return Grant(cell.legend, self._tables.grants[cell.index].copy(), self.rects_of(k).copy())

    def start_from(self, grants: Sequence[Grant | None]) -> None:
        """Take these as the plan in force, so that the next moves little."""
        if any(grant is not None for grant in grants):
            cells = [self._in_lanes(k, grant) for k, grant in enumerate(grants)]
            for cell, grant in zip(self.cells, grants, strict=True):
                self._tables.grants[cell.index] = 0 if grant is None else grant.tiles
            profile = self.profile.with_demand(self._lane_demand(self._tables.grants[self.rows]))
            self._adopt(Plan.from_cells(profile, self._intent.algorithm, cells), is_fresh=True)

    def admit(self, limits: Ints) -> None:
        estimates, grants = self._tables.estimates[self.rows], self._tables.grants[self.rows]
        admission.admit(estimates, limits, self._weights, self._room, self._plain_room, grants)

    def place(self, pinned: Sequence[int]) -> None:
        """Place what was admitted. The cells in `pinned` cannot be told, so they keep what they hold."""
        grants, kept = self._tables.grants[self.rows], {}
        for k in pinned:
            held = self.cells[k].memory.delivery.held
            kept[k], grants[k] = self._in_lanes(k, held), 0 if held is None else held.tiles
        profile = self.profile.with_demand(self._lane_demand(grants))
        previous = start = self._worth_continuing(profile)
        if kept:
            cells = [kept.get(k, start.rects_of(k) if start else NO_RECTS) for k in range(len(self.cells))]
            previous = Plan.from_cells(profile, "weave", cells)
        algorithm = self._intent.algorithm
        if self._strips and algorithm != "auto":
            algorithm = "weave"
        try:
            plan = self._allocate(profile, algorithm, previous, pinned)
        except Infeasible:  # the paper's heuristics miss some demands that fit; weave misses none admitted
            plan = self._allocate(profile, "weave", previous, pinned)
        self._uncounted = self._uncounted or self.plan
        self._adopt(plan, is_fresh=start is None)

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' demand let them stay."""
        before, self._uncounted = self._uncounted, None
        return Measures(self.plan).moved(before)[0] if before and self.plan else 0

    def _worth_continuing(self, profile: Profile) -> Plan | None:
        """Tiles that never move end up as confetti, so a change of demand is the moment to start afresh."""
        plan = self.plan
        frayed = plan and len(plan.rects) > self._most_rects
        return None if plan and frayed and not np.array_equal(plan.profile.demand, profile.demand) else plan

    def _allocate(
        self, profile: Profile, algorithm: str, previous: Plan | None, pinned: Sequence[int]
    ) -> Plan:
        if algorithm == "exact":
            budget = _EXACT_BUDGET * min(self._intent.settings.report_period_ms / 1000, 1)
        else:
            budget = max(_LEAST_BUDGET, _BUDGET_PER_CELL * len(self.cells))
        strips, ties = self._strips, self._intent.ties
        return allocate(
            profile, algorithm, previous=previous, pinned=pinned, strips=strips, ties=ties, time_limit=budget
        )

    def _adopt(self, plan: Plan, is_fresh: bool) -> None:
        if is_fresh:
            self._most_rects = _FRAYED * len(plan.rects)
        self.plan, self._rects, self._offsets = plan, plan.rects, plan.offsets.tolist()
        if len(self._column_of) > len(self._intent.slices):
            self._rects = plan.rects.copy()
            self._rects[:, 0] = self._column_of[plan.rects[:, 0]]

    def _lane_demand(self, grants: Ints) -> Ints:
        if len(self._column_of) == grants.shape[1] and not self._shares_only:
            return grants
        tiles = np.zeros((len(grants), len(self._column_of)), np.int32)
        np.put_along_axis(tiles, self._lane_of, grants, axis=1)
        tiles[self._shares_only] = 0
        return tiles

    def _in_lanes(self, k: int, grant: Grant | None) -> Ints:
        if grant is None:
            return NO_RECTS
        rects = grant.rects.copy()
        rects[:, 0] = self._lane_of[k, rects[:, 0]]
        return rects

    def _lay_out(self) -> Profile:
        kinds = self._kinds.tolist()
        lanes = {entry: lane for lane, entry in enumerate(enumerate(kinds[0]))}
        numbers = [[lanes.setdefault(entry, len(lanes)) for entry in enumerate(row)] for row in kinds]
        self._lane_of = np.array(numbers, np.intp).reshape(self._kinds.shape)
        self._column_of = np.array([column for column, _ in lanes], np.int32)
        gaps = [min(gaps[gaps >= 0].tolist(), default=None) for gaps in self._terms["max_gap"].T]
        slices = [
            {"id": str(lane), "numerology": numerology, "max_gap": gaps[column]}
            for (column, numerology), lane in lanes.items()
        ]
        cells = [{"id": cell.name, "demand": {}, "reserved": cell.reserved(self.span)} for cell in self.cells]
        neighbours = [[self.cells[a].name, self.cells[b].name] for a, b in self.pairs]
        return Profile.from_dict(
            {"grid": geometry.grid_of(self.span), "slices": slices, "cells": cells, "neighbours": neighbours}
        )

    def _set_limits(self) -> None:
        largest = room.largest_demands(self._room, len(self.span) * FRAME_SLOTS)
        capacity = np.take_along_axis(largest, self._kinds, axis=1)
        granules = np.take_along_axis(room.granules(self.profile, self._strips), self._lane_of, axis=1)
        for k in self._shares_only:
            radio = self.cells[k].radio
            granules[k] = prb = len(geometry.downlink_slots(radio, radio.numerology))
            capacity[k] = self._plain_room[k] = radio.prbs * prb
        capacity *= self._terms["present"]
        self._tables.capacity[self.rows] = capacity
        limits = self._tables.limits[self.rows]
        limits[:, :, admission.NUMEROLOGY] = self._kinds
        limits[:, :, admission.GRANULE] = np.maximum(granules, 1)
        for field, share in (
            (admission.DEDICATED, "dedicated"),
            (admission.MINIMUM, "minimum"),
            (admission.MAXIMUM, "maximum"),
        ):
            limits[:, :, field] = capacity * self._terms[share] // 100
        for k, column in np.argwhere(self._terms["max_gap"] >= 0).tolist():
            cell, (kind, gap) = self.cells[k], self._terms[["numerology", "max_gap"]][k, column].item()
            tiles = geometry.tiles_for_gap(cell.radio, kind, gap)
            limits[k, column, admission.GUARANTEED] = tiles * cell.has_positions
        idle = min(IDLE_SHARE, _ALL_IDLE_SHARES / max(len(self._intent.slices), 1))
        limits[:, :, admission.FLOOR] = np.maximum(
            np.ceil(capacity * idle), limits[:, :, admission.GUARANTEED]
        )
