"""A cell's carrier, by the simulator's own copy of the 3GPP tables."""

import functools
from dataclasses import dataclass

from xapp.errors import InputError

FRAME_MS = 10
SLOT_SYMBOLS = 14
SSB_RBS = 20  # TS 38.211, 7.4.3.1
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
    ssb_rbs: int = SSB_RBS
    ssb_period_ms: int = FRAME_MS
    special_symbols: int = 0  # downlink symbols of an S slot

    def __post_init__(self) -> None:
        if self.spacing_khz not in _NUMEROLOGY:
            raise InputError(f"the subcarrier spacing is 15, 30 or 60 kHz, not {self.spacing_khz}")
        widths = [mhz for mhz, row in _PRBS.items() if row[self.numerology]]
        if self.bandwidth_mhz not in widths:
            known = ", ".join(map(str, widths))
            raise InputError(f"at {self.spacing_khz} kHz a carrier has {known} MHz, not {self.bandwidth_mhz}")
        if self.tdd is not None and (set(self.tdd) - set("DSU") or "D" not in self.tdd):
            raise InputError(f"a TDD pattern is made of D, S and U and has a D; {self.tdd!r} is not")
        if self.tdd and 2 * self.slots % len(self.tdd):  # TS 38.213, 11.1
            raise InputError(
                f"the TDD pattern {self.tdd} does not divide the {2 * self.slots} slots of 20 ms"
            )
        if self.ssb_slots and self.ssb_first_rb + self.ssb_rbs > self.prbs:
            raise InputError(f"the SSB's {self.ssb_rbs} RBs do not fit a carrier of {self.prbs}")

    @functools.cached_property
    def numerology(self) -> int:
        return _NUMEROLOGY[self.spacing_khz]

    @functools.cached_property
    def prbs(self) -> int:
        return self.most_prbs(self.numerology) or 0

    def most_prbs(self, numerology: int) -> int | None:
        """None where the standard has no such channel."""
        return _PRBS[self.bandwidth_mhz][numerology]

    @property
    def slots(self) -> int:
        """Slots in a frame."""
        return FRAME_MS << self.numerology

    def direction(self, frame: int, slot: int) -> str:
        """D, S or U. The pattern starts with each even frame."""
        pattern = self.tdd or "D"
        return pattern[(frame * self.slots + slot) % len(pattern)]

    def downlink_fraction(self, frame: int, slot: int) -> float:
        return {"D": 1.0, "S": self.special_symbols / SLOT_SYMBOLS, "U": 0.0}[self.direction(frame, slot)]

    @property
    def uplink_time(self) -> float:
        """The part of all slots that carry uplink data. Without TDD the uplink has a band of its own."""
        return self.tdd.count("U") / len(self.tdd) if self.tdd and set(self.tdd) != {"D"} else 1.0

    @property
    def uplink_tiles(self) -> float:
        """In a mean frame."""
        return self.prbs * self.slots * self.uplink_time

    def has_ssb(self, frame: int, slot: int) -> bool:
        return slot in self.ssb_slots and frame * FRAME_MS % self.ssb_period_ms == 0
