"""Means over seeds, with their 95% confidence intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xapp.evaluation.comparison.trial import MEASURES, Outcome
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


def summarise(outcomes: Outcomes) -> list[Summary]:
    """Without the measures that nothing was there for, such as the delay of packets that no slice sends."""
    rows = []
    for measure in MEASURES:
        values = {name: np.array([run.figures[measure] for run in runs]) for name, runs in outcomes.items()}
        if all(np.isnan(own).all() for own in values.values()):
            continue
        first = next(iter(values.values()))
        for name, own in values.items():
            with np.errstate(all="ignore"):
                change = 100 * (own / first - 1)
            rows.append(Summary(name, measure, *estimate(own), *estimate(change)))
    return rows


def estimate(values: Floats) -> tuple[float, float]:
    """The mean, and half the width of its interval by Student's t: NaN for a single value."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or np.isinf(values).any():
        return (float(values[np.abs(values).argmax()]) if len(values) else math.nan), math.nan
    freedom = len(values) - 1
    t = _STUDENT_T[freedom - 1] if freedom <= len(_STUDENT_T) else 1.96 + 2.373 / freedom + 3.1 / freedom**2
    return float(values.mean()), float(t * values.std(ddof=1) / math.sqrt(len(values)))
