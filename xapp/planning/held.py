"""What the nodes really enforce: the rules that they have acknowledged, and those that shaped a report."""

import math
from dataclasses import dataclass

import numpy as np

from xapp.config import Radio, geometry
from xapp.jit import helper, kernel
from xapp.planning import areas
from xapp.planning.room import Lever, Room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Cells, Flags, Floats, Indices, Records, per_slice
from xapp.planning.thresholds import NOISE


@dataclass(eq=False)
class Held(Records):
    allowed: Floats = per_slice(1.0)  # the most that it may use, borrowing included
    minimum: Floats = per_slice(0.0)  # it gets this before anybody else is served
    first_call: Floats = per_slice(0.0)  # and this before anybody without priority: what it owns, too
    unlent: Floats = per_slice(0.0)  # what nobody else may use
    fenced: Floats = per_slice(0.0)  # what it is kept out of, though the owner lends it
    priority: Flags = per_slice(False)
    gap: Floats = per_slice(np.inf)  # the longest run of ticks without a place that it is sure of
    power_db: Floats = per_slice(0.0)


def held_under(rules: CellRules, room: Room, radio: Radio, span: range) -> list[tuple[float, ...]]:
    """One cell's records."""
    tiles, slices = areas.cell_tiles(radio), rules.slices
    if room.form != "none":
        owned = [each / tiles for each in areas.tiles_by_slice(rules.owns, len(slices), radio, span)]
    elif room.lever is Lever.SPLIT:
        owned = [each.tiles / tiles for each in slices]
    else:  # ratios alone: an exclusive slice has its minimum dedicated to it
        owned = [0.0 if each.lends else each.minimum for each in slices]
    pairs = list(zip(slices, owned, strict=True))
    unlent = [min(each.dedicated, max(own, each.minimum)) if each.lends else own for each, own in pairs]
    exclusive = sum([own for each, own in pairs if not each.lends])
    dedicated, barred = sum(unlent) - exclusive, _barred(rules, radio, span)
    allowed = [
        max(min(1 - exclusive - barred.get(column, 0.0) if each.borrows else own, each.maximum), 0.0)
        for column, (each, own) in enumerate(pairs)
    ]
    has_priority = [
        each.priority and each.borrows and most > 0 for each, most in zip(slices, allowed, strict=True)
    ]
    records: list[tuple[float, ...]] = []
    for column, (each, own) in enumerate(pairs):
        most, gap, fenced = allowed[column], math.inf, 0.0
        if has_priority[column]:
            gap = geometry.shortest_gap(radio, each.numerology)
        elif each.delay_bound and most and not (each.lends and any(has_priority)):
            mask = areas.covered(areas.of_slice(rules.owns, column), span)
            gap = areas.longest_gap(mask, areas.downlink(radio, span))
        if column in barred and each.borrows:
            fenced = max(barred[column] - dedicated + unlent[column], 0.0)
        least, power_db = (
            min(each.minimum if each.borrows else own, most),
            max(each.power_db, room.lowest_power_db),
        )
        first_call, priority = min(max(own, least), most), each.priority and each.borrows
        records.append((most, least, first_call, unlent[column], fenced, priority, gap, power_db))
    return records


def _barred(rules: CellRules, radio: Radio, span: range) -> dict[int, float]:
    """The share that slices are kept out of, by column."""
    return {
        column: areas.tiles_in(areas.of_slice(rules.keep_out, column), areas.downlink(radio, span))
        / areas.cell_tiles(radio)
        for column in set(rules.keep_out[:, 0].tolist())
    }


@dataclass(eq=False)
class InEffect(Records):
    """The range of each limit over the time that a report covers. Rules change in the middle of a period."""

    allowed: Floats = per_slice(1.0)  # as held when the report came
    first_call: Floats = per_slice(0.0)
    least_allowed: Floats = per_slice(1.0)
    most_allowed: Floats = per_slice(1.0)
    least_first_call: Floats = per_slice(0.0)
    steady_reports: Floats = per_slice(np.inf)  # since either last changed by more than noise
    is_settled: Flags = per_slice(True)  # the whole report was made under the limits that are held now


@kernel
def find_in_effect(limits: Cells, rows: Indices, reports: Cells, at_last_report: Cells, held: Cells) -> None:
    """Fill `limits` for the reports that have just come."""
    for k, row in enumerate(rows):
        for s in range(limits.shape[1]):
            new, before, now = limits[k, s], at_last_report[row, s], held[row, s]
            least, most, first_call = before.least_allowed, before.most_allowed, before.least_first_call
            if before.steady_reports >= reports[k, 0].lag:
                least, most, first_call = before.allowed, before.allowed, before.first_call
            new.allowed, new.first_call = now.allowed, now.first_call
            new.least_allowed, new.most_allowed = min(least, now.allowed), max(most, now.allowed)
            new.least_first_call = min(first_call, now.first_call)
            is_steady = _is_near(before.allowed, now.allowed) and _is_near(before.first_call, now.first_call)
            new.steady_reports = before.steady_reports + 1 if is_steady else 0.0
            new.is_settled = _is_near(new.least_allowed, new.most_allowed) and _is_near(
                new.least_first_call, new.first_call
            )


@helper
def _is_near(one: float, other: float) -> bool:
    return abs(one - other) <= NOISE * other
