"""A cell's time-frequency grid as its DU knows it, and the check of every map against it.

Nothing here comes from the allocator or the xApp's geometry, so a mistake there shows up as an invalid map.
The grid is a word for each 180 kHz channel from point A, with a bit for each quarter-millisecond of a frame.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.jit import kernel
from xapp.sim.carrier import FRAME_MS, SSB_RBS, Carrier

QUARTERS = 40
_BITS_IN_A_TILE = 4
_VALID, _NO_SUCH_PRB, _NO_SUCH_SLOT, _OVERLAP = range(4)
_SCRAMBLE = 0x2545F4914F6CDD1D

Words = NDArray[np.int64]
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
        self._reserved = np.zeros(self._high, np.int64)
        self._uplink = 0
        quarters, pattern = 4 >> own, carrier.tdd or "D"
        ssb = self._low + (carrier.ssb_first_rb << own)
        for slot in range(carrier.slots):
            word = ((1 << quarters) - 1) << slot * quarters
            if pattern[slot % len(pattern)] != "D":
                self._uplink |= word
            elif slot in carrier.ssb_slots:
                self._reserved[ssb : ssb + (SSB_RBS << own)] |= word
        self._reserved |= self._uplink
        self._usable = [QUARTERS - word.bit_count() for word in self._reserved.tolist()]
        self.tiles = sum(self._usable[self._low :]) / _BITS_IN_A_TILE

    @staticmethod
    @functools.lru_cache(maxsize=1024)
    def of(carrier: Carrier) -> "Grid":
        return Grid(carrier)

    def check_map(self, numerologies: Sequence[int], rects: Rects) -> tuple[list[int], list[int]]:
        """Each slice's tiles, and a checksum of where they lie however they are cut up; or InvalidMap."""
        if not all(0 <= u <= 2 for u in numerologies):
            raise InvalidMap(f"numerology {max(numerologies)} is not supported")
        sums = np.zeros((2, len(numerologies)), np.int64)
        verdict, row, channel, word = _paint(
            self._reserved.copy(), self._bands, np.array(numerologies, np.int64), rects, sums
        )
        if verdict == _VALID:
            tiles, checksums = sums.tolist()
            return tiles, checksums
        index, first_prb, prbs, first_slot, slots = rects[row].tolist()
        u = numerologies[index]
        if verdict == _NO_SUCH_PRB:
            raise InvalidMap(f"{prbs} PRBs from {first_prb}: numerology {u} has {self.prbs[u]}")
        if verdict == _NO_SUCH_SLOT:
            raise InvalidMap(f"{slots} slots from {first_slot}: numerology {u} has {FRAME_MS << u}")
        obstacle = "the SSB" if word & self._reserved[channel] else "another rectangle"
        where = f"{prbs} PRBs from {first_prb} in {slots} slots from {first_slot} at numerology {u}"
        raise InvalidMap(
            f"{where} overlap {'a slot that is not downlink' if word & self._uplink else obstacle}"
        )

    def check_ranges(self, ranges: Iterable[tuple[int, int]]) -> list[float]:
        """The tiles in each frequency range (first channel, channels), or InvalidMap."""
        taken, held = 0, []
        for first, channels in ranges:
            if channels < 1 or first < self._low or first + channels > self._high:
                raise InvalidMap(f"{channels} RBs from {first} leave the band {self._low}..{self._high - 1}")
            span = ((1 << channels) - 1) << first
            if span & taken:
                raise InvalidMap(f"{channels} RBs from {first} overlap another partition")
            taken |= span
            held.append(sum(self._usable[first : first + channels]) / _BITS_IN_A_TILE)
        return held


@kernel
def _paint(
    taken: Words, bands: Words, numerologies: Words, rects: Rects, sums: Words
) -> tuple[int, int, int, int]:
    """The verdict, the row of the first rectangle at fault, and the channel and quarters of an overlap."""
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
            sums[1, index] += word * ((noise ^ noise >> 29) * _SCRAMBLE | 1)
        sums[0, index] += prbs * slots
    return _VALID, 0, 0, 0


def warm_up() -> None:
    """Load or compile the kernel, so that the first map does not wait for it."""
    Grid.of(Carrier("", 5, 15)).check_map([0], np.zeros((0, 5), np.int32))
