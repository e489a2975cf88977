"""Estimate the load that each slice is offered, from reports of the load that it was served.

A map caps what is served, so an estimate that followed usage would starve a slice for ever. Three things
break the circle: the volume that enters the node's queues, where it reports one; the bits that a tile
carries, which turn that volume into tiles; and probing upward when a slice fills its map.
Every quantity is for one window, a 10 ms frame.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xapp.jit import kernel

Floats = NDArray[np.float64]

# A sample is what one report says of one slice, and how coarsely; NaN where it does not say.
USED_TILES, SERVED_BITS, ARRIVED_BITS, USED_STEP, ARRIVED_STEP = range(5)
SAMPLE_FIELDS = 5

# An estimate is what is remembered of one slice in one cell.
(
    WANTED_TILES,  # the demand: it moves only when the need leaves a band around it
    BITS_PER_TILE,
    STEADY_BITS_PER_TILE,  # follows the last in steps, so that rate limits do not jitter
    LEARNT,  # 0 while bits per tile is only the configured guess
    VOLUME_LEADS,  # 1 once volume was seen above throughput: some nodes count it on the way out
    BACKLOG_BITS,
    FULL_REPORTS,
    LOW_REPORTS,
    LOW_PEAK_TILES,
    EXCESS_REPORTS,
    LEAN_TILES,  # the demand with next to no slack, which counts first when the cell is short
) = range(11)
ESTIMATE_FIELDS = 11

HEADROOM = 1.3  # without it, a slice that is served in full looks the same as a starved one
FULL = 0.92  # of its map
LOW = 0.5  # of its demand
LEAN_HEADROOM, LEAN_LOW = 1.12, 0.8
PATIENCE = 6  # low reports in a row before a demand shrinks
FIRST_PROBE, NEXT_PROBE = 4.0, 8.0  # two steps cover a tenfold jump and the queue that it left
INFORMED_PROBE = 1.5  # volume tells the need, except of senders that adapt to what they get
EXCESS = 1.15  # of its map
EXCESS_PATIENCE = 8  # reports in a row above the map before a node is flagged
_LONGEST_BACKLOG = 4.0  # periods of the whole cell; nodes drop beyond some limit, and do not say so
_LARGEST_SAMPLE = 1e10  # a terabit a second
_NOISE = 0.05  # volume and throughput this close count as equal
_RATE_STEP = 0.04
_SMOOTHING = 0.5


def new_estimates(cells: int, bits_per_tile: Floats) -> Floats:
    estimates = np.zeros((cells, len(bits_per_tile), ESTIMATE_FIELDS))
    estimates[:, :, BITS_PER_TILE] = estimates[:, :, STEADY_BITS_PER_TILE] = bits_per_tile
    return estimates


@kernel
def update_estimates(estimates: Floats, samples: Floats, held: Floats, capacity: NDArray[np.int32]) -> None:
    """Fold in the samples, and blank them. `held` is the mean map while they were taken; inf if none."""
    for cell in range(estimates.shape[0]):
        leads = 0.0  # it is the node's way of counting, so one slice tells for all
        for index in range(estimates.shape[1]):
            leads = max(leads, estimates[cell, index, VOLUME_LEADS])
        for index in range(estimates.shape[1]):
            estimate, sample = estimates[cell, index], samples[cell, index]
            estimate[VOLUME_LEADS] = leads
            for field in (USED_TILES, SERVED_BITS, ARRIVED_BITS):
                if not 0 <= sample[field] <= _LARGEST_SAMPLE:
                    sample[field] = np.nan
            if not (math.isnan(sample[USED_TILES]) and math.isnan(sample[SERVED_BITS])):
                _update(estimate, sample, held[cell, index], float(capacity[cell, index]))
            sample[USED_TILES] = sample[SERVED_BITS] = sample[ARRIVED_BITS] = np.nan


@kernel
def _update(estimate: Floats, sample: Floats, held: float, capacity: float) -> None:
    used, served, step = sample[USED_TILES], sample[SERVED_BITS], sample[USED_STEP]
    arrived = sample[ARRIVED_BITS] - sample[ARRIVED_STEP]  # NaN fails every comparison below
    least, most = 0.0, held
    if not math.isnan(used):
        least = max(used - step / 2, 0.0)  # nodes round down or to the nearest
        exceeds = least > held * EXCESS
        estimate[EXCESS_REPORTS] = estimate[EXCESS_REPORTS] + 1 if exceeds else 0
        most = used + step if least > held else min(used + step, held)

    queueing = arrived > served * (1 + _NOISE)
    if queueing:
        estimate[VOLUME_LEADS] = 1
    informed = estimate[VOLUME_LEADS] > 0 and not math.isnan(arrived)
    if served > 0 and 0 < most < np.inf:
        # With nothing to tell a short queue from a long one, the slice may have used all it could.
        _learn(estimate, served, least, most, queueing or not (informed or math.isnan(used)))

    load = most if math.isnan(served) else served / estimate[BITS_PER_TILE]
    if not informed and served > 0 and not math.isnan(used):
        load = most
    full = load > 0 and load >= FULL * held and least <= held
    need = load
    if arrived >= 0 and served >= 0:
        backlog = (estimate[BACKLOG_BITS] if full else 0.0) + arrived - served
        estimate[BACKLOG_BITS] = min(max(backlog, 0.0), _LONGEST_BACKLOG * capacity * estimate[BITS_PER_TILE])
        need = max(load, (arrived + estimate[BACKLOG_BITS]) / estimate[BITS_PER_TILE])
    estimate[FULL_REPORTS] = estimate[FULL_REPORTS] + 1 if full else 0
    told = informed and abs(arrived - served) > _NOISE * served > sample[ARRIVED_STEP]
    if full and not told:
        probe = INFORMED_PROBE if informed else FIRST_PROBE if estimate[FULL_REPORTS] == 1 else NEXT_PROBE
        need = max(need, held * probe / HEADROOM)
    doubt = 0.0 if informed or load == 0 or math.isnan(used) else step
    _settle(estimate, need, doubt, capacity)
    lean = estimate[LEAN_TILES]
    if need > FULL * lean or math.ceil(need) + doubt < LEAN_LOW * lean:
        lean = math.ceil(need * (LEAN_HEADROOM if informed or not full else HEADROOM))
    estimate[LEAN_TILES] = min(lean, estimate[WANTED_TILES])


@kernel
def _learn(estimate: Floats, served: float, least: float, most: float, used_most: bool) -> None:
    """The slice used between `least` and `most` tiles, which bounds the bits that each one carried."""
    rate, lowest = estimate[BITS_PER_TILE], served / most
    if used_most or (least > 0 and not estimate[LEARNT]):
        rate = rate + _SMOOTHING * (lowest - rate) if estimate[LEARNT] else lowest
        estimate[LEARNT] = 1
    rate = max(rate, lowest)
    if least > 0:
        rate = min(rate, served / least)
    estimate[BITS_PER_TILE] = rate = max(rate, 1.0)
    if abs(rate / estimate[STEADY_BITS_PER_TILE] - 1) > _RATE_STEP:
        estimate[STEADY_BITS_PER_TILE] = rate


@kernel
def _settle(estimate: Floats, need: float, doubt: float, capacity: float) -> None:
    """Grow at once, shrink after a while, and otherwise stay: each change of demand costs a control."""
    wanted = estimate[WANTED_TILES]
    if math.ceil(need) + doubt < LOW * wanted or need == 0 < wanted:
        estimate[LOW_REPORTS] += 1
        estimate[LOW_PEAK_TILES] = max(estimate[LOW_PEAK_TILES], need)
        if estimate[LOW_REPORTS] < PATIENCE:
            return
        wanted = estimate[LOW_PEAK_TILES] * HEADROOM
    elif need > FULL * wanted:
        wanted = need * HEADROOM
    estimate[WANTED_TILES] = math.ceil(min(wanted, capacity))
    estimate[LOW_REPORTS] = estimate[LOW_PEAK_TILES] = 0
