"""ASN.1's numbers and strings."""

import math
import operator
import re

from xapp.e2.asn.bits import FRAGMENT, Reader, Writer
from xapp.e2.asn.types import Tree, Type
from xapp.e2.errors import DecodeError, EncodeError
from xapp.errors import quote

_MAX_NUMBER_BYTES = 32
_MAX_BITS = 8192  # as a JSON number it stays within Python's 4,300 digits
_SPECIAL_REALS = {b"": 0.0, b"\x40": math.inf, b"\x41": -math.inf, b"\x42": math.nan, b"\x43": -0.0}
_DECIMAL = re.compile(rb" *[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")


class Null(Type):
    def read(self, reader: Reader) -> None:
        return None

    def write(self, writer: Writer, value: Tree) -> None:
        writer.bits(0, 0)


class Boolean(Type):
    def read(self, reader: Reader) -> bool:
        return bool(reader.bits(1))

    def write(self, writer: Writer, value: Tree) -> None:
        writer.bits(bool(value), 1)


def _number_octets(reader: Reader) -> bytes:
    content = reader.counted_octets()
    if len(content) > _MAX_NUMBER_BYTES:
        raise DecodeError(f"a number has {len(content)} bytes; the limit is {_MAX_NUMBER_BYTES}")
    return content


def _signed(number: int) -> bytes:
    return number.to_bytes(max(number, ~number).bit_length() // 8 + 1, signed=True)


class Integer(Type):
    def __init__(self, low: int = 0, high: int | None = None, *, extensible: bool = False) -> None:
        """Without `high` it has no bounds at all."""
        self._low, self._high, self._extensible = low, high, extensible

    def read(self, reader: Reader) -> int:
        if self._high is not None and not (self._extensible and reader.bits(1)):
            return reader.whole(self._low, self._high)
        if not (content := _number_octets(reader)):
            raise DecodeError("an integer has no bytes")
        return int.from_bytes(content, signed=True)

    def write(self, writer: Writer, value: Tree) -> None:
        try:
            number = operator.index(value)
        except TypeError:
            raise EncodeError(f"{quote(value)} is not an integer") from None
        if self._high is None:
            writer.counted_octets(_signed(number))
        else:  # a value beyond the root is read, but no version that we speak has one to write
            writer.bits(0, self._extensible)
            writer.whole(number, self._low, self._high)


class Real(Type):
    """X.690, 8.5: any form is read; base 2 with an odd mantissa is written."""

    def read(self, reader: Reader) -> float:
        content = _number_octets(reader)
        if content in _SPECIAL_REALS:
            return _SPECIAL_REALS[content]
        first = content[0]
        if 1 <= first <= 3 and _DECIMAL.fullmatch(content, 1):
            return float(content[1:].replace(b",", b"."))
        start, size = (2, int.from_bytes(content[1:2])) if first & 3 == 3 else (1, (first & 3) + 1)
        if first < 0x80 or first & 0x30 == 0x30 or not 0 < size < len(content) - start:
            raise DecodeError(f"{content.hex()} is not a REAL")
        exponent = int.from_bytes(content[start : start + size], signed=True) * (1, 3, 4)[first >> 4 & 3]
        try:
            magnitude = math.ldexp(int.from_bytes(content[start + size :]), exponent + (first >> 2 & 3))
        except OverflowError:
            magnitude = math.inf
        return -magnitude if first & 0x40 else magnitude

    def write(self, writer: Writer, value: Tree) -> None:
        if value == 0 or not math.isfinite(value):
            special = {0: b"", math.inf: b"\x40", -math.inf: b"\x41"}
            writer.counted_octets(special.get(value, b"\x42"))
            return
        numerator, denominator = abs(float(value)).as_integer_ratio()
        zeros = (numerator & -numerator).bit_length() - 1
        mantissa, exponent = numerator >> zeros, _signed(zeros + 1 - denominator.bit_length())
        first = (0xC0 if value < 0 else 0x80) | len(exponent) - 1
        writer.counted_octets(
            first.to_bytes(1) + exponent + mantissa.to_bytes((mantissa.bit_length() + 7) >> 3)
        )


class Octets(Type):
    """An OCTET STRING of one size, or of any."""

    def __init__(self, size: int | None = None) -> None:
        self._size = size

    def read(self, reader: Reader) -> str:
        if self._size is None:
            return reader.counted_octets().hex()
        if self._size <= 2:  # too short to be aligned (17.6)
            return reader.bits(8 * self._size).to_bytes(self._size).hex()
        return reader.octets(self._size).hex()

    def write(self, writer: Writer, value: Tree) -> None:
        content = bytes.fromhex(value)
        if self._size is None:
            writer.counted_octets(content)
        elif len(content) != self._size:
            raise EncodeError(f"{quote(value)} does not have {self._size} bytes")
        elif self._size <= 2:
            writer.bits(int.from_bytes(content), 8 * self._size)
        else:
            writer.splice(content)


class Bits(Type):
    """A BIT STRING of one size, of `low` to `high` bits, or of any size."""

    def __init__(self, low: int | None = None, high: int | None = None) -> None:
        self._low, self._high = low or 0, high or low
        self._aligned = high is not None or self._low > 16

    def read(self, reader: Reader) -> Tree:
        count = next(reader.lengths()) if self._high is None else reader.whole(self._low, self._high)
        if count > _MAX_BITS:
            raise DecodeError(f"a bit string is longer than the limit of {_MAX_BITS} bits")
        if self._aligned:
            reader.align()
        return {"bits": count, "value": reader.bits(count)}

    def write(self, writer: Writer, value: Tree) -> None:
        count, number = value["bits"], operator.index(value["value"])
        if not 0 <= number < 1 << count or count >= FRAGMENT:
            raise EncodeError(f"{number} does not fit {count} bits")
        if self._high is None:
            next(writer.lengths(count))
        else:
            writer.whole(count, self._low, self._high)
        if self._aligned:
            writer.splice(b"")
        writer.bits(number, count)


class Text(Type):
    """A PrintableString, of an extensible size or of any. Nodes stray from its alphabet: any byte passes."""

    def __init__(self, low: int = 0, high: int | None = None) -> None:
        self._low, self._high = low, high

    def read(self, reader: Reader) -> str:
        if self._high is None or reader.bits(1):
            return reader.counted_octets().decode("latin-1")
        count = reader.whole(self._low, self._high)
        return reader.octets(count).decode("latin-1") if count else ""

    def write(self, writer: Writer, value: Tree) -> None:
        try:
            content = value.encode("latin-1")
        except UnicodeEncodeError:
            raise EncodeError(f"{quote(value)} is not a PrintableString") from None
        if self._high is not None and self._low <= len(content) <= self._high:
            writer.bits(0, 1)
            writer.whole(len(content), self._low, self._high)
            if content:
                writer.splice(content)
        else:
            writer.bits(self._high is not None, self._high is not None)
            writer.counted_octets(content)
