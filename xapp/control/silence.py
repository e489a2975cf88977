"""When a silent subscription is worth making anew.

That cures a node which has forgotten it, and nothing else. It costs the platform a whole route table, and
new routes wait behind such tables, so renewals that cure nothing must grow rarer, not more frequent.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from xapp.control.backoff import pause_after

MANY_NODES = 8  # so many do not fail together by themselves
_LONGEST_PATIENCE = 120.0
_FORGIVEN_AFTER = 2 * _LONGEST_PATIENCE
_FIRST_TRIAL, _LONGEST_TRIAL = 2.0, 60.0
_STALL = 1.0  # a longer gap between two polls is our own, and reports may be waiting to be read
_ASK_AGAIN_AFTER = 10.0


@dataclass(slots=True)
class Silence:
    """One subscription's record."""

    longest: float
    renewals: int = 0
    renewed_at: float = -math.inf
    awaits_cure: bool = False  # it has been made anew, and has not been heard since
    _noticed_at: float = -math.inf
    _renewing: bool = False

    @property
    def patience(self) -> float:
        return pause_after(self.renewals, max(self.longest, _LONGEST_PATIENCE), self.longest)

    @property
    def rank(self) -> tuple[int, float]:
        """The lowest is renewed first: it has been tried least, and is least used to silence."""
        return self.renewals, self.longest

    def is_news(self, now: float, heard_at: float) -> bool:
        """True once when it falls silent, and now and then while it stays so."""
        news = heard_at > self._noticed_at or now - self._noticed_at > max(_ASK_AGAIN_AFTER, self.patience)
        if news:
            self._noticed_at = now
            if heard_at - self.renewed_at > _FORGIVEN_AFTER:
                self.renewals = 0
        return news

    def renew(self, now: float) -> None:
        self.renewals, self.renewed_at, self._renewing = self.renewals + 1, now, True

    def restart(self) -> None:
        """The subscription has become active."""
        self.awaits_cure, self._renewing = self._renewing, False


class Renewals:
    """While many nodes are silent, one is renewed as a trial. Each cure then pays for two more."""

    def __init__(self, jitter: Callable[[float], float]) -> None:
        self._jitter = jitter
        self._credit = self._trials = 0
        self._trial_due = self._many_at = self._listening_since = -math.inf
        self._polled_at = self._first_cure_at = math.inf

    def listening_since(self, now: float) -> float:
        if now - self._polled_at > _STALL:
            self._listening_since = now
        self._polled_at = now
        return self._listening_since

    def count(self, fading_nodes: Iterable[str], now: float) -> None:
        """These have used up half of their patience."""
        if len(set(fading_nodes)) >= MANY_NODES:
            if now - self._many_at > _STALL:  # a new outage
                self._credit, self._trials, self._first_cure_at = 0, 0, math.inf
            self._many_at = now

    def begin(self, silence: Silence, now: float) -> bool:
        # Nodes report at their own phases, so it takes a while to see whether the others do as one has done.
        lag = silence.longest / 2
        many = now - self._many_at < lag
        if many and self._credit and now - self._first_cure_at > lag:
            self._credit -= 1
        elif many:
            if now < self._trial_due:
                return False
            self._trial_due = now + self._jitter(pause_after(self._trials, _LONGEST_TRIAL, _FIRST_TRIAL))
            self._trials += 1
        silence.renew(now)
        return True

    def cured(self, silence: Silence, now: float) -> None:
        silence.awaits_cure = False
        self._first_cure_at = min(self._first_cure_at, now)
        self._credit += 2
