"""The one way in: check the options and hand the profile to the algorithm asked for."""

import sys
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from xapp.allocation import heuristics
from xapp.allocation.first_call import without_waiting_for_compiler
from xapp.allocation.measures import Measures
from xapp.allocation.pinning import around_pinned
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile, check_profile
from xapp.errors import InputError, quote, unknown
from xapp.jit import compiled_only

ALGORITHMS = (*heuristics.HEURISTICS, "weave", "exact", "auto")
DEFAULT_TIES = 0.5

_NO_CELLS = ()
_SMALLEST = {
    "grid": {"channels": 4, "slots": 4},
    "slices": [{"id": "slice", "numerology": 0}],
    "cells": [{"id": "cell", "demand": {"slice": 1}}],
}
_NUMBER = (int, float, np.integer, np.floating, Fraction)


def allocate(
    profile: Profile,
    algorithm: str = "auto",
    *,
    previous: Plan | None = None,
    pinned: Collection[int] = _NO_CELLS,
    strips: Collection[int] = _NO_CELLS,
    ties: float = DEFAULT_TIES,
    time_limit: float | None = None,
) -> Plan:
    """Place every cell's demand, or raise `Infeasible` naming a cell that was not placed.

    previous: the plan in force, matched by cell and slice id; weave and auto move as little as they can.
    pinned: indices of cells that keep exactly their `previous` rectangles.
    strips: indices of cells whose slices must each be one run of whole PRBs through the window.
    ties: 0 prefers free space and 1 prefers ties, for weave and auto.
    time_limit: seconds, for exact and auto.

    Until the kernels are compiled, which the first call starts in the background, they run as Python. That
    gives the same plan, far more slowly; call `xapp.allocation.warm_up` before timing anything.
    """
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise InputError(unknown("algorithm", algorithm, ALGORITHMS))
    check_profile(profile, "allocate")
    _check_options(previous, ties, time_limit)
    pinned = pinned if pinned is _NO_CELLS else _indices("pinned", pinned, profile)
    strips = strips if strips is _NO_CELLS else _indices("strips", strips, profile)
    if pinned and previous is None:
        raise InputError("pinned cells keep their previous maps, so they need a previous plan")
    with without_waiting_for_compiler(profile):
        if algorithm == "weave":
            from xapp.allocation.weave import weave

            return weave(profile, previous=previous, pinned=pinned, strips=strips, ties=ties)
        if algorithm == "auto":
            from xapp.allocation.auto import auto

            return auto(
                profile, previous=previous, pinned=pinned, strips=strips, ties=ties, time_limit=time_limit
            )
        if len(strips):
            raise InputError(f"{algorithm} cannot plan whole-window strips; use weave or auto")
        return around_pinned(
            lambda free: _from_scratch(free, algorithm, time_limit), profile, previous, pinned
        )


def warm_up() -> None:
    """Load, or else compile, the kernels of every algorithm and measure."""
    with compiled_only():
        for algorithm in ("hmf", "weave"):
            allocate(Profile.from_dict(_SMALLEST), algorithm)
    warm_up_measures()


def warm_up_measures() -> None:
    plan = Plan.joined(Profile.from_dict(_SMALLEST), "", [np.array([[0, 0, 0, 1, 4]], np.int32)])
    Measures(plan).to_dict()
    Measures(plan).moved(plan)


def _check_options(previous: object, ties: object, time_limit: object) -> None:
    if previous is not None and not isinstance(previous, Plan):
        raise InputError("previous must be a Plan; make one with xapp.read_plan")
    if not (isinstance(ties, _NUMBER) and 0 <= ties <= 1):
        raise InputError(f"ties is {quote(ties)}; use 0 (free space) to 1 (ties)")
    if time_limit is not None and not (
        isinstance(time_limit, _NUMBER) and 0 <= time_limit <= sys.float_info.max
    ):
        raise InputError(f"the time limit is {quote(time_limit)}; use a number of seconds, 0 or more")


def _indices(name: str, given: object, profile: Profile) -> list[int]:
    count = len(profile.cell_ids)
    cells: list[Any] = (
        list(given) if isinstance(given, Iterable) and getattr(given, "ndim", 1) == 1 else [[given]]
    )
    for cell in cells:
        if isinstance(cell, bool) or not (isinstance(cell, int | np.integer) and 0 <= cell < count):
            found = (
                f"; cell {quote(cell)} is {profile.cell_ids.index(cell)}"
                if isinstance(cell, str) and cell in profile.cell_ids
                else ""
            )
            raise InputError(f"{name} must hold cell indices, 0 to {count - 1}, but is {quote(given)}{found}")
    return [int(cell) for cell in cells]


def _from_scratch(profile: Profile, algorithm: str, time_limit: float | None) -> Plan:
    if algorithm == "exact":
        from xapp.allocation.exact import exact

        return exact(profile, time_limit=time_limit)
    return heuristics.pack(profile, algorithm)
