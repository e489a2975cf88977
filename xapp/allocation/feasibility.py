"""The quick test of whether a demand fits its cell (the paper's SPFM), and the error for one that does not.

An aligned grid falls into blocks of 4 x 4 sRBs, in which numerologies 0 and 2 never mix. So a block is two
upright halves, each for tiles of numerology 0 or for squares (numerology 1), or two flat halves, each for
numerology 2 or for squares. Blocks differ only in what is reserved, so the test tries every number of upright
blocks of each kind, and counts.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.grid import TILE, Longs, usable_srbs
from xapp.allocation.profile import Profile
from xapp.errors import SlicemapError, quote

# Past this many choices of upright blocks, which takes many ragged reserved areas, the test gives bounds.
_MOST_CHOICES = 50_000


class Infeasible(SlicemapError):
    """A cell's demand was not placed. `cell` is its id.

    If `proven`, no algorithm can place it, and at least `shortfall` tiles must go. Otherwise `shortfall` is
    the number of tiles that this algorithm left over.
    """

    exit_code = 3

    def __init__(self, cell: str, shortfall: int, message: str = "", proven: bool = False) -> None:
        super().__init__(message or f"cell {quote(cell)} is {_tiles(shortfall)} short")
        self.cell = cell
        self.shortfall = shortfall
        self.proven = proven

    def __reduce__(self) -> tuple[type, tuple[str, int, str, bool]]:
        return type(self), (self.cell, self.shortfall, str(self), self.proven)


def refusal(profile: Profile, cell: int, algorithm: str, unplaced: int) -> Infeasible:
    """The error for an algorithm that left tiles of a cell unplaced; it says whether another could do it."""
    least, most = shortfall_bounds(profile, cell)
    if least:
        return too_full(profile, cell, least, exactly=least in (most, unplaced))
    name = profile.cell_ids[cell]
    failure = f"cell {quote(name)}: {algorithm} left {_tiles(unplaced)} unplaced"
    if algorithm == "exact":
        advice = " when its search ended, with no proof that they cannot fit; allow more time or demand less"
    elif most:
        advice = "; the algorithm 'exact' decides whether the demand fits at all"
    else:
        others = "'exact'" if algorithm in ("weave", "auto") else "'weave' or 'exact'"
        advice = f", although the demand fits; use the algorithm {others}"
    return Infeasible(name, int(unplaced), failure + advice)


def too_full(profile: Profile, cell: int, shortfall: int, *, exactly: bool) -> Infeasible:
    """The error for a demand that is known not to fit."""
    name, wanted = profile.cell_ids[cell], int(profile.demand[cell].sum())
    short, room = ("", "only") if exactly else ("at least ", "at most")
    message = (
        f"cell {quote(name)} is {short}{_tiles(shortfall)} short: "
        f"it demands {wanted}, and {room} {wanted - shortfall} of them can fit"
    )
    return Infeasible(name, shortfall, message, proven=True)


def tiles_by_numerology(profile: Profile, cell: int) -> list[int]:
    return [int(tiles) for tiles in np.bincount(profile.numerology, profile.demand[cell], minlength=3)]


def shortfall_bounds(profile: Profile, cell: int) -> tuple[int, int]:
    """Bounds on the fewest tiles that the cell must give up. On an aligned grid they are as a rule equal."""
    key = ("capacity", int(profile.layout[cell]))
    if key not in profile.derived:
        profile.derived[key] = _capacity(usable_srbs(profile.usable[key[1]], profile.slots), profile.aligned)
    capacity: _Capacity = profile.derived[key]
    wanted = tiles_by_numerology(profile, cell)
    surely = possibly = _most_placed(capacity, wanted)
    if not capacity.exact:
        possibly = min(capacity.area, sum(map(min, wanted, capacity.alone)))
    return sum(wanted) - possibly, sum(wanted) - surely


class _Capacity(NamedTuple):
    squares: int  # aligned places for numerology 1
    choices: Longs  # [numerology 0 or 2, kind of half, choice]: see _halves
    exact: bool  # the choices cover every valid plan
    area: int  # in tiles
    alone: tuple[int, int, int]  # no more tiles of each numerology fit


def _most_placed(capacity: _Capacity, wanted: list[int]) -> int:
    """The most tiles that fit aligned. Thin tiles go first: on average each displaces at most one square."""
    gratis, singles, pairs = capacity.choices.transpose(1, 0, 2)
    thin = np.minimum(np.array([[wanted[0]], [wanted[2]]]), gratis + singles + 2 * pairs)
    displaced = np.maximum(thin - gratis, 0)
    odd = (displaced & (singles == 0)).sum(axis=0)  # a last tile alone in its half displaces two squares
    placed, squares = thin.sum(axis=0), capacity.squares - displaced.sum(axis=0) - odd
    missing = np.maximum(wanted[1] - squares, 0)
    regained = np.minimum(odd, missing // 2)  # so leave it out where two squares wait
    return int((placed + wanted[1] - missing + regained).max())


def _capacity(usable: NDArray[np.bool_], aligned: bool) -> _Capacity:
    padded = np.pad(usable, [(0, -size % 4) for size in usable.shape])
    blocks = padded.reshape(len(padded) // 4, 4, -1, 4).transpose(0, 2, 1, 3).reshape(-1, 4, 4)
    squares = blocks.reshape(-1, 2, 2, 2, 2).all(axis=(2, 4))
    columns, rows = (np.asarray(blocks.all(axis=axis)) for axis in (2, 1))
    upright, flat = _halves(columns, squares.sum(axis=2)), _halves(rows, squares.sum(axis=1))
    either = upright.any(axis=1) & flat.any(axis=1)
    choices = np.stack([upright[~either].sum(axis=0), flat[~either].sum(axis=0)])[:, :, None]
    kinds = Counter(map(tuple, np.hstack([upright, flat])[either].tolist())).most_common()
    complete = math.prod(count + 1 for _, count in kinds) <= _MOST_CHOICES
    for kind, count in kinds:
        stood = np.arange(count + 1) if choices.shape[2] * (count + 1) <= _MOST_CHOICES else np.zeros(1, int)
        added = np.stack([np.outer(kind[:3], stood), np.outer(kind[3:], count - stood)])
        choices = (choices[:, :, :, None] + added[:, :, None, :]).reshape(2, 3, -1)
    if aligned:
        alone = (int(columns.sum()), int(squares.sum()), int(rows.sum()))
    else:
        alone = (_pieces(usable, 4), min(_pieces(usable, 2), _pieces(usable.T, 2)) // 2, _pieces(usable.T, 4))
    return _Capacity(int(squares.sum()), choices, aligned and complete, int(usable.sum()) // TILE, alone)


def _halves(lines: NDArray[np.bool_], squares: Longs) -> Longs:
    """Per block, its halves that hold: one thin tile and no square; one of either; two of either."""
    thin = lines.reshape(-1, 2, 2).sum(axis=2)
    kinds = [(thin == 1) & (squares == 0), (thin == 1) & (squares == 1), thin == 2]
    return np.stack([kind.sum(axis=1) for kind in kinds], axis=1)


def _pieces(lines: NDArray[np.bool_], length: int) -> int:
    """How many pieces of this length the usable runs along the lines hold."""
    edges = np.flatnonzero(np.diff(lines, axis=1, prepend=False, append=False))
    return int(((edges[1::2] - edges[::2]) // length).sum())


def _tiles(count: int) -> str:
    return "1 tile" if count == 1 else f"{count} tiles"
