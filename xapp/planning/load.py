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
from xapp.planning.tables import (
    Flags,
    Floats,
    Ints,
    Table,
    all_slices,
    any_slice,
    per_cell,
    per_slice,
    top_slice,
)
from xapp.policies.intent import DEFAULT_BITS_PER_TILE


@dataclass(eq=False)
class Load(Table):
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


class Usage(NamedTuple):
    """The share that each slice used, and the range in which that lies. NaN where nothing counts PRBs."""

    centre: Floats
    least: Floats
    most: Floats
    is_sure: Flags  # enough to learn the slice's bits per tile from


def counted(measured: Measurements, served: Floats, tiles: Floats) -> Usage:
    """Where the node counts each slice's PRBs. A full cell reads `tiles`."""
    count = measured.of(Quantity.USED_TILES)
    least = np.maximum(count - measured.tiles_below, 0) / tiles
    most = (count + measured.tiles_above * ((count > 0) | (served > 0))) / tiles
    return Usage((least + most) / 2, least, most, least > 0)


class _Signs(NamedTuple):
    """What one report shows of each slice's queue."""

    hindered: Flags
    piling: Flags  # more arrives than is served
    draining: Flags
    backlog_bits: Floats
    queueing: Flags
    saturated: Flags


def estimate(
    before: Load,
    measured: Measurements,
    served: Floats,
    usage: Usage,
    fresh: Flags,
    held: Held,
    limits: InEffect,
    rooms: Rooms,
) -> Load:
    """Only the slices that have a `fresh` report get a meaningful result."""
    guess = served / (before.bits_per_tile * rooms.tiles)
    is_blind = np.isnan(usage.centre)  # nothing counts its PRBs, so only a limit bounds what it used
    usage = usage._replace(
        centre=np.where(fresh, np.where(is_blind, guess, usage.centre), before.used),
        least=np.where(is_blind, 0, usage.least),
        most=np.where(
            is_blind, np.where(limits.allowed < 1, limits.most_allowed * (served > 0), guess), usage.most
        ),
    )
    unlisted = np.clip(measured.unlisted_tiles / rooms.tiles, 0, 1)
    signs = _read_signs(before, measured, served, usage, unlisted, held, limits, rooms)
    capped = signs.saturated & (limits.least_allowed < 1) & (usage.most >= limit.FULL * limits.least_allowed)

    used = _used(before, measured, guess, usage, is_blind, signs, limits)
    teaches = (served > 0) & (used > 0)
    bits_per_tile = np.where(teaches, served / np.where(teaches, used, 1) / rooms.tiles, before.bits_per_tile)
    bits_per_tile = np.clip(bits_per_tile, 1, 4 * limit.MOST_BITS_PER_TILE)
    whole_cell = bits_per_tile * rooms.tiles

    offered, tells_offer = _offered(measured, served, signs)
    demand = np.fmax(used, np.where(signs.piling, offered / whole_cell, 0))
    # Where the volume does not tell how much more a saturated slice wants, it is tried with ever more.
    saturated_reports = (before.saturated_reports + 1) * signs.saturated
    is_unexplained = signs.saturated & ~((signs.piling | signs.draining) & (signs.backlog_bits > 0))
    probe = np.maximum(usage.most, limit.START_SHARE) * limit.PROBE ** np.minimum(saturated_reports, 10)
    need = np.minimum(np.maximum(demand + signs.backlog_bits / whole_cell, probe * is_unexplained), 1)
    last_offer = np.where(signs.backlog_bits > 0, before.last_offer_bits, np.nan)
    last_offer = np.where(signs.piling, np.fmax(offered, before.offered_bits), last_offer)
    most_used = np.where(is_blind, used, usage.most)
    enough = np.minimum(np.maximum(need, most_used) / limit.AT_LIMIT + limit.TINY * (most_used > 0), 1)
    peak = np.minimum(np.maximum(demand, before.peak * limit.MEMORY), 1)
    return Load(
        served_bits=served,
        offered_bits=offered,
        tells_offer=tells_offer,
        backlog_bits=signs.backlog_bits,
        last_offer_bits=last_offer,
        active_ues=measured.of(Quantity.ACTIVE_UES),
        counted_tiles=measured.of(Quantity.USED_TILES),
        bits_per_tile=bits_per_tile,
        learnt=before.learnt | (teaches & (usage.is_sure | (is_blind & signs.queueing & capped))),
        used=used,
        least_used=np.where(is_blind, used, usage.least),
        most_used=most_used,
        hindered=signs.hindered,
        queueing=signs.queueing,
        saturated=signs.saturated,
        saturated_reports=saturated_reports,
        capped=capped,
        exceeds_limit=usage.least > limit.EXCESS * limits.most_allowed + limit.START_SHARE / 2,
        unlisted=unlisted,
        arriving=np.fmin(np.where(tells_offer, demand, np.maximum(last_offer / whole_cell, used)), need),
        need=need,
        enough=enough,
        wanted=np.clip(peak * limit.HEADROOM, enough, 1),
        peak=peak,
    )


def _read_signs(
    before: Load,
    measured: Measurements,
    served: Floats,
    usage: Usage,
    unlisted: Floats,
    held: Held,
    limits: InEffect,
    rooms: Rooms,
) -> _Signs:
    volume, told_queue = measured.of(Quantity.VOLUME_BITS), measured.of(Quantity.QUEUE_STANDS)
    used_all = (usage.most >= limit.AT_LIMIT * _available(usage, unlisted, held, limits, rooms)) & (
        limits.allowed > 0
    )
    used_all = np.where(np.isnan(told_queue), used_all, told_queue > 0)
    # Where nothing hinders a slice, a volume above its throughput means that the latter is a mean over UEs.
    is_near_cap = (usage.most >= limit.BUSY * limits.least_allowed) | (
        (usage.least == 0) & (limits.allowed < 1)
    )
    hindered = used_all | is_near_cap | (all_slices(usage.centre) + unlisted + held.fenced >= limit.BUSY)
    piling = hindered & (volume > served * (1 + limit.NOISE)) & (told_queue != 0)
    draining = served > (volume + measured.volume_above) * (1 + limit.NOISE)
    # Nodes drop what is too much and do not say so. But a slice that leaves room unused has no queue.
    backlog = np.fmax(before.backlog_bits + volume - served, 0) * (used_all | piling)
    queueing = (backlog > limit.NOISE * served) | (told_queue > 0)
    return _Signs(hindered, piling, draining, backlog, queueing, queueing | used_all)


def _available(usage: Usage, unlisted: Floats, held: Held, limits: InEffect, rooms: Rooms) -> Floats:
    """The share that each slice could surely have used. A limit that has just risen counts half."""
    allowed = (limits.least_allowed + limits.allowed) / 2
    owned = (limits.least_first_call + limits.first_call) / 2
    is_full = all_slices(np.maximum(usage.centre, held.unlent)) + unlisted + held.fenced >= limit.FULL
    # In a full cell it has what it owns, unless priority overtakes that, and as much as anybody borrows.
    is_overtaken = any_slice(held.priority & (usage.least > held.first_call))
    owned = np.where(is_overtaken & ~held.priority, np.minimum(held.minimum, owned), owned)
    borrowed = top_slice(
        (usage.least - np.where(is_overtaken, held.minimum, held.first_call)) * ~held.priority
    )
    # Under a map it borrows on top of what it owns, though maybe less than a slice with more UEs does.
    sure = np.maximum(owned + borrowed / 2 * rooms.has_positions, borrowed)
    return np.where(is_full, np.minimum(sure, allowed), allowed)


def _used(
    before: Load,
    measured: Measurements,
    guess: Floats,
    usage: Usage,
    is_blind: Flags,
    signs: _Signs,
    limits: InEffect,
) -> Floats:
    """The best estimate within the count's range: by the bits per tile that were learnt, while those fit."""
    ceiling = np.where(limits.is_settled, limits.allowed, limits.most_allowed)
    is_counted = ~np.isnan(measured.of(Quantity.USED_TILES))
    used = np.clip(guess, usage.least, np.where(is_blind, ceiling, usage.most))
    used = np.where(np.isnan(guess) | (usage.is_sure & ~before.learnt), usage.centre, used)
    # A saturated slice is taken to have used all that it may have. If that is too much, it is given more.
    used = np.where(signs.saturated & is_counted, np.clip(limits.allowed, usage.least, usage.most), used)
    has_no_other_sign = np.isnan(measured.of(Quantity.QUEUE_STANDS)) & np.isnan(
        measured.of(Quantity.VOLUME_BITS)
    )
    is_pinned = is_blind & (limits.allowed < 1) & (signs.piling | (signs.saturated & has_no_other_sign))
    used = np.where(is_pinned, ceiling, used)
    used = np.where(usage.least <= ceiling, np.minimum(used, ceiling), used)
    return np.where(is_counted | is_blind, used, usage.centre)


def _offered(measured: Measurements, served: Floats, signs: _Signs) -> tuple[Floats, Flags]:
    """The bits that were offered, and whether the node has told them.

    A full queue, and a sender such as TCP, make the volume equal what is served, so that proves nothing.
    """
    volume = measured.of(Quantity.VOLUME_BITS)
    is_exact = measured.volume_above <= 2 * limit.NOISE * served
    differs = signs.piling | (signs.draining & (is_exact | (volume == 0)))
    is_all_served = ~signs.saturated & (volume >= 0)
    offered = np.where(
        differs | (is_all_served & is_exact), volume, np.where(signs.saturated, np.nan, served)
    )
    return offered, differs | is_all_served
