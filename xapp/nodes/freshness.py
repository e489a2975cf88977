"""Tell a subscription's new reports from repeated and overtaken ones.

Timestamps are of no use: every producer fills them in differently, and some only to the second.
"""

import math

from xapp.e2.e2ap import Indication

_NUMBERS = 1 << 16
_RESYNC = 2.5  # periods without a fresh report, after which any counts: a node may restart its numbering


class Freshness:
    __slots__ = ("_last", "_period", "count", "taken_at")

    def __init__(self, period: float) -> None:
        self.taken_at = -math.inf
        self.count = 0  # of fresh reports
        self._period = period
        self._last: Indication | None = None

    def judge(self, report: Indication, now: float) -> str:
        """fresh, repeated or late. A fresh report is remembered."""
        last, waited = self._last, (now - self.taken_at) / self._period
        if last is not None and last.instance == report.instance and waited < _RESYNC:
            if ((report.sequence or 0) - (last.sequence or 0)) % _NUMBERS > _NUMBERS // 2:
                return "late"
            if report == last and (report.sequence is not None or waited < 0.5):
                return "repeated"
        self._last, self.taken_at, self.count = report, now, self.count + 1
        return "fresh"
