"""A cell's time-frequency grid as its DU knows it, and the check of every map against it.

Nothing here comes from the allocator or the xApp's geometry, so a mistake there shows up as an invalid map.
The grid is 180 kHz channels, counted from point A, by the 40 quarter-milliseconds of a frame. It is kept as
one integer with bit `channel * 40 + quarter`.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from xapp.errors import InputError

QUARTERS = 40
FRAME_MS = 10
SSB_RBS = 20  # TS 38.211, 7.4.3.1
_CELLS_PER_TILE = 4
_NUMEROLOGY = {15: 0, 30: 1, 60: 2}

# TS 38.101-1, table 5.3.2-1: MHz -> PRBs at 15, 30 and 60 kHz
_PRBS: dict[int, tuple[int | None, int | None, int | None]] = {
    3: (15, None, None),
    5: (25, 11, None),
    7: (35, None, None),
    10: (52, 24, 11),
    15: (79, 38, 18),
    20: (106, 51, 24),
    25: (133, 65, 31),
    30: (160, 78, 38),
    35: (188, 92, 44),
    40: (216, 106, 51),
    45: (242, 119, 58),
    50: (270, 133, 65),
    60: (None, 162, 79),
    70: (None, 189, 93),
    80: (None, 217, 107),
    90: (None, 245, 121),
    100: (None, 273, 135),
}


class InvalidMap(Exception):
    """A control that gives away what the cell does not have, or the same resource twice."""


@dataclass(frozen=True)
class Carrier:
    """One cell's share of a carrier. Cells whose carriers have the same name share point A."""

    name: str
    bandwidth_mhz: int
    spacing_khz: int
    offset_rb: int = 0
    tdd: str | None = None
    ssb_first_rb: int = 0
    ssb_slots: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.spacing_khz not in _NUMEROLOGY:
            raise InputError(f"the subcarrier spacing is 15, 30 or 60 kHz, not {self.spacing_khz}")
        widths = [mhz for mhz, row in _PRBS.items() if row[self.numerology]]
        if self.bandwidth_mhz not in widths:
            known = ", ".join(map(str, widths))
            raise InputError(f"at {self.spacing_khz} kHz a carrier has {known} MHz, not {self.bandwidth_mhz}")
        if self.tdd is not None and (set(self.tdd) - set("DSU") or "D" not in self.tdd):
            raise InputError(f"a TDD pattern is made of D, S and U and has a D; {self.tdd!r} is not")
        if self.tdd and self.slots % len(self.tdd):
            raise InputError(f"the TDD pattern {self.tdd} does not divide a frame of {self.slots} slots")
        if self.ssb_slots and self.ssb_first_rb + SSB_RBS > self.prbs:
            raise InputError(f"the SSB's {SSB_RBS} RBs do not fit a carrier of {self.prbs}")

    @functools.cached_property
    def numerology(self) -> int:
        return _NUMEROLOGY[self.spacing_khz]

    @functools.cached_property
    def prbs(self) -> int:
        return _PRBS[self.bandwidth_mhz][self.numerology] or 0

    @property
    def slots(self) -> int:
        """Slots in a frame."""
        return FRAME_MS << self.numerology


class Grid:
    """What a carrier leaves for downlink data. `Grid.of` shares one between equal carriers."""

    def __init__(self, carrier: Carrier) -> None:
        own = carrier.numerology
        self._low = carrier.offset_rb << own
        self._high = (carrier.offset_rb + carrier.prbs) << own
        # Per numerology: the first common RB wholly inside the band, and how many PRBs there are from it on.
        self._first_rb = [-(-self._low >> u) for u in range(3)]
        self.prbs = [
            min((self._high >> u) - self._first_rb[u], _PRBS[carrier.bandwidth_mhz][u] or self._high)
            for u in range(3)
        ]
        self._columns = functools.cache(self._full_height)
        quarters, pattern = 4 >> own, carrier.tdd or "D"
        self._uplink = self._ssb = 0
        for slot in range(carrier.slots):
            if pattern[slot % len(pattern)] != "D":
                self._uplink |= self._columns(slot * quarters, quarters)
            elif slot in carrier.ssb_slots:
                first = self._low + (carrier.ssb_first_rb << own)
                self._ssb |= self._area(first, SSB_RBS << own, slot * quarters, quarters)
        self.tiles = self._usable_tiles(self._low, self._high - self._low)

    @staticmethod
    @functools.lru_cache(maxsize=1024)
    def of(carrier: Carrier) -> "Grid":
        return Grid(carrier)

    def check_map(self, slices: Iterable[tuple[int, Iterable[Sequence[int]]]]) -> list[int]:
        """The tiles of each (numerology, rectangles of first PRB, PRBs, first slot, slots), or InvalidMap."""
        taken, held = self._uplink | self._ssb, []
        for u, rectangles in slices:
            if not 0 <= u <= 2:
                raise InvalidMap(f"numerology {u} is not supported")
            tiles, quarters = 0, 4 >> u
            for first_prb, prbs, first_slot, slots in rectangles:
                if prbs < 1 or first_prb < 0 or first_prb + prbs > self.prbs[u]:
                    raise InvalidMap(f"{prbs} PRBs from {first_prb}: numerology {u} has {self.prbs[u]}")
                if slots < 1 or first_slot < 0 or first_slot + slots > FRAME_MS << u:
                    raise InvalidMap(f"{slots} slots from {first_slot}: numerology {u} has {FRAME_MS << u}")
                channel = (self._first_rb[u] + first_prb) << u
                area = self._area(channel, prbs << u, first_slot * quarters, slots * quarters)
                if area & taken:
                    where = f"{prbs} PRBs from {first_prb} in {slots} slots from {first_slot}"
                    raise InvalidMap(f"{where} at numerology {u} overlap {self._obstacle(area)}")
                taken |= area
                tiles += prbs * slots
            held.append(tiles)
        return held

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
            held.append(self._usable_tiles(first, channels))
        return held

    def _usable_tiles(self, first: int, channels: int) -> float:
        usable = self._area(first, channels, 0, QUARTERS) & ~(self._uplink | self._ssb)
        return usable.bit_count() / _CELLS_PER_TILE

    def _obstacle(self, area: int) -> str:
        if area & self._uplink:
            return "a slot that is not downlink"
        return "the SSB" if area & self._ssb else "another rectangle"

    def _area(self, channel: int, channels: int, quarter: int, quarters: int) -> int:
        return self._columns(quarter, quarters) >> (self._high - channels) * QUARTERS << channel * QUARTERS

    def _full_height(self, quarter: int, quarters: int) -> int:
        one_channel = ((1 << quarters) - 1) << quarter
        return int.from_bytes(one_channel.to_bytes(QUARTERS // 8) * self._high)
