"""What a lending map says of a slice, apart from its rectangles."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.slice_map import wire

_PER_PERCENT = 10_000  # shares travel as millionths of the cell
_WHOLE = 100 * _PER_PERCENT
MAX_POWER_REDUCTION_DB = 60


class UplinkShares(NamedTuple):
    """Percent of the cell's uplink, borrowing included. The defaults bind nothing."""

    minimum: float = 0.0
    maximum: float = 100.0
    resting_minimum: float = 0.0
    resting_maximum: float = 100.0

    def at_rest(self) -> "UplinkShares":
        return UplinkShares(*self[2:], *self[2:])


class SliceTerms(NamedTuple):
    """Shares are percent of the cell's downlink, borrowing included. The defaults bind nothing."""

    minimum: float = 0.0
    maximum: float = 100.0
    resting_minimum: float = 0.0
    resting_maximum: float = 100.0
    lends: bool = True
    borrows: bool = True
    priority: bool = False
    uplink: UplinkShares | None = None

    def at_rest(self) -> "SliceTerms":
        """What is left of them after a release, or when the map's lifetime is over."""
        resting = self.resting_minimum, self.resting_maximum
        return SliceTerms(*resting, *resting, uplink=None if self.uplink is None else self.uplink.at_rest())


@functools.lru_cache(maxsize=4096)
def write_terms(terms: SliceTerms, power_db: float = 0) -> bytes:
    """The fields of a `Slice`. The power is rounded to whole dB."""
    if not -MAX_POWER_REDUCTION_DB <= power_db <= 0:
        raise EncodeError(f"a slice's power_db must be from {-MAX_POWER_REDUCTION_DB} to 0, not {power_db}")
    written = _write_numbers(wire.TERMS, *_millionths(terms), *map(bool, terms[4:7]), round(-power_db))
    if terms.uplink is not None:
        written += _write_numbers(wire.UPLINK, *_millionths(terms.uplink))
    return written


def _write_numbers(tag: int, *numbers: int) -> bytes:
    body = b"".join(wire.varint_field(field, value) for field, value in enumerate(numbers, 1))
    return bytes((tag, len(body))) + body


def _millionths(stated: SliceTerms | UplinkShares) -> list[int]:
    if all(0 <= share < 101 for share in stated[:4]):
        # The smallest cap must not round to 0, which would remove the slice.
        shares = [max(round(share * _PER_PERCENT), int(share > 0)) for share in stated[:4]]
        if _ordered(shares):
            return shares
    raise EncodeError(f"{stated} must have 0 <= minimum <= maximum <= 100, and so must the default shares")


def read_terms(numbers: Sequence[int], uplink_numbers: Sequence[int]) -> tuple[SliceTerms, int]:
    """The terms and the power in dB. Each argument is whether its field was there, and then its numbers."""
    uplink = UplinkShares(*_percents(uplink_numbers[1:], "uplink shares")) if uplink_numbers[0] else None
    stated, *shares, lends, borrows, priority, reduction = numbers
    if not stated:
        return SliceTerms(uplink=uplink), 0
    if not 0 <= reduction <= MAX_POWER_REDUCTION_DB:
        raise DecodeError(f"a slice's power reduction must be at most {MAX_POWER_REDUCTION_DB} dB")
    flags = bool(lends), bool(borrows), bool(priority)
    return SliceTerms(*_percents(shares, "shares"), *flags, uplink), -reduction


def _percents(shares: Sequence[int], what: str) -> tuple[float, float, float, float]:
    if not _ordered(shares):
        raise DecodeError(
            f"a slice's {what} must have minimum <= maximum <= {_WHOLE}, and so must its default shares"
        )
    least, most, resting_least, resting_most = (share / _PER_PERCENT for share in shares)
    return least, most, resting_least, resting_most


def _ordered(shares: Sequence[int]) -> bool:
    return 0 <= shares[0] <= shares[1] <= _WHOLE and 0 <= shares[2] <= shares[3] <= _WHOLE
