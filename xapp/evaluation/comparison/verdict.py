"""Whether protection pays on a network, against the best that its gNBs do with no xApp."""

import math

import numpy as np

from xapp.evaluation.comparison.designs import DESIGNS
from xapp.evaluation.comparison.summary import Outcomes, change, trouble_of
from xapp.evaluation.comparison.trial import Flood
from xapp.sim.air.propagation import Floats

_RIVAL = "priority"
_PROTECTING = {  # the last that was run has the last word
    "partitions": "On partitions, protection",
    "ratios": "On ratios, protection",
    "own": "With your algorithms, protection",
    "slicemap": "Protection",
}


def verdicts(outcomes: Outcomes, flood: Flood | None) -> list[str]:
    """A sentence for each design that protects the victim."""
    if not flood:
        return [
            "Protection has nothing to do on this network, since it has no neighbouring cell to overload."
        ]
    names = [name for name in _PROTECTING if name in outcomes]
    if _RIVAL not in outcomes or not names:
        return [f"To learn whether protection pays on this network, name {_RIVAL} and slicemap in --designs."]
    return [_verdict(outcomes, name, flood) for name in names]


def _verdict(outcomes: Outcomes, name: str, flood: Flood) -> str:
    """It pays if the victim surely gains, and by a larger part than the network loses."""

    def pair(measure: str) -> tuple[Floats, Floats]:
        own, rivals = ([run.figures[measure] for run in outcomes[each]] for each in (name, _RIVAL))
        return np.array(own), np.array(rivals)

    if trouble_of(outcomes[name]):
        return f"There is no verdict on {DESIGNS[name].title}, since a plug-in failed."
    victim, luck = change(*pair("victim_p99_ms" if flood.of_packets else "victim_mbps"))
    if math.isnan(victim):
        return (
            f"{_PROTECTING[name]} cannot be judged, since {flood.victim} finished no transfer during the "
            "overload."
        )
    flooder, total, calm = (
        change(*pair(each))[0] for each in ("flooder_mbps", "flood_total_mbps", "user_mbps")
    )
    gain, loss = -victim if flood.of_packets else victim, -float(np.fmin(total, calm))
    if round(gain) <= 0 or gain <= luck < loss - gain:  # at best, it is less than the loss
        finding = "does not pay on this network"
    elif not gain > luck:  # which is NaN for one seed
        finding = "is not shown to pay on this network, because there are too few seeds"
    elif gain < loss:
        finding = f"pays on this network only if {flood.victim} matters more to you than all other traffic"
    else:
        finding = "pays on this network"
    figures = {
        (
            f"{flood.victim}'s {'p99 delay' if flood.of_packets else 'rate'} next to the overloaded cells"
        ): victim,
        f"{flood.flooder}'s throughput in those cells": flooder,
        "all traffic during the overload": total,
        "the mean user rate under normal load": calm,
    }
    changes = ", ".join(
        f"{what} by {percent:+z.0f}%" for what, percent in figures.items() if not math.isnan(percent)
    )
    return (
        f"{_PROTECTING[name]} {finding}. Compared with static priority, which needs no xApp, it changes "
        f"{changes}."
    )
