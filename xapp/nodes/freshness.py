"""Tell a subscription's new reports from repeated and overtaken ones.

Timestamps are of no use: every producer fills them in differently, and some only to the second.
"""

import math
import zlib
from collections import deque
from typing import NamedTuple

from xapp.e2.e2ap import Indication

_NUMBERS = 1 << 16
_REMEMBERED = 8  # intervals between reports. The shortest is the node's pace, as a lost report only adds time
_JITTER, _SLOWEST = 0.2, 64  # periods
_RESYNC = 2.5  # periods without a fresh report, after which any counts: a node may restart its numbering


class _Mark(NamedTuple):
    """What tells one report from another."""

    instance: int = -1
    sequence: int = 0
    checksum: int = 0


class Freshness:
    __slots__ = ("_intervals", "_last", "_period", "count", "missed_one", "pace", "taken_at")

    def __init__(self, period: float) -> None:
        self.taken_at = -math.inf
        self.count = 0  # of fresh reports
        self.pace = 1  # periods between its reports. Under ZMQ a gNB's timers count slots, which may run slow
        self.missed_one = False  # before the last fresh report
        self._intervals: deque[float] = deque(maxlen=_REMEMBERED)
        self._period = period
        self._last = _Mark()

    def judge(self, report: Indication, now: float) -> str:
        """fresh, repeated or late. A fresh report is remembered."""
        last, waited = self._last, (now - self.taken_at) / self._period
        mark = _Mark(report.instance, report.sequence or 0, zlib.crc32(report.header + report.message))
        if last.instance == mark.instance:
            steps, is_recent = (mark.sequence - last.sequence) % _NUMBERS, waited < _RESYNC * self.pace
            if is_recent and steps > _NUMBERS // 2:
                return "late"
            if is_recent and mark == last and (report.sequence is not None or waited < 0.5):
                return "repeated"
            self._intervals.append(waited / max(steps, 1))
            self.pace = min(max(math.ceil(min(self._intervals) - _JITTER), 1), _SLOWEST)
        self.missed_one = waited > 1.5 * self.pace
        self._last, self.taken_at, self.count = mark, now, self.count + 1
        return "fresh"
