"""What the scheduler obeys: a planner's rules, and the areas of the frame that follow from them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FRAME_TICKS = 40

Rect = Sequence[int]  # first channel from point A, first tick, channels, ticks
Area = NDArray[np.bool_]  # [channel from point A, tick of the frame]


class Rule(NamedTuple):
    """What a slice may do in a cell. Shares are percent of the cell, with what the slice borrows."""

    owns: Sequence[Rect] = ()
    keep_out: Sequence[Rect] = ()
    dedicated: float = 0
    minimum: float = 0
    maximum: float = 100
    priority: bool = False
    lends: bool = True
    borrows: bool = True
    power_db: float = 0  # 0 or less, against the cell's normal power


class Rights(NamedTuple):
    """The same, with lending and fences worked out. Shares are fractions."""

    owns: Area
    allowed: Area
    dedicated: float
    minimum: float
    maximum: float
    priority: bool
    power_db: float = 0


def rights_of(rules: Sequence[Rule], channels: int) -> list[Rights]:
    """From the rules of all slices of a cell."""
    owned = [_area(rule.owns, channels) for rule in rules]
    lent = ~_area((rect for rule in rules if not rule.lends for rect in rule.owns), channels)
    return [
        Rights(
            own,
            (own | lent if rule.borrows else own) & ~_area(rule.keep_out, channels),
            rule.dedicated / 100,
            rule.minimum / 100,
            rule.maximum / 100,
            rule.priority,
            rule.power_db,
        )
        for rule, own in zip(rules, owned, strict=True)
    ]


def _area(rects: Iterable[Rect], channels: int) -> Area:
    area = np.zeros((channels, FRAME_TICKS), bool)
    for f, t, width, ticks in rects:
        area[f : f + width, t : t + ticks] = True
    return area
