"""How long to wait before asking again, and how much the platform may be asked at once."""

import math
import random
from collections.abc import Callable

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0

_FIRST_WINDOW, WIDEST_WINDOW = 2, 32  # new subscriptions under way
_IDLE_AFTER = 5.0
# A new subscription has the route manager push its own few routes. Nearly anything else has it push its
# whole table to every endpoint, from a queue that has no limit and that other xApps' routes wait in too.
_SUBSCRIPTIONS_A_POST = 16  # a table with so many counts as much as one new subscription
_TABLE_SECONDS = 2e-4  # for each subscription in the table
_MOST_OWED = 1.0  # seconds of rest, past which new subscriptions wait as well


def pause_after(failures: int, longest: float = _LONGEST_PAUSE, first: float = _FIRST_PAUSE) -> float:
    """Seconds, after so many earlier failures in a row."""
    return min(first * (1 << min(max(failures, 0), 16)), longest)


class Budget:
    """One allowance for all that makes the platform work: subscribing, deleting and registering.

    Requests under way share a window, as in TCP: it starts small, grows with each success, and closes
    again after a failure or a lull. Each push of the whole table is followed by a rest of about its length.
    """

    def __init__(self) -> None:
        self.chance = random.Random(0)  # the service seeds it afresh; a simulation stays repeatable
        self.table = 0  # subscriptions in the route manager's table, as far as they are ours
        self.is_open: Callable[[], bool] = lambda: True  # the platform knows us
        self.rests = True  # not while stopping
        self._window = _FIRST_WINDOW
        self._failures = 0
        self._paused_until = self._rested_at = self._used_at = -math.inf

    @property
    def table_seconds(self) -> float:
        """About what a push of the whole table takes."""
        return self.table * _TABLE_SECONDS

    def cost(self, whole_table: bool) -> int:
        return 1 + whole_table * self.table // _SUBSCRIPTIONS_A_POST

    def allows(self, whole_table: bool, under_way: int, now: float) -> bool:
        """Whether one more request may go out beside those that cost `under_way`."""
        if now - self._used_at > _IDLE_AFTER:
            self._window = min(self._window, _FIRST_WINDOW)
        owed = self._rested_at - now if self.rests else 0.0
        if now < self._paused_until or owed > (0.0 if whole_table else _MOST_OWED) or not self.is_open():
            return False
        return not under_way or under_way + self.cost(whole_table) <= self._window

    def succeed(self, whole_table: bool, now: float) -> None:
        self._window = min(self._window + self.cost(whole_table), WIDEST_WINDOW)
        self._failures, self._used_at = 0, now
        if whole_table:
            self.charge_table(now)

    def charge_table(self, now: float) -> None:
        self._rested_at = max(self._rested_at, now) + self.table_seconds

    def fail(self, now: float, first: float = _FIRST_PAUSE) -> None:
        """The platform itself failed. Requests that were under way together count once."""
        self._window = 1
        self._failures += now >= self._paused_until
        pause = pause_after(self._failures - 1, max(_LONGEST_PAUSE, 3 * first), first)
        self._paused_until = max(self._paused_until, now + self.jitter(pause))

    def resume(self) -> None:
        """The cause of the failures has been mended."""
        self._failures, self._paused_until = 0, -math.inf

    def jitter(self, seconds: float) -> float:
        """Up to a quarter more, so that what failed together does not come back together."""
        return seconds * self.chance.uniform(1, 1.25)
