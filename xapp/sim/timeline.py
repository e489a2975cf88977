"""From the times of a log's rows, with their jitter and pauses, to whole report periods."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

DEFAULT_STEP_MS = 250  # of a trace with one time only
SHORTEST_STEP_MS, LONGEST_STEP_MS = 10, 60_000
_JITTER = 0.2  # of a period
_PAUSE = 8  # periods, after which a series may come back at any moment


class Timeline(NamedTuple):
    """Rows, sorted by series and then by time. A series is what one reporter writes, such as one UE."""

    times: Integers
    starts: NDArray[np.bool_]  # whether a row is the first of its series

    @property
    def gaps(self) -> Integers:
        """From each row's predecessor in its series; 0 for the first."""
        return np.where(self.starts, 0, np.diff(self.times, prepend=0))

    def grid_ms(self) -> int:
        """The longest period on whose multiples all rows lie exactly; 0 if they have one time."""
        return int(np.gcd.reduce(self.times - self.times.min()))

    def step_ms(self) -> int:
        between = np.diff(np.unique(self.times)).astype(np.int64)
        if not len(between):
            return DEFAULT_STEP_MS
        within, grid = (gaps := self.gaps)[gaps > 0], self.grid_ms()
        usual = _usual_gap(within if len(within) else between)
        if grid < SHORTEST_STEP_MS:
            return usual
        # A trace that leaves out rows has a finer grid than its usual gap. So has one with a stray time or a
        # series that runs late, but there a row spoils two gaps at most.
        lengths, counts = np.unique(between, return_counts=True)
        is_commonest = lengths[counts.argmax()] == grid and np.gcd.reduce(within) <= 2 * grid
        is_irregular = np.count_nonzero(_is_off(within / usual)) > max(2, len(within) // 4)
        is_filled = 2 * between[between == grid].sum() >= between.sum()  # as by series that take turns
        is_used = np.count_nonzero(within == grid) > 2
        return grid if is_commonest or is_irregular or is_filled or is_used else usual

    def steps(self, step_ms: int) -> Integers:
        """Each row's period, from 0. Gaps are rounded one by one, so a clock that drifts skips no period."""
        periods = np.rint(self.gaps / step_ms).astype(np.int64).cumsum()
        first = np.rint((self.times[self.starts] - self.times.min()) / step_ms).astype(np.int64)
        steps: Integers = periods + (first - periods[self.starts])[self.starts.cumsum() - 1]
        return steps

    def strays(self, step_ms: int) -> NDArray[np.intp]:
        """The rows that follow their predecessor by no whole number of periods."""
        periods = self.gaps / step_ms
        return np.flatnonzero(_is_off(periods) & (periods < _PAUSE))


def _is_off(periods: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.greater(abs(periods - np.rint(periods)), _JITTER)


def _usual_gap(gaps: Integers) -> int:
    """The middle of the largest crowd of like gaps, as a round number if they scatter about one."""
    gaps = np.sort(gaps)
    first, stop = (
        np.searchsorted(gaps, gaps * (1 - _JITTER)),
        np.searchsorted(gaps, gaps * (1 + _JITTER), "right"),
    )
    best = (stop - first).argmax()
    crowd = gaps[first[best] : stop[best]]
    middle, scatter = float(np.median(crowd)), int(np.ptp(crowd))
    round_numbers = (unit * round(middle / unit) for unit in (1000, 250, 50, 10))
    return next(
        (each for each in round_numbers if each and abs(each - middle) <= min(scatter, middle / 20)),
        round(middle),
    )
