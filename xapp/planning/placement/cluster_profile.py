"""A cluster as the allocation library's `Profile`, for the measures, for `exact` and for plug-ins."""

import functools
from collections.abc import Sequence

import numpy as np

from xapp.allocation import Plan, Profile
from xapp.allocation.grid import MAX_SLICES, Area, Ints
from xapp.allocation.measures import tiles_in
from xapp.allocation.strips.band import TICKS
from xapp.allocation.strips.meter import to_rects

_MOST_FILLERS = MAX_SLICES // 2  # columns: the other half of what a profile takes is for the slices


class ClusterProfile:
    """A profile's slice has one numerology, so a slice that has several in a cluster gets a column for each.

    `column_of` is [cell, slice], and `slice_of` [column]. Column s is slice s of cell 0.
    """

    def __init__(
        self,
        names: Sequence[str],
        pairs: Sequence[tuple[int, int]],
        numerologies: Ints,
        max_gaps: Ints,
        channels: int,
        reserved: Sequence[Sequence[Area]],
    ) -> None:
        self._names, self._pairs, self._channels, self._reserved = names, pairs, channels, reserved
        columns: dict[tuple[int, int], int] = {}
        rows = [
            [columns.setdefault(key, len(columns)) for key in enumerate(row)] for row in numerologies.tolist()
        ]
        self.column_of = np.array(rows, np.int64).reshape(numerologies.shape)
        self.slice_of = np.array([s for s, _ in columns], np.int32)
        # A column has one bound for all cells. The loosest is the one that none of them may miss.
        self._columns = [(numerology, int(max_gaps[:, s].max())) for s, numerology in columns]
        self.profile = functools.cache(self._profile)
        self._whole_cell = functools.cache(self._fill)

    def plan(self, algorithm: str, maps: Sequence[Ints], unknown: Sequence[int]) -> Plan:
        """A cell whose map is unknown may send anywhere. It is filled with a column that no neighbour has."""
        maps, profile = list(maps), self.profile(0)
        fillers: dict[int, int] = {}
        for k in unknown:
            taken = {fillers.get(other) for other in profile.neighbours_of(k).tolist()}
            fillers[k] = min(set(range(len(taken) + 1)) - taken) % _MOST_FILLERS
            maps[k] = self._whole_cell(int(profile.layout[k]), len(self._columns) + fillers[k])
        plan = Plan.joined(self.profile(max(fillers.values(), default=-1) + 1), algorithm, maps)
        demand = tiles_in(plan)
        demand[:, len(self._columns) :] = 0
        return Plan(plan.profile.with_demand(demand), algorithm, plan.rects, plan.offsets)

    def _fill(self, layout: int, column: int) -> Ints:
        usable = self.profile(0).usable[layout].astype(np.int64)
        starts = np.flatnonzero(np.diff(usable, prepend=-1))
        widths = np.diff(starts, append=len(usable))
        return to_rects(np.column_stack([0 * starts + column, starts, widths, usable[starts]]))

    def _profile(self, fillers: int) -> Profile:
        slices = [
            {"id": str(column), "numerology": numerology, "max_gap": None if gap < 0 else gap}
            for column, (numerology, gap) in enumerate(self._columns + [(0, -1)] * fillers)
        ]
        cells = [
            {"id": name, "demand": {}, "reserved": areas}
            for name, areas in zip(self._names, self._reserved, strict=True)
        ]
        neighbours = [[self._names[a], self._names[b]] for a, b in self._pairs]
        grid = {"channels": self._channels, "slots": TICKS}
        return Profile.from_dict({"grid": grid, "slices": slices, "cells": cells, "neighbours": neighbours})
