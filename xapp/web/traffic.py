"""What subscribers get, from the last reports."""

import math
from typing import NamedTuple

import numpy as np

from xapp.control.snapshot import Floats, Ints, Tables

MBPS_PER_BIT = 1e-4  # in a frame of 10 ms
ALL_SERVED = 0.97  # of what arrived; nodes count the two at different layers, and round them


class Traffic(NamedTuple):
    """Arrays of [cell, slice]; NaN where no recent report tells."""

    served: Floats  # Mbit/s
    offered: Floats
    users: Floats  # UEs with data waiting
    share: Floats  # of the cell that it used, from 0 to 1
    shortfall: Ints  # tiles that it needs and did not get, while it wants more


def traffic_of(tables: Tables) -> Traffic:
    need = np.fmax(tables.need, tables.arrived_bits / tables.bits_per_tile)  # which may be more than the cell
    lacking = np.where(tables.hungry, np.clip(need - tables.load * tables.capacity, 0, tables.capacity), 0)
    served, offered = tables.served_bits * MBPS_PER_BIT, tables.arrived_bits * MBPS_PER_BIT
    # Nodes round each slice's PRBs, so that together they can seem to use more than the cell.
    share = tables.load / np.maximum(np.nansum(tables.load, axis=1, keepdims=True), 1)
    return Traffic(served, offered, tables.active_ues, share, np.rint(lacking).astype(np.int32))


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
