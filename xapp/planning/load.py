"""The one estimator: from what each slice was served to what it needs.

Rules and rivals cap what is served, so an estimate that followed usage would starve a slice for ever. A slice
therefore counts as saturated whenever a queue shows, or it has used all that it could get. What a saturated
slice needs is told by the volume that arrives, or else found by giving it more.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.held import Held, InEffect
from xapp.planning.measurements import Measurements, Quantity
from xapp.planning.room import Rooms
from xapp.planning.tables import Flags, Floats, Ints, Table, all_slices, any_slice, per_cell, per_slice, top_slice
from xapp.policies.intent import DEFAULT_BITS_PER_TILE


@dataclass(eq=False)
class Load(Table):
    # Its traffic. NaN is what the node does not tell.
    served_bits: Floats = per_slice(0.0)
    offered_bits: Floats = per_slice(0.0)
    tells_offer: Flags = per_slice(False)  # otherwise that is what it was served, while it is not saturated
    backlog_bits: Floats = per_slice(0.0)
    active_ues: Floats = per_slice(np.nan)
    counted_tiles: Floats = per_slice(np.nan)
    bits_per_tile: Floats = per_slice(DEFAULT_BITS_PER_TILE)
    learnt: Flags = per_slice(False)  # that figure is more than the configuration's guess
    # The share that it used, and the range in which rounded counts leave that.
    used: Floats = per_slice(0.0)
    least_used: Floats = per_slice(0.0)
    most_used: Floats = per_slice(0.0)
    queueing: Flags = per_slice(False)  # a queue was seen
    saturated: Flags = per_slice(False)  # it would, or might, have used more
    saturated_reports: Ints = per_slice(0)  # in a row
    capped: Flags = per_slice(False)  # by its own limit, and not by rivals
    exceeds_limit: Flags = per_slice(False)
    # Shares, each at least the one before.
    need: Floats = per_slice(0.0)  # it would just carry the traffic, and clear the queue
    enough: Floats = per_slice(0.0)  # the next report would also show that it is not saturated
    wanted: Floats = per_slice(0.0)  # its recent peak, with headroom
    peak: Floats = per_slice(0.0)
    # Fading sums while it was not saturated. Their ratio tells how many UEs its throughput is the mean of.
    volume_sum: Floats = per_slice(0.0)
    throughput_sum: Floats = per_slice(0.0)
    last_volume: Floats = per_slice(0.0)
    last_throughput: Floats = per_slice(0.0)
    # The part of its PRBs that the cell has read at most, and reads when full. Broadcasts take the rest.
    highest_reading: Floats = per_cell(0.0)
    full_reading: Floats = per_cell(1.0)


class Usage(NamedTuple):
    """The share that each slice used, and the range in which that lies. NaN where nothing counts PRBs."""

    centre: Floats
    least: Floats
    most: Floats
    is_sure: Flags


def estimate(
    before: Load,
    measured: Measurements,
    fresh: Flags,
    apportioned: Usage | None,
    held: Held,
    limits: InEffect,
    rooms: Rooms,
) -> Load:
    """Fold in the `fresh` reports. `apportioned` is for the cells whose node counts PRBs only as a total."""
    served, tiles = served_bits(before, measured), rooms.tiles
    guess = served / (before.bits_per_tile * tiles)
    usage = _counted(measured, served, tiles * before.full_reading)
    if apportioned:
        usage = Usage._make(np.where(np.isnan(usage.centre), *pair) for pair in zip(apportioned, usage))  # noqa: B905
    is_blind = np.isnan(usage.centre)  # then only a limit bounds what it used
    centre = np.where(fresh, np.where(is_blind, guess, usage.centre), before.used)
    least = np.where(is_blind, 0, usage.least)
    most = np.where(is_blind, np.where(limits.allowed < 1, limits.most_allowed * (served > 0), guess), usage.most)

    volume, told_queue = measured.of(Quantity.VOLUME_BITS), measured.of(Quantity.QUEUE_STANDS)
    reached_limit = most >= limit.AT_LIMIT * _available(centre, least, held, limits, rooms)
    reached_limit = np.where(np.isnan(told_queue), reached_limit & (limits.allowed > 0), told_queue > 0)
    is_near_cap = (most >= limit.BUSY * limits.least_allowed) | ((least == 0) & (limits.allowed < 1))
    could_queue = reached_limit | is_near_cap | (all_slices(centre) + held.fenced >= limit.BUSY)
    piling = could_queue & (volume > served * (1 + limit.NOISE)) & (told_queue != 0)
    draining = served > (volume + measured.volume_above) * (1 + limit.NOISE)
    backlog = np.where(reached_limit | piling, before.backlog_bits + np.fmax(volume, 0) - served, 0)
    backlog = np.where(np.isnan(volume), 0, np.fmax(backlog, 0))
    queueing = (backlog > limit.NOISE * served) | (told_queue > 0)
    saturated = queueing | reached_limit
    capped = saturated & (limits.least_allowed < 1) & (most >= (1 - 2 * limit.NOISE) * limits.least_allowed)

    # A saturated slice is taken to have used the most that it can have. If that is too much, it is given more.
    ceiling = np.where(limits.is_settled, limits.allowed, limits.most_allowed)
    is_pinned = saturated & np.isnan(told_queue) & (~is_blind | queueing | np.isnan(volume))
    used = np.where(is_pinned, most, np.fmin(np.fmax(guess, least), np.where(is_blind, ceiling, most)))
    used = np.where(np.isnan(measured.of(Quantity.USED_TILES)) & ~is_blind, centre, used)
    used = np.where(is_pinned & ~is_blind, np.clip(limits.allowed, least, most), used)
    used = np.where(least <= ceiling, np.minimum(used, ceiling), used)
    used = np.where(np.isnan(served) | (usage.is_sure & ~before.learnt & ~is_pinned), centre, used)
    teaches = (served > 0) & (used > 0)
    bits_per_tile = np.where(teaches, served / np.where(teaches, used, 1) / tiles, before.bits_per_tile)
    bits_per_tile = np.clip(bits_per_tile, 1, 4 * limit.MOST_BITS_PER_TILE)

    # A full queue, and a sender such as TCP, make the volume equal what is served, so that proves nothing.
    is_exact = measured.volume_above <= 2 * limit.NOISE * served
    tells_offer = piling | (draining & (is_exact | (volume == 0))) | (~saturated & (volume >= 0))
    differs = piling | (tells_offer & is_exact) | (tells_offer & draining)
    offered = np.where(differs, volume, np.where(saturated, np.nan, served))
    demand = np.fmax(used, np.where(piling, offered / (bits_per_tile * tiles), 0))
    saturated_reports = (before.saturated_reports + 1) * saturated
    probe = np.where(saturated_reports < limit.CONVINCING_REPORTS, limit.PROBE * np.maximum(most, used), 1)
    is_explained = (piling | draining) & (backlog > 0)
    need = np.maximum(demand + backlog / (bits_per_tile * tiles), probe * (saturated & ~is_explained))
    need = np.minimum(need, 1)
    enough = np.minimum(np.maximum(need, most * ~is_blind) / (1 - limit.NOISE), 1)
    peak = np.minimum(np.maximum(demand, before.peak * limit.MEMORY), 1)

    # Only a period between two unsaturated ones was sure to serve all that came.
    throughput = measured.of(Quantity.THROUGHPUT_BITS)
    is_even = ~could_queue & ~before.saturated & (throughput > 0) & is_exact & (volume > 0)
    fading = np.where(is_even, limit.MEMORY, 1)
    reading = np.minimum(all_slices(np.where(fresh & ~is_blind, most, 0)) * before.full_reading, 1)
    reading = np.where(measured.cell_tiles >= 0, (measured.cell_tiles + measured.cell_tiles_error) / tiles, reading)
    highest = np.where(reading <= limit.OVERFULL, np.maximum(before.highest_reading, reading), before.highest_reading)
    is_unhindered = limits.is_settled & (limits.allowed >= 1) & (held.minimum == 0)
    was_full = any_slice(queueing & before.queueing & ~draining & is_unhindered) & (reading >= limit.BUSY)
    return Load(
        served_bits=served,
        offered_bits=offered,
        tells_offer=tells_offer,
        backlog_bits=backlog,
        active_ues=measured.of(Quantity.ACTIVE_UES),
        counted_tiles=measured.of(Quantity.USED_TILES),
        bits_per_tile=bits_per_tile,
        learnt=before.learnt | (teaches & (usage.is_sure | (is_blind & queueing & capped))),
        used=used,
        least_used=np.where(is_blind, used, least),
        most_used=np.where(is_blind, used, most),
        queueing=queueing,
        saturated=saturated,
        saturated_reports=saturated_reports,
        capped=capped,
        exceeds_limit=least > limit.EXCESS * limits.most_allowed + limit.START_SHARE / 2,
        need=need,
        enough=enough,
        wanted=np.clip(peak * limit.HEADROOM, enough, 1),
        peak=peak,
        volume_sum=before.volume_sum * fading + before.last_volume * is_even,
        throughput_sum=before.throughput_sum * fading + before.last_throughput * is_even,
        last_volume=np.where(is_even, volume, 0),
        last_throughput=np.where(is_even, throughput, 0),
        highest_reading=highest,
        full_reading=np.where(was_full | (before.full_reading < 1), np.minimum(highest, 1), 1),
    ).where(fresh, before)


def served_bits(before: Load, measured: Measurements) -> Floats:
    """TS 28.552, 5.1.1.3.1 defines DRB.UEThpDl as a mean over the UEs that have data. Some nodes give a sum."""
    _, throughput, volume, active_ues, _ = map(measured.of, Quantity)
    ratio = (before.volume_sum + limit.TINY) / (before.throughput_sum + limit.TINY)
    ues = np.where(measured.throughput_is_sum | (ratio < limit.SEVERAL_UES), 1, ratio)
    served = throughput * np.where(np.isnan(active_ues), ues, active_ues)
    # UEs that are mostly idle report their speed while they are not, which says nothing of their traffic.
    is_speed = (ratio < limit.MOSTLY_IDLE) & np.isnan(active_ues) & ~measured.throughput_is_sum
    return np.where(np.isnan(served) | (is_speed & ~before.saturated), volume, served)


def _counted(measured: Measurements, served: Floats, tiles: Floats) -> Usage:
    count = measured.of(Quantity.USED_TILES)
    is_active = (count > 0) | (served > 0)
    least = np.maximum(count - measured.tiles_below, 0) / tiles
    most = (count + measured.tiles_above * is_active) / tiles
    return Usage((least + most) / 2, least, most, least > 0)


def _available(used: Floats, least: Floats, held: Held, limits: InEffect, rooms: Rooms) -> Floats:
    """The share that each slice could surely have used. A limit that has just risen counts half."""
    allowed = (limits.least_allowed + limits.allowed) / 2
    is_full = all_slices(np.maximum(used, held.unlent)) + held.fenced >= limit.FULL
    # In a full cell it has what it owns, unless priority overtakes that, and as much as anybody borrows.
    is_overtaken = any_slice(held.priority & (least > held.first_call))
    owned = (limits.least_first_call + limits.first_call) / 2
    owned = np.where(is_overtaken & ~held.priority, np.minimum(held.minimum, owned), owned)
    borrowed = top_slice((least - np.where(is_overtaken, held.minimum, limits.first_call)) * ~held.priority)
    # Under a map it borrows on top of what it owns, though maybe less than a slice with more UEs does.
    sure = np.maximum(owned + borrowed / 2 * rooms.has_positions, borrowed)
    return np.where(is_full, np.minimum(sure, allowed), allowed)
