"""What the nodes really enforce: the rules that they have acknowledged, and those that shaped a report."""

import math
from dataclasses import dataclass

import numpy as np

from xapp.config import Radio, geometry
from xapp.planning import areas
from xapp.planning.room import Lever, Room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Flags, Floats, Table, per_slice
from xapp.planning.thresholds import NOISE


@dataclass(eq=False)
class Held(Table):
    allowed: Floats = per_slice(1.0)  # the most that it may use, borrowing included
    minimum: Floats = per_slice(0.0)  # it gets this before anybody else is served
    first_call: Floats = per_slice(0.0)  # and this before anybody without priority: what it owns, too
    unlent: Floats = per_slice(0.0)  # what nobody else may use
    fenced: Floats = per_slice(0.0)  # what it is kept out of, though the owner lends it
    priority: Flags = per_slice(False)
    gap: Floats = per_slice(np.inf)  # the longest run of ticks without a place that it is sure of


def held_under(rules: CellRules, room: Room, radio: Radio, span: range) -> Held:
    """One cell's row. Only a slice with a delay bound has its gap worked out."""
    tiles, downlink = areas.cell_tiles(radio), areas.downlink(radio, span)
    is_split = room.lever is Lever.SPLIT and not rules.resting
    if room.form == "none":
        owned = [float(each.tiles * is_split) for each in rules.slices]
    else:
        owned = areas.tiles_by_slice(rules.owns, len(rules.slices), radio, span).tolist()
    first_calls = [max(own / tiles, 0 if is_split else each.minimum) for own, each in zip(owned, rules.slices)]  # noqa: B905
    unlent = [min(each.dedicated, own) if each.lends else own for own, each in zip(first_calls, rules.slices)]  # noqa: B905
    lendable = 1 - sum(own / tiles for own, each in zip(owned, rules.slices, strict=True) if not each.lends)
    is_overtaken = any(each.priority and each.borrows and each.maximum for each in rules.slices)
    barred = set(rules.keep_out[:, 0].tolist())
    rows = []
    for column, each in enumerate(rules.slices):
        reach, fenced, gap = lendable, 0.0, math.inf
        if not each.borrows and (is_split or room.form != "none"):
            reach = owned[column] / tiles
            first_calls[column] = unlent[column] = reach
        elif column in barred:
            reach -= areas.tiles_in(areas.of_slice(rules.keep_out, column), downlink) / tiles
            fenced = max(1 - reach - sum(unlent) + unlent[column], 0.0)
        if each.priority and each.borrows:
            gap = geometry.shortest_gap(radio, each.numerology)
        elif each.delay_bound and not (is_overtaken and each.lends):
            gap = areas.longest_gap(areas.covered(areas.of_slice(rules.owns, column), span), downlink)
        allowed = max(min(each.maximum, reach), 0.0)
        first_call = min(first_calls[column], allowed)
        minimum = min(each.minimum, allowed) if each.borrows else first_call
        priority = each.priority and each.borrows
        rows.append((allowed, minimum, first_call, unlent[column], fenced, priority, gap if allowed else math.inf))
    return Held(*np.array(rows, np.float64).reshape(-1, 7).T)


@dataclass(eq=False)
class InEffect(Table):
    """The range of each limit over the time that a report covers. Rules change in the middle of a period."""

    allowed: Floats = per_slice(1.0)  # as held when the report came
    first_call: Floats = per_slice(0.0)
    least_allowed: Floats = per_slice(1.0)
    most_allowed: Floats = per_slice(1.0)
    least_first_call: Floats = per_slice(0.0)
    steady_reports: Floats = per_slice(np.inf)  # since either last changed by more than noise

    @property
    def is_settled(self) -> Flags:
        """Whether the whole report was made under the limits that the node holds now."""
        return _is_near(self.least_allowed, self.most_allowed) & _is_near(self.least_first_call, self.first_call)


def limits_in_effect(before: InEffect, held: Held, lag: Floats) -> InEffect:
    """For a report that has just come, from a node whose reports `lag`."""
    caught_up = before.steady_reports >= lag
    is_steady = _is_near(before.allowed, held.allowed) & _is_near(before.first_call, held.first_call)
    return InEffect(
        allowed=held.allowed,
        first_call=held.first_call,
        least_allowed=np.minimum(np.where(caught_up, before.allowed, before.least_allowed), held.allowed),
        most_allowed=np.maximum(np.where(caught_up, before.allowed, before.most_allowed), held.allowed),
        least_first_call=np.minimum(
            np.where(caught_up, before.first_call, before.least_first_call), held.first_call
        ),
        steady_reports=np.where(is_steady, before.steady_reports + 1, 0),
    )


def _is_near(one: Floats, other: Floats) -> Flags:
    return np.asarray(abs(one - other) <= NOISE * other)
