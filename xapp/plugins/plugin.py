"""Ask a plug-in within its budget, and rest it after a failure, while the built-in one is used instead."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from xapp.config import PluginNames
from xapp.plugins.checks import checked
from xapp.plugins.finding import TITLES, Answer, Cluster, Failure, Instances
from xapp.plugins.process import Process
from xapp.plugins.questions import Question

log = logging.getLogger(__name__)

# In virtual time nobody is kept waiting, and a result should not depend on the machine's load.
OFFLINE_BUDGET = 10.0
_PART_OF_PERIOD, _LONGEST_BUDGET = 0.25, 0.25
_FIRST_REST, _MOST_DOUBLINGS = 4, 6  # rounds


class Adviser(Protocol):
    """A plug-in, as a planner sees it."""

    def is_due(self, cluster: Cluster) -> bool:
        """Whether to ask. Call it once a round."""

    def ask(self, cluster: Cluster, question: Question) -> Answer | None:
        """A checked answer, or None if the built-in one must stand in."""


Advisers = Mapping[str, Adviser]  # by role


class Plugin:
    """A name is loaded in a process of its own. A class runs in this one, where a debugger reaches it.

    `budget` is in seconds, for one call about each cluster together.
    """

    def __init__(self, role: str, source: str | type, budget: float) -> None:
        self.role, self.budget = role, budget
        self._runner = Process(role, source) if isinstance(source, str) else Instances(role, source)
        self.name = Path(source).name if isinstance(source, str) else source.__name__
        self.calls = self.failures = 0
        self.last_failure = ""
        self._problems: dict[str, str] = {}  # like the next three, by a cluster's first cell
        self._rests: Counter[str] = Counter()
        self._relapses: Counter[str] = Counter()
        self._costs: dict[str, float] = {}
        self._spent = 0.0

    @property
    def trouble(self) -> str:
        """Empty while every cluster has its answers."""
        return next(iter(self._problems.values()), "")

    @property
    def verdict(self) -> str:
        """On all its calls so far; empty if none failed."""
        return f"{self.failures:,} of {self.calls:,} calls failed: {self.last_failure}" * bool(self.failures)

    def keep_only(self, firsts: set[str]) -> None:
        """Forget all clusters but those that begin with these cells."""
        self._problems = {first: text for first, text in self._problems.items() if first in firsts}
        self._costs = {first: cost for first, cost in self._costs.items() if first in firsts}
        self._spent = sum(self._costs.values())

    def is_due(self, cluster: Cluster) -> bool:
        if resting := self._rests[cluster[0][0]]:
            self._rests[cluster[0][0]] -= 1
        return not resting

    def ask(self, cluster: Cluster, question: Question) -> Answer | None:
        first, began = cluster[0][0], time.monotonic()
        self._spent -= self._costs.pop(first, 0.0)
        self.calls += 1
        try:
            if self._spent >= self.budget:
                raise Failure("overran its budget")
            answer = checked(question, self._runner.call(cluster, question, self.budget - self._spent))
        except Failure as failure:
            self._fail(first, failure)
            return None
        self._costs[first] = time.monotonic() - began
        self._spent += self._costs[first]
        self._relapses[first] = max(self._relapses[first] - 1, 0)
        self._problems.pop(first, None)
        return answer

    def close(self) -> None:
        self._runner.close()

    def _fail(self, first: str, failure: Failure) -> None:
        budget = f" of {self.budget * 1000:,g} ms" * failure.reason.endswith("budget")
        problem = (
            f"the {TITLES[self.role]} {self.name} {failure.reason}{budget}; the built-in one is used instead"
        )
        if not self._problems and problem != self.last_failure:
            log.warning("%s", problem, extra={"mdc": {"exception": failure.details}})
        self._problems[first] = self.last_failure = problem
        self._rests[first] = _FIRST_REST << self._relapses[first]
        self._relapses[first] = min(self._relapses[first] + 1, _MOST_DOUBLINGS)
        self.failures += 1


def load_plugins(
    names: PluginNames, live_period: float | None = None, **others: str | type | None
) -> dict[str, Plugin]:
    """By role. `others` take the place of the configured ones. Raises InputError."""
    usual = OFFLINE_BUDGET if live_period is None else min(_PART_OF_PERIOD * live_period, _LONGEST_BUDGET)
    budget = names.budget_ms / 1000 if names.budget_ms else usual
    sources = {**names.by_role, **{role: source for role, source in others.items() if source is not None}}
    return {role: Plugin(role, source, budget) for role, source in sources.items()}
