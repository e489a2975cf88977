"""A cluster as the allocator's `Profile`, where a slice of several numerologies has a lane for each."""

import functools
from collections.abc import Sequence

import numpy as np

from xapp.allocation import Plan, Profile
from xapp.allocation.grid import Area, Ints
from xapp.allocation.measures import tiles_in
from xapp.allocation.strips.band import TICKS
from xapp.allocation.strips.meter import to_rects

_MOST_STRANGERS = 512  # with the lanes, that is within what a profile takes


class Lanes:
    """`of[cell, slice]` is the lane, and `slice_of[lane]` the slice. Lane s is slice s of cell 0."""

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
        lanes: dict[tuple[int, int], int] = {}
        numbers = [
            [lanes.setdefault(key, len(lanes)) for key in enumerate(row)] for row in numerologies.tolist()
        ]
        self.of = np.array(numbers, np.int64).reshape(numerologies.shape)
        self.slice_of = np.array([s for s, _ in lanes], np.int32)
        # A lane has one bound for all cells. The loosest is the one that none of them may miss.
        self._slices = [(numerology, int(max_gaps[:, s].max())) for s, numerology in lanes]
        self._with_strangers: dict[int, Profile] = {}
        self._everywhere = functools.cache(self._fill)

    @functools.cached_property
    def profile(self) -> Profile:
        return self._profile(0)

    def plan(self, algorithm: str, maps: Sequence[Ints], busy: Sequence[int]) -> Plan:
        """Each busy cell is filled by a stranger: a lane that no neighbour has, and that asks for nothing."""
        maps = list(maps)
        strangers: dict[int, int] = {}
        for k in busy:
            taken = {strangers.get(other) for other in self.profile.neighbours_of(k).tolist()}
            strangers[k] = min(set(range(len(taken) + 1)) - taken) % _MOST_STRANGERS
            maps[k] = self._everywhere(int(self.profile.layout[k]), len(self._slices) + strangers[k])
        count = max(strangers.values(), default=-1) + 1
        if count not in self._with_strangers:
            self._with_strangers[count] = self._profile(count) if count else self.profile
        plan = Plan.joined(self._with_strangers[count], algorithm, maps)
        demand = tiles_in(plan)
        demand[:, len(self._slices) :] = 0
        return Plan(plan.profile.with_demand(demand), algorithm, plan.rects, plan.offsets)

    def _fill(self, layout: int, lane: int) -> Ints:
        usable = self.profile.usable[layout].astype(np.int64)
        starts = np.flatnonzero(np.diff(usable, prepend=-1))
        widths = np.diff(starts, append=len(usable))
        return to_rects(np.column_stack([0 * starts + lane, starts, widths, usable[starts]]))

    def _profile(self, strangers: int) -> Profile:
        slices = [
            {"id": str(lane), "numerology": numerology, "max_gap": None if gap < 0 else gap}
            for lane, (numerology, gap) in enumerate(self._slices + [(0, -1)] * strangers)
        ]
        cells = [
            {"id": name, "demand": {}, "reserved": areas}
            for name, areas in zip(self._names, self._reserved, strict=True)
        ]
        neighbours = [[self._names[a], self._names[b]] for a, b in self._pairs]
        grid = {"channels": self._channels, "slots": TICKS}
        return Profile.from_dict({"grid": grid, "slices": slices, "cells": cells, "neighbours": neighbours})
