"""Demand against grant over the last minutes, in a fixed amount of memory."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.control.snapshot import Snapshot
from xapp.e2.ids import CellKey, SliceKey
from xapp.web import shapes
from xapp.web.pace import Pacer

EVERY = 1.0  # seconds
MOST_SAMPLES = 300
MOST_BYTES = 10 << 20  # of the figures by cell: 1,000 cells of 8 slices keep all their samples


class _Layout(NamedTuple):
    rows: dict[CellKey, int]
    columns: dict[SliceKey, int]


class _Sample(NamedTuple):
    time: float
    columns: dict[SliceKey, int]
    rows: dict[CellKey, int]
    tiles: NDArray[np.integer]  # [cells, demand and grant, slices]


class History:
    """A sample names its own rows and columns, so history lasts while cells and slices come and go."""

    def __init__(self) -> None:
        self._totals: deque[_Sample] = deque(maxlen=MOST_SAMPLES)
        self._by_cell: deque[_Sample] = deque(maxlen=MOST_SAMPLES)
        self._layout = _Layout({}, {})
        self._intent: object = None

    def record(self, snapshot: Snapshot) -> None:
        if self._intent is not snapshot.intent:
            self._intent = snapshot.intent
            rows = {cell.key: index for index, cell in enumerate(snapshot.cells)}
            columns = {item.key: column for column, item in enumerate(snapshot.intent.slices)}
            self._layout = _Layout(self._layout.rows if rows == self._layout.rows else rows, columns)
        (rows, columns), tiles, now = self._layout, _tiles(snapshot), snapshot.time
        if not self._by_cell:
            # Blank samples claim the memory now, so that it does not creep up for the first minutes.
            self._by_cell.extend(_Sample(0.0, {}, {}, tiles.copy()) for _ in range(_depth(tiles)))
        self._totals.append(_Sample(now, columns, {}, tiles.sum(axis=0, dtype=np.int64, keepdims=True)))
        while len(self._by_cell) >= _depth(tiles):
            self._by_cell.popleft()
        self._by_cell.append(_Sample(now, columns, rows, tiles))

    async def series(self, snapshot: Snapshot, cell: CellKey | None, pacer: Pacer) -> shapes.History:
        """Of one cell or of all, for the slices that there are now."""
        slices = snapshot.intent.slices
        times: list[float] = []
        series: list[shapes.Series] = [{"name": item.name, "demand": [], "granted": []} for item in slices]
        async for sample in pacer.through(list(self._totals if cell is None else self._by_cell)):
            row = 0 if cell is None else sample.rows.get(cell)
            if row is None:
                continue
            times.append(round(sample.time, 2))
            demand, granted = sample.tiles[row].tolist()
            for item, line in zip(slices, series, strict=True):
                column = sample.columns.get(item.key)
                line["demand"].append(0 if column is None else demand[column])
                line["granted"].append(0 if column is None else granted[column])
        return {"times": times, "slices": series}


def _tiles(snapshot: Snapshot) -> NDArray[np.uint16]:
    """The widest cell has 5,460 tiles."""
    return np.stack((snapshot.tables.need, snapshot.tables.granted), axis=1).astype(np.uint16)


def _depth(tiles: NDArray[np.uint16]) -> int:
    return max(1, min(MOST_SAMPLES, MOST_BYTES // max(tiles.nbytes, 1)))
