"""What a plug-in is given. Each is of one cluster: cells that interfere, and so are planned together.

A share is a fraction of the cell's downlink, from 0 to 1.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from xapp.allocation import Profile

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Load:
    """For `estimate(load)`, which returns the share that each slice needs. Arrays are [cell, slice]."""

    cells: tuple[str, ...]
    slices: tuple[str, ...]
    period_s: float  # between reports
    reported: Flags  # a sound report has just come. Elsewhere the figures are old, and the answer is ignored
    used: Floats  # the share that it used
    served_kbps: Floats
    offered_kbps: Floats  # NaN where the node does not tell
    capacity_kbps: Floats  # what the whole cell would carry for this slice
    active_ues: Floats  # the mean number with data waiting; NaN where the node does not tell
    allowed: Floats  # the most that the rules in force let it use
    hungry: Flags  # it would, or might, have used more
    builtin: Floats  # the built-in estimator's answer


@dataclass(frozen=True)
class Claims:
    """For `share(claims)`, which returns the share that each slice gets. Arrays are [cell, slice]."""

    cells: tuple[str, ...]
    slices: tuple[str, ...]
    neighbours: tuple[tuple[int, ...], ...]  # by cell
    need: Floats  # the share that would just carry its traffic
    weight: Floats
    capacity_kbps: Floats  # what the whole cell would carry for this slice
    least: Floats  # what promises come to now, or else enough to start sending
    most: Floats  # its maximum share or rate; 0 where the cell lacks the slice
    builtin: Floats  # the built-in rule's answer


@dataclass(frozen=True)
class Grid:
    """For `allocate(grid)`, which returns each cell's rectangles: (slice, f, t, channels, ticks).

    A rectangle is whole tiles of its slice. A `Plan` for `profile` will do as well.
    """

    cells: tuple[str, ...]
    slices: tuple[str, ...]
    neighbours: tuple[tuple[int, ...], ...]  # by cell
    demand: Ints  # [cell, slice]: the tiles to place, and no more
    least: Ints  # [cell, slice]: those of them that must not be left out
    profile: "Profile"  # the same problem, as `xapp.allocate` takes it

    @classmethod
    def of(cls, profile: "Profile", slices: Sequence[str] = (), least: Ints | None = None) -> "Grid":
        """By default all of the profile's demand must be placed."""
        neighbours = tuple(tuple(profile.neighbours_of(k).tolist()) for k in range(len(profile.cell_ids)))
        owed = profile.demand if least is None else least
        return cls(
            profile.cell_ids, tuple(slices or profile.slice_ids), neighbours, profile.demand, owed, profile
        )

    @property
    def tile(self) -> Ints:
        """[slice, 2]: the channels and ticks of one tile. Its corner is a multiple of them, if `aligned`."""
        return np.column_stack([1 << self.profile.numerology, 4 >> self.profile.numerology])

    @property
    def aligned(self) -> bool:
        return self.profile.aligned

    @functools.cached_property
    def usable(self) -> Flags:
        """[cell, channel, tick]: what is neither reserved nor taken already."""
        ticks = np.arange(self.profile.slots, dtype=np.uint64)
        return (self.profile.usable[:, :, None] >> ticks & np.uint64(1)).astype(np.bool_)[self.profile.layout]


Question = Load | Claims | Grid
