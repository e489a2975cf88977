"""A cell's time-frequency grid as its DU knows it, and the check of every map against it.

Nothing here comes from the allocator or the xApp's geometry, so a mistake there shows up as an invalid map.
The grid is a word for each 180 kHz channel from point A, with a bit for each 0.25 ms tick of a frame.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.jit import kernel
from xapp.sim.carrier import FRAME_MS, Carrier

TICKS = 40
TILE_BITS = 4
_WORD_BITS = 64
_VALID, _NO_SUCH_PRB, _NO_SUCH_SLOT, _OVERLAP = range(4)
_SCRAMBLE = 0x2545F4914F6CDD1D

Words = NDArray[np.int64]
Area = int  # those words end to end, so that areas meet and join as numbers do
Mask = NDArray[np.bool_]  # [channel, tick]
Rects = NDArray[np.int32]  # rows of slice, first PRB, PRBs, first slot, slots


class InvalidMap(Exception):
    """A control that gives away what the cell does not have, or the same resource twice."""


class Grid:
    """What a carrier leaves for downlink data. `Grid.of` shares one between equal carriers."""

    def __init__(self, carrier: Carrier) -> None:
        own = carrier.numerology
        self._low = carrier.offset_rb << own
        self._high = (carrier.offset_rb + carrier.prbs) << own
        # Per numerology: the first common RB wholly inside the band, and how many PRBs there are from it on.
        first_rb = [-(-self._low >> u) for u in range(3)]
        self.prbs = [
            min((self._high >> u) - first_rb[u], carrier.most_prbs(u) or self._high) for u in range(3)
        ]
        self._bands = np.array([first_rb, self.prbs], np.int64)
        self.frames = _downlink_fractions(carrier)  # [frame of a cycle, channel, tick]
        self.weights = self.frames.mean(axis=0)
        self.tiles = float(self.weights.sum()) / TILE_BITS
        cycle = [(frame, slot) for frame in range(2) for slot in range(carrier.slots)]
        self.downlink_time = sum(carrier.downlink_fraction(*slot) for slot in cycle) / len(cycle)
        self.uplink_tiles = carrier.uplink_tiles
        self._levels = [(w, _area(_words(self.weights == w))) for w in np.unique(self.weights).tolist() if w]
        self.downlink = sum(area for _, area in self._levels)
        self._totals = np.pad(self.weights.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0))) / TILE_BITS
        # A hard map may use only what is wholly downlink in every frame.
        self._reserved = _words(self.weights < 1)
        ticks = 4 >> own
        others = {slot for frame, slot in cycle if carrier.direction(frame, slot) != "D"}
        self._uplink = sum(((1 << ticks) - 1) << slot * ticks for slot in others)

    @staticmethod
    @functools.lru_cache(maxsize=1024)
    def of(carrier: Carrier) -> "Grid":
        return Grid(carrier)

    def check_map(
        self, numerologies: Sequence[int], rects: Rects, *, clipping: bool = False
    ) -> tuple[list[float], list[int]]:
        """Each slice's tiles, and a checksum of where they lie however they are cut up; or InvalidMap.

        With `clipping`, a rectangle may run over what is not downlink, and only the rest counts.
        """
        if not all(0 <= u <= 2 for u in numerologies):
            raise InvalidMap(f"numerology {max(numerologies)} is not supported")
        tiles, checksums = np.zeros(len(numerologies)), np.zeros(len(numerologies), np.int64)
        reserved = np.zeros_like(self._reserved) if clipping else self._reserved
        spacings = np.array(numerologies, np.int64)
        verdict, row, channel, word = _paint(reserved.copy(), self._bands, spacings, rects, checksums)
        if verdict == _VALID:
            _measure(self._totals, self._bands, spacings, rects, tiles)
            return tiles.round(6).tolist(), checksums.tolist()
        index, first_prb, prbs, first_slot, slots = rects[row].tolist()
        u = numerologies[index]
        if verdict == _NO_SUCH_PRB:
            raise InvalidMap(f"{prbs} PRBs from {first_prb}: numerology {u} has {self.prbs[u]}")
        if verdict == _NO_SUCH_SLOT:
            raise InvalidMap(f"{slots} slots from {first_slot}: numerology {u} has {FRAME_MS << u}")
        obstacle = "the SSB" if word & reserved[channel] else "another rectangle"
        if word & self._uplink and not clipping:
            obstacle = "a slot that is not downlink"
        where = f"{prbs} PRBs from {first_prb} in {slots} slots from {first_slot} at numerology {u}"
        raise InvalidMap(f"{where} overlap {obstacle}")

    def check_ranges(self, ranges: Iterable[tuple[int, int]]) -> list[Area]:
        """The area of each frequency range (first channel, channels), or InvalidMap."""
        taken, held = 0, []
        for first, channels in ranges:
            if channels < 1 or first < self._low or first + channels > self._high:
                raise InvalidMap(f"{channels} RBs from {first} leave the band {self._low}..{self._high - 1}")
            span = ((1 << channels * _WORD_BITS) - 1) << first * _WORD_BITS
            if span & taken:
                raise InvalidMap(f"{channels} RBs from {first} overlap another partition")
            taken |= span
            held.append(span & self.downlink)
        return held

    def areas(self, numerologies: Sequence[int], rects: Rects) -> list[Area]:
        """The downlink that each slice's rectangles cover. They may overlap, and leave the carrier."""
        words = np.zeros((len(numerologies), self._high), np.int64)
        _draw(words, self._bands, np.array(numerologies, np.int64), rects)
        drawn = set(rects[:, 0].tolist())
        return [_area(row) & self.downlink if index in drawn else 0 for index, row in enumerate(words)]

    def tiles_in(self, area: Area) -> float:
        """In a mean frame."""
        return sum(w * (area & level).bit_count() for w, level in self._levels) / TILE_BITS if area else 0.0

    def mask(self, area: Area) -> Mask:
        octets = np.frombuffer(area.to_bytes(self._high * _WORD_BITS // 8, "little"), np.uint8)
        return np.unpackbits(octets, bitorder="little").reshape(-1, _WORD_BITS)[:, :TICKS].astype(bool)


def _downlink_fractions(carrier: Carrier) -> NDArray[np.float64]:
    """The part of each channel and tick that can carry downlink data, in each frame until all repeats."""
    own = carrier.numerology
    low, ticks = carrier.offset_rb << own, 4 >> own
    ssb = low + (carrier.ssb_first_rb << own)
    frames = np.zeros((max(carrier.ssb_period_ms // FRAME_MS, 2), low + (carrier.prbs << own), TICKS))
    for frame, slot in np.ndindex(len(frames), carrier.slots):
        column = frames[frame, :, slot * ticks : (slot + 1) * ticks]
        column[low:] = carrier.downlink_fraction(frame, slot)
        if carrier.has_ssb(frame, slot):
            column[ssb : ssb + (carrier.ssb_rbs << own)] = 0
    return frames


def _words(mask: Mask) -> Words:
    words: Words = mask.astype(np.int64) @ (1 << np.arange(TICKS))
    return words


def _area(words: Words) -> Area:
    return int.from_bytes(words.astype("<i8", copy=False).tobytes(), "little")


@kernel
def _paint(
    taken: Words, bands: Words, numerologies: Words, rects: Rects, checksums: Words
) -> tuple[int, int, int, int]:
    """The verdict, the row of the first rectangle at fault, and the channel and ticks of an overlap."""
    for row in range(len(rects)):
        index, first_prb, prbs = rects[row, 0], int(rects[row, 1]), int(rects[row, 2])
        first_slot, slots, u = int(rects[row, 3]), int(rects[row, 4]), numerologies[index]
        if prbs < 1 or first_prb < 0 or prbs > bands[1, u] - first_prb:
            return _NO_SUCH_PRB, row, 0, 0
        if slots < 1 or first_slot < 0 or slots > (FRAME_MS << u) - first_slot:
            return _NO_SUCH_SLOT, row, 0, 0
        word = ((1 << slots * (4 >> u)) - 1) << first_slot * (4 >> u)
        first = (bands[0, u] + first_prb) << u
        for channel in range(first, first + (prbs << u)):
            if taken[channel] & word:
                return _OVERLAP, row, channel, word
            taken[channel] |= word
            noise = (channel + 1) * _SCRAMBLE
            checksums[index] += word * ((noise ^ noise >> 29) * _SCRAMBLE | 1)
    return _VALID, 0, 0, 0


@kernel
def _measure(
    totals: NDArray[np.float64], bands: Words, numerologies: Words, rects: Rects, tiles: NDArray[np.float64]
) -> None:
    """Add up valid rectangles, from the tiles below each channel and before each tick."""
    for row in range(len(rects)):
        u = numerologies[rects[row, 0]]
        low, start = (bands[0, u] + rects[row, 1]) << u, rects[row, 3] * (4 >> u)
        high, end = low + (rects[row, 2] << u), start + rects[row, 4] * (4 >> u)
        tiles[rects[row, 0]] += (
            totals[high, end] - totals[low, end] - totals[high, start] + totals[low, start]
        )


@kernel
def _draw(words: Words, bands: Words, numerologies: Words, rects: Rects) -> None:
    for row in range(len(rects)):
        u = numerologies[rects[row, 0]]
        start = min(rects[row, 3] * (4 >> u), TICKS)
        end = min(start + rects[row, 4] * (4 >> u), TICKS)
        low = (bands[0, u] + rects[row, 1]) << u
        for channel in range(low, min(low + (rects[row, 2] << u), words.shape[1])):
            words[rects[row, 0], channel] |= (1 << end) - (1 << start)


def warm_up() -> None:
    """Load or compile the kernels, so that the first map does not wait for them."""
    grid, rects = Grid.of(Carrier("", 5, 15)), np.zeros((0, 5), np.int32)
    grid.check_map([0], rects)
    grid.areas([0], rects)
