"""Demand replayed from a CSV file of our own form, a recording, or the logs of Colosseum's SCOPE."""

import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xapp.config.fields import LONGEST_NAME
from xapp.errors import InputError, quote
from xapp.files import Row, Table, read_text, recording
from xapp.files.table import MOST_TABLE_BYTES
from xapp.sim.carrier import FRAME_MS
from xapp.sim.options import MOST_CELLS, MOST_SLICES
from xapp.sim.timeline import DEFAULT_STEP_MS, LONGEST_STEP_MS, SHORTEST_STEP_MS, Integers, Timeline
from xapp.sim.traffic import Floats

MOST_VALUES = 20_000_000  # times x cells x slices: 160 MB
MOST_LOGS = 10_000
_IDLE = -1
_MOST_NAMED = 4  # in a warning
_UE_COLUMNS = ("ue", "ue_id", "imsi", "rnti")
_RECORDED_COLUMNS = ("time", "cell", "slice", "reported", "demand_tiles")
_HELD_PERIODS = 3
_SCOPE_HEADING = re.compile("sum[ _-]*requested[ _-]*prbs", re.IGNORECASE)
# SCOPE appends to a UE's log from one experiment to the next, which may be months later.
_BETWEEN_EXPERIMENTS_MS = 3_600_000


@dataclass(frozen=True)
class Trace:
    cells: tuple[str, ...]
    slices: tuple[str, ...]
    step_ms: int
    demand: Floats  # [steps, cells, slices], in tiles a frame
    warnings: tuple[str, ...] = ()


class Replay:
    """Plays a trace over and over.

    `cells` and `slices` index the trace's. One beyond them repeats another from a different point in time.
    """

    def __init__(self, trace: Trace, cells: Sequence[int], slices: Sequence[int], factor: float) -> None:
        self.step_ms, self._demand = trace.step_ms, trace.demand
        rows, columns = np.array(cells, int)[:, None], np.array(slices, int)[None, :]
        self._factor: Floats = factor * ((rows != _IDLE) & (columns != _IDLE))
        cell_copy, self._cell = np.divmod(rows, len(trace.cells))
        slice_copy, self._slice = np.divmod(columns, len(trace.slices))
        self._shift = ((cell_copy * 0.618 + slice_copy * 0.414) * len(trace.demand)).astype(int)

    def tiles(self, step: int) -> Floats:
        tiles: Floats = self._demand[(step + self._shift) % len(self._demand), self._cell, self._slice]
        return tiles * self._factor


def match_names(kind: str, traced: Sequence[str], configured: Sequence[str]) -> tuple[dict[str, int], str]:
    """For each configured cell or slice, its index for `Replay`; and a warning if that took a guess.

    Equal names meet, and bare numbers count from 0. Other names go by position. What is left over is idle,
    unless no name is in common: the trace is then repeated over the whole configuration.
    """
    known = set(configured)
    names = [f"{kind}-{name}" if name not in known and f"{kind}-{name}" in known else name for name in traced]
    by_position = {name: index for index, name in enumerate(configured)}
    if known.isdisjoint(names) and all(name.isdecimal() for name in names):
        numbers = [int(name) for name in names]
        if numbers == list(range(len(numbers))):
            return by_position, ""
        if len(set(numbers)) == len(numbers) and max(numbers) < len(configured):
            names = [configured[number] for number in numbers]
    found = {name: index for index, name in enumerate(names) if name in known}
    strangers = [index for index, name in enumerate(names) if name not in known]
    guessed = dict(zip((name for name in configured if name not in found), strangers, strict=False))
    fates = [f"{quote(traced[index])} is played as {quote(name)}" for name, index in guessed.items()]
    fates += (f"{quote(traced[index])} is left out" for index in strangers[len(guessed) :])
    warning = f"the configuration lacks {len(fates)} of the trace's {kind}s, so they go by position: "
    warning += ", ".join(fates[:_MOST_NAMED]) + ", and so on" * (len(fates) > _MOST_NAMED)
    indices = dict.fromkeys(configured, _IDLE) | found | guessed if found else by_position
    return indices, warning if fates else ""


def read_trace(path: Path) -> Trace:
    """PRBs count PRB-subframes, which are tiles. Rows come in any order; one left out is 0; UEs add up."""
    if recording.is_recording(path):
        return _read_recording(path)
    rows = _Rows()
    if path.is_dir():
        for log in _scope_logs(path):
            rows.read_scope(*log)
    elif _is_scope_log(text := read_text(path, MOST_TABLE_BYTES)):
        rows.read_scope(text, path, "0")
    else:
        rows.read(text, path)
    if not rows.values:
        raise InputError(f"{path}: the trace has no rows")
    return rows.trace(path)


def _read_recording(folder: Path) -> Trace:
    """A report holds until the next, or for a few periods. Time in which nothing reported is left out."""
    parts, cells, slices = (
        recording.read_parts(folder),
        _Names("cell", MOST_CELLS),
        _Names("slice", MOST_SLICES),
    )
    values = array("d")
    for part in parts:
        text = read_text(path := part.path / recording.SLICES, MOST_TABLE_BYTES)
        for row in Table(_without_torn_line(text), str(path), _RECORDED_COLUMNS):
            if row.integer("reported", least=0, most=1):
                time, tiles = (
                    row.number("time", least=0, most=2**40),
                    row.number("demand_tiles", least=0, most=10**12),
                )
                values.extend((time, cells.number(row, "cell"), slices.number(row, "slice"), tiles))
    if not values:
        raise InputError(f"{folder}: no cell reported during this recording")
    times, cell_of, slice_of, demands = np.frombuffer(values).reshape(-1, 4).T
    step_ms = min(max(min(part.period_ms for part in parts), SHORTEST_STEP_MS), LONGEST_STEP_MS)
    # Reports come just after a period ends, so the steps begin a little before the first of them.
    moments, places = np.unique(np.floor((times - times.min()) * 1000 / step_ms + 0.25), return_inverse=True)
    held = _HELD_PERIODS * max(part.period_ms for part in parts) // step_ms
    steps = np.minimum(np.diff(moments, prepend=0), held).cumsum().astype(int)[places]
    shape = _checked_shape(folder, int(steps.max()) + 1, len(cells), len(slices))
    flat = np.ravel_multi_index((steps, cell_of.astype(int), slice_of.astype(int)), shape)
    sums, counts = (np.bincount(flat, each, math.prod(shape)).reshape(shape) for each in (demands, None))
    now = np.arange(shape[0])[:, None, None]
    last = np.maximum.accumulate(np.where(counts > 0, now, 0))
    demand = np.take_along_axis(sums / np.maximum(counts, 1), last, axis=0) * (now - last < held)
    return Trace(
        tuple(map(recording.from_field, cells)), tuple(map(recording.from_field, slices)), step_ms, demand
    )


def _without_torn_line(text: str) -> str:
    """A logger may be stopped in mid-line."""
    whole, _, last = text.rpartition("\n")
    return whole if whole and last and last.count(",") < text.partition("\n")[0].count(",") else text


def _checked_shape(path: Path, times: int, cells: int, slices: int) -> tuple[int, int, int]:
    if times * cells * slices > MOST_VALUES:
        size = f"{times:,} times, {cells} cells and {slices} slices"
        raise InputError(f"{path}: {size} are more than the limit of {MOST_VALUES:,} values")
    return times, cells, slices


def _is_scope_log(text: str) -> bool:
    return bool(_SCOPE_HEADING.search(text, 0, 65_536))


def _scope_logs(folder: Path) -> Iterator[tuple[str, Path, str]]:
    """Each UE's log: its text, its path, and its cell, which is named after the folder that holds it."""
    logs = sorted(itertools.islice(filter(Path.is_file, folder.rglob("*_metrics.csv")), MOST_LOGS + 1))
    if len(logs) > MOST_LOGS:
        raise InputError(f"{folder}: more than the limit of {MOST_LOGS:,} logs")
    homes: dict[str, Path] = {}
    for log in logs:
        if not _is_scope_log(text := read_text(log, MOST_TABLE_BYTES)):
            continue  # such as the base station's own enb_metrics.csv
        cell = log.parent.resolve().name.removeprefix("slices_")[:LONGEST_NAME]
        if homes.setdefault(cell, log.parent) != log.parent:
            cause = f"both {homes[cell]} and {log.parent} hold a cell {quote(cell)}"
            raise InputError(f"{cause}; give the folder of one experiment")
        yield text, log, cell
    if not homes:
        cause = (
            "this folder holds no recording, and no *_metrics.csv in which SCOPE logged sum_requested_prbs"
        )
        raise InputError(f"{folder}: {cause}")


class _Rows:
    def __init__(self) -> None:
        self._cells, self._slices = _Names("cell", MOST_CELLS), _Names("slice", MOST_SLICES)
        self._series: dict[tuple[object, ...], int] = {}
        self._places = array("q")
        self._is_scope = False
        self._unknown = 0  # rows of SCOPE that tell nothing of the demand
        self.values = array("d")

    def read(self, text: str, path: Path) -> None:
        table = Table(text, str(path), ("time_ms", "cell", "slice", "prbs_requested"), _UE_COLUMNS)
        ue_columns = [column for column in _UE_COLUMNS if column in table.columns]
        for row in table:
            cell, item = self._cells.number(row, "cell"), self._slices.number(row, "slice")
            self._add(row, "time_ms", cell, item, *(row.text(column, "") for column in ue_columns))
            self.values.append(row.number("prbs_requested", least=0, most=10**12))

    def read_scope(self, text: str, path: Path, cell_name: str) -> None:
        self._is_scope = True
        text = _without_torn_line(text)
        cell = self._cells.setdefault(cell_name, len(self._cells))
        required = "Timestamp", "slice_id", "sum_requested_prbs"
        for row in Table(text, str(path), required, ("IMSI", "sum_granted_prbs")):
            self._add(row, "Timestamp", cell, self._slices.number(row, "slice_id"), row.text("IMSI", ""))
            # A UE with a backlog may be logged as asking for -1 in each subframe.
            granted = row.number("sum_granted_prbs", 0, most=10**12)
            requested = row.number("sum_requested_prbs", most=10**12)
            self._unknown += requested < 0 and not row.text("sum_granted_prbs", "")
            self.values.append(max(requested, granted, 0))

    def _add(self, row: Row, time_column: str, cell: int, item: int, *ue: str) -> None:
        time = round(row.number(time_column, least=0, most=2**53))
        series = self._series.setdefault((cell, item, *ue), len(self._series))
        self._places.extend((time, series, cell, item, row.line))

    def trace(self, path: Path) -> Trace:
        places = np.frombuffer(self._places, np.int64).reshape(-1, 5)
        order = np.lexsort(places.T[:2])
        times, series, cell_of, slice_of, lines = places[order].T
        starts = np.diff(series, prepend=-1) != 0
        timeline = Timeline(_experiments_joined(times, cell_of) if self._is_scope else times, starts)
        step_ms = timeline.step_ms()
        if not SHORTEST_STEP_MS <= step_ms <= LONGEST_STEP_MS:
            cause = f"rows are {step_ms} ms apart, not {SHORTEST_STEP_MS} to {LONGEST_STEP_MS:,}"
            raise InputError(f"{path}: {cause}; times are in milliseconds")
        steps = timeline.steps(step_ms)
        warnings = []
        if self._unknown:
            cause = "have a negative request and no sum_granted_prbs, so they count as idle"
            warnings.append(f"{path}: {self._unknown:,} rows {cause}")
        if not self._is_scope:  # whose reports do come early now and then
            _check_one_row_a_period(path, timeline, step_ms, lines)
            if SHORTEST_STEP_MS <= (grid := timeline.grid_ms()) < step_ms:
                warnings.append(
                    f"{path}: the period is taken for {step_ms} ms, the usual distance between one "
                    f"reporter's rows; if it is {grid} ms, write out the rows that are 0"
                )
        shape = _checked_shape(path, int(steps.max()) + 1, len(self._cells), len(self._slices))
        flat = np.ravel_multi_index((steps, cell_of, slice_of), shape)
        tiles = np.frombuffer(self.values)[order] * FRAME_MS / step_ms
        demand = np.bincount(flat, tiles, math.prod(shape)).reshape(shape).astype(np.float64, copy=False)
        cells, slices = sorted(self._cells, key=_natural), sorted(self._slices, key=_natural)
        demand = demand[:, [self._cells[name] for name in cells]][
            :, :, [self._slices[name] for name in slices]
        ]
        return Trace(tuple(cells), tuple(slices), step_ms, demand, tuple(warnings))


def _experiments_joined(times: Integers, cell_of: Integers) -> Integers:
    """A cell's experiments follow each other at once, and cells that were recorded apart start together."""
    joined, starts = times.copy(), {}
    for cell in np.unique(cell_of):
        moments, places = np.unique(times[own := cell_of == cell], return_inverse=True)
        gaps = np.diff(moments, prepend=moments[0])
        joined[own] = np.where(gaps > _BETWEEN_EXPERIMENTS_MS, DEFAULT_STEP_MS, gaps).cumsum()[places]
        starts[cell] = moments[0]
    for cell, start in starts.items():
        if (delay := start - min(starts.values())) <= _BETWEEN_EXPERIMENTS_MS:
            joined[cell_of == cell] += delay
    return joined


def _check_one_row_a_period(path: Path, timeline: Timeline, step_ms: int, lines: Integers) -> None:
    if len(strays := timeline.strays(step_ms)):
        row = strays[0]
        cause = f"time {timeline.times[row]} is {timeline.gaps[row]} ms after that on line {lines[row - 1]}"
        raise InputError(f"{path}, line {lines[row]}: {cause}, and most rows are {step_ms} ms apart")
    if len(twice := np.flatnonzero(~timeline.starts & (2 * timeline.gaps < step_ms))):
        cause = f"this time, cell and slice are already on line {lines[twice[0] - 1]}"
        raise InputError(f"{path}, line {lines[twice[0]]}: {cause}; rows of several UEs need a column `ue`")


class _Names(dict[str, int]):
    """The names in one column, numbered as they come."""

    def __init__(self, kind: str, most: int) -> None:
        super().__init__()
        self._kind, self._most = kind, most
        self._by_look: dict[str, str] = {}

    def number(self, row: Row, column: str) -> int:
        name = row.text(column)
        if name not in self:
            if problem := self._problem(name):
                raise row.error(problem, column)
            self[name] = len(self)
        return self[name]

    def _problem(self, name: str) -> str:
        if len(name) > LONGEST_NAME or not name.isprintable():
            return f"a name has up to {LONGEST_NAME} printable characters, not {quote(name)}"
        if len(self) == self._most:
            return f"a trace has at most {self._most:,} {self._kind}s"
        twin = self._by_look.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        return "" if twin == name else f"{name!a} is nearly the same as {twin!a}; spell them alike"


def _natural(name: str) -> tuple[bool, int, str]:
    """Numbers first, by their value."""
    return not name.isdecimal(), int(name) if name.isdecimal() else 0, name
