"""ASN.1's constructed types. `...` in a list of members is the extension marker."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import EllipsisType
from typing import Any, TypeVar

from xapp.e2.asn.bits import MAX_DEPTH, Reader, Writer
from xapp.e2.errors import DecodeError, EncodeError, check_size
from xapp.errors import unknown

Tree = Any
Member = TypeVar("Member")

UNKNOWN = "unknown-extension-"  # and its index: the key of whatever a later version has added


class Type(ABC):
    @abstractmethod
    def read(self, reader: Reader) -> Tree: ...

    @abstractmethod
    def write(self, writer: Writer, value: Tree) -> None: ...

    def decode(self, data: bytes) -> Tree:
        check_size(data)
        return self.read_all(Reader(data))

    def read_all(self, reader: Reader) -> Tree:
        value = self.read(reader)
        reader.finish()
        return value

    def encode(self, value: Tree) -> bytes:
        writer = Writer()
        self.write(writer, value)
        return writer.finish()


Field = tuple[str, Type]


def _split(members: tuple[Member | EllipsisType, ...]) -> tuple[list[Member], list[Member], bool]:
    """The root, the additions, and whether there is a marker."""
    named = [member for member in members if not isinstance(member, EllipsisType)]
    marker = members.index(...) if ... in members else len(members)
    return named[:marker], named[marker:], marker < len(members)


def _added(reader: Reader) -> list[int]:
    """The indices of the additions that a SEQUENCE has (19.7)."""
    count = reader.spend(reader.small_number() + 1)
    return [index for index in range(count) if reader.bits(1)]


def skip_extensions(reader: Reader) -> None:
    for _ in _added(reader):
        reader.counted_octets()


def _read_addition(reader: Reader, additions: list[Field], index: int) -> Tree:
    if index >= len(additions):
        return {f"{UNKNOWN}{index}": reader.counted_octets().hex()}
    name, kind = additions[index]
    return {name: kind.read_all(reader.open_type())}


class Sequence(Type):
    """A name that ends in ? is optional, as every addition is."""

    def __init__(self, *fields: Field | EllipsisType) -> None:
        root, self._additions, self._extensible = _split(fields)
        self._optional = [name[:-1] for name, _ in root if name.endswith("?")]
        self._preamble = self._extensible + len(self._optional)
        masks = {name + "?": 1 << bit for bit, name in enumerate(reversed(self._optional))}
        self._root = [(name.removesuffix("?"), kind, masks.get(name, 0)) for name, kind in root]

    def pack(self, *values: Tree) -> Tree:
        """A value from its fields in order, with None for an absent one."""
        return {
            field[0]: value for field, value in zip(self._root, values, strict=False) if value is not None
        }

    def unpack(self, value: Tree) -> Tree:
        return tuple(value.get(name) for name, _, _ in self._root)

    def read(self, reader: Reader) -> Tree:
        preamble = reader.bits(self._preamble)
        value = {}
        for name, kind, mask in self._root:
            if not mask or preamble & mask:
                try:
                    value[name] = kind.read(reader)
                except DecodeError as error:
                    raise DecodeError(error.cause, (name, *error.path)) from None
        if preamble >> len(self._optional):
            for index in _added(reader):
                value |= _read_addition(reader, self._additions, index)
        return value

    def write(self, writer: Writer, value: Tree) -> None:
        added = [name in value for name, _ in self._additions]
        preamble = any(added) << len(self._optional) | sum(
            mask for name, _, mask in self._root if name in value
        )
        writer.bits(preamble, self._preamble)
        for name, kind, mask in self._root:
            if name in value:
                try:
                    kind.write(writer, value[name])
                except EncodeError as error:
                    raise EncodeError(error.cause, (name, *error.path)) from None
            elif not mask:
                raise EncodeError("a value is required", (name,))
        if any(added):
            writer.bits(len(added) - 1, 7)
            for present in added:
                writer.bits(present, 1)
            for name, kind in self._additions:
                if name in value:
                    writer.counted_octets(kind.encode(value[name]))


class Enumerated(Type):
    def __init__(self, *names: str | EllipsisType) -> None:
        self.root, self.additions, self._extensible = _split(names)

    def read(self, reader: Reader) -> str:
        if self._extensible and reader.bits(1):
            index = reader.small_number()
            return self.additions[index] if index < len(self.additions) else f"{UNKNOWN}{index}"
        return self.root[reader.whole(0, len(self.root) - 1)]

    def write(self, writer: Writer, value: Tree) -> None:
        if value in self.root:
            writer.bits(0, self._extensible)
            writer.whole(self.root.index(value), 0, len(self.root) - 1)
        elif value in self.additions:
            writer.bits(0x80 | self.additions.index(value), 8)
        else:
            raise EncodeError(unknown("name", value, self.root + self.additions))


class Choice(Type):
    """On the wire, the alternative's name goes as an ENUMERATED does."""

    def __init__(self, *fields: Field | EllipsisType) -> None:
        root, additions, _ = _split(fields)
        self._root, self._additions = dict(root), dict(additions)
        self._names = Enumerated(
            *(field if isinstance(field, EllipsisType) else field[0] for field in fields)
        )

    def read(self, reader: Reader) -> Tree:
        name = self._names.read(reader)
        if name in self._root:
            return {name: self._root[name].read(reader)}
        if name in self._additions:
            return {name: self._additions[name].read_all(reader.open_type())}
        return {name: reader.counted_octets().hex()}

    def write(self, writer: Writer, value: Tree) -> None:
        ((name, chosen),) = value.items()
        self._names.write(writer, name)
        if name in self._root:
            self._root[name].write(writer, chosen)
        else:
            writer.counted_octets(self._additions[name].encode(chosen))


class ListOf(Type):
    """SEQUENCE OF. From an upper bound of 65536 on, the count goes as if there were none."""

    def __init__(self, item: Type, low: int = 1, high: int = 65535) -> None:
        self._item, self._low, self._high = item, low, high

    def read(self, reader: Reader) -> Tree:
        items: Tree = []
        for count in reader.lengths() if self._high > 65535 else (reader.whole(self._low, self._high),):
            for _ in range(reader.spend(count)):
                try:
                    items.append(self._item.read(reader))
                except DecodeError as error:
                    raise DecodeError(error.cause, (len(items), *error.path)) from None
        if len(items) < self._low:
            raise DecodeError("the list is empty")
        return items

    def write(self, writer: Writer, value: Tree) -> None:
        if not self._low <= len(value) <= self._high:
            raise EncodeError(f"the list has {len(value)} items; it takes {self._low} to {self._high}")
        if self._high <= 65535:
            writer.whole(len(value), self._low, self._high)
        for piece in writer.lengths(len(value)) if self._high > 65535 else (slice(None),):
            for item in value[piece]:
                self._item.write(writer, item)


class Recursive(Type):
    """A type that is defined further down, because it contains itself."""

    def __init__(self, find: Callable[[], Type]) -> None:
        self._find = find

    def read(self, reader: Reader) -> Tree:
        if reader.depth >= MAX_DEPTH:
            raise DecodeError(f"nested deeper than the limit of {MAX_DEPTH}")
        reader.depth += 1
        value = self._find().read(reader)
        reader.depth -= 1
        return value

    def write(self, writer: Writer, value: Tree) -> None:
        self._find().write(writer, value)


class EitherVersion:
    """A whole message whose shape depends on a version that it does not state."""

    def __init__(self, usual: Type, other: Type) -> None:
        self._usual, self._other = usual, other

    def decode(self, data: bytes) -> Tree:
        try:
            return self._usual.decode(data)
        except DecodeError as error:
            try:
                return self._other.decode(data)
            except DecodeError:
                raise error from None
