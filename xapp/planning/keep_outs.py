"""Where the slices of a cell may not send: on dedicated shares, and on the fenced part of a home."""

from collections.abc import Sequence

import numpy as np

from xapp.planning import areas
from xapp.planning.rules import SliceRules
from xapp.planning.tables import Flags, Floats, Ints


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


def fenced_part(homes: Ints, downlink: Floats, tiles: float, prb: int) -> Flags:
    """So many tiles of the homes, from the band's nearer edge, where those next door lie too.

    It is whole PRBs of `prb` channels.
    """
    mask = areas.covered(homes, range(len(downlink)))
    by_channel = (mask * downlink).sum(axis=1)
    is_high = by_channel @ np.linspace(-1, 1, len(by_channel)) > 0
    before = by_channel[::-1].cumsum()[::-1] if is_high else by_channel.cumsum()
    starts = np.arange(0, len(before), prb)
    chosen = np.logical_and.reduceat(before <= tiles, starts).repeat(prb)[: len(before)]
    return np.asarray(mask & chosen[:, None])
