"""What an allocator answers: for each cell, rectangles of tiles."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xapp.allocation import plan_checks
from xapp.allocation.first_call import without_waiting_for_compiler
from xapp.allocation.grid import SHAPES, Ints
from xapp.allocation.measures import Measures, tiles_in
from xapp.allocation.profile import Profile, check_profile


class Proof(NamedTuple):
    """What an exact model knows about its plan."""

    model: str
    objective: int  # tied sRBs, as that model counts them
    bound: int  # no plan has a higher objective
    optimal: bool
    stopped_by: str | None  # if not optimal: "time limit" or "size limit"


def join(cells: Sequence[Ints]) -> tuple[Ints, Ints]:
    """From each cell's rectangles, a plan's `rects` and `offsets`."""
    offsets = np.zeros(len(cells) + 1, np.int32)
    offsets[1:] = np.cumsum([len(rects) for rects in cells])
    held = [rects for rects in cells if len(rects)] or [np.empty((0, 5), np.int32)]
    return np.ascontiguousarray(np.concatenate(held), np.int32), offsets


class Plan:
    """Cell k owns rects[offsets[k]:offsets[k + 1]].

    A rectangle is (slice, f, t, channels, slots) in sRBs, and holds a whole number of that slice's tiles.
    Both arrays are C-contiguous int32. The constructor trusts them; `from_cells` checks.
    """

    proof: Proof | None = None

    def __init__(self, profile: Profile, algorithm: str, rects: Ints, offsets: Ints) -> None:
        self.profile = profile
        self.algorithm = algorithm
        self.rects = rects
        self.offsets = offsets

    @classmethod
    def from_cells(cls, profile: Profile, algorithm: str, cells: Sequence[Ints]) -> "Plan":
        """From each cell's rectangles, in the profile's order; a cell may have none.

        Raises `InputError` for rectangles that overlap, leave the grid or are not whole tiles of their slice.
        """
        check_profile(profile, "Plan.from_cells")
        plan = cls.joined(profile, algorithm, plan_checks.as_rects(cells, profile))
        plan_checks.check_rects(plan.rects, plan.offsets, profile)
        return plan

    @classmethod
    def joined(cls, profile: Profile, algorithm: str, cells: Sequence[Ints]) -> "Plan":
        """`from_cells` without the checks, for rectangles that an allocator made."""
        return cls(profile, algorithm, *join(cells))

    def rects_of(self, cell: int) -> Ints:
        return self.rects[self.offsets[cell] : self.offsets[cell + 1]]

    def as_demanded(self) -> "Plan":
        """The same maps, for a profile that demands just what they hold."""
        return Plan(self.profile.with_demand(tiles_in(self)), self.algorithm, self.rects, self.offsets)

    def matched_to(self, profile: Profile) -> "Plan":
        """These maps under another profile's cell and slice indices; this very plan if they are the same.

        A rectangle goes if its cell or slice is gone, its numerology has changed, or it leaves the grid.
        """
        check_profile(profile, "matched_to")
        own = self.profile
        if own.derived is profile.derived or (
            (own.cell_ids, own.slice_ids, own.channels, own.slots)
            == (profile.cell_ids, profile.slice_ids, profile.channels, profile.slots)
            and np.array_equal(own.numerology, profile.numerology)
        ):
            return self
        slices = {key: s for s, key in enumerate(zip(profile.slice_ids, profile.numerology, strict=True))}
        renumbered = [slices.get(key, -1) for key in zip(own.slice_ids, own.numerology, strict=True)]
        rects = self.rects.copy()
        rects[:, 0] = np.array(renumbered, np.int32)[rects[:, 0]]
        ends = rects[:, 1:3] + rects[:, 3:5]
        stays = (rects[:, 0] >= 0) & (ends <= (profile.channels, profile.slots)).all(axis=1)
        rows = {name: slice(*self.offsets[k : k + 2]) for k, name in enumerate(own.cell_ids)}
        parts = [rows.get(name, slice(0)) for name in profile.cell_ids]
        return Plan.joined(profile, self.algorithm, [rects[part][stays[part]] for part in parts])

    @cached_property
    def metrics(self) -> dict[str, int]:
        """Every measure and its bound. `Measures` computes single ones."""
        with without_waiting_for_compiler(self.profile):
            return Measures(self).to_dict()

    def to_dict(self) -> dict[str, Any]:
        """The plan format: each tile's [f, t] corner by cell and slice, and the metrics."""
        cells = {name: self._corners(cell) for cell, name in enumerate(self.profile.cell_ids)}
        return {"algorithm": self.algorithm, "cells": cells} | self.results()

    def results(self) -> dict[str, Any]:
        """What follows the cells in the plan format."""
        data = {"metrics": dict(self.metrics)}
        return data if self.proof is None else data | {"proof": self.proof._asdict()}

    def _corners(self, cell: int) -> dict[str, list[list[int]]]:
        numerology = self.profile.numerology.tolist()
        corners: dict[int, list[list[int]]] = {}
        for s, f, t, channels, slots in self.rects_of(cell).tolist():
            width, length = SHAPES[numerology[s]]
            corners.setdefault(s, []).extend(
                [[x, y] for y in range(t, t + slots, length) for x in range(f, f + channels, width)]
            )
        return {self.profile.slice_ids[s]: corners[s] for s in sorted(corners)}

    def __repr__(self) -> str:
        return f"<Plan by {self.algorithm}: {len(self.offsets) - 1} cells, {len(self.rects)} rectangles>"
