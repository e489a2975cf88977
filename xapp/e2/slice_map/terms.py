"""What a lending map says of a slice, apart from its rectangles."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.slice_map import wire

_PER_PERCENT = 10_000  # shares travel as millionths of the cell
_WHOLE = 100 * _PER_PERCENT


class SliceTerms(NamedTuple):
    """Shares are percent of the cell's downlink, borrowing included. The defaults bind nothing."""

    minimum: float = 0.0
    maximum: float = 100.0
    resting_minimum: float = 0.0
    resting_maximum: float = 100.0
    lends: bool = True
    borrows: bool = True
    priority: bool = False

    def at_rest(self) -> "SliceTerms":
        """What is left of them after a release, or when the map's lifetime is over."""
        return SliceTerms(*self[2:4], *self[2:4])


@functools.lru_cache(maxsize=4096)
def write_terms(terms: SliceTerms) -> bytes:
    """The field of a `Slice`."""
    if all(0 <= share < 101 for share in terms[:4]):
        # The smallest cap must not round to 0, which would remove the slice.
        shares = [max(round(share * _PER_PERCENT), int(share > 0)) for share in terms[:4]]
        if _ordered(shares):
            numbers = enumerate((*shares, *map(bool, terms[4:])), 1)
            body = b"".join(wire.varint_field(field, value) for field, value in numbers)
            return bytes((wire.TERMS, len(body))) + body
    raise EncodeError(f"{terms} must have 0 <= minimum <= maximum <= 100, and so at rest")


def read_terms(numbers: Sequence[int]) -> SliceTerms:
    """From whether the field was there, and its seven numbers."""
    stated, *shares, lends, borrows, priority = numbers
    if not stated:
        return SliceTerms()
    if not _ordered(shares):
        raise DecodeError(f"a slice's shares must have minimum <= maximum <= {_WHOLE}, and so at rest")
    least, most, resting_least, resting_most = (share / _PER_PERCENT for share in shares)
    return SliceTerms(least, most, resting_least, resting_most, bool(lends), bool(borrows), bool(priority))


def _ordered(shares: Sequence[int]) -> bool:
    return 0 <= shares[0] <= shares[1] <= _WHOLE and 0 <= shares[2] <= shares[3] <= _WHOLE
