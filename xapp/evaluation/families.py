"""Seeded families of profiles, for the evaluation, the benchmarks and the tests."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.grid import TILE
from xapp.allocation.profile import Profile
from xapp.errors import InputError, unknown

_SLOTS = 40
_PAPER_CHANNELS = 27
_PAPER_TILES = _PAPER_CHANNELS * _SLOTS // TILE * 4 // 5  # the paper fills at most 80% of its grid
_CITY_CHANNELS = 546  # 100 MHz: 273 PRBs of 30 kHz

_Tiles = NDArray[np.float64] | NDArray[np.int64]


def _paper(random: np.random.Generator, cells: int, slices: int) -> _Tiles:
    """Each demand is uniform, from one tile up to an equal share."""
    if slices > _PAPER_TILES:
        raise InputError(f"the paper's grid has room for at most {_PAPER_TILES} slices")
    return random.integers(1, _PAPER_TILES // slices, (cells, slices), endpoint=True)


def _hotspot(random: np.random.Generator, cells: int, slices: int) -> _Tiles:
    """Every cell is as full as the paper allows, each with its own mix."""
    return _PAPER_TILES * random.dirichlet(np.full(slices, 2.0), cells)


def _city(random: np.random.Generator, cells: int, slices: int) -> _Tiles:
    """Cells are 30 to 90% full, and each slice's weight is a plane wave over the map, with noise."""
    places = np.stack(np.divmod(np.arange(cells), _row_length(cells)), axis=1)
    phases = places @ random.uniform(-1, 1, (2, slices)) + random.uniform(0, math.tau, slices)
    weights = random.lognormal(0.7 * np.sin(phases), 0.25)
    tiles = random.uniform(0.3, 0.9, (cells, 1)) * (_CITY_CHANNELS * _SLOTS // TILE)
    return np.asarray(tiles * weights / weights.sum(axis=1, keepdims=True), np.float64)


def _row_length(cells: int) -> int:
    return math.ceil(math.sqrt(cells))


def _hexagonal_pairs(cells: int) -> list[tuple[int, int]]:
    """Each row lies half a cell further along than the one before, so a cell touches two of the next."""
    row = _row_length(cells)
    beside = [(k - 1, k) for k in range(cells) if k % row]
    below = [(k - row, k) for k in range(row, cells)]
    slanted = [(k - row + 1, k) for k in range(row, cells) if (k + 1) % row]
    return beside + below + slanted


_FAMILIES: dict[str, tuple[int, Callable[[np.random.Generator, int, int], _Tiles]]] = {
    "paper": (_PAPER_CHANNELS, _paper),
    "hotspot": (_PAPER_CHANNELS, _hotspot),
    "city": (_CITY_CHANNELS, _city),
}
FAMILIES = tuple(_FAMILIES)


def generate(family: str, cells: int, slices: int, seed: int, *, aligned: bool = True) -> Profile:
    """One profile of a family. Slice s has numerology s mod 3."""
    if family not in _FAMILIES:
        raise InputError(unknown("family", family, FAMILIES))
    if cells < 1 or slices < 1 or seed < 0:
        raise InputError("a family needs at least one cell and one slice, and a seed of 0 or more")
    channels, draw = _FAMILIES[family]
    data = {
        "grid": {"channels": channels, "slots": _SLOTS, "aligned": aligned},
        "slices": [{"id": f"s{s}", "numerology": s % 3} for s in range(slices)],
        "cells": [{"id": f"c{k}", "demand": {}} for k in range(cells)],
        "neighbours": [[f"c{a}", f"c{b}"] for a, b in _hexagonal_pairs(cells)] if family == "city" else None,
    }
    profile = Profile.from_dict(data)
    random = np.random.default_rng([FAMILIES.index(family), cells, slices, seed])
    return profile.with_demand(draw(random, cells, slices).astype(np.int32))
