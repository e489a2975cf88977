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
    line: int = 0  # of that key
    repeats: dict[str, list[tuple[object, int]]] = field(default_factory=dict)  # later values, with lines
    depth: int = 1


@dataclass(frozen=True, slots=True)
class Subtree:
    """A finished value, and what repeating it costs."""

    value: object
    size: int = 1
    depth: int = 0


class Tree:
    """Keys are always strings, as in JSON: the key of `{1: a}` is "1".

    With `repeatable` keys, mappings under one key are joined, and of other values the first holds.
    """

    def __init__(self, *, repeatable: bool = False) -> None:
        self.data: Any = None
        self.overruled: list[tuple[str, int, int]] = []  # a key, the line that holds, and one that differs
        self._repeatable = repeatable
        self._open: list[_Open] = []
        self._lines: dict[int, _Open] = {}  # by the id of the container
        self._values = 0

    @property
    def wants_key(self) -> bool:
        return bool(self._open) and self._open[-1].key is None and isinstance(self._open[-1].container, dict)

    def key(self, key: str, line: int) -> None:
        parent = self._open[-1]
        if key in parent.lines and not self._repeatable:
            raise InputError(f"the key {quote(key)} is given twice, first on line {parent.lines[key]}")
        parent.key, parent.line = key, line
        parent.lines.setdefault(key, line)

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
            if parent.key in parent.container:
                parent.repeats.setdefault(parent.key, []).append((value, parent.line))
            parent.container.setdefault(parent.key, value)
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
        self._join_repeats(closed)
        if merging and isinstance(closed.container, dict) and MERGE in closed.container:
            self._merge(closed.container, closed.lines)
        self._note_depth(closed.depth)
        return Subtree(closed.container, self._values - closed.values_before, closed.depth)

    def next_document(self) -> "Tree":
        """An empty tree for what follows in the same file, under the same limit."""
        tree = Tree(repeatable=self._repeatable)
        tree._values = self._values
        return tree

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

    def _join_repeats(self, closed: _Open) -> None:
        for key, later in closed.repeats.items():
            assert isinstance(closed.container, dict)
            values = [(closed.container[key], closed.lines[key]), *later]
            (first, first_line), *others = [each for each in values if each[0] is not None] or values
            self.overruled += (
                (key, first_line, line)
                for value, line in others
                if value != first and not (isinstance(value, dict) and isinstance(first, dict))
            )
            if isinstance(first, dict):
                first = self._joined([value for value, _ in values if isinstance(value, dict)])
            closed.container[key], closed.lines[key] = first, first_line
        closed.repeats.clear()

    def _joined(self, mappings: list[dict[str, Any]]) -> dict[str, Any]:
        """A new mapping, since an alias may stand for one of these elsewhere."""
        mapping: dict[str, Any] = {}
        joined = self._lines[id(mapping)] = _Open(mapping, 0)
        for part in mappings:
            for key, value in part.items():
                line = self._lines[id(part)].lines[key]
                if key in mapping:
                    joined.repeats.setdefault(key, []).append((value, line))
                else:
                    mapping[key], joined.lines[key] = value, line
        self._join_repeats(joined)
        return mapping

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
