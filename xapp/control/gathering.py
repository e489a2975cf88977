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
_SOURCE = np.dtype([("heard_at", np.float64), ("cluster", np.int32), ("awaited", np.bool_)], align=True)
_CLUSTER = np.dtype(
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
        self.due = math.inf  # the earliest of the clusters'; whoever calls `hear` keeps it so
        self.closed_at = -math.inf  # the latest of theirs
        self.clusters = clusters = np.zeros(len(sizes), _CLUSTER)
        clusters["due"], clusters["closed_at"] = math.inf, -math.inf
        clusters["cells"], clusters["first_cell"] = sizes, np.cumsum(sizes) - sizes
        self.sources = np.zeros((sum(sizes), 1), _SOURCE)  # [cell, which of its feeds]
        self.sources["heard_at"] = -math.inf
        self.sources["cluster"][:, 0] = np.repeat(np.arange(len(sizes)), sizes)

    def expect(self, feeds: Sequence[int]) -> None:
        """Each cell now has so many sources."""
        width, known = max([1, *feeds]), self.sources.shape[1]
        self.sources = sources = self.sources.take(np.arange(width), axis=1, mode="clip")
        is_void = np.arange(width) >= np.minimum(feeds, known)[:, None]
        sources["heard_at"][is_void], sources["awaited"][is_void] = -math.inf, False
        self.recount()

    def recount(self) -> None:
        """After the arrays have been written from outside."""
        awaited = self.sources["cluster"][self.sources["awaited"]]
        self.clusters["awaited"] = np.bincount(awaited, minlength=len(self.clusters))
        self.due = float(self.clusters["due"].min(initial=math.inf))
        self.closed_at = float(self.clusters["closed_at"].max(initial=-math.inf))

    def next_round(self, round_seconds: float) -> float:
        """Rounds that cost so much by themselves are spaced to take a tenth of the time."""
        return max(self.due, self.closed_at + min(10 * round_seconds, _SPACING * self.period))

    def close_due(self, now: float) -> tuple[Indices, bool]:
        """The cells whose round is due, and whether they have heard all that they awaited."""
        rows, is_complete, self.due = _close(self.sources, self.clusters, self.period, now)
        self.closed_at = now
        return rows, is_complete

    def unless_open(self, cells: Flags) -> Indices:
        """These cells and the rest of their groups, but for groups with reports that no round has taken."""
        group_of, chosen = self.sources["cluster"][:, 0], np.zeros(len(self.clusters), np.bool_)
        chosen[group_of[cells]] = True
        return np.flatnonzero((chosen & (self.clusters["due"] == math.inf))[group_of])


@kernel
def hear(sources: Records, clusters: Records, cell: int, feed: int, period: float, now: float) -> float:
    """A source has reported. Returns when its cluster's round is due."""
    source = sources[cell, feed]
    cluster = clusters[source["cluster"]]
    cluster["awaited"] -= source["awaited"]
    source["heard_at"], source["awaited"] = now, False
    if cluster["awaited"]:
        due = now + DEADLINE * period
    else:
        due = max(now, cluster["closed_at"] + _SPACING * period)
    cluster["due"] = due = min(cluster["due"], due)
    return due


@kernel
def _close(sources: Records, clusters: Records, period: float, now: float) -> tuple[Indices, bool, float]:
    """Also returns when the next of the other groups is due."""
    rows, count, is_complete, due = np.empty(len(sources), np.intp), 0, True, math.inf
    for cluster in clusters:
        if cluster["due"] > now:
            due = min(due, cluster["due"])
            continue
        is_complete &= cluster["awaited"] == 0
        cluster["due"], cluster["closed_at"], cluster["awaited"] = math.inf, now, 0
        for cell in range(cluster["first_cell"], cluster["first_cell"] + cluster["cells"]):
            rows[count], count = cell, count + 1
            for feed in range(sources.shape[1]):
                source = sources[cell, feed]
                source["awaited"] = source["heard_at"] > now - _EXPECTED_WITHIN * period
                cluster["awaited"] += source["awaited"]
    return rows[:count], is_complete, due
