"""Tell a subscription's new reports from repeated and overtaken ones.

Timestamps are of no use: every producer fills them in differently, and some only to the second.
"""

import math

import numpy as np

from xapp.jit import kernel
from xapp.nodes.records import Record, new_record

OUTCOMES = ("fresh", "repeated", "late")
FRESH, _REPEATED, _LATE = range(len(OUTCOMES))

_NUMBERS = 1 << 16
_REMEMBERED = 8  # intervals between reports. The shortest is the node's pace, as a lost report only adds time
_JITTER, _SLOWEST = 0.2, 64  # periods
_RESYNC = 2.5  # periods without a fresh report, after which any counts: a node may restart its numbering
_MIXER = 0x1E3779B97F4A7C15  # any odd number with well-mixed bits

FRESHNESS = np.dtype(
    [
        ("period", np.float64),
        ("taken_at", np.float64),
        ("count", np.int64),  # of fresh reports
        ("pace", np.int64),  # periods between reports. Under ZMQ a gNB's timers count slots, which may lag
        ("has_new_pace", np.bool_),  # whoever acts on that clears it
        ("missed_one", np.bool_),  # before the last fresh report
        # What tells the last fresh report from another:
        ("instance", np.int64),
        ("sequence", np.int64),
        ("checksum", np.int64),
        ("intervals", np.float64, _REMEMBERED),
        ("next_interval", np.int64),
    ],
    align=True,
)


def new_freshness(period: float) -> Record:
    return new_record(FRESHNESS, period=period, taken_at=-math.inf, pace=1, instance=-1, intervals=math.inf)


@kernel
def judge(last: Record, instance: int, sequence: int, checksum: int, now: float) -> int:
    """An index of OUTCOMES. A fresh report is remembered. `sequence` is -1 if the report has no number."""
    waited, number = (now - last["taken_at"]) / last["period"], max(sequence, 0)
    if last["instance"] == instance:
        steps, is_recent = (number - last["sequence"]) % _NUMBERS, waited < _RESYNC * last["pace"]
        if is_recent and steps > _NUMBERS // 2:
            return _LATE
        if is_recent and not steps and checksum == last["checksum"] and (sequence >= 0 or waited < 0.5):
            return _REPEATED
        intervals, shortest = last["intervals"], float(_SLOWEST)
        intervals[last["next_interval"] % _REMEMBERED] = waited / max(steps, 1)
        last["next_interval"] += 1
        for index in range(_REMEMBERED):
            shortest = min(shortest, intervals[index])
        pace = max(math.ceil(shortest - _JITTER), 1)
        last["has_new_pace"] |= pace != last["pace"]
        last["pace"] = pace
    last["missed_one"] = waited > 1.5 * last["pace"]
    last["instance"], last["sequence"], last["checksum"], last["taken_at"] = instance, number, checksum, now
    last["count"] += 1
    return FRESH


@kernel
def checksum_of(data: bytes, start: int, end: int, before: int) -> int:
    """Of these bytes and of those that gave `before`. It takes eight bytes a step, where a CRC takes one."""
    total, words_end = np.int64(before), end - (end - start) % 8
    for at in range(start, words_end, 8):
        word = np.int64(0)
        for index in range(8):  # the compiler makes one load of this, as the index is unsigned
            word |= np.int64(data[np.uint64(at) + np.uint64(index)]) << 8 * index
        total = (total ^ word) * _MIXER
        total ^= total >> 32 & 0xFFFFFFFF
    for at in range(words_end, end):
        total = (total ^ data[at]) * _MIXER
    return total  # type: ignore[return-value]
