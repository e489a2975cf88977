"""Estimate the load that each slice is offered, from reports of the load that it was served.

Rules and rivals cap what is served, so an estimate that followed usage would starve a slice for ever. Three
things break the circle: the volume that enters the node's queues, where it reports one; the bits that a tile
carries, which turn that volume into a share; and probing upward while a slice uses all that it can get.
"""

import math
from typing import Any

import numpy as np

from xapp.allocation.steps import step
from xapp.jit import kernel
from xapp.planning.tables import (
    ACTIVE_UES,
    BUSY,
    FULL,
    SAMPLE_VALUES,
    THROUGHPUT_BITS,
    UPLINK_SHARE,
    USED_STEP,
    USED_TILES,
    VOLUME_BITS,
    VOLUME_STEP,
    Floats,
    Records,
)
from xapp.planning.throughput import served_bits

HEADROOM = 1.3  # without it, a slice that is served in full looks the same as a starved one
_LOW, _PATIENCE = 0.5, 6  # a demand shrinks after so many reports in a row below this part of it
_FIRST_PROBE, _NEXT_PROBE = 4.0, 8.0  # two steps cover a tenfold jump and the queue that it left
_ADAPTIVE_PROBE = 2.5  # where the volume has shown no queue
# Nothing but zeros may be a broken meter, and throughput alone cannot show that a slice is held back. After
# so many such reports, and before demands shrink, the cell's exclusive slices lend and borrow.
_BLANK_REPORTS = 4
_LONGEST_BACKLOG = 4.0  # periods of the whole cell; nodes drop beyond some limit, and do not say so
_NOISE = 0.05  # volume and throughput this close count as equal
_SMOOTHING = 0.5


@kernel
def estimate(cells: Records, slices: Records, samples: Floats) -> None:
    """Fold the samples [cell, slice, field] that `doubt.examine` left fresh into `slices`, and blank all."""
    for row in range(len(cells)):
        cell, items = cells[row], slices[row]
        if cell["fresh"]:
            _measure_cell(cell, items, samples[row])
        for column in range(len(items)):
            item, sample = items[column], samples[row, column]
            if item["fresh"]:
                _estimate_slice(cell, item, sample)
                item["allowed_before"] = item["allowed"]
            if item["silence"] == 0:
                item["used_tiles"], item["active_ues"] = sample[USED_TILES], sample[ACTIVE_UES]
                item["throughput_bits"], item["volume_bits"] = sample[THROUGHPUT_BITS], sample[VOLUME_BITS]
            for field in range(SAMPLE_VALUES):
                sample[field] = np.nan
            exclusive = item["isolated"] and cell["blank_reports"] < _BLANK_REPORTS
            cell["changed"] |= exclusive != item["exclusive"]
            item["exclusive"] = exclusive
        cell["used_tiles"] = np.nan


@step
def _measure_cell(cell: Any, items: Records, samples: Floats) -> None:
    """Set what each slice was served, and how much of the cell was used or could not be borrowed."""
    tiles = top = idle = 0.0
    telling = cell["used_tiles"] > 0
    for column in range(len(items)):
        item, used = items[column], samples[column, USED_TILES]
        own = item["load"] * cell["tiles"]
        if item["fresh"]:
            room = BUSY * min(item["allowed"], item["allowed_before"]) * cell["tiles"]
            unhindered = max(own, used + samples[column, USED_STEP]) < room and used >= 0
            unhindered &= not (item["borrows"] and (cell["load"] >= BUSY or item["fence"] > 0))
            item["served_bits"] = served_bits(item, samples[column], cell["throughput_is_sum"], unhindered)
            own = item["served_bits"] / item["bits_per_tile"] if math.isnan(used) else used
            telling |= used > 0 or samples[column, VOLUME_BITS] > 0 or (used == 0 and item["served_bits"] > 0)
        tiles, top = tiles + own, max(top, own)
        idle += max(item["unlent"] - own / cell["tiles"], 0.0)
    cell["blank_reports"] = 0 if telling else min(cell["blank_reports"] + 1, _BLANK_REPORTS)
    cell["load"], cell["top_load"] = tiles / cell["tiles"] + idle, top / cell["tiles"]


@step
def _estimate_slice(cell: Any, item: Any, sample: Floats) -> None:
    served, arrived = item["served_bits"], sample[VOLUME_BITS] - sample[VOLUME_STEP]  # NaN compares as false
    least, most = _use_between(cell, item, sample)
    counted = not math.isnan(sample[USED_TILES])
    blind = not counted and math.isnan(cell["used_tiles"])  # nothing tells how full the cell is
    # New rules take effect a little into the period.
    limit = item["allowed"] * (0.99 if item["allowed"] <= item["allowed_before"] else BUSY)
    capped = item["allowed"] < FULL and most >= limit
    hindered = capped or blind or (item["borrows"] and (cell["load"] >= BUSY or item["fence"] > 0))

    piling = hindered and arrived > served * (1 + _NOISE)
    draining = served > (sample[VOLUME_BITS] + sample[VOLUME_STEP]) * (1 + _NOISE)
    cell["volume_leads"] |= piling
    # A coarse volume shows a long queue, and hides a short one.
    sharp = piling or sample[VOLUME_STEP] <= 2 * _NOISE * served or served == 0
    knows_offer = cell["volume_leads"] and sharp and not math.isnan(arrived + served)

    if served > 0 and most > 0:
        # A slice that queues behind a limit used exactly that. With nothing else to go by, it may have.
        pinned = capped and item["allowed"] == item["allowed_before"]
        pinned &= piling or (blind and math.isnan(arrived))
        pinned &= counted or blind or cell["load"] < BUSY or not item["borrows"]
        _learn(item, served / cell["tiles"], least, most, pinned)
    cell_bits = cell["tiles"] * item["bits_per_tile"]
    load = sample[USED_TILES] / cell["tiles"] if math.isnan(served) else served / cell_bits

    top = most if counted and not knows_offer else load
    at_limit = load > 0 and top >= FULL * limit and item["allowed"] < 1
    crowded = load > 0 and _is_crowded(cell, item, top, math.isnan(arrived) and load < item["minimum"])
    backlog = 0.0
    if knows_offer and (hindered or at_limit):
        # A queue that neither grows nor drains may be gone: it was only ever inferred.
        backlog = item["backlog_bits"] * (1.0 if piling or draining else 0.5) + arrived - served
    item["backlog_bits"] = min(max(backlog, 0.0), _LONGEST_BACKLOG * cell_bits)
    item["queueing"] = item["backlog_bits"] > _NOISE * max(served, 0.01 * cell_bits)

    # Senders such as TCP offer only what they get, so a volume that matches proves nothing at a limit.
    knows_need = knows_offer and (item["queueing"] or draining)
    item["hungry"] = item["queueing"] or (
        (at_limit or crowded) and (knows_need or counted or not knows_offer)
    )
    item["offered_bits"] = sample[VOLUME_BITS] if knows_offer else np.nan if item["hungry"] else served
    item["blur"] = _NOISE * load + (0.0 if knows_offer else 1.5 * sample[USED_STEP] / cell["tiles"])
    need = max(load, (arrived + item["backlog_bits"]) / cell_bits) if knows_offer else load
    if sample[UPLINK_SHARE] > need:  # where one ratio binds both directions
        need = sample[UPLINK_SHARE]
    probe = _ADAPTIVE_PROBE if knows_offer else _NEXT_PROBE if item["hungry_reports"] else _FIRST_PROBE
    _set_need(item, load, need, probe if item["hungry"] and not knows_need else 0.0)


@step
def _use_between(cell: Any, item: Any, sample: Floats) -> tuple[float, float]:
    """The shares between which a slice's use must have lain. Nodes round down or to the nearest."""
    loosest = max(item["allowed"], item["allowed_before"])
    if math.isnan(sample[USED_TILES]):
        return 0.0, loosest
    least = max(sample[USED_TILES] - sample[USED_STEP] / 2, 0.0) / cell["tiles"]
    most = (sample[USED_TILES] + sample[USED_STEP]) / cell["tiles"]
    return least, most if least > loosest else min(most, loosest)


@step
def _is_crowded(cell: Any, item: Any, use: float, maybe_owed: bool) -> bool:
    """In a full cell, whoever uses all its due, or as much as anyone, may have wanted more."""
    due = item["first_call"] if item["first_call"] > 0 else 0.0 if maybe_owed else BUSY * cell["top_load"]
    return bool(item["borrows"] and cell["load"] >= FULL and use >= FULL * due)


@step
def _set_need(item: Any, load: float, need: float, probe: float) -> None:
    """`probe` is the factor by which to try a slice that may want more; 0 for one that does not."""
    probed = min(max(need, load * probe / HEADROOM), 1.0)
    grew = load > item["load"] * (1 + _NOISE / 2)  # it took what it was last given more
    item["load"], item["need"], item["sure_need"] = load, probed, probed if grew else min(need, 1.0)
    item["hungry_reports"] = item["hungry_reports"] + 1 if item["hungry"] else 0
    _settle(item)


@step
def _learn(item: Any, served: float, least: float, most: float, pinned: bool) -> None:
    """The slice used a share between `least` and `most`, which bounds the bits that each tile carried."""
    rate = item["bits_per_tile"]
    if pinned:
        rate = rate + _SMOOTHING * (served / most - rate) if item["learnt"] else served / most
    elif least > 0 and not item["learnt"]:
        rate = 2 * served / (least + most)
    rate = max(rate, served / most)
    if least > 0:
        rate = min(rate, served / least)
    item["bits_per_tile"] = max(rate, 1.0)
    item["learnt"] |= pinned or least > 0


@step
def _settle(item: Any) -> None:
    """Grow at once, shrink after a while, and otherwise stay: a change of demand may cost a control."""
    need, wanted = item["need"], item["wanted"]
    if need < _LOW * wanted:
        item["low_reports"] += 1
        item["low_peak"] = max(item["low_peak"], need)
        if item["low_reports"] < _PATIENCE:
            return
        wanted = item["low_peak"] * HEADROOM
    elif need > 0.92 * wanted:
        wanted = need * HEADROOM
    item["wanted"] = min(wanted, 1.0)
    item["low_reports"] = 0
    item["low_peak"] = 0.0
