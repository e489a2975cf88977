"""Means over seeds, with their 95% confidence intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xapp.evaluation.comparison.trial import MEASURES, OfSlice, Outcome
from xapp.sim.air.propagation import Floats

Outcomes = Mapping[str, Sequence[Outcome]]  # by design, one for each seed

_STUDENT_T = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)  # from 1 degree of freedom


class Summary(NamedTuple):
    """The change is from the first design, seed by seed, so that the luck of a drop cancels out."""

    design: str
    measure: str
    mean: float
    ci95: float
    change_percent: float
    change_ci95: float
    trouble: str  # the first of its runs'


def summarise(outcomes: Outcomes) -> list[Summary]:
    """Without the measures that nothing was there for, such as the delay of packets that no slice sends."""
    return [
        row
        for measure in MEASURES
        for row in _rows(
            outcomes, measure, [[run.figures[measure] for run in runs] for runs in outcomes.values()]
        )
    ]


def summarise_slices(outcomes: Outcomes) -> dict[OfSlice, list[Summary]]:
    """Likewise."""
    rows = {
        key: _rows(outcomes, key.measure, [[run.slices[key] for run in runs] for runs in outcomes.values()])
        for key in next(iter(outcomes.values()))[0].slices
    }
    return {key: own for key, own in rows.items() if own}


def change(values: Floats, base: Floats) -> tuple[float, float]:
    """In percent, seed by seed, with its interval."""
    with np.errstate(all="ignore"):
        return estimate(100 * (values / base - 1))


def trouble_of(runs: Sequence[Outcome]) -> str:
    return next((run.trouble for run in runs if run.trouble), "")


def _rows(outcomes: Outcomes, measure: str, by_design: list[list[float]]) -> list[Summary]:
    values = np.array(by_design)
    if np.isnan(values).all():
        return []
    return [
        Summary(name, measure, *estimate(own), *change(own, values[0]), trouble_of(runs))
        for (name, runs), own in zip(outcomes.items(), values, strict=True)
    ]


def estimate(values: Floats) -> tuple[float, float]:
    """The mean, and half the width of its interval by Student's t: NaN for a single value."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or np.isinf(values).any():
        return (float(values[np.abs(values).argmax()]) if len(values) else math.nan), math.nan
    freedom = len(values) - 1
    t = _STUDENT_T[freedom - 1] if freedom <= len(_STUDENT_T) else 1.96 + 2.373 / freedom + 3.1 / freedom**2
    return float(values.mean()), float(t * values.std(ddof=1) / math.sqrt(len(values)))
