"""What the operator has asked for each slice of each cell, and what the gNB's owner had configured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xapp.planning.tables import Flags, Floats, Records, all_slices, per_slice, top_slice
from xapp.planning.thresholds import ALL_START_SHARES, START_SHARE, TINY
from xapp.policies.intent import CONFIGURATION, EXCLUSIVE, NO_GAP, PROTECTED, Intent
from xapp.policies.max_min import share_out


@dataclass(eq=False)
class Terms(Records):
    present: Flags = per_slice(False)
    removed: Flags = per_slice(False)  # by a policy, as against never added
    exclusive: Flags = per_slice(False)
    protected: Flags = per_slice(False)
    weight: Floats = per_slice(1.0)
    dedicated: Floats = per_slice(0.0)
    minimum: Floats = per_slice(0.0)
    maximum: Floats = per_slice(1.0)  # the lower of the operator's and the gNB's own
    max_gap: Floats = per_slice(np.inf)  # ticks without a place to send that a delay bound allows
    for_delay: Floats = per_slice(0.0)  # the least share that keeps that gap
    gnb_minimum: Floats = per_slice(0.0)  # as far as the operator's minimums leave room for it
    gnb_priority: Floats = per_slice(0.0)  # the gNB serves the highest first, once minimums are met
    by_weight: Floats = per_slice(0.0)  # its part of the cell, if weights alone decided
    to_start: Floats = per_slice(0.0)  # what it keeps while idle, so that it can show that it has traffic

    @property
    def has_delay_bound(self) -> Flags:
        return self.max_gap < np.inf

    def outweighed_by(self, rivals: Flags) -> Flags:
        """The slices whose weight is less than that of one of these."""
        return self.weight < top_slice(self.weight * rivals)


def terms_of(intent: Intent, rows: Sequence[int]) -> Terms:
    """Of these rows of the intent. A share that a policy sets overrides the gNB's own."""
    asked, sources = intent.terms[rows], intent.sources[rows]
    present, minimum, maximum = asked["present"], asked["minimum"] / 100, asked["maximum"] / 100
    gnb_minimum, gnb_maximum, gnb_priority = _configured_in_gnb(intent, rows)
    gnb_maximum = np.where(sources["maximum"] == CONFIGURATION, np.maximum(gnb_maximum, minimum), 1)
    maximum = np.minimum(maximum, gnb_maximum)
    gnb_minimum = np.minimum(gnb_minimum, np.where(sources["minimum"] == CONFIGURATION, maximum, minimum))
    weights = asked["weight"] * present
    return Terms(
        present=present,
        removed=intent.removed[rows],
        exclusive=present & (asked["isolation"] == EXCLUSIVE),
        protected=present & (asked["isolation"] == PROTECTED),
        weight=asked["weight"],
        dedicated=asked["dedicated"] / 100,
        minimum=minimum,
        maximum=maximum,
        max_gap=np.where(asked["max_gap"] == NO_GAP, np.inf, asked["max_gap"]),
        for_delay=intent.delay_shares(rows),
        gnb_minimum=np.minimum(gnb_minimum, share_out([minimum, gnb_minimum]).round(9)),
        gnb_priority=gnb_priority,
        by_weight=weights / np.maximum(all_slices(weights), TINY),
        to_start=present * min(START_SHARE, ALL_START_SHARES / max(present.shape[1], 1)),
    )


def _configured_in_gnb(intent: Intent, rows: Sequence[int]) -> Floats:
    """[3, cell, slice]: the minimums, maximums and priorities."""
    own = np.zeros((3, len(rows), len(intent.slices)))
    own[1] = 1
    for index, row in enumerate(rows):
        for column, each in (intent.gnb_slices(row) or {}).items():
            own[:, index, column] = each.minimum / 100, each.maximum / 100, each.priority
    return own
