"""Profiles made from others."""

import copy
from collections.abc import Sequence

import numpy as np

from xapp.allocation.grid import Ints, Masks
from xapp.allocation.profile import Profile


def with_usable(whole: Profile, usable: Masks, layout: Ints) -> Profile:
    profile = copy.copy(whole)
    profile.usable, profile.layout, profile.derived = usable, layout, {}
    return profile


def part(whole: Profile, cells: Sequence[int]) -> Profile:
    """Some cells alone, as one clique."""
    rows, profile = np.array(cells, np.intp), copy.copy(whole)
    profile.cell_ids = tuple(whole.cell_ids[cell] for cell in cells)
    profile.demand, profile.layout, profile.derived = whole.demand[rows], whole.layout[rows], {}
    profile.clique = True
    return profile
