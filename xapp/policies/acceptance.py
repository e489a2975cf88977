"""Judge a new policy by the network as it is now. One that was accepted is never judged so again."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from xapp.errors import InputError
from xapp.policies.conflicts import Floats, present_conflicts
from xapp.policies.intent import Intent
from xapp.policies.types import PolicyId


class Unkept(Protocol):
    """A promise, and why it cannot be kept."""

    @property
    def kind(self) -> str: ...
    @property
    def cell(self) -> str: ...
    @property
    def slice(self) -> str: ...
    @property
    def policy(self) -> PolicyId | None: ...
    @property
    def reason(self) -> str: ...


class Observer(Protocol):
    def capacity_seen(self) -> Floats:
        """By row and column of the intent in force, the bits that a whole cell carries in 10 ms, or NaN."""

    def cannot_keep(self, intent: Intent) -> Iterable[Unkept]:
        """The promises that the connected nodes have no means to keep."""


def check_acceptable(name: PolicyId, candidate: Intent, before: Intent, observer: Observer | None) -> None:
    """Raises InputError for a promise of this policy that cannot be kept, or one that it would break.

    What is broken already is the audit's to report, and keeps no other policy out.
    """
    seen = observer.capacity_seen() if observer else np.full(before.terms.shape, np.nan)
    if conflicts := list(present_conflicts(candidate, _in_columns_of(candidate, before, seen))):
        excused = {conflict.rate_of for conflict in present_conflicts(before, seen)} - {name}
        for conflict in conflicts:
            if conflict.rate_of not in excused:
                raise InputError(conflict.reason)
    if observer and (promises := list(observer.cannot_keep(candidate))):
        known = {_identity(promise) for promise in observer.cannot_keep(before) if promise.policy != name}
        for promise in promises:
            if _identity(promise) not in known:
                raise InputError(promise.reason)


def _identity(promise: Unkept) -> object:
    return promise.kind, promise.cell, promise.slice, promise.policy


def _in_columns_of(candidate: Intent, before: Intent, seen: Floats) -> Floats:
    columns = {item.key: column for column, item in enumerate(before.slices)}
    result = np.full(candidate.terms.shape, np.nan)
    for column, item in enumerate(candidate.slices):
        if item.key in columns:
            result[:, column] = seen[:, columns[item.key]]
    return result
