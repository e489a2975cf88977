"""The limits of a node that cannot lend: each slice has its own part, and what it leaves idle is lost."""

import numpy as np

from xapp.planning.limits import Limits, must_move
from xapp.planning.load import Load
from xapp.planning.protection import Protection
from xapp.planning.room import Rooms
from xapp.planning.shares import Shares
from xapp.planning.tables import Floats, any_slice
from xapp.planning.terms import Terms
from xapp.planning.thresholds import TINY
from xapp.planning.validation import Validity
from xapp.policies.max_min import share_out


def split(
    before: Limits,
    terms: Terms,
    rooms: Rooms,
    validity: Validity,
    load: Load,
    shares: Shares,
    protection: Protection,
) -> Limits:
    # Among equals a split would only lose what the scheduler lends, so an optional one waits for a reason.
    is_favoured = (shares.floor > 0) | terms.outweighed_by(terms.present)
    needs_own_part = shares.exclusive | terms.has_delay_bound | (terms.dedicated > 0) | (protection.home > 0)
    needs_own_part |= ((shares.ceiling < 1) & (terms.present | terms.removed)) | (
        shares.contended & is_favoured
    )
    is_split = any_slice(needs_own_part) | ~rooms.optional | ~(before.resting | rooms.revocable)

    minimum = np.minimum(terms.minimum / rooms.reach, shares.most)
    spare = minimum * ~shares.exclusive, shares.most * ~shares.exclusive
    target = share_out([shares.fair, *spare], terms.weight, rooms.usable)
    # Nothing but zeros may be a broken meter, and must not shrink anybody's part unless a promise says so.
    is_forced = any_slice(
        (np.minimum(minimum, target) > before.share + TINY) | (before.share > shares.most + TINY)
    )
    is_forced |= any_slice(shares.promised > before.share + TINY)
    moves = must_move(before, target, shares, load) | any_slice(
        load.saturated & (target > before.share + TINY)
    )
    return Limits(
        share=np.where(
            np.where(validity.blank_reports > 0, is_forced | before.resting, moves), target, before.share
        ),
        floor=shares.floor,
        ceiling=shares.ceiling,
        priority=terms.has_delay_bound,
        exclusive=shares.exclusive,
        resting=~is_split,
        helped=before.helped,
        outranked=before.outranked,
        periods_in_place=before.periods_in_place,
    )


def last_split(terms: Terms, rooms: Rooms) -> Floats:
    """What to leave a cell with that cannot do without a split: minimums, and the rest by weight."""
    minimum = np.maximum(terms.minimum, terms.gnb_minimum)
    return share_out([terms.dedicated, minimum, terms.for_delay, terms.maximum], terms.weight, rooms.usable)
