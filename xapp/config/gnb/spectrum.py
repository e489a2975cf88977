"""From the terms of TS 38.331 and TS 38.104 to those of a `Radio`. Frequencies are in kHz."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xapp.config.radio import CHANNEL_KHZ, FRAME_MS, SLOT_SYMBOLS, SSB_RBS, Radio

LARGEST_ARFCN = 3_279_165
FIRST_FR2_ARFCN = 2_016_667
FR2_REFUSAL = "this cell is in FR2 (millimetre waves), and slicemap plans only FR1, at 15, 30 or 60 kHz"
# TS 38.104, table 5.2-1
TDD_BANDS = frozenset({34, 38, 39, 40, 41, 46, 48, 50, 51, 53, 54, 77, 78, 79, 90, 96, 101, 102, 104})

_3_GHZ = 3_000_000
_ARFCN_OF_3_GHZ = 600_000


class TddPattern(NamedTuple):
    slots: int
    downlink_symbols: int  # from its start, whole slots included


def frequency_of(arfcn: int) -> int:
    """TS 38.104, 5.4.2.1, below 24.25 GHz."""
    return 5 * arfcn if arfcn < _ARFCN_OF_3_GHZ else _3_GHZ + 15 * (arfcn - _ARFCN_OF_3_GHZ)


def sync_raster(lowest: int) -> Iterator[int]:
    """Where the centre of an SSB may lie, from `lowest` up (TS 38.104, 5.4.3.1)."""
    if lowest < _3_GHZ:
        points = (1200 * n + 50 * m for n in itertools.count(lowest // 1200) for m in (1, 3, 5))
    else:
        points = (_3_GHZ + 1440 * n for n in itertools.count((lowest - _3_GHZ) // 1440))
    return (point for point in points if point >= lowest)


def tdd_fields(patterns: Iterable[TddPattern]) -> tuple[str, int]:
    """`tdd`, and the `special_symbols` that every S slot has. Flexible slots count as uplink."""
    letters, partial = "", []
    for slots, downlink_symbols in patterns:
        whole, symbols = divmod(downlink_symbols, SLOT_SYMBOLS)
        letters += ("D" * whole + "S" * bool(symbols)).ljust(slots, "U")
        partial += [symbols] if symbols else []
    return letters, min(partial, default=0)


def with_ssb(radio: Radio, above_prb_0: int, numerology: int, beams: Iterable[int], period_ms: int) -> Radio:
    """Adds an SSB of this numerology, whose first subcarrier lies so many kHz above the cell's first."""
    rb = CHANNEL_KHZ << radio.numerology
    first, stop = above_prb_0 // rb, -(-(above_prb_0 + (SSB_RBS * CHANNEL_KHZ << numerology)) // rb)
    # In FR1, two beams share each of the burst's first slots (TS 38.213, 4.1).
    ticks = {beam // 2 * (4 >> numerology) + tick for beam in beams for tick in range(4 >> numerology)}
    if period_ms < FRAME_MS:
        ticks |= {tick + 4 * period_ms for tick in ticks}
    slots = sorted({tick // (4 >> radio.numerology) for tick in ticks})
    return dataclasses.replace(
        radio,
        ssb_first_rb=first,
        ssb_rbs=stop - first,
        ssb_slots=tuple(slot for slot in slots if radio.directions(slot)[0] != "U"),
        ssb_period_ms=max(period_ms, FRAME_MS),
    )
