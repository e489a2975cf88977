"""Demand replayed from a CSV file."""

import math
import unicodedata
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xapp.errors import InputError, quote
from xapp.files import Row, read_table
from xapp.sim.carrier import FRAME_MS
from xapp.sim.options import MOST_CELLS, MOST_SLICES
from xapp.sim.traffic import Floats

MOST_VALUES = 20_000_000  # times x cells x slices: 160 MB
_DEFAULT_STEP_MS = 250  # of a trace with one time only
_SHORTEST_STEP_MS, _LONGEST_STEP_MS = 10, 60_000
_LONGEST_NAME = 48


@dataclass(frozen=True)
class Trace:
    cells: tuple[str, ...]
    slices: tuple[str, ...]
    step_ms: int
    demand: Floats  # [steps, cells, slices], in tiles a frame


class Replay:
    """Plays a trace over and over. Cells and slices beyond its own repeat them from another point in time."""

    def __init__(self, trace: Trace, cells: int, slices: int, factor: float) -> None:
        self.step_ms, self._demand, self._factor = trace.step_ms, trace.demand, factor
        cell_copy, self._cell = np.divmod(np.arange(cells)[:, None], len(trace.cells))
        slice_copy, self._slice = np.divmod(np.arange(slices)[None, :], len(trace.slices))
        self._shift = ((cell_copy * 0.618 + slice_copy * 0.414) * len(trace.demand)).astype(int)

    def tiles(self, step: int) -> Floats:
        tiles: Floats = self._demand[(step + self._shift) % len(self._demand), self._cell, self._slice]
        return tiles * self._factor


def read_trace(path: Path) -> Trace:
    """`prbs_requested` counts PRB-subframes, which are tiles. Rows come in any order; one left out is 0."""
    cells, slices = _Names("cell", MOST_CELLS), _Names("slice", MOST_SLICES)
    places, values = array("q"), array("d")
    for row in read_table(path, ("time_ms", "cell", "slice", "prbs_requested")):
        time = row.integer("time_ms", least=0, most=2**53)
        places.extend((time, cells.number(row), slices.number(row), row.line))
        values.append(row.number("prbs_requested", least=0, most=10**12))
    if not values:
        raise InputError(f"{path}: the trace has no rows")
    times, cell_of, slice_of, lines = np.frombuffer(places, np.int64).reshape(-1, 4).T
    step_ms = _step_ms(path, times, lines)
    steps = (times - times.min()) // step_ms
    shape = int(steps.max()) + 1, len(cells), len(slices)
    if math.prod(shape) > MOST_VALUES:
        size = f"{shape[0]:,} times, {shape[1]} cells and {shape[2]} slices"
        raise InputError(f"{path}: {size} are more than the limit of {MOST_VALUES:,} values")
    flat = np.ravel_multi_index((steps, cell_of, slice_of), shape)
    order = np.argsort(flat, kind="stable")
    if len(twice := np.flatnonzero(np.diff(flat[order]) == 0)):
        first, second = lines[order[twice[0] : twice[0] + 2]]
        raise InputError(f"{path}, line {second}: this time, cell and slice are already on line {first}")
    demand = np.zeros(shape)
    demand.flat[flat] = np.frombuffer(values) * FRAME_MS / step_ms
    cell_names, slice_names = sorted(cells, key=_natural), sorted(slices, key=_natural)
    demand = demand[:, [cells[name] for name in cell_names]][:, :, [slices[name] for name in slice_names]]
    return Trace(tuple(cell_names), tuple(slice_names), step_ms, demand)


class _Names(dict[str, int]):
    """The names in one column, numbered as they come."""

    def __init__(self, column: str, most: int) -> None:
        super().__init__()
        self._column, self._most = column, most
        self._by_look: dict[str, str] = {}

    def number(self, row: Row) -> int:
        name = row.text(self._column)
        if name not in self:
            if problem := self._problem(name):
                raise row.error(problem, self._column)
            self[name] = len(self)
        return self[name]

    def _problem(self, name: str) -> str:
        if len(name) > _LONGEST_NAME or not name.isprintable():
            return f"a name has up to {_LONGEST_NAME} printable characters, not {quote(name)}"
        if len(self) == self._most:
            return f"a trace has at most {self._most:,} {self._column}s"
        twin = self._by_look.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        return "" if twin == name else f"{name!a} is nearly the same as {twin!a}; spell them alike"


def _step_ms(path: Path, times: np.ndarray, lines: np.ndarray) -> int:
    """The commonest distance between two times. Every time must lie on that grid."""
    gaps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    step = int(gaps[counts.argmax()]) if len(gaps) else _DEFAULT_STEP_MS
    if len(gaps) and step % gaps[0] == 0 and gaps[0] >= _SHORTEST_STEP_MS:
        step = int(gaps[0])  # a sparse trace leaves most times out
    if not _SHORTEST_STEP_MS <= step <= _LONGEST_STEP_MS:
        raise InputError(f"{path}: rows are {step} ms apart, not {_SHORTEST_STEP_MS} to {_LONGEST_STEP_MS:,}")
    if len(stray := np.flatnonzero((times - times.min()) % step)):
        cause = f"time {times[stray[0]]} is off the grid of {step} ms from {times.min()}"
        raise InputError(f"{path}, line {lines[stray[0]]}: {cause}")
    return step


def _natural(name: str) -> tuple[bool, int, str]:
    """Numbers first, by their value."""
    return not name.isdecimal(), int(name) if name.isdecimal() else 0, name
