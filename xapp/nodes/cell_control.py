"""What the dialects of E2SM-CCC share."""

from collections.abc import Sequence

from xapp.e2 import ccc
from xapp.nodes.dialect import Dialect, Parts, Verdict


class CellControlDialect(Dialect):
    _last: Sequence[ccc.CellControl] = ()  # a control has to quote the values that it replaces

    def inherit(self, previous: Dialect) -> None:
        assert isinstance(previous, CellControlDialect)
        self._last = previous._last

    def verdict(self, outcome: bytes, unix_time: float) -> Verdict:
        return Verdict("; ".join(str(cell) for cell in ccc.decode_outcome(outcome) if cell.failed))

    def _parts(self, whole: ccc.CellControl, pieces: Sequence[ccc.CellControl]) -> Parts:
        previous, self._last = self._last, (whole,)
        return [(ccc.encode_header(), ccc.encode_message([piece], previous)) for piece in pieces]
