"""What each slice needed, owned and was served over the last minutes, in a fixed amount of memory."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.control.snapshot import Floats, Glance
from xapp.e2.ids import CellKey, SliceKey
from xapp.web import shapes
from xapp.web.floods import NO_FLOOD, Floods
from xapp.web.moments import Moments
from xapp.web.pace import Pacer
from xapp.web.traffic import Traffic, known_sum, offered_sum, user_terms

EVERY = 1.0  # seconds
MOST_SAMPLES = 300
MOST_BYTES = 12 << 20  # of the figures by cell: 500 cells of 8 slices keep all their samples
_OLDEST, _CLOCK_SLACK = 600.0, 10.0  # seconds; samples beyond these are from before the clock was set
_EARLY = 0.1  # of EVERY: looks come with some jitter
_RATE_SAMPLES = 3  # a user's rate is a mean over so many, since a second holds only a few files
_LARGEST_HALF = float(np.finfo(np.float16).max)


class _Layout(NamedTuple):
    rows: dict[CellKey, int]
    columns: dict[SliceKey, int]


class _Sample(NamedTuple):
    time: float
    layout: _Layout
    tiles: NDArray[np.integer]  # [cell, need and grant, slice]
    # [cell, served and offered and users, slice]. The sum of all cells has two more pairs of `user_terms`
    # in place of the users: of all cells, and of those that no slice floods.
    traffic: NDArray[np.floating]
    flooded: NDArray[np.integer]  # [cell, flooded and restrained]


class History:
    """A sample names its own rows and columns, so history lasts while cells and slices come and go."""

    def __init__(self) -> None:
        self._totals: deque[_Sample] = deque(maxlen=MOST_SAMPLES)
        self._by_cell: deque[_Sample] = deque(maxlen=MOST_SAMPLES)
        self._moments = Moments()
        self._layout = _Layout({}, {})
        self._intent: object = None
        self._floods: Floods | None = None
        self._looks: list[Floats] = []  # since the last sample
        self._looked_at = self._sampled_at = -math.inf

    def floods(self, glance: Glance, traffic: Traffic) -> Floods:
        """With the rows and columns of this glance."""
        if self._intent is not glance.intent:
            self._intent = glance.intent
            rows = {key: index for index, key in enumerate(glance.keys)}
            layout = _Layout(rows, {item.key: column for column, item in enumerate(glance.intent.slices)})
            if layout != self._layout:
                self._layout, self._floods, self._looks = layout, None, []
        if self._floods is None:
            self._floods = Floods(glance)
            self._floods.watch(glance, traffic)
        return self._floods

    def look(self, glance: Glance, traffic: Traffic) -> None:
        """A sample is the mean of the looks of one second."""
        if glance.time == self._looked_at:
            return
        self._looked_at, floods = glance.time, self.floods(glance, traffic)
        floods.watch(glance, traffic)
        self._moments.watch(glance, floods)
        self._looks.append(np.stack((traffic.served, traffic.offered, traffic.users), axis=1))
        if abs(glance.time - self._sampled_at) >= EVERY * (1 - _EARLY):  # the clock may be set back
            looks, self._looks, self._sampled_at = np.array(self._looks), [], glance.time
            counts = np.maximum((~np.isnan(looks)).sum(axis=0), 1)
            self._record(glance, known_sum(looks, axis=0) / counts, floods)

    async def series(self, glance: Glance, cell: CellKey | None, pacer: Pacer) -> shapes.History:
        """Of one cell or of all, for the slices that there are now."""
        slices = glance.intent.slices
        times, flooded, tables = [], [], []
        async for sample in pacer.through(list(self._totals if cell is None else self._by_cell)):
            row = 0 if cell is None else sample.layout.rows.get(cell)
            if row is not None and -_CLOCK_SLACK < glance.time - sample.time < _OLDEST:
                times.append(round(sample.time, 2))
                flooded.append(sample.flooded[row].tolist())
                tables.append(_columns(sample, row, [item.key for item in slices]))
        fields = 2 + (6 if cell is None else 3)
        table = np.array(tables).reshape(len(times), fields, len(slices))
        return {
            "times": times,
            "slices": [
                _series(item.name, table[:, :, k].T) async for k, item in pacer.through(enumerate(slices))
            ],
            "flooded_cells": [count for count, _ in flooded],
            "fenced_cells": [count for _, count in flooded],
            "moments": [each.copy() for each in self._moments.listed if times and each["time"] >= times[0]],
        }

    def _record(self, glance: Glance, traffic: Floats, floods: Floods) -> None:
        tiles = np.stack((glance.tables.need, glance.tables.granted), axis=1)
        flooded = np.zeros((len(tiles), 2), np.uint8)
        flooded[:, 0] = floods.flooder != NO_FLOOD
        flooded[[each.cell for each in glance.restraints], 1] = 1
        served, users, calm = traffic[:, 0], traffic[:, 2], floods.flooder == NO_FLOOD
        sums = (
            np.stack((known_sum(served, axis=0), offered_sum(traffic[:, 1], served))),
            user_terms(served, users),
            user_terms(served[calm], users[calm]),
        )
        whole = tiles.sum(axis=0)[None], np.concatenate(sums)[None], flooded.sum(axis=0)[None]
        self._totals.append(_Sample(glance.time, self._layout, *whole))

        # The widest cell has 5,460 tiles, and three digits of a rate are enough to draw it.
        small = (
            np.minimum(tiles, 0xFFFF).astype(np.uint16),
            np.minimum(traffic, _LARGEST_HALF).astype(np.float16),
        )
        depth = max(1, min(MOST_SAMPLES, MOST_BYTES // max(small[0].nbytes + small[1].nbytes, 1)))
        if not self._by_cell:  # blank samples claim the memory now, so that it does not creep up for minutes
            blank = _Layout({}, {})
            self._by_cell += (
                _Sample(0, blank, small[0].copy(), small[1].copy(), flooded) for _ in range(depth)
            )
        while len(self._by_cell) >= depth:
            self._by_cell.popleft()
        self._by_cell.append(_Sample(glance.time, self._layout, *small, flooded))


def _columns(sample: _Sample, row: int, keys: list[SliceKey]) -> Floats:
    table = np.concatenate((sample.tiles[row], sample.traffic[row]), dtype=np.float64)
    if keys == list(sample.layout.columns):
        return table
    padded = np.pad(table, ((0, 0), (0, 1)), constant_values=np.nan)
    return padded[:, [sample.layout.columns.get(key, -1) for key in keys]]


def _series(name: str, fields: Floats) -> shapes.Series:
    need, granted, served, offered, *rest = fields
    everywhere, calm = (rest[:2], rest[2:]) if len(rest) > 1 else ([served, rest[0]],) * 2
    return {
        "name": name,
        "demand": np.nan_to_num(need).astype(int).tolist(),
        "granted": np.nan_to_num(granted).astype(int).tolist(),
        "served_mbps": _figures(served),
        "offered_mbps": _figures(offered),
        "user_mbps": _figures(_user_rate(*everywhere)),
        "user_mbps_outside_floods": _figures(_user_rate(*calm)),
    }


def _user_rate(served: Floats, users: Floats) -> Floats:
    unknown = np.isnan(served + users)
    if unknown.all():
        return served + users
    bits, seconds = (
        np.convolve(np.where(unknown, 0, each), np.ones(_RATE_SAMPLES)) for each in (served, users)
    )
    rates = (bits / np.where(seconds > 0, seconds, np.nan))[: len(served)]
    return np.where(unknown, np.nan, rates)


def _figures(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]
