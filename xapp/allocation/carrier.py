"""Skyline, HSF, IMA and HMF on a real carrier, for the running xApp: see docs/concepts/placement.md.

It departs from the paper (see `heuristics`) where a real cell differs from the paper's grid:

- Homes and slices with a delay bound are laid as strips. The rest of the band is cut into one bandwidth part
  for each numerology, with guard bands between, and Skyline packs each part.
- The window is half a frame and is used twice, so that no slice depends on a single slot. A row of the window
  is one downlink slot of each half, and a place is one PRB of a row.
- A place is worth the downlink that it carries, so special slots count in part, and so do the SSB's PRBs.
- A round of IMA or HMF that would give a slice less than half a row is joined to the slice's next round. A UE
  is granted one run of PRBs in a slot, and the paper's rounds would cut a slice's PRBs into many.
- The order of the rounds is fixed once for the cluster. Each cell is then packed by itself.
"""

from typing import NamedTuple

import numpy as np

from xapp.allocation import heuristics, skyline
from xapp.allocation.grid import Ints, Longs
from xapp.allocation.strips import CellSlices, Strips
from xapp.allocation.strips.arrays import ROUNDING, Floats
from xapp.allocation.strips.layout import FULL
from xapp.jit import kernel

_SHORTEST_RUN = 0.5  # rows. Shorter runs tie few more tiles, and give many slices a second run in a slot


class _Window(NamedTuple):
    """What the rows offer to one numerology."""

    ticks: Longs  # [rows]: the mask of each row's ticks in the frame
    worth: Floats  # [rows, PRBs + 1]: the tiles below each PRB
    best_place: float  # tiles


class _Runs(NamedTuple):
    """The runs of places that a cell packs, in order. A slice that has all its tiles leaves out the rest."""

    slice: Longs  # counted within the bandwidth part
    size: Floats  # as a share of the part


class _Part(NamedTuple):
    """A bandwidth part. Among the strips, the first of its slices stands for it."""

    numerology: int
    slices: Longs
    window: _Window


class CarrierPacker:
    """Packs cells of one type. cluster_shares: [cells, slices], which set the order of the rounds."""

    def __init__(self, cells: CellSlices, algorithm: str, cluster_shares: Floats) -> None:
        self._capacity = cells.meter.capacity[cells.numerology]
        self._is_packed = ~cells.homes & (cells.max_gap < 0) & (self._capacity > 0)
        self._parts = [
            _Part(n, np.flatnonzero(self._is_packed & (cells.numerology == n)), _window(cells, n))
            for n in np.unique(cells.numerology[self._is_packed]).tolist()
        ]
        band, numerologies = cells.meter.band, len(set(cells.numerology[self._capacity > 0].tolist()))
        self._usable = 1 - band.guard * max(numerologies - 1, 0) / max(band.end - band.first, 1)
        strip_shares, _ = self._as_strips(cluster_shares, 0 * cluster_shares)
        self._runs = [
            _runs(
                algorithm, window, cluster_shares[:, slices] / np.maximum(strip_shares[:, slices[:1]], 1e-12)
            )
            for _, slices, window in self._parts
        ]
        self._strips = Strips(cells, strip_shares.sum(axis=0), (band.first, band.end), self._is_packed)

    def place(self, shares: Floats, promised: Floats) -> Ints:
        """From [cells, slices] parts of the cell, to rectangles whose owner is cell x slices + slice."""
        promised = np.minimum(promised, shares)
        return self._strips.place(
            *self._as_strips(shares, promised),
            lambda strips, cells: self._pack_parts(strips, shares[cells], promised[cells]),
        )

    def _as_strips(self, shares: Floats, promised: Floats) -> tuple[Floats, Floats]:
        """The shares and promises with each part as one slice. The parts take all that the strips leave."""
        strips, strips_promised = shares * ~self._is_packed, promised * ~self._is_packed
        stretch = np.maximum(
            (self._usable - strips.sum(axis=1)) / np.maximum(shares @ self._is_packed, 1e-12), 1
        )
        for part in self._parts:
            first, wanted = part.slices[0], shares[:, part.slices]
            borders = np.maximum(np.count_nonzero(wanted, axis=1) - 1, 0)  # each is rounded to a whole place
            rounding = borders * part.window.best_place / self._capacity[first]
            strips_promised[:, first] = promised[:, part.slices].sum(axis=1) + rounding
            strips[:, first] = np.maximum(wanted.sum(axis=1) * stretch, strips_promised[:, first])
        return strips, strips_promised

    def _pack_parts(self, strips: Longs, shares: Floats, promised: Floats) -> Longs:
        """The strips, with each part's replaced by the runs of PRBs that Skyline gives to its slices."""
        cell, s = np.divmod(strips[:, 0], len(self._capacity))
        pieces, full = [strips[~self._is_packed[s]]], shares.sum(axis=1) >= FULL
        for (n, slices, window), runs in zip(self._parts, self._runs, strict=True):
            is_part = s == slices[0]
            cells, prbs = cell[is_part], np.cumsum(strips[is_part, 1:3], axis=1) >> n
            room = np.diff(window.worth.sum(axis=0)[prbs], axis=1)
            wanted, owed = (each[cells][:, slices] * self._capacity[slices] for each in (shares, promised))
            tiles = _fit(wanted, owed, window.best_place, room, full[cells])
            places = np.zeros((len(cells), len(runs.slice)), np.int32)
            _count_places(window, runs, prbs, room.flatten(), np.ascontiguousarray(tiles), places)
            rects, offsets = skyline.place_runs(prbs << n, len(window.ticks), n, places)
            owner = np.repeat(cells * len(self._capacity), np.diff(offsets)) + slices[runs.slice[rects[:, 0]]]
            pieces.append(np.column_stack([owner, rects[:, 1::2], window.ticks[rects[:, 2] >> 2 - n]]))
        packed = np.concatenate(pieces)
        return packed[np.argsort(packed[:, 0], kind="stable")]


def _window(cells: CellSlices, n: int) -> _Window:
    band, length = cells.meter.band, 4 >> n
    starts = np.sort(band.slots[n, : band.slot_count[n]]) * length
    rows = max(len(starts) // cells.fewest_slots, 1)
    in_row = np.arange(len(starts)) % rows == np.arange(rows)[:, None]
    t, channels = np.meshgrid(starts, np.arange(0, band.end + 1, 1 << n), indexing="ij")
    below = np.stack(np.broadcast_arrays(0, 0, t, channels, length), axis=2).reshape(-1, 5)
    worth = in_row @ cells.meter.tiles(below, np.full(len(below), n, np.int32)).reshape(t.shape)
    return _Window(in_row @ ((1 << length) - 1 << starts), worth, float(np.diff(worth).max()))


def _runs(algorithm: str, window: _Window, shares: Floats) -> _Runs:
    """The heuristic's schedule for [cells, slices] shares of a bandwidth part, without its short runs."""
    whole = window.worth[:, -1].sum()
    shortest, reached, runs = _SHORTEST_RUN * whole / len(window.ticks), [0] * shares.shape[1], []
    schedule = heuristics.schedule(np.ceil(shares * whole - ROUNDING).astype(np.int32), algorithm).tolist()
    for s, _, level in schedule:
        if level - reached[s] >= shortest - ROUNDING:
            runs.append((s, (level - reached[s]) / whole))
            reached[s] = level
    # A cell may come to want more than any did when the rounds were drawn.
    runs += [(s, np.inf) for s in dict.fromkeys([*(s for s, _, _ in schedule), *range(len(reached))])]
    return _Runs(np.array([s for s, _ in runs], np.int64), np.array([size for _, size in runs]))


def _fit(
    wanted: Floats, promised: Floats, place: float, room: Floats, full: np.typing.NDArray[np.bool_]
) -> Floats:
    """[cells, slices]: the tiles within each cell's room. A place for each slice comes first, then promises.

    Rounding to whole places may cost a slice nearly one. So that place is on top of its promise, and where
    there is room, on top of all that it wants.
    """
    tiles, rest = np.zeros_like(wanted), wanted - promised
    for tier in (place * (wanted > 0), promised, np.maximum(rest - place, 0), np.minimum(rest, place)):
        left = np.maximum(room - tiles.sum(axis=1, keepdims=True), 0)
        tiles += tier * np.minimum(left / np.maximum(tier.sum(axis=1, keepdims=True), ROUNDING), 1)
    left = (room - tiles.sum(axis=1, keepdims=True)) * full[:, None]
    return np.asarray(tiles + wanted * left / wanted.sum(axis=1, keepdims=True))


@kernel
def _count_places(
    window: _Window, runs: _Runs, prbs: Longs, room: Floats, lacking: Floats, places: Ints
) -> None:
    """Fill `places`, [cells, runs], with as many as give each slice the tiles that it is `lacking`.

    Tiles of one shape leave no waste, so Skyline will fill the rows one by one: where a run lies, and so what
    it is worth, is known before it is placed. prbs: [cells, 2], each part's first PRB and its end.
    """
    worth = window.worth
    for cell in range(len(prbs)):
        row, prb, carried = 0, prbs[cell, 0], 0.0
        for run in range(len(runs.slice)):
            s, size = runs.slice[run], runs.size[run] * room[cell]
            if not lacking[cell, s]:
                continue
            is_last = lacking[cell, s] <= size + 2 * window.best_place  # no run for a place or two
            owed = lacking[cell, s] + carried if is_last else size
            while row < len(worth) and 2 * owed >= worth[row, prb + 1] - worth[row, prb]:
                owed -= worth[row, prb + 1] - worth[row, prb]
                places[cell, run] += 1
                row, prb = (row, prb + 1) if prb + 1 < prbs[cell, 1] else (row + 1, prbs[cell, 0])
            if is_last:  # what its rounding leaves goes to the next slice that ends, so a full cell ends full
                lacking[cell, s], carried = 0, owed
            else:
                lacking[cell, s] -= size - owed
