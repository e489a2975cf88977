"""The limits of a node whose slices take equal turns, and at which every limit can cost traffic.

OCUDU and srsRAN are such nodes. Turns are max-min fair and waste nothing, while a limit binds the uplink too,
and a minimum holds a slice's only busy UE down. So maximums and the gNB's own minimums stand all the time,
and a slice is helped only while turns would give it less than its due.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.limits import Limits
from xapp.planning.load import Load
from xapp.planning.room import Lever, Rooms
from xapp.planning.shares import Shares
from xapp.planning.tables import Flags, Floats, all_slices, any_slice, top_slice
from xapp.planning.terms import Terms
from xapp.policies.max_min import share_out

_SLIGHT = 0.005  # share: half the step of a ratio


class _Dues(NamedTuple):
    """What each slice should get of the present traffic, and whether the gNB would give it that by itself."""

    is_promised: Flags  # more than the gNB's own file gives it, by a promise or by weights
    wants: Floats
    due: Floats
    ranks: Floats
    outranked: Flags  # the gNB was seen to serve its rivals first, though the configuration does not say so
    wronged: Flags
    gives_way: Flags


def help_where_due(
    before: Limits, terms: Terms, rooms: Rooms, load: Load, other_way: Floats, shares: Shares
) -> Limits:
    """`other_way` is the share that each slice uses of the other direction, which a limit binds too."""
    has_minimums = rooms.lever == Lever.BINDING_MINIMUM
    dues = _dues(before, terms, load, shares, has_minimums)

    # A minimum stays while a rival takes the rest, so that it is there for the slice's next burst.
    even = 1 / (all_slices(dues.gives_way) + 1)
    ready = np.where(load.saturated, dues.due, np.maximum(np.maximum(shares.promised, shares.fair), even))
    stays = has_minimums & before.helped & (dues.is_promised | dues.outranked) & ~dues.gives_way
    rest_is_taken = any_slice(dues.gives_way & load.saturated & (terms.gnb_minimum == 0))
    helped = dues.wronged | (stays & rest_is_taken & ~_would_hold(other_way, ready))
    # Ratios are rounded up, and a rival that is served nothing at all would seem to be idle.
    spare = 2 * rooms.step * any_slice(terms.present & ~helped & (terms.gnb_minimum == 0))
    total = np.maximum(1 - spare, all_slices(np.maximum(terms.minimum * helped, terms.gnb_minimum)))
    # Beside another minimum, the gNB's own may be all that a slice gets, so that too rises to what is due.
    in_use = dues.due * (helped | (any_slice(helped) & (terms.gnb_minimum > 0)))
    tiers = in_use, terms.gnb_minimum, np.minimum(ready, shares.ceiling) * helped * rest_is_taken
    floors, caps = share_out(tiers, total=total), _caps_on_rivals(dues, rooms)

    floors_hold, caps_hold = helped & _would_hold(other_way, floors), _would_hold(other_way, caps)
    by_caps = ~has_minimums | (any_slice(floors_hold) & ~any_slice(caps_hold))
    ceiling = np.where(by_caps, np.minimum(shares.ceiling, caps), shares.ceiling)
    floor = np.minimum(np.where(by_caps, terms.gnb_minimum, floors), ceiling)
    return dataclasses.replace(
        Limits.blank(*helped.shape),
        share=_steady(before.share, shares.fair, limit.NOTICEABLE),
        floor=_steady(before.floor, floor, _SLIGHT * helped * before.helped),
        ceiling=ceiling,
        resting=np.zeros_like(has_minimums),
        helped=helped,
        outranked=dues.outranked & helped,
    )


def with_uplink(downlink: Limits, uplink: Limits, load: Load) -> Limits:
    """One ratio for both directions. The uplink's limits count where the downlink's `load` allows."""
    is_held = load.saturated | _would_hold(load.used, uplink.ceiling)
    bearable = ~is_held & (uplink.ceiling >= downlink.floor)
    ceiling = np.where(bearable, np.minimum(downlink.ceiling, uplink.ceiling), downlink.ceiling)
    # While any download waits, a minimum would hold its own slice's down, or take from another's.
    is_harmless = ~any_slice(load.saturated) & ~_would_hold(load.used, uplink.floor)
    asked = np.minimum(uplink.floor, ceiling) * uplink.helped * is_harmless
    floor = np.where(any_slice(asked > 0), share_out([downlink.floor, asked]), downlink.floor)
    return dataclasses.replace(downlink, floor=floor, ceiling=ceiling)


def _dues(before: Limits, terms: Terms, load: Load, shares: Shares, has_minimums: Flags) -> _Dues:
    # A minimum costs nothing after a burst, so a burst may have one. A cap is for a queue that has lasted.
    has_lasted = load.saturated_reports >= limit.CONVINCING_REPORTS
    is_saturated = np.where(has_minimums, load.saturated, has_lasted)
    is_full = all_slices(load.used) >= limit.FULL
    may_want_all = has_minimums & load.saturated & is_full
    wants = np.minimum(np.where(may_want_all, 1, np.maximum(shares.enough, terms.to_start)), shares.ceiling)
    # A minimum that we cannot change may hold its slice down, so rivals yield only as the slice takes more.
    within_reach = np.maximum(terms.gnb_minimum, load.used) + limit.SHARE_TOLERANCE
    wants = np.where(has_minimums | (terms.gnb_minimum == 0), wants, np.minimum(wants, within_reach))
    is_promised = shares.promised > np.maximum(terms.to_start, terms.gnb_minimum) + limit.TINY
    owed = np.minimum(shares.promised, wants) * (is_promised | (terms.gnb_minimum > 0))

    # What a slice is seen to get counts for more than what we believe of the scheduler.
    left_by_others = 1 - load.least_used_by_others
    is_watched = is_promised | (terms.minimum > 0)
    is_short = has_lasted & is_watched & (left_by_others < owed - limit.NOTICEABLE)
    expected = _by_rank(terms.gnb_minimum, wants, terms.gnb_priority)
    outranked = (before.outranked & is_watched) | (is_short & (load.used < expected / 2))
    ranks = terms.gnb_priority - outranked
    by_turns = _by_rank(terms.gnb_minimum, wants, ranks)

    # The gNB's priorities stand, unless the operator has asked for weights.
    has_weights = any_slice(terms.present & terms.outweighed_by(terms.present))
    goes_by_rank = any_slice(ranks != 0) & ~has_weights
    due = np.where(goes_by_rank, _by_rank(owed, wants, ranks), np.clip(shares.fair, owed, wants))
    tolerance, wants_more = np.where(before.helped, _SLIGHT, limit.NOTICEABLE), wants > due + limit.TINY
    # Behind a full queue, a slice that gets nothing seems idle.
    is_saturated |= is_full & (by_turns < _SLIGHT)
    wronged = ((owed > by_turns + _SLIGHT) | (due > by_turns + tolerance)) & (is_saturated | before.helped)
    wronged |= is_short & (by_turns > load.used)
    # A minimum takes evenly from all others, so each that is due more than the least needs one too.
    least_due = 1 - top_slice((1 - due) * (wants_more & ~wronged))
    wronged |= has_minimums & any_slice(wronged) & (due > least_due + tolerance)
    gives_way = wants_more & ~wronged & ~(before.helped & (due >= by_turns - tolerance))
    return _Dues(is_promised | has_weights, wants, due, ranks, outranked, wronged, gives_way)


def _by_rank(minimum: Floats, wants: Floats, ranks: Floats) -> Floats:
    """How the gNB shares a cell: first the minimums, then by rank, and among equals in turns."""
    tiers = [wants * (ranks >= rank) for rank in np.unique(ranks)[::-1].tolist()]
    return share_out([np.minimum(minimum, wants), *tiers])


def _caps_on_rivals(dues: _Dues, rooms: Rooms) -> Floats:
    """Turns raise equals alike, so whoever is due less than a wronged slice, or outranks it, is stopped."""
    due, ranks = dues.due, dues.ranks
    is_in_the_way = (due[:, :, None] < due[:, None] - _SLIGHT) | (ranks[:, :, None] > ranks[:, None])
    is_rival = (dues.wants > due + limit.TINY) & (is_in_the_way & dues.wronged[:, None]).any(axis=2)
    left = np.maximum(1 - all_slices(due * ~is_rival), 0) * limit.AT_LIMIT  # broadcasts spare a capped slice
    least = np.maximum(rooms.least_cap, rooms.step) * is_rival
    caps = np.maximum(share_out([least, due * is_rival, dues.wants * is_rival, is_rival], total=left), least)
    return np.where(is_rival, caps, 1)


def _would_hold(used: Floats, limits: Floats) -> Flags:
    return np.asarray((limits < 1) & (used >= (1 - 2 * limit.NOISE) * limits))


def _steady(before: Floats, new: Floats, tolerance: Floats | float) -> Floats:
    return np.where(abs(new - before) < tolerance, before, new)
