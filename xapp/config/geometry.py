"""Turn radios into what the allocator takes, and count what they hold."""

import functools
from collections.abc import Collection, Sequence

import numpy as np

from xapp.allocation.strips.band import Band, make_band
from xapp.allocation.strips.meter import Meter
from xapp.config import Radio
from xapp.config.radio import FRAME_SLOTS

_BLOCK = 4  # channels: moving a grid by whole blocks keeps every numerology aligned to point A


def grid_span(radios: Sequence[Radio]) -> range:
    """The channels, counted from point A, of the smallest aligned grid that holds all the radios."""
    first = min(radio.band.start for radio in radios)
    return range(first - first % _BLOCK, max(radio.band.stop for radio in radios))


def reserved_areas(radio: Radio, numerologies: Collection[int], span: range, ssb: bool) -> list[list[int]]:
    areas = radio.edge_rects(numerologies, span.stop) + radio.tdd_rects() + (radio.ssb_rects() if ssb else ())
    return [[f - span.start, t, channels, slots] for f, t, channels, slots in areas]


@functools.lru_cache(maxsize=4096)
def band_of(radio: Radio, numerologies: frozenset[int], origin: int, clips: bool, even: bool = False) -> Band:
    """A cell that carries slices of these numerologies, on a grid that starts at channel `origin`.

    clips: the node skips uplink symbols and the SSB by itself, so slots that are partly downlink count too.
    even: leave out the SSB and slots that are worth less than others, for a packer that cannot weigh tiles.
    """
    usable = radio.usable(numerologies)
    ssb = [(f - origin, t, channels, slots) for f, t, channels, slots in radio.ssb_rects()]
    downlink = [downlink_parts(radio, numerology, clips) for numerology in range(3)]
    if even:
        best = max(downlink[radio.numerology])
        downlink = [tuple(part * (part == best) for part in parts) for parts in downlink]
    channels = range(usable.start - origin, usable.stop - origin)
    return make_band(channels, downlink, ssb, radio.ssb_fraction if clips and not even else 1, radio.guard)


def downlink_parts(radio: Radio, numerology: int, clips: bool) -> tuple[float, ...]:
    """For each slot of a numerology, the part that a map can give out. Only the carrier's own use a part."""
    parts = np.array(radio.downlink_fractions())
    if not clips or numerology != radio.numerology:
        parts = np.floor(parts)
    return tuple(np.repeat(parts, 4 >> radio.numerology).reshape(10 << numerology, -1).min(axis=1).tolist())


@functools.lru_cache(maxsize=4096)
def capacities(radio: Radio, numerologies: frozenset[int], clips: bool = False) -> tuple[int, ...]:
    """By numerology, the tiles of a cell that carries slices of these numerologies."""
    return tuple(np.rint(Meter(band_of(radio, numerologies, 0, clips)).capacity).astype(int).tolist())


@functools.lru_cache(maxsize=4096)
def downlink_slots(radio: Radio, numerology: int) -> tuple[int, ...]:
    """Where, in 0.25 ms slots, a tile of this numerology can start."""
    length = 4 >> numerology
    usable = np.ones(FRAME_SLOTS, bool)
    for _, t, _, slots in radio.tdd_rects():
        usable[t : t + slots] = False
    return tuple(t for t in range(0, FRAME_SLOTS, length) if usable[t : t + length].all())


@functools.lru_cache(maxsize=4096)
def shortest_gap(radio: Radio, numerology: int) -> int:
    """The wait, in slots, that the TDD pattern forces on a slice however many tiles it has."""
    starts = downlink_slots(radio, numerology)
    if not starts:
        return FRAME_SLOTS
    following = (*starts[1:], starts[0] + FRAME_SLOTS)
    return max(after - start for start, after in zip(starts, following, strict=True)) - (4 >> numerology)


@functools.lru_cache(maxsize=4096)
def tiles_for_gap(radio: Radio, numerology: int, max_gap: int) -> int:
    """The fewest tiles that keep every wait within `max_gap`, or as near as the TDD pattern allows."""
    starts = downlink_slots(radio, numerology)
    stride = max(max_gap, shortest_gap(radio, numerology)) + (4 >> numerology)
    twice = (*starts, *(start + FRAME_SLOTS for start in starts))

    def count_from(first: int) -> int:
        tiles, position = 1, first
        while position + stride < first + FRAME_SLOTS:
            tiles, position = tiles + 1, max(start for start in twice if start <= position + stride)
        return tiles

    return min(map(count_from, starts), default=0)
