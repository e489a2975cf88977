"""Judge a new policy by the network as it is now. One that was accepted is never judged so again."""

from typing import Protocol

import numpy as np

from xapp.errors import InputError
from xapp.policies.conflicts import Floats, present_conflicts
from xapp.policies.intent import Intent
from xapp.policies.types import PolicyId


class Observer(Protocol):
    def capacity_seen(self) -> Floats:
        """By row and column of the intent in force, the bits that a whole cell carries in 10 ms, or NaN."""


def check_acceptable(name: PolicyId, candidate: Intent, before: Intent, observer: Observer | None) -> None:
    """Raises InputError for a rate of this policy that does not fit, or one that it would break.

    What is broken already keeps no other policy out. That, and what a node has no means to keep, is the
    audit's to report, so that the rest of the policy is enforced.
    """
    seen = observer.capacity_seen() if observer else np.full(before.terms.shape, np.nan)
    if conflicts := list(present_conflicts(candidate, _in_columns_of(candidate, before, seen))):
        excused = {conflict.rate_of for conflict in present_conflicts(before, seen)} - {name}
        for conflict in conflicts:
            if conflict.rate_of not in excused:
                raise InputError(conflict.reason)


def _in_columns_of(candidate: Intent, before: Intent, seen: Floats) -> Floats:
    columns = {item.key: column for column, item in enumerate(before.slices)}
    result = np.full(candidate.terms.shape, np.nan)
    for column, item in enumerate(candidate.slices):
        if item.key in columns:
            result[:, column] = seen[:, columns[item.key]]
    return result
