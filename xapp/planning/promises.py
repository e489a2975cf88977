"""The kinds of promise, where an intent makes them, and each in words."""

from typing import NamedTuple

from xapp.errors import quote
from xapp.planning.tables import Flags
from xapp.policies.intent import BITS_PER_KBPS, NO_GAP, Intent
from xapp.policies.types import PolicyId

# The kinds of promise about one cell, and the term that makes each.
TERM_OF = {
    "dedicated": "dedicated",
    "minimum": "minimum",
    "maximum": "maximum",
    "delay": "max_gap",
    "removal": "present",
}


class BrokenPromise(NamedTuple):
    # dedicated, minimum, maximum, delay or removal; or guarantee or rate_cap, over many cells. Those of the
    # uplink start with uplink_.
    kind: str
    cell: str  # empty for one over many cells
    slice: str
    policy: PolicyId | None  # None if the configuration made it
    reason: str


def named_kind(intent: Intent, kind: str) -> str:
    return f"uplink_{kind}" if intent.is_uplink else kind


def promises_made(intent: Intent) -> dict[str, Flags]:
    """For each kind of promise about one cell, the rows and columns of the intent that have it."""
    terms = intent.terms
    return {
        "dedicated": terms["dedicated"] > 0,
        "minimum": terms["minimum"] > 0,
        "maximum": terms["present"] & (terms["maximum"] < 100),
        "delay": terms["max_gap"] != NO_GAP,
        "removal": intent.removed,
    }


def broken_in_cell(intent: Intent, kind: str, row: int, column: int, verdict: str, why: str) -> BrokenPromise:
    """`verdict` is such as "is not met"."""
    name, cell, terms = intent.slices[column].name, intent.settings.cells[row].name, intent.terms[row, column]
    if kind == "removal":
        promise = f"the removal of slice {quote(name)}"
    elif kind == "delay":
        promise = f"the delay bound of {terms['delay_ms']:g} ms for slice {quote(name)}"
    else:
        promise = f"the {kind} {'uplink ' * intent.is_uplink}share of {terms[kind]}% for slice {quote(name)}"
    reason = f"{promise} {verdict} in cell {quote(cell)}: {why}"
    return BrokenPromise(
        named_kind(intent, kind), cell, name, intent.source(row, column, TERM_OF[kind]), reason
    )


def broken_rate(intent: Intent, kind: str, policy: PolicyId, verdict: str, why: str) -> BrokenPromise:
    target = next(target for target in intent.targets if target.policy == policy)
    adjective, bits = (
        ("guaranteed", target.guaranteed) if kind == "guarantee" else ("maximum", target.maximum)
    )
    name = intent.slices[target.column].name
    adjective += " uplink" * intent.is_uplink
    reason = f"the {adjective} rate of {rate_in_words(bits)} for slice {quote(name)} {verdict}: {why}"
    return BrokenPromise(named_kind(intent, kind), "", name, policy, reason)


def rate_in_words(bits: float) -> str:
    """Of one window."""
    return f"{round(bits / BITS_PER_KBPS / 1000, 2):,g} Mbit/s"
