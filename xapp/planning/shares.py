"""Share each cell among its slices: promises first, then every need by weight, and only then headroom."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.load import Load
from xapp.planning.protection import Protection
from xapp.planning.rates import Rates
from xapp.planning.room import Lever, Rooms
from xapp.planning.tables import Flags, Floats, Ints, Table, all_slices, any_slice, per_cell, per_slice
from xapp.planning.terms import Terms
from xapp.planning.validation import Validity
from xapp.policies.max_min import share_out


@dataclass(eq=False)
class Shares(Table):
    """A hard share is the area that carries what the slice should get, which may be larger: see `reach`."""

    exclusive: Flags = per_slice(False)  # it asked to be, and its node and its cell's reports allow that
    hard: Flags = per_slice(False)  # it can use no more than its share, and what it leaves idle is lost
    ceiling: Floats = per_slice(1.0)  # the most that promises and protection let it use
    most: Floats = per_slice(1.0)  # the same, as a hard share
    floor: Floats = per_slice(0.0)  # the minimum that its promises call for
    firm: Floats = per_slice(0.0)  # what is set aside for it by its promises
    promised: Floats = per_slice(0.0)  # the same with its home, before anybody's mere need
    enough: Floats = per_slice(0.0)  # what it needs, within its ceiling
    fair: Floats = per_slice(0.0)  # what it should get of the present traffic
    if_all_busy: Floats = per_slice(0.0)  # what it should get if all slices flooded
    short: Flags = per_cell(False)  # its slices need more than it has
    unfair_reports: Ints = per_cell(0)  # since a slice was first seen to get less than is fair, while short

    @property
    def contended(self) -> Flags:
        return np.asarray(self.unfair_reports >= limit.CONVINCING_REPORTS)


@dataclass(eq=False)
class Placed(Table):
    """What the placement has told of the shares that it was given."""

    shortfall: Floats = per_slice(
        0.0
    )  # the most that the SSB and rounding have lately taken from a hard share


def reserved_tiers(terms: Terms, load: Load, minimum: Floats) -> list[Floats]:
    """What comes before guaranteed rates. A delay bound covers traffic up to the slice's part by weight."""
    weights = terms.weight * terms.present
    by_weight = weights / np.maximum(all_slices(weights), limit.TINY)
    for_delay = np.maximum(terms.for_delay, np.minimum(load.enough, by_weight)) * terms.has_delay_bound
    return [terms.dedicated, minimum, for_delay, to_start(terms)]


def to_start(terms: Terms) -> Floats:
    return np.where(
        terms.present, min(limit.START_SHARE, limit.ALL_START_SHARES / max(terms.present.shape[1], 1)), 0
    )


class _Claims:
    """Turns what slices should get into shares. A hard one has to be whole PRBs that carry that much."""

    def __init__(
        self, terms: Terms, rooms: Rooms, load: Load, hard: Flags, ceiling: Floats, placed: Placed
    ) -> None:
        self._terms, self._usable, self._hard, self._shortfall = terms, rooms.usable, hard, placed.shortfall
        self._granule = np.maximum(rooms.granule, limit.TINY)
        self.reach = np.where(hard, rooms.reach, 1)
        self.most = np.maximum(ceiling, terms.dedicated) / self.reach
        self._reserved = list(map(self.area, reserved_tiers(terms, load, terms.minimum)[2:]))

    def area(self, claim: Floats) -> Floats:
        if self._hard.any():
            prbs = (claim + self._shortfall * (claim > 0)) / self.reach / self._granule
            claim = np.where(self._hard, np.ceil(prbs - limit.TINY) * self._granule, claim)
        return np.minimum(claim, self.most)

    def promises(self, minimum: Floats, owed: Floats, guarantee: Floats, gnb_minimum: Floats) -> list[Floats]:
        """The tiers of promises, in their order."""
        exact = self._terms.dedicated / self.reach, np.minimum(minimum / self.reach, self.most)
        return [*exact, *self._reserved, *map(self.area, (owed, guarantee, gnb_minimum))]

    def hand_out(self, *tiers: Floats) -> Floats:
        return share_out(tiers, self._terms.weight, self._usable)


def share(
    before: Shares,
    terms: Terms,
    rooms: Rooms,
    validity: Validity,
    load: Load,
    rates: Rates,
    protection: Protection,
    placed: Placed,
) -> Shares:
    exclusive = terms.exclusive & ~rooms.takes_turns & (validity.blank_reports < limit.BLANK_REPORTS)
    hard, ceiling = exclusive | rooms.cannot_lend, _ceiling(terms, rooms, rates, protection)
    claims = _Claims(terms, rooms, load, hard, ceiling, placed)
    enough, home = claims.area(load.enough), claims.area(protection.home)

    in_full = terms.minimum, rates.owed, rates.guarantee, terms.gnb_minimum
    floor = np.minimum(claims.hand_out(*claims.promises(*in_full)), np.maximum.reduce(in_full))
    minimum, owed, guarantee, gnb_minimum = as_needed = [
        np.minimum(each, enough * claims.reach) for each in in_full
    ]
    # An idle share that is lent costs nothing, so it stands ready. Priority keeps a minimum without that.
    is_lent = ~hard & ~(terms.has_delay_bound & (rooms.lever == Lever.OWNERSHIP))
    minimum = np.where(is_lent, terms.minimum, minimum)
    minimum += rooms.granule * (protection.fence > 0)  # or rounding might put some of it behind the fence
    # Ratios add up to the cell at most, so a victim's first call has to come out of what packets leave idle.
    gives_way = terms.has_delay_bound & ~terms.protected & any_slice(protection.is_victim)
    gives_way &= rooms.lever == Lever.MINIMUM
    minimum = np.where(gives_way, np.minimum(minimum, load.wanted), minimum)
    guarantee = np.where(is_lent & ~any_slice(hard), rates.guarantee, guarantee)  # a hard share cannot borrow
    gnb_minimum = np.where(is_lent, terms.gnb_minimum, gnb_minimum)
    firm = claims.hand_out(*claims.promises(minimum, owed, guarantee, gnb_minimum))
    promised = claims.hand_out(firm, home) if home.any() else firm

    fair = claims.hand_out(
        *claims.promises(*as_needed), np.where(hard, home, np.minimum(home, enough)), enough
    )
    if_all_busy = claims.hand_out(promised, np.where(exclusive | terms.has_delay_bound, fair, claims.most))
    fair = claims.hand_out(fair, np.minimum(claims.area(load.wanted), np.where(hard, 1, if_all_busy)))

    needed = np.minimum(np.maximum(load.need / claims.reach, to_start(terms)), claims.most)
    short = all_slices(np.maximum(needed, terms.dedicated)) + load.unlisted > rooms.usable + limit.TINY
    is_unfair, is_owed = (
        any_slice(load.saturated & (load.used < np.minimum(due, load.need) - limit.NOTICEABLE))
        for due in (fair * claims.reach, floor)
    )
    # A promise does not wait for a second report.
    unfair_reports = before.unfair_reports + any_slice(validity.fresh) * np.where(is_owed, 2, is_unfair)
    unfair_reports *= short & (is_unfair | before.contended) & validity.is_sound
    return Shares(
        exclusive,
        hard,
        ceiling,
        claims.most,
        floor,
        firm,
        promised,
        enough,
        fair,
        if_all_busy,
        short,
        unfair_reports,
    )


def _ceiling(terms: Terms, rooms: Rooms, rates: Rates, protection: Protection) -> Floats:
    """A node without positions cannot fence, so there the flooder is capped by as much."""
    unfenced = np.where(rooms.has_positions, 1, 1 - protection.fence)
    unfenced = np.maximum(unfenced, np.maximum(terms.minimum, rates.guarantee))
    return np.minimum(np.minimum(terms.maximum, rates.cap), unfenced)
