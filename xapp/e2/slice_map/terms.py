"""What a lending map says of a slice, apart from its rectangles."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.slice_map import wire

_PER_PERCENT = 10_000  # shares travel as millionths of the cell
_WHOLE = 100 * _PER_PERCENT
MAX_POWER_REDUCTION_DB = 60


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
def write_terms(terms: SliceTerms, power_db: float = 0) -> bytes:
    """The field of a `Slice`. The power is rounded to whole dB."""
    if not -MAX_POWER_REDUCTION_DB <= power_db <= 0:
        raise EncodeError(f"a slice's power_db must be from {-MAX_POWER_REDUCTION_DB} to 0, not {power_db}")
    if all(0 <= share < 101 for share in terms[:4]):
        # The smallest cap must not round to 0, which would remove the slice.
        shares = [max(round(share * _PER_PERCENT), int(share > 0)) for share in terms[:4]]
        if _ordered(shares):
            numbers = enumerate((*shares, *map(bool, terms[4:]), round(-power_db)), 1)
            body = b"".join(wire.varint_field(field, value) for field, value in numbers)
            return bytes((wire.TERMS, len(body))) + body
    raise EncodeError(f"{terms} must have 0 <= minimum <= maximum <= 100, and so at rest")


def read_terms(numbers: Sequence[int]) -> tuple[SliceTerms, int]:
    """The terms and the power in dB, from whether the field was there and its eight numbers."""
    stated, *shares, lends, borrows, priority, reduction = numbers
    if not stated:
        return SliceTerms(), 0
    if not 0 <= reduction <= MAX_POWER_REDUCTION_DB:
        raise DecodeError(f"a slice's power reduction must be at most {MAX_POWER_REDUCTION_DB} dB")
    if not _ordered(shares):
        raise DecodeError(f"a slice's shares must have minimum <= maximum <= {_WHOLE}, and so at rest")
    least, most, resting_least, resting_most = (share / _PER_PERCENT for share in shares)
    flags = bool(lends), bool(borrows), bool(priority)
    return SliceTerms(least, most, resting_least, resting_most, *flags), -reduction


def _ordered(shares: Sequence[int]) -> bool:
    return 0 <= shares[0] <= shares[1] <= _WHOLE and 0 <= shares[2] <= shares[3] <= _WHOLE
