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
    promised: Floats = per_slice(0.0)  # what is set aside for it, before anybody's mere need
    enough: Floats = per_slice(0.0)  # what it needs, within its ceiling
    fair: Floats = per_slice(0.0)  # what it should get of the present traffic
    if_all_busy: Floats = per_slice(0.0)  # what it should get if all slices flooded
    short: Flags = per_cell(False)  # its slices need more than it has
    unfair_reports: Ints = per_cell(0)  # since a slice was first seen to get less than is fair, while short

    @property
    def contended(self) -> Flags:
        return np.asarray(self.unfair_reports >= limit.CONVINCING_REPORTS)


def reserved_tiers(terms: Terms, load: Load, minimum: Floats) -> list[Floats]:
    """What comes before guaranteed rates. A delay bound covers the slice's traffic up to its part by weight."""
    weights = terms.weight * terms.present
    by_weight = weights / np.maximum(all_slices(weights), limit.TINY)
    for_delay = np.maximum(terms.for_delay, np.minimum(load.enough, by_weight)) * terms.has_delay_bound
    return [terms.dedicated, minimum, for_delay, to_start(terms)]


def to_start(terms: Terms) -> Floats:
    return terms.present * min(limit.START_SHARE, limit.ALL_START_SHARES / max(terms.present.shape[1], 1))


def share(
    before: Shares,
    terms: Terms,
    rooms: Rooms,
    validity: Validity,
    load: Load,
    rates: Rates,
    protection: Protection,
) -> Shares:
    exclusive = terms.exclusive & ~rooms.takes_turns & (validity.blank_reports < limit.BLANK_REPORTS)
    hard = exclusive | rooms.cannot_lend
    ceiling = np.minimum(terms.maximum, rates.cap)
    # A node without positions cannot fence, so there the flooder is capped by as much.
    unfenced = np.where(rooms.has_positions, 1, 1 - protection.fence)
    ceiling = np.minimum(ceiling, np.maximum(unfenced, np.maximum(terms.minimum, rates.guarantee)))
    reach, granule = np.where(hard, rooms.reach, 1), np.maximum(rooms.granule * hard, limit.TINY)
    most = np.maximum(ceiling, terms.dedicated) / reach

    def area(claim: Floats) -> Floats:
        whole_prbs = np.ceil(claim / reach / granule - limit.TINY) * granule
        return np.asarray(np.minimum(np.where(hard, whole_prbs, claim), most))

    def promises(minimum: Floats, guarantee: Floats, gnb_minimum: Floats) -> list[Floats]:
        dedicated, minimum, *others = reserved_tiers(terms, load, minimum)
        exact = dedicated / reach, np.minimum(minimum / reach, most)
        return [*exact, *map(area, (*others, rates.owed, guarantee, gnb_minimum))]

    def handed_out(*tiers: Floats) -> Floats:
        return share_out(tiers, terms.weight, rooms.usable)

    # An idle share that is lent costs nothing, so it stands ready. Priority keeps a minimum without that.
    stands_ready = ~hard & ~(terms.has_delay_bound & (rooms.lever == Lever.OWNERSHIP))
    whole = terms.minimum, rates.guarantee, terms.gnb_minimum
    as_needed = [np.minimum(each, area(load.enough) * reach) for each in whole]
    ready = [np.where(stands_ready, *pair) for pair in zip(whole, as_needed, strict=True)]
    ready[1] = np.where(any_slice(hard), as_needed[1], ready[1])  # a hard share could not borrow its margin
    ready[0] += rooms.granule * (protection.fence > 0)  # or rounding might put its minimum behind the fence
    home, enough = area(protection.home), area(load.enough)
    promised = handed_out(*promises(*ready), home)
    fair = handed_out(*promises(*as_needed), np.where(hard, home, np.minimum(home, enough)), enough)
    if_all_busy = handed_out(promised, np.where(exclusive | terms.has_delay_bound, fair, most))
    fair = handed_out(fair, np.minimum(area(load.wanted), np.where(hard, 1, if_all_busy)))
    floor = np.minimum(handed_out(*promises(*whole)), np.maximum.reduce(whole))

    needed = np.maximum(np.minimum(np.maximum(load.need / reach, to_start(terms)), most), terms.dedicated)
    short = all_slices(needed) > rooms.usable + limit.TINY
    is_unfair = any_slice(load.saturated & (load.used < np.minimum(fair * reach, load.need) - limit.NOTICEABLE))
    is_owed = any_slice(load.saturated & (load.used < np.minimum(floor, load.need) - limit.NOTICEABLE))
    unfair_reports = before.unfair_reports + any_slice(validity.fresh) * (is_unfair + is_owed * 1)
    unfair_reports *= short & (is_unfair | before.contended) & validity.is_sound
    return Shares(
        exclusive, hard, ceiling, most, floor, promised, enough, fair, if_all_busy, short, unfair_reports
    )
