"""Of accepted policies that no longer fit together, suspend those to blame, and no other."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

from xapp.config import Settings
from xapp.policies.combine import combine
from xapp.policies.conflicts import Conflict, Conflicting
from xapp.policies.intent import Intent
from xapp.policies.types import Policy, PolicyId


class Outcome(NamedTuple):
    intent: Intent
    in_force: dict[PolicyId, Policy]
    suspended: dict[PolicyId, str]  # and why


def put_in_force(settings: Settings, oldest_first: Mapping[PolicyId, Policy]) -> Outcome:
    """Each conflict costs the newest policy that has a part in it."""
    age = {name: index for index, name in enumerate(oldest_first)}
    in_force, suspended = dict(oldest_first), dict[PolicyId, Conflict]()
    while True:
        try:
            intent = combine(settings, in_force)
            break
        except Conflicting as error:
            for conflict in error.conflicts:
                if conflict.policies <= in_force.keys():
                    newest = max(conflict.policies, key=age.__getitem__)
                    suspended[newest] = conflict
                    del in_force[newest]
    # A policy may have given way to one that had to go as well.
    for name in sorted(suspended, key=age.__getitem__):
        if not suspended[name].policies - {name} <= in_force.keys():
            with contextlib.suppress(Conflicting):
                intent = combine(settings, in_force | {name: oldest_first[name]})
                in_force[name] = oldest_first[name]
                del suspended[name]
    return Outcome(intent, in_force, {name: conflict.reason for name, conflict in suspended.items()})
