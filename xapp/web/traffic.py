"""What subscribers get, from the last reports."""

import math
from typing import NamedTuple

import numpy as np

from xapp.control.snapshot import Floats, Ints, Limit, Snapshot

MBPS_PER_BIT = 1e-4  # in a frame of 10 ms
ALL_SERVED = 0.97  # of what arrived; nodes count the two at different layers, and round them
_STALE_PERIODS = 3


class Traffic(NamedTuple):
    """Arrays of [cell, slice]; NaN where no recent report tells."""

    served: Floats  # Mbit/s
    offered: Floats
    users: Floats  # UEs with data waiting
    share: Floats  # of the cell that it used, from 0 to 1
    shortfall: Ints  # tiles that it needs, and neither owns nor could borrow


def traffic_of(snapshot: Snapshot) -> Traffic:
    tables, oldest = snapshot.tables, snapshot.time - _STALE_PERIODS * period_of(snapshot)
    recent = np.array(
        [cell.heard_at is not None and cell.heard_at >= oldest for cell in snapshot.cells], bool
    )
    known = recent[:, None] & (tables.capacity > 0)
    served, arrived, users, used = (
        np.where(known, table, np.nan)
        for table in (tables.served_bits, tables.arrived_bits, tables.active_ues, tables.used_tiles)
    )
    short = np.array([cell.short for cell in snapshot.cells], bool)
    held_back = short[:, None] | ~np.isin(tables.limit, (Limit.NEED, Limit.RESTING))
    lacking = np.maximum(tables.need - np.fmax(tables.granted, used), 0).astype(np.int32)
    lacking[(served >= ALL_SERVED * arrived) | ~held_back | np.isnan(np.fmax(served, used))] = 0
    share = used / np.maximum(tables.capacity, 1)
    return Traffic(served * MBPS_PER_BIT, arrived * MBPS_PER_BIT, users, share, lacking)


def period_of(snapshot: Snapshot) -> float:
    return snapshot.intent.settings.report_period_ms / 1000


def known_sum(table: Floats, axis: int) -> Floats:
    """NaN only where no term is known."""
    return np.where(np.isnan(table).all(axis=axis), np.nan, np.nansum(table, axis=axis))


def offered_sum(offered: Floats, served: Floats) -> Floats:
    """Along the first axis. Where only some tell what arrives, the others count with what they serve."""
    return np.where(
        np.isnan(offered).all(axis=0), np.nan, known_sum(np.where(np.isnan(offered), served, offered), 0)
    )


def user_terms(served: Floats, users: Floats) -> Floats:
    """Summed over cells: the rate served where UEs are counted, and those UEs. A user's rate is the ratio."""
    both = ~np.isnan(served + users)
    return np.stack([known_sum(np.where(both, table, np.nan), axis=0) for table in (served, users)])


def figure(value: float, digits: int = 3) -> float | None:
    """For JSON, which has no NaN."""
    return round(float(value), digits) if math.isfinite(value) else None
