"""Parts of a cell's grid, as masks [channel, tick] and as rectangles (slice, f, t, channels, slots)."""

import functools
import math

import numpy as np

from xapp.config import Radio
from xapp.config.radio import FRAME_SLOTS
from xapp.planning.tables import Flags, Floats, Ints


@functools.lru_cache(maxsize=256)
def downlink(radio: Radio, span: range) -> Floats:
    """The tiles of data that each sRB of the grid holds, as a mean over frames."""
    weights = np.zeros((len(span), FRAME_SLOTS))
    ticks = np.repeat(radio.downlink_fractions(), 4 >> radio.numerology)
    weights[radio.band.start - span.start : radio.band.stop - span.start] = ticks / 4
    for f, t, channels, slots in radio.ssb_rects():
        weights[f - span.start : f - span.start + channels, t : t + slots] *= 1 - radio.ssb_fraction
    return weights


@functools.lru_cache(maxsize=4096)
def cell_tiles(radio: Radio) -> float:
    return float(downlink(radio, radio.band).sum())


def tiles_by_slice(rects: Ints, slices: int, radio: Radio, span: range) -> list[float]:
    """The downlink tiles that each slice's rectangles hold. They must not overlap."""
    before, tiles = _tiles_before(radio, span), [0.0] * slices
    for column, f, t, channels, slots in rects.tolist():
        low, high = before[f], before[min(f + channels, len(span))]
        tiles[column] += high[t + slots] - low[t + slots] - high[t] + low[t]
    return tiles


@functools.lru_cache(maxsize=64)
def _tiles_before(radio: Radio, span: range) -> list[list[float]]:
    """Below each channel and before each tick."""
    sums: list[list[float]] = np.pad(
        downlink(radio, span).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0))
    ).tolist()
    return sums


def of_slice(rects: Ints, column: int) -> Ints:
    return rects.compress(rects[:, 0] == column, axis=0)


def covered(rects: Ints, span: range) -> Flags:
    mask = np.zeros((len(span), FRAME_SLOTS), np.bool_)
    for _, f, t, channels, slots in rects.tolist():
        mask[f : f + channels, t : t + slots] = True
    return mask


def outline(mask: Flags, column: int) -> Ints:
    """Rectangles that cover just the mask."""
    changes = (np.flatnonzero((mask[:, 1:] != mask[:, :-1]).any(axis=0)) + 1).tolist()
    rects, padded = [], np.zeros(len(mask) + 2, np.bool_)
    for first, end in zip([0, *changes], [*changes, FRAME_SLOTS], strict=True):
        padded[1:-1] = mask[:, first]
        edges = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).tolist()
        rects += [(column, low, first, high - low, end - first) for low, high in edges]
    return np.array(rects, np.int32).reshape(-1, 5)


def without(rects: Ints, holes: Ints, column: int, span: range) -> Ints:
    """What the holes leave of the rectangles, for one slice."""
    for _, f, t, channels, slots in rects.tolist():
        for _, hole_f, hole_t, hole_channels, hole_slots in holes.tolist():
            if f - hole_channels < hole_f < f + channels and t - hole_slots < hole_t < t + slots:
                return outline(covered(rects, span) & ~covered(holes, span), column)
    whole = rects.copy()
    whole[:, 0] = column
    return whole


def first_part(rects: Ints, weights: Floats, tiles: float, prb: int) -> Ints:
    """So many tiles of the rectangles, to the nearest PRB of `prb` channels, and one at least."""
    part = []
    for column, f, t, channels, slots in rects.tolist():
        held = np.cumsum(weights[f : f + channels, t : t + slots].sum(axis=1))[prb - 1 :: prb]
        if held[-1] >= tiles:
            part.append((column, f, t, (int(np.abs(held - tiles).argmin()) + 1) * prb, slots))
            break
        part.append((column, f, t, channels, slots))
        tiles -= held[-1]
    return np.array(part, np.int32).reshape(-1, 5)


def tiles_in(rects: Ints, weights: Floats) -> float:
    """Of the downlink. The rectangles may overlap."""
    if len(rects) == 1:
        _, f, t, channels, slots = rects[0].tolist()
        return float(weights[f : f + channels, t : t + slots].sum())
    return float(weights[covered(rects, range(len(weights)))].sum())


def longest_gap(mask: Flags, weights: Floats) -> float:
    """The longest run of ticks without a place to send, as the frame repeats."""
    ticks = np.flatnonzero((mask & (weights > 0)).any(axis=0))
    return float(np.diff(ticks, append=ticks[0] + FRAME_SLOTS).max() - 1) if len(ticks) else math.inf
