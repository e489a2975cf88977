"""When a cluster's reports make a round."""

import math
from collections.abc import Hashable

DEADLINE = 0.5  # periods after a round's first report: a cell that is later does not hold up the others
_SPACING = 0.25  # periods between rounds at least, however fast reports come
_EXPECTED_WITHIN = 1.25  # periods: a source that was silent for longer is not waited for


class Gathering:
    def __init__(self, period: float) -> None:
        self.due = math.inf
        self.closed_at = -math.inf
        self._period = period
        self.heard: dict[Hashable, float] = {}  # of late
        self.missing: set[Hashable] = set()

    @property
    def complete(self) -> bool:
        return not self.missing

    def hear(self, source: Hashable, now: float) -> None:
        self.heard[source] = now
        self.missing.discard(source)
        if self.missing:
            self.due = min(self.due, now + DEADLINE * self._period)
        else:
            self.due = min(self.due, max(now, self.closed_at + _SPACING * self._period))

    def close(self, now: float) -> None:
        horizon = now - _EXPECTED_WITHIN * self._period
        self.heard = {source: heard_at for source, heard_at in self.heard.items() if heard_at > horizon}
        self.missing = set(self.heard)
        self.due, self.closed_at = math.inf, now
