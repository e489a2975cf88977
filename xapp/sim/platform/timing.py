"""How long the xApp takes, as the nodes see it: each control is timed from its own cause, in seconds."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from xapp.sim.scenario import CellSpec

SAMPLES_FOR_P99 = 1000  # so that ten of them lie above it
_RANKS = {"p50": 0.5, "p99": 0.99, "max": 1.0}


class Times:
    """Kept to three digits, so that a run of any length has room for all its samples."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, seconds: float) -> None:
        self._counts[float(f"{max(seconds, 1e-6) * 1000:.3g}")] += 1

    def summary(self) -> dict[str, float | None]:
        """In milliseconds."""
        values = sorted(self._counts)
        up_to = list(zip(values, itertools.accumulate(self._counts[each] for each in values), strict=True))
        samples = self._counts.total()
        return {
            name: next((value for value, count in up_to if count >= rank * samples), None)
            for name, rank in _RANKS.items()
        } | {"samples": samples}


def times_in_words(times: dict[str, Any]) -> str:
    """Of a summary. With too few samples for a 99th percentile, it gives the longest and their number."""
    if not times["samples"]:
        return "not measured"
    if times["samples"] >= SAMPLES_FOR_P99:
        return "p50 {p50:.1f} ms, p99 {p99:.1f} ms".format(**times)
    return "p50 {p50:.1f} ms, longest of {samples} {max:.1f} ms".format(**times)


class Arrival(NamedTuple):
    at: float
    report_left_at: float  # the node's last one before then


class LoopTimes:
    """A control that changes a cell's rules is put down to the start, to a policy or to a report."""

    def __init__(self, cells: Sequence[CellSpec], period: float) -> None:
        self.report_left_at: dict[str, float] = {}  # by node
        self._period = period
        self._names: dict[str | int, str] = {
            key: cell.name for cell in cells for key in (cell.name, cell.key.nci)
        }
        self._awaited: dict[str, float] = {}  # cells that a policy names, and when it left
        self._policy_left_at, self._policy_ends_at = -math.inf, math.inf
        self.reset()

    def reset(self) -> None:
        self._start, self._policy, self._loop = Times(), Times(), Times()
        self.report_lag, self.control_lag = Times(), Times()  # the simulator's own delays

    def arrival(self, node: str, now: float) -> Arrival:
        return Arrival(now, self.report_left_at.get(node, math.inf))

    def policy_leaves(self, text: str, now: float) -> None:
        if now > self._policy_ends_at:
            self._awaited.clear()
        self._policy_left_at, self._policy_ends_at = now, math.inf
        named = list(_named_cells(json.loads(text))) or self._names
        self._awaited |= {self._names[each]: now for each in named if each in self._names}

    def policy_answered(self, now: float) -> None:
        """A cell whose rules it has not changed a period after that is taken to need no change."""
        self._policy_ends_at = min(self._policy_ends_at, now + self._period)

    def rules_changed(self, cell: str, arrival: Arrival, *, is_first: bool, is_release: bool) -> None:
        now, report_left_at = arrival
        is_awaited = self._awaited.get(cell, math.inf) <= now <= self._policy_ends_at
        policy_left_at = self._awaited.pop(cell) if is_awaited else None
        if is_first:
            if report_left_at <= now:
                self._start.add(now - report_left_at)
        elif policy_left_at is not None:
            self._policy.add(now - policy_left_at)
        # After a policy for other cells, either that or the report may be the cause.
        elif not is_release and report_left_at <= now and not report_left_at < self._policy_left_at <= now:
            self._loop.add(now - report_left_at)

    def summary(self) -> dict[str, dict[str, float | None]]:
        kinds = {
            "loop": self._loop,
            "policy": self._policy,
            "start": self._start,
            "report_lag": self.report_lag,
            "control_lag": self.control_lag,
        }
        return {f"{name}_ms": times.summary() for name, times in kinds.items()}


def _named_cells(policy: object) -> Iterator[str | int]:
    """The names that a steering policy lists, or the NCIs that an SLA policy does."""
    for path in ("cells", list), ("sliceSlaResources", "cellIdList", list, "cId", "ncI"):
        found = [policy]
        for step in path:
            if step is list:
                found = [item for each in found if isinstance(each, list) for item in each]
            else:
                found = [each.get(step) for each in found if isinstance(each, dict)]
        yield from (each for each in found if isinstance(each, str | int))
