"""Estimate the load that each slice is offered, from reports of the load that it was served.

Rules and rivals cap what is served, so an estimate that followed usage would starve a slice for ever. Three
things break the circle: the volume that enters the node's queues, where it reports one; the bits that a tile
carries, which turn that volume into a share; and probing upward while a slice uses all that it can get.
"""

import math
from typing import Any

import numpy as np

from xapp.jit import inline, kernel
from xapp.planning.tables import (
    ACTIVE_UES,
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
BUSY, FULL = 0.85, 0.965  # of a cell or a limit: a queue may build; nothing is left
_LOW, _PATIENCE = 0.5, 6  # a demand shrinks after so many reports in a row below this part of it
_FIRST_PROBE, _NEXT_PROBE = 4.0, 8.0  # two steps cover a tenfold jump and the queue that it left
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
        cell["used_tiles"] = np.nan


@inline
def _measure_cell(cell: Any, items: Records, samples: Floats) -> None:
    """Set what each slice was served, and the load of the cell."""
    tiles = squares = 0.0
    for column in range(len(items)):
        item, used = items[column], samples[column, USED_TILES]
        if item["fresh"]:
            calm = max(cell["load"], item["load"] / max(item["allowed_before"], 1e-9)) < BUSY
            item["served_bits"] = served_bits(item, samples[column], cell["throughput_is_sum"], calm)
            guess = item["served_bits"] / item["bits_per_tile"]
            tiles += guess if math.isnan(used) else used
            squares += guess * guess if math.isnan(used) else 0.0
        else:
            tiles += item["load"] * cell["tiles"]
    if cell["used_tiles"] > 0 and squares > 0:
        # Only the cell's PRBs are known: the error goes to the slices by their part in it (normalised LMS).
        for column in range(len(items)):
            item = items[column]
            if item["fresh"] and math.isnan(samples[column, USED_TILES]):
                error = (cell["used_tiles"] - tiles) * item["served_bits"] / item["bits_per_tile"] / squares
                item["bits_per_tile"] = max(item["bits_per_tile"] / min(max(1 + error, 0.25), 4.0), 1.0)
                item["learnt"] |= item["served_bits"] > 0
        tiles = cell["used_tiles"]
    cell["load"] = tiles / cell["tiles"]


@inline
def _estimate_slice(cell: Any, item: Any, sample: Floats) -> None:
    tiles, served = cell["tiles"], item["served_bits"]
    arrived = sample[VOLUME_BITS] - sample[VOLUME_STEP]  # NaN fails every comparison below
    # The shares between which its use must have lain. Nodes round down or to the nearest.
    loosest, tightest = (
        max(item["allowed"], item["allowed_before"]),
        min(item["allowed"], item["allowed_before"]),
    )
    least, most = 0.0, loosest
    counted = not math.isnan(sample[USED_TILES])
    if counted:
        least = max(sample[USED_TILES] - sample[USED_STEP] / 2, 0.0) / tiles
        most = (sample[USED_TILES] + sample[USED_STEP]) / tiles
        most = most if least > loosest else min(most, loosest)
    capped = tightest < FULL and most >= FULL * tightest
    blind = not counted and math.isnan(cell["used_tiles"])  # nothing tells how full the cell is
    piling = arrived > served * (1 + _NOISE) and (capped or blind or cell["load"] >= BUSY)
    cell["volume_leads"] |= piling
    informed = cell["volume_leads"] and not math.isnan(arrived)
    if served > 0 and most > 0:
        # A slice that queues behind a limit used exactly that. With no volume to tell, it may have.
        pinned = capped and loosest == tightest and (piling or (math.isnan(arrived) and (counted or blind)))
        _learn(
            item, served / tiles, least, most, counted, pinned and (counted or cell["load"] < BUSY or blind)
        )
    cell_bits = tiles * item["bits_per_tile"]
    load = sample[USED_TILES] / tiles if math.isnan(served) else served / cell_bits
    at_limit = load > 0 and load >= FULL * tightest
    crowded = load > 0 and cell["load"] >= FULL and load >= BUSY * item["first_call"]
    if informed and not math.isnan(served):
        hindered = at_limit or tightest == 0 or blind or cell["load"] >= BUSY
        backlog = item["backlog_bits"] + arrived - served if hindered else 0.0
        item["backlog_bits"] = min(max(backlog, 0.0), _LONGEST_BACKLOG * cell_bits)
        draining = (at_limit or crowded) and served > (sample[VOLUME_BITS] + sample[VOLUME_STEP]) * (
            1 + _NOISE
        )
        item["queueing"] = item["backlog_bits"] > _NOISE * served
        item["hungry"] = item["queueing"] or draining
        item["offered_bits"] = sample[VOLUME_BITS]
        need = max(load, (arrived + item["backlog_bits"]) / cell_bits)
    else:
        item["queueing"], item["hungry"], item["backlog_bits"] = False, at_limit or crowded, 0.0
        item["offered_bits"] = np.nan if item["hungry"] else served
        probe = _NEXT_PROBE if item["hungry_reports"] else _FIRST_PROBE
        need = load * probe / HEADROOM if item["hungry"] else load
    if sample[UPLINK_SHARE] > need:  # where one ratio binds both directions
        need = sample[UPLINK_SHARE]
    item["hungry_reports"] = item["hungry_reports"] + 1 if item["hungry"] else 0
    item["load"], item["need"] = load, min(need, 1.0)
    _settle(item)


@inline
def _learn(item: Any, served: float, least: float, most: float, counted: bool, pinned: bool) -> None:
    """The slice used a share between `least` and `most`, which bounds the bits that each tile carried."""
    rate = item["bits_per_tile"]
    if pinned:
        rate = rate + _SMOOTHING * (served / most - rate) if item["learnt"] else served / most
    elif counted and least > 0 and not item["learnt"]:
        rate = 2 * served / (least + most)
    rate = max(rate, served / most)
    if least > 0:
        rate = min(rate, served / least)
    item["bits_per_tile"] = max(rate, 1.0)
    item["learnt"] |= pinned or least > 0


@inline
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
