"""Assemble a parser's events into plain data, within limits, and remember the line of every value."""

from dataclasses import dataclass, field
from typing import Any

from xapp.errors import InputError, KeyPath, quote

MOST_DEPTH = 64
# A profile of 10,000 cells and 64 slices has 0.7 million. An alias counts as all that it stands for.
MOST_VALUES = 2_000_000

MERGE = "<<"

Container = dict[str, Any] | list[Any]


@dataclass(slots=True)
class _Open:
    """A mapping or list whose end has not come yet."""

    container: Container
    values_before: int
    lines: dict[str | int, int] = field(default_factory=dict)
    key: str | None = None
    depth: int = 1


@dataclass(frozen=True, slots=True)
class Subtree:
    """A finished value, and what repeating it costs."""

    value: object
    size: int = 1
    depth: int = 0


class Tree:
    """Keys are always strings, as in JSON: the key of `{1: a}` is "1"."""

    def __init__(self) -> None:
        self.data: Any = None
        self._open: list[_Open] = []
        self._lines: dict[int, _Open] = {}  # by the id of the container
        self._values = 0

    @property
    def wants_key(self) -> bool:
        return bool(self._open) and self._open[-1].key is None and isinstance(self._open[-1].container, dict)

    def key(self, key: str, line: int) -> None:
        parent = self._open[-1]
        if key in parent.lines:
            raise InputError(f"the key {quote(key)} is given twice, first on line {parent.lines[key]}")
        parent.key = key
        parent.lines[key] = line

    def add(self, value: object, line: int, size: int = 1) -> None:
        self._values += size
        if self._values > MOST_VALUES:
            raise InputError(f"the file holds more than the limit of {MOST_VALUES:,} values")
        if not self._open:
            self.data = value
            return
        parent = self._open[-1]
        if isinstance(parent.container, list):
            parent.lines[len(parent.container)] = line
            parent.container.append(value)
        elif parent.key is None:
            raise InputError("a key must be plain text (is this a template that was never filled in?)")
        else:
            parent.container[parent.key] = value
            parent.key = None

    def repeat(self, subtree: Subtree, line: int) -> None:
        self._check_depth(subtree.depth)
        self.add(subtree.value, line, subtree.size)
        self._note_depth(subtree.depth)

    def open(self, container: Container, line: int) -> None:
        self._check_depth(1)
        opened = _Open(container, self._values)
        self.add(container, line)
        self._open.append(opened)
        self._lines[id(container)] = opened

    def close(self, *, merging: bool = False) -> Subtree:
        closed = self._open.pop()
        if merging and isinstance(closed.container, dict) and MERGE in closed.container:
            self._merge(closed.container, closed.lines)
        self._note_depth(closed.depth)
        return Subtree(closed.container, self._values - closed.values_before, closed.depth)

    def line_of(self, path: KeyPath) -> int | None:
        """The line of the value at `path`, or of the nearest value above it that the file has."""
        line, value = None, self.data
        for step in path:
            lines = self._lines[id(value)].lines if id(value) in self._lines else {}
            key = str(step) if isinstance(value, dict) else step
            if key not in lines or key == MERGE:
                break
            line, value = lines[key], value[key]
        return line

    def _merge(self, mapping: dict[str, Any], lines: dict[str | int, int]) -> None:
        sources = mapping.pop(MERGE)
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise InputError(f"{MERGE} on line {lines[MERGE]} merges mappings, not {quote(source)}")
            for key, value in source.items():
                mapping.setdefault(key, value)
                lines.setdefault(key, self._lines[id(source)].lines[key])

    def _check_depth(self, more: int) -> None:
        if len(self._open) + more > MOST_DEPTH:
            raise InputError(f"values are nested deeper than the limit of {MOST_DEPTH} levels")

    def _note_depth(self, depth: int) -> None:
        if self._open:
            self._open[-1].depth = max(self._open[-1].depth, depth + 1)
