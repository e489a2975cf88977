"""Where the slices of a cell may not send: on dedicated shares, and on the homes around a flood."""

from collections.abc import Sequence

import numpy as np

from xapp.planning import areas
from xapp.planning.protection import Protection
from xapp.planning.rules import NO_RECTS, SliceRules
from xapp.planning.tables import Floats, Ints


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


def around_homes(nearby: Protection, shares: Floats, owns: Sequence[Ints], span: range) -> list[Ints]:
    """What each flooder of a cell keeps out of. The rows are that cell and then its neighbours."""
    fences = []
    for flooder in np.flatnonzero(nearby.fence[0]).tolist():
        homes = [NO_RECTS]
        for victim in np.flatnonzero(nearby.is_victim.any(axis=0)).tolist():
            # Homes are tied and nested, so the smallest around is what they all have in common.
            cells = [k for k in np.argsort(shares[:, victim], kind="stable") if nearby.home[k, victim]]
            found = (areas.of_slice(owns[k], victim) for k in cells if victim != flooder)
            homes.append(next(filter(len, found), NO_RECTS))
        fences.append(areas.without(np.concatenate(homes), areas.of_slice(owns[0], flooder), flooder, span))
    return fences
