"""Turn rates that are summed over cells into tiles in each cell."""

import math
from collections.abc import Sequence

import numpy as np

from xapp.control import admission, demand
from xapp.control.admission import Floats, Ints
from xapp.policies.intent import RateTarget


def limits_with_rates(
    limits: Ints, estimates: Floats, capacity: Ints, targets: Sequence[RateTarget], rows: slice
) -> Ints:
    """The limits of `rows`, with each target spread over all its cells by their demand."""
    result = limits[rows].copy()
    for target in targets:
        if not target.cells[rows].any():
            continue
        own, estimate = limits[:, target.column], estimates[:, target.column]
        rate = estimate[:, demand.STEADY_BITS_PER_TILE]
        least = np.maximum(own[:, admission.FLOOR], own[:, admission.DEDICATED])
        wanted = np.clip(estimate[:, demand.WANTED_TILES], least, own[:, admission.MAXIMUM]) * target.cells
        covered, column = target.cells[rows], result[:, target.column]
        if target.maximum < math.inf:
            level = water_level(wanted * rate, target.maximum)
            most = np.minimum(column[:, admission.MAXIMUM], np.floor(level / rate[rows]))
            column[covered, admission.MAXIMUM] = most[covered]
        if target.guaranteed:
            whole = capacity[:, target.column]
            others = limits[:, :, admission.MINIMUM].sum(axis=1) - own[:, admission.MINIMUM]
            # Demand includes headroom, which carries nothing: count only what is sure to be used.
            used = np.where(wanted < own[:, admission.MAXIMUM], wanted * demand.LOW, wanted)
            used = np.minimum(used, np.maximum(whole - others, 0)) * rate
            level = water_level(used, target.guaranteed)
            tiles = np.where(used < level, wanted, np.ceil(np.minimum(used, level) / rate))
            column[:, admission.GUARANTEED] = np.maximum(column[:, admission.GUARANTEED], tiles[rows])
    return result


def water_level(depths: Floats, volume: float) -> float:
    """The level at which the depths, each cut off there, add up to `volume`; inf if they hold less."""
    ascending = np.sort(depths)
    below = np.cumsum(ascending) - ascending
    levels = (volume - below) / np.arange(len(depths), 0, -1)
    binding = np.flatnonzero(levels < ascending)
    return float(levels[binding[0]]) if len(binding) else math.inf
