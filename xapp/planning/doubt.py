"""Decide whether a cell's figures can be acted on. A cell in doubt gets its resting rules."""

import math
from typing import Any

import numpy as np

from xapp.allocation.steps import step
from xapp.jit import kernel
from xapp.planning.tables import (
    BUSY,
    SAMPLE_VALUES,
    THROUGHPUT_BITS,
    USED_STEP,
    USED_TILES,
    VOLUME_BITS,
    VOLUME_STEP,
    Doubt,
    Floats,
    Records,
)

SILENT_PERIODS = 3
EXCESS_REPORTS = 8  # in a row; half-way the node is told its rules once more
_ADDED_WAITS = 12
_EXCESS = 1.15  # of what the node allows
_BAD_REPORTS = 2  # one may only straddle a change
_PROBATION = 4  # sound reports in a row that end a doubt
# Resting cures a harm that our own rules did, so it proves nothing: wait long, and twice that the next time.
_LONG_PROBATION, _MOST_RELAPSES = 40, 5
_LARGEST_SAMPLE = 1e10  # a terabit a second
_MOST_BITS_PER_TILE = 6000.0  # 1024QAM on four layers
_USUAL_BITS_PER_TILE = 1500.0  # 256QAM on one, and then some
_OVERFULL = 1.3


@kernel
def examine(cells: Records, slices: Records, samples: Floats, periods: float, first_wait: float) -> None:
    """Mark the slices whose samples [cell, slice, field] are sound as fresh, `periods` after the last call.

    A cell's first report may take `first_wait` periods.
    """
    for row in range(len(cells)):
        cell, items = cells[row], slices[row]
        reported = silent = occupied = False
        for column in range(len(items)):
            item, sample = items[column], samples[row, column]
            for field in range(SAMPLE_VALUES):
                if not 0 <= sample[field] <= _LARGEST_SAMPLE:
                    sample[field] = np.nan
            item["fresh"] = not (
                math.isnan(sample[USED_TILES])
                and math.isnan(sample[THROUGHPUT_BITS])
                and not (cell["throughput_is_sum"] and sample[VOLUME_BITS] >= 0)
            )
            item["silence"] = 0.0 if item["fresh"] else item["silence"] + periods
            reported, occupied = reported or item["fresh"], occupied or item["present"]
            item["heard"] |= item["fresh"]
            silent |= item["present"] and item["silence"] > _patience(cell, item, first_wait)
        cell["heard"] |= reported
        cell["fresh"] = (
            reported and not cell["distrusted"] and _weigh(cell, _symptom(cell, items, samples[row]))
        )
        for column in range(len(items)):
            items[column]["fresh"] &= cell["fresh"]
        if cell["distrusted"]:
            cell["doubt"] = Doubt.DISTRUSTED.value
        elif silent:
            cell["doubt"] = Doubt.SILENT.value
        elif cell["probation"]:
            cell["doubt"] = cell["symptom"]
        elif cell["fresh"] or not occupied:
            cell["doubt"] = Doubt.NONE.value


@step
def _patience(cell: Any, item: Any, first_wait: float) -> float:
    """The periods for which a slice may go unreported."""
    if not cell["heard"]:
        return first_wait
    # An added slice waits for its subscription. While it can borrow, the others need not lose their rules.
    is_new = item["added"] and not item["heard"] and item["borrows"] and not item["isolated"]
    return _ADDED_WAITS * first_wait if is_new else float(SILENT_PERIODS)


@step
def _weigh(cell: Any, symptom: int) -> bool:
    """Count a report for or against the cell. True if its figures can be used."""
    if symptom == Doubt.NONE:
        cell["bad_reports"] = 0
        cell["probation"] = max(cell["probation"] - 1, 0)
        return True
    cell["bad_reports"] += 1
    if cell["bad_reports"] >= _BAD_REPORTS:
        probation = _PROBATION
        if symptom >= Doubt.STALLED and not cell["resting"]:
            probation = _LONG_PROBATION << cell["relapses"]
            cell["relapses"] = min(cell["relapses"] + 1, _MOST_RELAPSES)
        cell["symptom"], cell["probation"] = symptom, max(cell["probation"], probation)
    return symptom >= Doubt.STALLED  # those figures are true, and the audit wants them


@step
def _symptom(cell: Any, items: Records, samples: Floats) -> int:
    symptom = Doubt.NONE.value
    used = traffic = least = coarsest = 0.0
    counted = metered = False
    for column in range(len(items)):
        item, sample = items[column], samples[column]
        if not item["fresh"]:
            continue
        tiles, resolution, throughput = sample[USED_TILES], sample[USED_STEP], sample[THROUGHPUT_BITS]
        loosest = max(item["allowed"], item["allowed_before"]) / item["reach"]
        exceeds = tiles - resolution / 2 > (loosest * _EXCESS + 0.005) * cell["tiles"]
        item["excess_reports"] = item["excess_reports"] + 1 if exceeds else 0
        if tiles > resolution + 0.01 * cell["tiles"] and throughput == 0:
            symptom = Doubt.NO_TRAFFIC.value
        elif tiles == 0 and throughput > max(resolution, 1.0) * _MOST_BITS_PER_TILE:
            symptom = Doubt.NO_PRBS.value
        elif throughput == 0 and _has_room(cell, item) and sample[VOLUME_BITS] > sample[VOLUME_STEP]:
            symptom = Doubt.STALLED.value
        elif item["excess_reports"] >= EXCESS_REPORTS and symptom == Doubt.NONE:
            symptom = Doubt.EXCEEDED.value
        if tiles >= 0:
            counted, coarsest = True, max(coarsest, resolution)
            used, least = used + tiles, least + max(tiles - resolution / 2, 0.0)
        if throughput >= 0:
            metered, traffic = True, traffic + throughput / max(_USUAL_BITS_PER_TILE, item["bits_per_tile"])
    if counted and used == 0 and traffic > max(coarsest, 1.0) * 2:
        return Doubt.NO_PRBS.value
    if metered and traffic == 0 and cell["used_tiles"] > 0.05 * cell["tiles"]:
        return Doubt.NO_TRAFFIC.value
    return Doubt.OVERFULL.value if least > _OVERFULL * cell["tiles"] else symptom


@step
def _has_room(cell: Any, item: Any) -> bool:
    """Whether a slice could have been served: it was allowed to, and others did not take everything."""
    allowed = min(item["allowed"], item["allowed_before"]) > 0 and item["present"]
    return bool(allowed and not (item["borrows"] and cell["load"] >= BUSY))
