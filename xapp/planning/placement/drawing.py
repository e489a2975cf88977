"""The pattern that ties the cells of a cluster to one another, and when it is drawn again."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints
from xapp.allocation.strips.arrays import Floats

_DRIFT = 0.15  # of the mean cell: with less changing owner, ties gain less than redrawing every map costs
_HEADROOM = 1.5  # times the mean load: room for the cells above it to keep to the pattern


class Drawing(NamedTuple):
    """What the cells of a cluster have in common."""

    typical: Floats  # [slices]: the mean shares
    homes: tuple[bool, ...]
    gaps_high: bool  # the high edge of the band is the one further from the SSB
    ties: float
    first: int  # the channels that the pattern is spread over
    end: int

    def has_drifted_to(self, new: "Drawing") -> bool:
        widened = abs(1 - (new.end - new.first) / max(self.end - self.first, 1))
        return bool(max(np.abs(new.typical - self.typical).sum(), widened) / 2 >= _DRIFT)


def spread(loads: Floats, bands: Ints) -> tuple[int, int]:
    """The pattern's channels: those of the narrowest quarter of the cells, and more if the load needs them.

    loads: [cells], the sum of each one's shares. bands: [cells, 2], its first channel and its end.
    """
    widths = bands[:, 1] - bands[:, 0]
    first, end = bands[np.argsort(widths, kind="stable")[(len(widths) - 1) // 4]].tolist()
    needed = int(_HEADROOM * np.mean(loads * widths))
    end = min(max(end, first + needed), int(bands.max()))
    return max(min(first, end - needed), int(bands.min())), end
