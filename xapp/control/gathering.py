"""When reports make a round.

Cells are planned in groups. A group is one cell, unless an algorithm needs its whole cluster. It is due once
all of its feeds have reported, and a round takes all groups that are due.
"""

import math
from collections.abc import Sequence

import numpy as np

from xapp.jit import kernel
from xapp.nodes.records import Records
from xapp.planning.tables import Flags, Indices

DEADLINE = 0.5  # periods after a round's first report: a cell that is later does not hold up the others
_SPACING = 0.25  # periods between rounds at least, however fast reports come
_EXPECTED_WITHIN = 1.25  # periods: a source that was silent for longer is not waited for

# A source is one of a cell's downlink feeds. It is awaited until it has reported since the last round.
_SOURCE = np.dtype([("heard_at", np.float64), ("group", np.int32), ("awaited", np.bool_)], align=True)
_GROUP = np.dtype(
    [
        ("due", np.float64),  # of its next round; infinite until a report has come
        ("closed_at", np.float64),
        ("awaited", np.int64),  # sources
        ("first_cell", np.int64),
        ("cells", np.int64),
    ]
)


class Gathering:
    """For all groups, given by their sizes. A group is a run of cells."""

    def __init__(self, period: float, sizes: Sequence[int]) -> None:
        self.period = period
        self.due = math.inf  # the earliest of the groups'; whoever calls `hear` keeps it so
        self.closed_at = -math.inf  # the latest of theirs
        self.groups = groups = np.zeros(len(sizes), _GROUP)
        groups["due"], groups["closed_at"] = math.inf, -math.inf
        groups["cells"], groups["first_cell"] = sizes, np.cumsum(sizes) - sizes
        self.sources = np.zeros((sum(sizes), 1), _SOURCE)  # [cell, which of its feeds]
        self.sources["heard_at"] = -math.inf
        self.sources["group"][:, 0] = np.repeat(np.arange(len(sizes)), sizes)

    def expect(self, feeds: Sequence[int]) -> None:
        """Each cell now has so many sources."""
        width, known = max([1, *feeds]), self.sources.shape[1]
        self.sources = sources = self.sources.take(np.arange(width), axis=1, mode="clip")
        is_void = np.arange(width) >= np.minimum(feeds, known)[:, None]
        sources["heard_at"][is_void], sources["awaited"][is_void] = -math.inf, False
        self.recount()

    def recount(self) -> None:
        """After the arrays have been written from outside."""
        awaited = self.sources["group"][self.sources["awaited"]]
        self.groups["awaited"] = np.bincount(awaited, minlength=len(self.groups))
        self.due = float(self.groups["due"].min(initial=math.inf))
        self.closed_at = float(self.groups["closed_at"].max(initial=-math.inf))

    def next_round(self, round_seconds: float) -> float:
        """Rounds that cost so much by themselves are spaced to take a tenth of the time."""
        return max(self.due, self.closed_at + min(10 * round_seconds, _SPACING * self.period))

    def close_due(self, now: float) -> tuple[Indices, bool]:
        """The cells whose round is due, and whether they have heard all that they awaited."""
        rows, is_complete, self.due = _close(self.sources, self.groups, self.period, now)
        self.closed_at = now
        return rows, is_complete

    def unless_open(self, cells: Flags) -> Indices:
        """These cells and the rest of their groups, but for groups with reports that no round has taken."""
        group_of, chosen = self.sources["group"][:, 0], np.zeros(len(self.groups), np.bool_)
        chosen[group_of[cells]] = True
        return np.flatnonzero((chosen & (self.groups["due"] == math.inf))[group_of])


@kernel
def hear(sources: Records, groups: Records, cell: int, feed: int, period: float, now: float) -> float:
    """A source has reported. Returns when its group's round is due."""
    source = sources[cell, feed]
    group = groups[source["group"]]
    group["awaited"] -= source["awaited"]
    source["heard_at"], source["awaited"] = now, False
    due = now + DEADLINE * period if group["awaited"] else max(now, group["closed_at"] + _SPACING * period)
    group["due"] = due = min(group["due"], due)
    return due


@kernel
def _close(sources: Records, groups: Records, period: float, now: float) -> tuple[Indices, bool, float]:
    """Also returns when the next of the other groups is due."""
    rows, count, is_complete, due = np.empty(len(sources), np.intp), 0, True, math.inf
    for group in groups:
        if group["due"] > now:
            due = min(due, group["due"])
            continue
        is_complete &= group["awaited"] == 0
        group["due"], group["closed_at"], group["awaited"] = math.inf, now, 0
        for cell in range(group["first_cell"], group["first_cell"] + group["cells"]):
            rows[count], count = cell, count + 1
            for feed in range(sources.shape[1]):
                source = sources[cell, feed]
                source["awaited"] = source["heard_at"] > now - _EXPECTED_WITHIN * period
                group["awaited"] += source["awaited"]
    return rows[:count], is_complete, due
