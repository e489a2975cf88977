"""When a cluster's reports make a round."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.jit import kernel
from xapp.nodes.records import Records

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
    """For all clusters, given by their sizes. A cluster is a run of cells."""

    def __init__(self, period: float, sizes: Sequence[int]) -> None:
        self.period = period
        self.due = math.inf  # the earliest of the clusters'; whoever calls `hear` keeps it so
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

    def is_open(self, cluster: int) -> bool:
        """Whether it has reports that no round has taken."""
        return bool(self.clusters["due"][cluster] < math.inf)

    def close_due(self, now: float) -> dict[int, bool]:
        """The clusters whose round is due, and whether each has heard all that it awaited."""
        if now < self.due:
            return {}
        ready = np.flatnonzero(self.clusters["due"] <= now)
        complete = self.clusters["awaited"][ready] == 0
        _close(self.sources, self.clusters, ready, self.period, now)
        self.due = float(self.clusters["due"].min(initial=math.inf))
        return dict(zip(ready.tolist(), complete.tolist(), strict=True))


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
def _close(sources: Records, clusters: Records, ready: NDArray[np.intp], period: float, now: float) -> None:
    for index in ready:
        cluster = clusters[index]
        cluster["due"], cluster["closed_at"], cluster["awaited"] = math.inf, now, 0
        for cell in range(cluster["first_cell"], cluster["first_cell"] + cluster["cells"]):
            for feed in range(sources.shape[1]):
                source = sources[cell, feed]
                source["awaited"] = source["heard_at"] > now - _EXPECTED_WITHIN * period
                cluster["awaited"] += source["awaited"]
