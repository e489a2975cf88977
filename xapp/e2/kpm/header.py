"""The KPM indication header, whose timestamp each producer writes in its own way."""

import enum
import functools
from typing import NamedTuple

from xapp.e2.asn import kpm as schema
from xapp.e2.errors import DecodeError, EncodeError, check_size

_NTP_TO_UNIX = 2_208_988_800
_ERA = 1 << 32
_MAX_BYTES = 2048  # the four strings take at most 455

Sender = tuple[str | None, str | None, str | None, str | None]


class Clock(enum.Enum):
    """A way to write the time."""

    NTP = "NTP seconds and fraction"  # the standard from v3; srsRAN
    SWAPPED_MICROSECONDS = "Unix microseconds, low half first"  # OAI with v3
    MICROSECONDS = "Unix microseconds"
    NTP_SECONDS = "NTP seconds"  # the standard in v2; VIAVI
    LITTLE_ENDIAN_SECONDS = "Unix seconds, little-endian"  # OAI with v2.03
    SECONDS = "Unix seconds"

    def write(self, unix_time: float) -> bytes:
        if self is Clock.NTP or self is Clock.NTP_SECONDS:
            stamp = ((int(unix_time * _ERA) + _NTP_TO_UNIX * _ERA) % _ERA**2).to_bytes(8)
            return stamp if self is Clock.NTP else stamp[:4]
        if self is Clock.SWAPPED_MICROSECONDS or self is Clock.MICROSECONDS:
            stamp = round(unix_time * 1e6).to_bytes(8)
            return stamp if self is Clock.MICROSECONDS else stamp[4:] + stamp[:4]
        return int(unix_time).to_bytes(4, "big" if self is Clock.SECONDS else "little")

    def read(self, stamp: bytes) -> float:
        """Seconds since 1970."""
        if self is Clock.NTP or self is Clock.NTP_SECONDS:
            return (int.from_bytes(stamp[:4]) - _NTP_TO_UNIX) % _ERA + int.from_bytes(stamp[4:]) / _ERA
        if self is Clock.SWAPPED_MICROSECONDS or self is Clock.MICROSECONDS:
            return int.from_bytes(stamp if self is Clock.MICROSECONDS else stamp[4:] + stamp[:4]) / 1e6
        return int.from_bytes(stamp, "big" if self is Clock.SECONDS else "little")


_CLOCKS = {
    8: (Clock.NTP, Clock.SWAPPED_MICROSECONDS, Clock.MICROSECONDS),
    4: (Clock.NTP_SECONDS, Clock.LITTLE_ENDIAN_SECONDS, Clock.SECONDS),
}


class Header(NamedTuple):
    """`stamp` is when collection began: 4 bytes in v2, 8 from v3. Make one with `Clock.write`."""

    stamp: bytes
    file_format: str | None = None
    sender_name: str | None = None
    sender_type: str | None = None
    vendor: str | None = None

    def clock(self, now: float) -> Clock:
        """The reading of the stamp that comes nearest to the Unix time `now`. A node keeps to one."""
        return min(_CLOCKS[len(self.stamp)], key=lambda clock: abs(clock.read(self.stamp) - now))


def decode_header(data: bytes) -> Header:
    """A header is one byte, the stamp and the strings; only the stamp changes from report to report."""
    check_size(data, _MAX_BYTES)
    for end in (9, 5):
        if len(data) >= end and (sender := _read_sender(data[0], end - 1, data[end:])):
            return Header(data[1:end], *sender)
    raise DecodeError("not a KPM indication header, with a timestamp of either 4 or 8 bytes")


def encode_header(header: Header) -> bytes:
    if len(header.stamp) not in _CLOCKS:
        raise EncodeError(f"a timestamp has 4 or 8 bytes, not {len(header.stamp)}")
    blank = _write_sender(header[1:])
    return blank[:1] + header.stamp + blank[5:]


@functools.lru_cache(maxsize=4096)
def _read_sender(first: int, stamp_size: int, rest: bytes) -> Sender | None:
    try:
        tree = schema.HEADERS[stamp_size].decode(first.to_bytes(1) + bytes(stamp_size) + rest)
    except DecodeError:
        return None
    body = tree["indicationHeader-formats"].get("indicationHeader-Format1")
    return schema.HEADER_BODIES[stamp_size].unpack(body)[1:] if body else None


@functools.lru_cache(maxsize=4096)
def _write_sender(sender: Sender) -> bytes:
    body = schema.HEADER_BODIES[4].pack("00000000", *sender)
    return schema.HEADERS[4].encode({"indicationHeader-formats": {"indicationHeader-Format1": body}})
