"""Where the slices of a cluster may not send: on dedicated shares, and on the homes around a flood."""

from collections.abc import Sequence

import numpy as np

from xapp.planning import areas, protection
from xapp.planning.rules import NO_RECTS, SliceRules
from xapp.planning.tables import Floats, Ints, Records

_HOMES = 0.42  # of a cell, for all protected slices together, with `protection` and the load at their middles
_PER_PROTECTION = 1.2  # what the setting's whole range adds to that, as a factor
# The quieter the cells around a flood, the more it costs a victim, and the more room it takes to undo that.
_USUAL_LOAD, _PER_LOAD, _LEAST_FACTOR, _MOST_FACTOR = 0.58, 0.5, 0.9, 1.15
_LOAD_PERIODS = 8  # over which that load is averaged
_WORTH_A_CHANGE = 0.04  # of a home's size


class Fences:
    """`around` [cell] lists each cell itself and then its neighbours."""

    def __init__(
        self, cells: Records, slices: Records, around: Sequence[list[int]], protection: float
    ) -> None:
        self.protected = np.asarray(slices["protected"].any(axis=0))
        self._cells, self._slices, self._around = cells, slices, around
        self._starts = np.cumsum([0, *map(len, around)], dtype=np.int32)
        self._rows = np.array([k for ring in around for k in ring], np.int32)
        count = int(self.protected.sum())
        self._usual_home = count and _HOMES * (1 + _PER_PROTECTION * (protection - 0.5)) / count
        self._home, self._load = self._usual_home, _USUAL_LOAD

    def update(self, periods: float) -> None:
        """Raise and lift fences by the newest reports."""
        if not self._usual_home:
            return
        cells = self._cells
        if len(loads := cells["load"][cells["near_flood"] & ~cells["flooded"]]):
            self._load += (float(loads.mean()) - self._load) * min(periods / _LOAD_PERIODS, 1)
            factor = min(max(1 + _PER_LOAD * (_USUAL_LOAD - self._load), _LEAST_FACTOR), _MOST_FACTOR)
            if abs(self._usual_home * factor / self._home - 1) > _WORTH_A_CHANGE or factor == _MOST_FACTOR:
                self._home = self._usual_home * factor
        protection.fence_floods(cells, self._slices, self._starts, self._rows, self._home, periods)

    def spared(self, k: int, victim: int) -> list[int]:
        """The cells in which a protected slice gains from a fence in cell k."""
        return [other for other in self._around[k] if self._slices[other, victim]["exposed"]]

    def around_floods(self, k: int, owns: Sequence[Ints], span: range) -> list[Ints]:
        """What each flooder of cell k keeps out of. `owns` are the rectangles of every cell."""
        fences = []
        for flooder in np.flatnonzero(self._slices[k]["fence"]).tolist():
            victims = (each for each in np.flatnonzero(self.protected).tolist() if each != flooder)
            homes = np.concatenate([NO_RECTS, *(self._home_near(k, victim, owns) for victim in victims)])
            fences.append(areas.without(homes, areas.of_slice(owns[k], flooder), flooder, span))
        return fences

    def _home_near(self, k: int, victim: int, owns: Sequence[Ints]) -> Ints:
        """Homes are tied and nested, so the smallest around is what they all have in common."""
        around, items = self._around[k], self._slices[:, victim]
        if items["exposed"][around].any():
            shares = np.where(items["home"][around], items["share"][around], np.inf).tolist()
            for share, other in sorted(zip(shares, around, strict=True)):
                if share < np.inf and len(home := areas.of_slice(owns[other], victim)):
                    return home
        return NO_RECTS


def around_dedicated(slices: Sequence[SliceRules], owns: Ints, downlink: Floats) -> list[Ints]:
    """Each dedicated share of a cell, once for every slice but its owner."""
    fences = []
    for owner, each in enumerate(slices):
        if each.dedicated and each.lends:
            tiles = each.dedicated * float(downlink.sum())
            part = areas.first_part(areas.of_slice(owns, owner), downlink, tiles, 1 << each.numerology)
            others = np.delete(np.arange(len(slices), dtype=np.int32), owner)
            fences.append(np.column_stack([others.repeat(len(part)), np.tile(part[:, 1:], (len(others), 1))]))
    return fences
