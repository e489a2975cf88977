"""A cell's place on its carrier's grid of 180 kHz channels, counted from point A, by 0.25 ms ticks."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from xapp.errors import InputError

Rect = tuple[int, int, int, int]  # f, t, channels, slots

FRAME_SLOTS = 40
FRAME_MS = 10
CHANNEL_KHZ = 180
SLOT_SYMBOLS = 14
SSB_RBS = 20  # TS 38.211, 7.4.3.1: 240 subcarriers. Off the RB grid, they touch one RB more.
DEFAULT_GUARD = 2  # channels: twelve subcarriers of 30 kHz, past the strongest side lobes

# TS 38.101-1, table 5.3.2-1: PRBs by numerology and channel bandwidth in MHz.
# fmt: off
MOST_PRBS = (
    {3: 15, 5: 25, 7: 35, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
     60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65,
     60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
)
# fmt: on


@dataclass(frozen=True, slots=True)
class Radio:
    """What a cell transmits on. `offset_rb`, `tdd` and the SSB count in the carrier's own RBs and slots."""

    carrier: str
    numerology: int
    bandwidth_mhz: int
    offset_rb: int = 0
    tdd: str = "D"
    ssb_first_rb: int = 0
    ssb_slots: tuple[int, ...] = ()
    ssb_rbs: int = SSB_RBS
    ssb_period_ms: int = FRAME_MS
    special_symbols: int = 0  # downlink symbols of an S slot
    guard: int = DEFAULT_GUARD  # channels between two numerologies
    special_uplink_symbols: int = 0  # those of an S slot that carry uplink data

    def __post_init__(self) -> None:
        if self.bandwidth_mhz not in MOST_PRBS[self.numerology]:
            choices = ", ".join(map(str, MOST_PRBS[self.numerology]))
            cause = f"FR1 has no {self.bandwidth_mhz} MHz channel at {self._spacing}; use one of {choices}"
            raise InputError(cause, ("bandwidth_mhz",))
        if 2 * self._frame % len(self.tdd):  # TS 38.213, 11.1
            cause = (
                f"a pattern of {len(self.tdd)} slots does not divide 20 ms, which is {2 * self._frame} slots"
            )
            raise InputError(f"{cause} at {self._spacing}", ("tdd",))
        if self.special_symbols + self.special_uplink_symbols > SLOT_SYMBOLS:
            cause = f"a slot has {SLOT_SYMBOLS} symbols, and {self.special_symbols} of an S slot are downlink"
            raise InputError(cause, ("special_uplink_symbols",))
        if self.ssb_slots and self.ssb_first_rb + self.ssb_rbs > self.prbs:
            cause = f"{self.ssb_rbs} RBs from RB {self.ssb_first_rb} do not fit"
            raise InputError(f"{cause} in the cell's {self.prbs} PRBs", ("ssb", "first_rb"))
        for index, slot in enumerate(self.ssb_slots):
            if slot >= self._frame:
                cause = f"a frame at {self._spacing} has slots 0 to {self._frame - 1}, not {slot}"
                raise InputError(cause, ("ssb", "slots", index))
            if self.directions(slot)[0] == "U":
                raise InputError(f"slot {slot} is uplink in the pattern {self.tdd}", ("ssb", "slots", index))

    @property
    def prbs(self) -> int:
        return MOST_PRBS[self.numerology][self.bandwidth_mhz]

    @property
    def first_channel(self) -> int:
        return self.offset_rb << self.numerology

    @property
    def band(self) -> range:
        """The channels of the cell's PRBs."""
        return range(self.first_channel, (self.offset_rb + self.prbs) << self.numerology)

    def usable(self, numerologies: Iterable[int]) -> range:
        """The channels in which slices of these numerologies may lie.

        Guard bands grow with the spacing, so the band may hold more whole RBs of another numerology than
        the table allows it. The range then ends just before the first such RB is complete.
        """
        present = set(numerologies) or {self.numerology}
        stop = self.band.stop
        for numerology in present:
            if prbs := MOST_PRBS[numerology].get(self.bandwidth_mhz):
                first_rb = -(-self.first_channel >> numerology)
                stop = min(stop, ((first_rb + prbs + 1) << numerology) - 1)
        return range(self.first_channel, stop - stop % (1 << min(present)))

    def edge_rects(self, numerologies: Iterable[int], channels: int) -> tuple[Rect, ...]:
        """What lies outside `usable(numerologies)` on a grid of so many channels."""
        usable = self.usable(numerologies)
        edges = ((0, usable.start), (usable.stop, channels))
        return tuple((start, 0, stop - start, FRAME_SLOTS) for start, stop in edges if stop > start)

    def tdd_rects(self) -> tuple[Rect, ...]:
        """The slots that are not wholly downlink in every frame, across the whole band."""
        return self._rects(self.band, {slot for slot in range(self._frame) if self.directions(slot) != "DD"})

    def ssb_rects(self) -> tuple[Rect, ...]:
        """Where the SSB lies in those frames that have one."""
        first = (self.offset_rb + self.ssb_first_rb) << self.numerology
        return self._rects(range(first, first + (self.ssb_rbs << self.numerology)), set(self.ssb_slots))

    @property
    def ssb_fraction(self) -> float:
        """The share of frames that have an SSB."""
        return FRAME_MS / self.ssb_period_ms

    def directions(self, slot: int) -> str:
        """A slot's letter in even frames and in odd ones."""
        return self.tdd[slot % len(self.tdd)] + self.tdd[(slot + self._frame) % len(self.tdd)]

    def downlink_fractions(self) -> tuple[float, ...]:
        """For each slot of the frame, the share of its symbols that are downlink, as a mean over frames."""
        share = {"D": 1.0, "S": self.special_symbols / SLOT_SYMBOLS, "U": 0.0}
        return tuple(sum(share[each] for each in self.directions(slot)) / 2 for slot in range(self._frame))

    @property
    def uplink_tiles(self) -> float:
        """PRBs times slots of a frame. A pattern with no uplink is that of FDD, which has a band for it."""
        slots = self.tdd.count("U") + self.tdd.count("S") * self.special_uplink_symbols / SLOT_SYMBOLS
        return self.prbs * self._frame * (slots / len(self.tdd) or 1)

    @property
    def _frame(self) -> int:
        return FRAME_MS << self.numerology

    @property
    def _spacing(self) -> str:
        return f"{15 << self.numerology} kHz"

    def _rects(self, channels: range, slots: set[int]) -> tuple[Rect, ...]:
        width = FRAME_SLOTS // self._frame
        runs = (
            list(run) for taken, run in itertools.groupby(range(self._frame), slots.__contains__) if taken
        )
        return tuple((channels.start, run[0] * width, len(channels), len(run) * width) for run in runs)
