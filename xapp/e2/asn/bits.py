"""The bit-level rules of aligned PER. Clause numbers are those of X.691."""

from collections.abc import Iterator

from xapp.e2.errors import DecodeError, EncodeError

FRAGMENT = 16384  # from this length on, content travels in pieces (11.9.3.8)
MAX_ITEMS = 65536  # in all the lists of one message, since an item may take a single bit
MAX_DEPTH = 16  # of a type inside itself; the RC quota has 7


class Reader:
    """Padding must be zero: that is often all that tells one version's bytes from another's."""

    __slots__ = ("_budget", "data", "depth", "position")

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data = data
        self.position = position
        self.depth = 0
        self._budget = [MAX_ITEMS]  # shared with the readers of open types

    @property
    def left(self) -> int:
        return 8 * len(self.data) - self.position

    def bits(self, count: int) -> int:
        start = self.position
        self.position = end = start + count
        last = (end + 7) >> 3
        if last > len(self.data):
            raise DecodeError("the message ends too early")
        return int.from_bytes(self.data[start >> 3 : last]) >> (-end & 7) & ((1 << count) - 1)

    def align(self) -> None:
        if (padding := -self.position & 7) and self.bits(padding):
            raise DecodeError("padding bits are set")

    def octets(self, count: int) -> bytes:
        self.align()
        start = self.position >> 3
        if start + count > len(self.data):
            raise DecodeError("the message ends too early")
        self.position += 8 * count
        return self.data[start : start + count]

    def whole(self, low: int, high: int) -> int:
        """A constrained whole number (11.5.7)."""
        span = high - low
        if span < 255:
            offset = self.bits(span.bit_length())
        elif span < 65536:
            offset = int.from_bytes(self.octets(1 if span == 255 else 2))
        else:
            offset = int.from_bytes(self.octets(self.whole(1, (span.bit_length() + 7) >> 3)))
        if offset > span:
            raise DecodeError(f"{low + offset} is outside {low} to {high}")
        return low + offset

    def small_number(self) -> int:
        """The index of an extension (11.6). No type has anywhere near 64 of them."""
        number = self.bits(7)
        if number >= 64:
            raise DecodeError("an extension's index is above the limit of 63")
        return number

    def lengths(self) -> Iterator[int]:
        """An unconstrained length (11.9), piece by piece; the caller reads each piece's content."""
        while (first := self.octets(1)[0]) >= 0xC0:
            if not 0xC1 <= first <= 0xC4:
                raise DecodeError(f"{first:#x} does not start a length")
            yield (first & 7) * FRAGMENT
        yield first if first < 0x80 else (first & 0x3F) << 8 | self.bits(8)

    def counted_octets(self) -> bytes:
        return b"".join([self.octets(length) for length in self.lengths()])

    def open_type(self) -> "Reader":
        inner = Reader(self.counted_octets())
        inner.depth, inner._budget = self.depth, self._budget
        return inner

    def spend(self, items: int) -> int:
        self._budget[0] -= items
        if self._budget[0] < 0:
            raise DecodeError(f"the message has more than the limit of {MAX_ITEMS} list items")
        return items

    def finish(self) -> None:
        self.align()
        if self.left and (self.position or self.data != b"\x00"):  # no bits at all are sent as a zero byte
            raise DecodeError(f"bytes are left over after the message: {self.left >> 3}")


class Writer:
    __slots__ = ("_data", "spare")

    def __init__(self, data: bytes = b"", spare: int = 0) -> None:
        self._data = bytearray(data)
        self.spare = spare  # the unused bits of the last byte

    def bits(self, value: int, count: int) -> None:
        beyond = count - self.spare
        if self.spare:
            self._data[-1] |= value >> beyond if beyond > 0 else value << -beyond
        self.spare = -beyond & 7
        if beyond > 0:
            self._data += ((value & ((1 << beyond) - 1)) << self.spare).to_bytes((beyond + 7) >> 3)

    def splice(self, data: bytes, spare: int = 0) -> None:
        """Add bytes at the next byte boundary, of which the last may have `spare` unused bits."""
        self._data += data
        self.spare = spare

    def whole(self, value: int, low: int, high: int) -> None:
        if not low <= value <= high:
            raise EncodeError(f"{value} is outside {low} to {high}")
        span, offset = high - low, value - low
        if span < 255:
            self.bits(offset, span.bit_length())
        elif span < 65536:
            self.splice(offset.to_bytes(1 if span == 255 else 2))
        else:
            size = max(1, (offset.bit_length() + 7) >> 3)
            self.whole(size, 1, (span.bit_length() + 7) >> 3)
            self.splice(offset.to_bytes(size))

    def lengths(self, total: int) -> Iterator[slice]:
        """An unconstrained length, piece by piece; the caller writes each piece's content."""
        start = 0
        while blocks := min(4, (total - start) // FRAGMENT):
            self.splice((0xC0 | blocks).to_bytes(1))
            yield slice(start, start + blocks * FRAGMENT)
            start += blocks * FRAGMENT
        rest = total - start
        self.splice(rest.to_bytes(1) if rest < 0x80 else (0x8000 | rest).to_bytes(2))
        yield slice(start, total)

    def counted_octets(self, content: bytes) -> None:
        for piece in self.lengths(len(content)):
            self.splice(content[piece])

    def finish(self) -> bytes:
        return bytes(self._data) or b"\x00"
