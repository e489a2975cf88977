"""What the acknowledged rules and the reports say against each promise that a cell could have been given."""

from dataclasses import dataclass

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning.direction import Direction
from xapp.planning.tables import Cells, Flags, Floats, Record, Records, any_slice, per_slice
from xapp.planning.thresholds import CONVINCING_REPORTS, FULL, NOISE, SHARE_TOLERANCE


@dataclass(eq=False)
class Evidence(Records):
    # The rules that its node has acknowledged do not keep that promise.
    dedicated_unheld: Flags = per_slice(False)
    minimum_unheld: Flags = per_slice(False)
    maximum_unheld: Flags = per_slice(False)
    delay_unheld: Flags = per_slice(False)
    removal_unheld: Flags = per_slice(False)
    # Its last report shows that it is not kept.
    dedicated_shown: Flags = per_slice(False)
    minimum_shown: Flags = per_slice(False)
    maximum_shown: Flags = per_slice(False)
    delay_shown: Flags = per_slice(False)
    removal_shown: Flags = per_slice(False)
    used_by_others: Floats = per_slice(0.0)  # at least


@kernel
def weigh(
    evidence: Cells, steered: Flags, terms: Cells, rooms: Cells, validity: Cells, held: Cells, load: Cells
) -> None:
    """`steered` [cell] are the cells that take new rules."""
    for row in range(len(evidence)):
        allowed = least_used = taken = 0.0
        for s in range(evidence.shape[1]):
            allowed, least_used = allowed + held[row, s].allowed, least_used + load[row, s].least_used
            taken += max(load[row, s].most_used, held[row, s].unlent)
        is_watched = steered[row] and not validity[row, 0].doubt  # it is helped as soon as it needs it
        slack, is_full = max(rooms[row, 0].step, SHARE_TOLERANCE), taken + load[row, 0].unlisted >= FULL
        for s in range(evidence.shape[1]):
            own, asked, rules, seen = evidence[row, s], terms[row, s], held[row, s], load[row, s]
            own.used_by_others, beyond_others = least_used - seen.least_used, 1 - allowed + rules.allowed
            # With less than one UE waiting on average, the queue was empty at times.
            own.delay_shown = seen.queueing and not seen.active_ues < FULL
            own.delay_unheld = rules.gap > asked.max_gap
            own.dedicated_unheld = max(rules.unlent, beyond_others) < _least(asked.dedicated, slack)
            own.dedicated_shown = own.used_by_others > 1 - asked.dedicated + slack
            least = _least(asked.minimum, slack)
            is_secured = max(rules.first_call, min(rules.allowed, beyond_others)) >= least
            own.minimum_unheld = not (is_watched or is_secured)
            is_held_back = seen.saturated and (seen.capped or is_full or rules.allowed < least)
            own.minimum_shown = seen.most_used < least and (
                _queue_grows(own, seen, least) if is_secured else is_held_back
            )
            own.maximum_unheld = rules.allowed > asked.maximum + slack
            own.maximum_shown = seen.least_used > asked.maximum + slack
            own.removal_unheld = rules.allowed > 0
            is_recent = validity[row, s].missed_reports < CONVINCING_REPORTS
            own.removal_shown = is_recent and seen.served_bits > seen.bits_per_tile


@helper
def _least(share: float, slack: float) -> float:
    """No tolerance excuses getting nothing."""
    return max(share - slack, share / 100)


@helper
def _queue_grows(evidence: Record, load: Record, least: float) -> bool:
    """A queue that a burst left is no evidence against a node that has agreed to the minimum.

    Nor is a guess at the slice's part of the cell's total.
    """
    grows = evidence.delay_shown and not load.offered_bits <= load.served_bits * (1 + NOISE)
    is_sure = load.counted_tiles >= 0 or 1 - evidence.used_by_others < least or load.served_bits == 0
    return bool(grows and is_sure)


_EVIDENCE = Evidence.record_type()


def evidence_in(link: Direction, steered: Flags) -> Evidence:
    records = np.empty(link.terms.records.shape, _EVIDENCE)
    weigh(
        records,
        steered,
        *[each.records for each in (link.terms, link.rooms, link.validity, link.held, link.load)],
    )
    return Evidence.over(records, link.terms.present.shape[1])


def denied_help(uplink: Direction) -> Flags:
    """The slices that wait for limits which their node was not given, since those would bind its downlink."""
    limits, held = uplink.limits, uplink.held
    is_lacking = (held.minimum < limits.floor - SHARE_TOLERANCE) | any_slice(
        held.allowed > limits.ceiling + SHARE_TOLERANCE
    )
    return np.asarray(limits.helped & uplink.load.saturated & is_lacking)
