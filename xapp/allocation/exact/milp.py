"""Mixed-integer programmes over the places of tiles, built from arrays and solved by HiGHS."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xapp.allocation.exact import highs
from xapp.allocation.exact.highs import Values
from xapp.allocation.grid import SHAPES, Longs, Masks, usable_srbs
from xapp.allocation.profile import Profile
from xapp.errors import SlicemapError

# With more, HiGHS needs gigabytes and gets nowhere in minutes.
MAX_COEFFICIENTS = 4_000_000


class TooLarge(Exception):
    """The programme would have more than MAX_COEFFICIENTS."""


class Solution(NamedTuple):
    values: Values  # the best that was found, or else the start
    bound: float  # a whole number, or infinity if the time ran out before the first


def places(profile: Profile, usable: Masks, numerology: int) -> Longs:
    """The corners at which a tile may lie, ascending. An sRB's number is f * slots + t."""
    shape = SHAPES[numerology]
    srbs = np.pad(usable_srbs(usable, profile.slots), [(0, size - 1) for size in shape])
    f, t = np.nonzero(np.lib.stride_tricks.sliding_window_view(srbs, shape).all(axis=(2, 3)))
    corners = f * profile.slots + t
    return corners[(f % shape[0] == 0) & (t % shape[1] == 0)] if profile.aligned else corners


def footprints(profile: Profile, corners: Longs, numerology: int) -> Longs:
    """The sRBs of the tiles at these corners: [4, corners]."""
    f, t = np.indices(SHAPES[numerology]).reshape(2, -1, 1)
    return np.asarray(corners + f * profile.slots + t)


class Programme:
    """Maximise a whole-numbered gain over variables between 0 and 1, from a feasible start."""

    def __init__(self) -> None:
        self._columns: list[Values] = []  # gain, whether binary, start
        self._rows: list[Values] = []  # lower, upper
        self._terms: list[Longs] = []  # row, column, coefficient
        self._column_count = self._row_count = self._term_count = 0

    def variables(self, start: NDArray[np.bool_], gain: int, *, binary: bool = True) -> Longs:
        """One new variable for each starting value."""
        self._columns.append(np.stack(np.broadcast_arrays(float(gain), binary, start)))
        self._column_count += len(start)
        return np.arange(self._column_count - len(start), self._column_count)

    def constraints(self, count: int, *, most: ArrayLike, least: ArrayLike = -math.inf) -> Longs:
        """New sums, still empty, and the range of each."""
        self._grow(count)
        self._rows.append(np.stack(np.broadcast_arrays(least, most, np.empty(count))[:2]).astype(float))
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def add(self, constraints: ArrayLike, variables: ArrayLike, coefficient: int = 1) -> None:
        """Add variables to sums; the two arrays broadcast."""
        self._grow(np.broadcast(constraints, variables).size)
        self._terms.append(np.stack(np.broadcast_arrays(constraints, variables, coefficient)).reshape(3, -1))

    def maximise(self, deadline: float) -> Solution:
        """Search until the gain is proven the highest, or until this time of `time.monotonic`."""
        gain, binary, start = np.concatenate(self._columns, axis=1)
        if not len(gain):
            return Solution(start, 0)
        if time.monotonic() >= deadline:
            return Solution(start, math.inf)
        rows, columns, coefficients = np.concatenate(self._terms, axis=1)
        least, most = np.concatenate(self._rows, axis=1)
        order = np.argsort(columns, kind="stable")
        problem = highs.Problem(
            gain,
            binary.astype(np.int32),
            start,
            least,
            most,
            np.searchsorted(columns[order], np.arange(len(gain))).astype(np.int32),
            rows[order].astype(np.int32),
            coefficients[order].astype(float),
        )
        try:
            reports = highs.search(problem, deadline - time.monotonic())
        except OSError as error:
            raise SlicemapError(f"the exact solver failed: {error}") from error
        best = max([start, *(values for values, _ in reports if values is not None)], key=gain.dot)
        return Solution(best, float(np.floor(min([math.inf, *(bound for _, bound in reports)]) + 1e-3)))

    def _grow(self, terms: int) -> None:
        self._term_count += terms
        if self._term_count > MAX_COEFFICIENTS:
            raise TooLarge
