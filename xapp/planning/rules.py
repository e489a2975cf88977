"""What a planner decides for a cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.planning.tables import Ints

NO_RECTS: Ints = np.empty((0, 5), np.int32)


class SliceRules(NamedTuple):
    """Shares are fractions of the cell. The defaults leave a slice free."""

    minimum: float = 0.0
    maximum: float = 1.0  # borrowing included
    resting_minimum: float = 0.0  # the operator's own
    resting_maximum: float = 1.0
    lends: bool = True
    borrows: bool = True
    priority: bool = False  # it is served first wherever it may send
    dedicated: float = 0.0
    share: float = 0.0  # on which it has first call
    tiles: int = 0  # the same, as placed
    capacity_bits: float = 0.0  # what the whole cell would carry for it in a frame
    numerology: int = 0
    delay_bound: bool = False
    power_db: float = 0.0  # whole dB, 0 or less, against the cell's normal PDSCH power
    # The first four again, of the uplink, for a node that takes them apart.
    uplink_minimum: float = 0.0
    uplink_maximum: float = 1.0
    resting_uplink_minimum: float = 0.0
    resting_uplink_maximum: float = 1.0

    @property
    def uplink(self) -> tuple[float, ...]:
        return self[-4:]

    def at_rest(self) -> "SliceRules":
        least, most = self.resting_minimum, self.resting_maximum
        downlink = SliceRules(least, most, least, most, numerology=self.numerology)
        return SliceRules(*downlink[:-4], *self[-2:], *self[-2:])


FREE_UPLINK = SliceRules().uplink
_LIMITS = SliceRules._fields.index("share")


class CellRules(NamedTuple):
    """A rectangle is (slice, f, t, channels, slots) on the grid of the cell's cluster."""

    slices: Sequence[SliceRules]
    owns: Ints = NO_RECTS
    keep_out: Ints = NO_RECTS  # besides what `lends` and `borrows` imply
    resting: bool = False
    quiet: Ints = NO_RECTS  # where the cells next door have fenced their floods off a protected slice

    @property
    def sets_limits(self) -> bool:
        return any(each.minimum > 0 or each.maximum < 1 for each in self.slices)

    @property
    def limits(self) -> tuple[object, ...]:
        """All that a node with one ratio for each slice, and no positions, can be told of them."""
        return self.resting, *[each[:_LIMITS] for each in self.slices]

    def in_uplink(self, has_one_ratio: bool) -> "CellRules":
        """What they mean for the uplink. A node that `has_one_ratio` applies the downlink's there too."""
        shares = (each[:4] if has_one_ratio else each.uplink for each in self.slices)
        return CellRules([SliceRules(*each) for each in shares], resting=self.resting)  # type: ignore[arg-type]

    def at_rest(self) -> "CellRules":
        """The operator's own minimums and maximums, and nothing else."""
        return CellRules([each.at_rest() for each in self.slices], resting=True)

    def unlimited(self) -> "CellRules":
        """As a cell that was never controlled."""
        return CellRules([SliceRules(numerology=each.numerology) for each in self.slices], resting=True)
