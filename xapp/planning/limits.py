"""What each node is asked to enforce. `lending.py`, `turns.py` and `splitting.py` make it."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.load import Load
from xapp.planning.room import Rooms
from xapp.planning.shares import Shares
from xapp.planning.tables import Flags, Floats, Table, any_slice, per_cell, per_slice
from xapp.planning.terms import Terms


@dataclass(eq=False)
class Limits(Table):
    share: Floats = per_slice(0.0)  # on which it has first call
    floor: Floats = per_slice(0.0)
    ceiling: Floats = per_slice(1.0)
    priority: Flags = per_slice(False)
    exclusive: Flags = per_slice(False)
    resting: Flags = per_cell(True)  # the cell has only its default shares
    helped: Flags = per_slice(False)  # see `turns.py`
    outranked: Flags = per_slice(False)  # the same
    periods_in_place: Floats = per_cell(0.0)  # since its shares last moved

    def differs_from(self, other: "Limits") -> Flags:
        """[cell, 1]"""
        shares = (self.share != other.share) | (self.floor != other.floor) | (self.ceiling != other.ceiling)
        flags = (self.priority != other.priority) | (self.exclusive != other.exclusive)
        return any_slice(shares | flags) | (self.resting ^ other.resting)


def default_minimum(terms: Terms, rooms: Rooms) -> Floats:
    """Where a minimum can hold a slice down, only the gNB's own stands all the time."""
    return np.maximum(terms.gnb_minimum, terms.minimum * ~rooms.takes_turns)


def default_limits(terms: Terms, rooms: Rooms) -> Limits:
    limits = Limits.blank(*terms.minimum.shape)
    limits.floor, limits.ceiling = default_minimum(terms, rooms), terms.maximum
    return limits


def must_move(before: Limits, target: Floats, shares: Shares, load: Load) -> Flags:
    """[cell, 1]: whether a promise or a slice that is short calls for other shares."""
    gain = target - before.share
    falls_short = shares.hard & (shares.enough > before.share + limit.TINY) & (gain > limit.START_SHARE / 2)
    falls_short |= shares.contended & load.saturated & (gain > limit.NOTICEABLE)
    breaks_promise = (
        np.minimum(np.where(shares.hard, shares.promised, shares.firm), target) > before.share + limit.TINY
    )
    breaks_promise |= (before.share > shares.most + limit.TINY) & (shares.hard | (shares.most == 0))
    is_wasteful = shares.hard & (abs(gain) > limit.WORTH_A_MOVE)
    return before.resting | any_slice(falls_short | breaks_promise | is_wasteful)


def refresh_periods(period_s: float) -> float:
    return max(limit.REFRESH_PERIODS, limit.REFRESH_SECONDS / period_s)
