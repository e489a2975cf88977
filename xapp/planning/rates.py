"""Turn rates that are summed over cells into a share of each cell, by where the traffic is."""

import math
from collections.abc import Sequence

import numpy as np

from xapp.planning.room import Lever
from xapp.planning.tables import Floats, Records, Tables
from xapp.policies.intent import RateTarget

_GUARANTEE_MARGIN, _CAP_MARGIN = 1.02, 0.02
_TINY = 1e-9
_GROWTH = 1.1  # room above its traffic, in a cell where the slice gets all that it asks
_IDLE_PART = 0.02  # of a maximum rate, spread over all cells, so that traffic can start in any


def spread_rates(tables: Tables, targets: Sequence[RateTarget]) -> None:
    """Set each slice's `guarantee` and `rate_cap`. Cells in doubt are at rest, so they take no part."""
    cells, slices = tables.cells, tables.slices
    guarantees, caps = np.zeros(slices.shape), np.ones(slices.shape)
    known = cells["doubt"] == 0
    for number, target in enumerate(targets):
        rows, column = np.flatnonzero(target.cells & known), target.column
        if not len(rows):
            continue
        if target.guaranteed:
            shares = _guaranteed_shares(cells[rows], slices[rows], column, target.guaranteed)
            slices["guarantee_target"][rows[shares > guarantees[rows, column]], column] = number
            guarantees[rows, column] = np.maximum(guarantees[rows, column], shares)
        if target.maximum < math.inf:
            shares = _capped_shares(cells[rows], slices[rows, column], target.maximum)
            slices["rate_cap_target"][rows[shares < caps[rows, column]], column] = number
            caps[rows, column] = np.minimum(caps[rows, column], shares)
    # Each change costs a control, so a share that is near enough stays.
    old = slices["guarantee"]
    slices["guarantee"] = np.where((guarantees <= old * 1.01) & (guarantees > old * 0.85), old, guarantees)
    old = slices["rate_cap"]
    slack = np.where(slices["need"] < 0.7 * np.minimum(old, caps), 0.3, 0.015)
    slices["rate_cap"] = np.where((np.abs(caps - old) <= slack * old) & (caps < 1), old, caps)


def water_level(depths: Floats, volume: float) -> float:
    """The level at which the depths, each cut off there, add up to `volume`; inf if they hold less."""
    ascending = np.sort(depths)
    below = np.cumsum(ascending) - ascending
    levels = (volume - below) / np.arange(len(depths), 0, -1)
    binding = np.flatnonzero(levels < ascending)
    return float(levels[binding[0]]) if len(binding) else math.inf


def _guaranteed_shares(cells: Records, slices: Records, column: int, bits: float) -> Floats:
    item = slices[:, column]
    whole = cells["tiles"] * item["bits_per_tile"]
    free = np.minimum(item["maximum"], 1 - slices["minimum"].sum(axis=1) + item["minimum"])
    # Where the node cannot be steered, the slice has what it has.
    steered = cells["lever"] != Lever.NONE
    depths = np.where(steered, np.minimum(item["need"], free), item["load"]) * whole
    level = water_level(depths, bits)
    shares = np.where(depths < level, depths * _GROWTH, level * _GUARANTEE_MARGIN) / whole
    return _rounded_up(shares, cells["step"])


def _capped_shares(cells: Records, item: Records, bits: float) -> Floats:
    whole = cells["tiles"] * item["bits_per_tile"]
    # A slice that rivals hold below its cap has no use for more of it.
    held_by_cap = item["hungry"] & (item["load"] >= 0.9 * np.minimum(item["allowed"], item["fair"]))
    useful = np.where(held_by_cap, np.maximum(item["need"], item["load"] * _GROWTH), item["load"] * _GROWTH)
    depths = np.maximum(np.minimum(useful, item["maximum"]) * whole, _IDLE_PART * bits / len(cells))
    level = water_level(depths, bits)
    if level == math.inf:
        shares = (depths + (bits - depths.sum()) / len(cells)) / whole
        return np.asarray(np.minimum(_rounded_in_sum(shares, cells["step"], whole), 1.0))
    # Only what is used counts against the rate, so the margins of the modest cells are given out again.
    modest = depths <= level
    if (greedy := np.count_nonzero(~modest)) and bits:
        level += (depths - item["load"] * whole)[modest].clip(min=0).sum() / greedy
    shares = np.minimum(depths, level) / whole
    shares[modest] = _rounded_up(shares[modest], cells["step"][modest])
    shares[~modest] = _rounded_in_sum(shares[~modest], cells["step"][~modest], whole[~modest])
    return np.asarray(shares * (bits > 0))


def _rounded_up(shares: Floats, steps: Floats) -> Floats:
    return np.where(steps > 0, np.ceil(shares / np.maximum(steps, _TINY) - _TINY) * steps, shares)


def _rounded_in_sum(shares: Floats, steps: Floats, whole: Floats) -> Floats:
    """To each cell's step, and to one at least. What a cell gains or loses is carried on to the next."""
    rounded, carried = shares.copy(), _CAP_MARGIN * float(shares @ whole)
    for row in np.flatnonzero(steps).tolist():
        exact = shares[row] + carried / whole[row]
        rounded[row] = max(math.floor(exact / steps[row]), 1) * steps[row]
        carried = (exact - rounded[row]) * whole[row]
    return rounded
