"""The one estimator: from what each slice was served to what it needs.

Rules and rivals cap what is served, so an estimate that followed usage would starve a slice for ever. A slice
therefore counts as saturated whenever a queue shows, or it has used all that it could get. What a saturated
slice needs is told by the volume that arrives, or else found by giving it more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.tables import (
    Cells,
    Flags,
    Floats,
    Indices,
    Ints,
    Record,
    Records,
    Slices,
    all_slices,
    per_cell,
    per_slice,
)
from xapp.policies.intent import DEFAULT_BITS_PER_TILE


@dataclass(eq=False)
class Load(Records):
    # Its traffic. NaN is what the node does not tell.
    served_bits: Floats = per_slice(0.0)
    offered_bits: Floats = per_slice(0.0)
    tells_offer: Flags = per_slice(False)  # otherwise that is what it was served, while it is not saturated
    backlog_bits: Floats = per_slice(0.0)
    last_offer_bits: Floats = per_slice(np.nan)  # before a full queue hid what arrives
    active_ues: Floats = per_slice(np.nan)
    counted_tiles: Floats = per_slice(np.nan)
    bits_per_tile: Floats = per_slice(DEFAULT_BITS_PER_TILE)
    learnt: Flags = per_slice(False)  # that figure is more than the configuration's guess
    # The share that it used, and the range in which rounded counts leave that.
    used: Floats = per_slice(0.0)
    least_used: Floats = per_slice(0.0)
    most_used: Floats = per_slice(0.0)
    hindered: Flags = per_slice(False)  # it was near its limit, or its cell was busy
    queueing: Flags = per_slice(False)  # a queue was seen
    saturated: Flags = per_slice(False)  # it would, or might, have used more
    saturated_reports: Ints = per_slice(0)  # in a row
    capped: Flags = per_slice(False)  # by its own limit, and not by rivals
    exceeds_limit: Flags = per_slice(False)
    unlisted: Floats = per_cell(0.0)  # the share that slices unknown to slicemap used
    # Shares, each at least the one before.
    arriving: Floats = per_slice(0.0)  # it would just carry the traffic
    need: Floats = per_slice(0.0)  # it would also clear the queue
    enough: Floats = per_slice(0.0)  # the next report would also show that it is not saturated
    wanted: Floats = per_slice(0.0)  # its recent peak, with headroom
    peak: Floats = per_slice(0.0)

    @property
    def least_used_by_others(self) -> Floats:
        return all_slices(self.least_used) - self.least_used


class _Crowding(NamedTuple):
    """What the slices of a cell did together."""

    used: float  # with the unlisted slices
    taken: float  # the same with what lay idle and was not lent
    is_overtaken: bool  # a slice with priority used more than it owns
    borrowed: float  # the most that any other slice borrowed


@kernel
def estimate(
    load: Cells,
    in_effect: Cells,
    rows: Indices,
    reports: Cells,
    limits: Cells,
    validity: Cells,
    held: Cells,
    rooms: Cells,
) -> None:
    """Of the slices that have a fresh report. Their `limits` are kept as `in_effect`."""
    for k, row in enumerate(rows):
        room = rooms[row, 0]
        unlisted = min(max(reports[k, 0].unlisted_tiles / room.tiles, 0.0), 1.0)
        crowding = _crowding(reports[k], validity[row], load[row], held[row], room.tiles, unlisted)
        for s in range(reports.shape[1]):
            if validity[row, s].fresh:
                available = _available(crowding, held[row, s], limits[k, s], room.has_positions)
                is_busy = crowding.used + held[row, s].fenced >= limit.BUSY
                _estimate_slice(load[row, s], reports[k, s], limits[k, s], room.tiles, available, is_busy)
                in_effect[row, s], load[row, 0].unlisted = limits[k, s], unlisted


@helper
def _crowding(
    reports: Slices, validity: Slices, load: Slices, held: Slices, tiles: float, unlisted: float
) -> _Crowding:
    used = taken = borrowed = 0.0
    is_overtaken = False
    for s in range(len(reports)):
        share = reports[s].used
        if not validity[s].fresh:
            share = load[s].used
        elif math.isnan(share):
            share = reports[s].served / (load[s].bits_per_tile * tiles)
        used, taken = used + share, taken + max(share, held[s].unlent)
        is_overtaken |= held[s].priority and reports[s].least_used > held[s].first_call
    for s in range(len(reports)):
        beyond = reports[s].least_used - (held[s].minimum if is_overtaken else held[s].first_call)
        if beyond > borrowed and not held[s].priority:
            borrowed = beyond
    return _Crowding(used + unlisted, taken + unlisted, is_overtaken, borrowed)


@helper
def _available(crowding: _Crowding, held: Record, limits: Record, has_positions: bool) -> float:
    """The share that the slice could surely have used. A limit that has just risen counts half."""
    allowed: float = (limits.least_allowed + limits.allowed) / 2
    if crowding.taken + held.fenced < limit.FULL:
        return allowed
    # In a full cell it has what it owns, unless priority overtakes that, and as much as anybody borrows.
    owned: float = (limits.least_first_call + limits.first_call) / 2
    if crowding.is_overtaken and not held.priority:
        owned = min(held.minimum, owned)
    # Under a map it borrows on top of what it owns, though maybe less than a slice with more UEs does.
    return min(max(owned + crowding.borrowed / 2 * has_positions, crowding.borrowed), allowed)


@helper
def _estimate_slice(
    load: Record, report: Record, limits: Record, tiles: float, available: float, is_busy: bool
) -> None:
    served, volume, least, most = report.served, report.volume, report.least_used, report.most_used
    guess = served / (load.bits_per_tile * tiles)
    is_blind = math.isnan(report.used)
    if is_blind:  # nothing counts its PRBs, so only a limit bounds what it used
        least, most = 0.0, limits.most_allowed * (served > 0) if limits.allowed < 1 else guess

    used_all = most >= limit.AT_LIMIT * available and limits.allowed > 0
    if report.queue_stands >= 0:
        used_all = report.queue_stands > 0
    is_near_cap = most >= limit.BUSY * limits.least_allowed or (least == 0 and limits.allowed < 1)
    load.hindered = used_all or is_near_cap or is_busy
    # Where nothing hinders a slice, a volume above its throughput means that the latter is a mean over UEs.
    piling = load.hindered and volume > served * (1 + limit.NOISE) and report.queue_stands != 0
    draining = served > (volume + report.volume_above) * (1 + limit.NOISE)
    # Nodes drop what is too much and do not say so. But a slice that leaves room unused has no queue.
    backlog = load.backlog_bits + volume - served
    load.backlog_bits = backlog if backlog > 0 and (used_all or piling) else 0.0
    load.queueing = load.backlog_bits > limit.NOISE * served or report.queue_stands > 0
    load.saturated = load.queueing or used_all
    load.saturated_reports = (load.saturated_reports + 1) * load.saturated
    load.capped = load.saturated and limits.least_allowed < 1 and most >= limit.FULL * limits.least_allowed
    load.exceeds_limit = least > limit.EXCESS * limits.most_allowed + limit.START_SHARE / 2

    load.served_bits, load.active_ues, load.counted_tiles = served, report.active_ues, report.used_tiles
    load.used = (
        _guess_used(load, report, limits, guess, piling) if is_blind else _used(load, report, limits, guess)
    )
    load.least_used, load.most_used = (load.used, load.used) if is_blind else (least, most)
    if served > 0 and load.used > 0:
        load.bits_per_tile = served / load.used / tiles
        load.learnt |= report.is_sure or (is_blind and load.queueing and load.capped)
    load.bits_per_tile = min(max(load.bits_per_tile, 1.0), 4 * limit.MOST_BITS_PER_TILE)

    _note_offer(load, report, piling, draining)
    # Where the volume does not tell how much more a saturated slice wants, it is tried with ever more.
    probe = 0.0
    if load.saturated and not ((piling or draining) and load.backlog_bits > 0):
        probe = max(most, limit.START_SHARE) * limit.PROBE ** min(load.saturated_reports, 10)
    _note_need(load, load.bits_per_tile * tiles, piling, probe)


@helper
def _used(load: Record, report: Record, limits: Record, guess: float) -> float:
    """The best estimate within the count's range: by the bits per tile that were learnt, while those fit."""
    used: float = report.used
    if math.isnan(report.used_tiles):  # its part of a total
        return used
    if load.saturated:  # it is taken to have used all that it may have. If that is too much, it is given more
        used = min(max(limits.allowed, report.least_used), report.most_used)
    elif guess >= 0 and (load.learnt or not report.is_sure):
        used = min(max(guess, report.least_used), report.most_used)
    ceiling: float = limits.allowed if limits.is_settled else limits.most_allowed
    return min(used, ceiling) if report.least_used <= ceiling else used


@helper
def _guess_used(load: Record, report: Record, limits: Record, guess: float, piling: bool) -> float:
    """Without a count, a slice that queues behind a limit has used just that."""
    ceiling: float = limits.allowed if limits.is_settled else limits.most_allowed
    has_no_other_sign = math.isnan(report.queue_stands) and math.isnan(report.volume)
    is_pinned = limits.allowed < 1 and (piling or (load.saturated and has_no_other_sign))
    return ceiling if is_pinned else min(guess, ceiling)


@helper
def _note_offer(load: Record, report: Record, piling: bool, draining: bool) -> None:
    """A full queue, or a sender such as TCP, makes the volume equal what is served. That proves nothing."""
    is_exact = report.volume_above <= 2 * limit.NOISE * report.served
    differs = piling or (draining and (is_exact or report.volume == 0))
    is_all_served = not load.saturated and report.volume >= 0
    if piling:
        load.last_offer_bits = load.offered_bits if load.offered_bits > report.volume else report.volume
    elif load.backlog_bits == 0:
        load.last_offer_bits = np.nan
    load.offered_bits = np.nan if load.saturated else report.served
    if differs or (is_all_served and is_exact):
        load.offered_bits = report.volume
    load.tells_offer = differs or is_all_served


@helper
def _note_need(load: Record, whole_cell: float, piling: bool, probe: float) -> None:
    demand = max(load.used, load.offered_bits / whole_cell) if piling else load.used
    load.need = min(max(demand + load.backlog_bits / whole_cell, probe), 1.0)
    load.arriving = load.need
    if load.tells_offer:
        load.arriving = min(demand, load.need)
    elif load.last_offer_bits >= 0:
        load.arriving = min(max(load.last_offer_bits / whole_cell, load.used), load.need)
    load.enough = min(
        max(load.need, load.most_used) / limit.AT_LIMIT + limit.TINY * (load.most_used > 0), 1.0
    )
    load.peak = min(max(demand, load.peak * limit.MEMORY), 1.0)
    load.wanted = min(max(load.peak * limit.HEADROOM, load.enough), 1.0)
