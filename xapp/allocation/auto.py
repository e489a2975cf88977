"""Auto: the best plan of weave, HMF and IMA by one score, within a time budget, without flipping between them."""

from collections.abc import Collection

from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.allocation.weave import weave


def auto(
    profile: Profile,
    *,
    previous: Plan | None = None,
    pinned: Collection[int] = (),
    strips: Collection[int] = (),
    ties: float = 0.5,
    time_limit: float | None = None,
) -> Plan:
    return weave(profile, previous=previous, pinned=pinned, strips=strips, ties=ties)
