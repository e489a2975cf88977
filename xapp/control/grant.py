"""A cell's rules, in a form that outlives changes to the list of slices."""

from typing import NamedTuple

import numpy as np

from xapp.e2.ids import SliceKey
from xapp.planning.rules import CellRules, SliceRules
from xapp.planning.tables import Ints


class Legend(NamedTuple):
    """What the numbers of a grant mean."""

    slices: tuple[tuple[SliceKey, int], ...]  # each column's slice and numerology
    geometry: int  # a checksum of the cell's grid, its reserved areas and its kind of control


class Grant(NamedTuple):
    legend: Legend
    rules: CellRules

    def under(self, legend: Legend) -> "Grant | None":
        """The part of this grant that still means the same; None if the cell itself has changed."""
        if legend == self.legend:
            return self
        if legend.geometry != self.legend.geometry:
            return None
        rules, columns = self.rules, {key: column for column, (key, _) in enumerate(legend.slices)}
        moved = np.array([columns.get(key, -1) for key, _ in self.legend.slices], np.int32)
        by_key = dict(zip((key for key, _ in self.legend.slices), rules.slices, strict=True))
        lends = any(each.lends for each in rules.slices)  # a hard map gives a slice that it omits nothing
        slices = [
            by_key.get(key, SliceRules(lends=lends, borrows=lends, numerology=u)) for key, u in legend.slices
        ]

        def renumbered(rects: Ints) -> Ints:
            rects = np.column_stack([moved[rects[:, 0]], rects[:, 1:]])
            return rects[rects[:, 0] >= 0]

        owns, keep_out, quiet = map(renumbered, (rules.owns, rules.keep_out, rules.quiet))
        return Grant(legend, rules._replace(slices=slices, owns=owns, keep_out=keep_out, quiet=quiet))
