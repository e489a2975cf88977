"""The form of every stage's result and memory: named arrays, with a row for each cell."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Indices = NDArray[np.intp]
Rows = slice | Indices | Flags
# What kernels see of a `Records` table. Numba checks the names of their fields when it compiles.
Cells = Any  # [cell, slice]
Slices = Any  # [slice], of one cell
Record = Any


def per_slice(blank: float, *more: int) -> Any:
    """A field of [cell, slice, *more], which has this value before anything is known."""
    return dataclasses.field(metadata={"blank": blank, "slice_axes": 1, "more": more})


def per_cell(blank: float) -> Any:
    """A field of [cell, 1], so that it broadcasts over the slices."""
    return dataclasses.field(metadata={"blank": blank, "slice_axes": 0, "more": (1,)})


def per_pair() -> Any:
    """A field of [cell, slice, slice]. It starts as zeros, which take no memory until they are written."""
    return dataclasses.field(metadata={"blank": 0.0, "slice_axes": 2, "more": ()})


@dataclasses.dataclass(eq=False)
class Table:
    @classmethod
    def blank(cls, cells: int, slices: int) -> Self:
        arrays = []
        for field in dataclasses.fields(cls):
            blank = np.asarray(field.metadata["blank"])
            shape = cells, *[slices] * field.metadata["slice_axes"], *field.metadata["more"]
            arrays.append(np.full(shape, blank) if blank else np.zeros(shape, blank.dtype))
        return cls(*arrays)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(*[array[rows] for array in vars(self).values()])

    def __setitem__(self, rows: Rows, new: Self) -> None:
        for array, values in zip(vars(self).values(), vars(new).values(), strict=True):
            array[rows] = values

    def where(self, chosen: Flags, other: Self) -> Self:
        """This table where chosen, and elsewhere the other. A cell is chosen if any of its slices is."""
        if chosen.all():
            return self
        cells, pairs = any_slice(chosen), zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*[np.where(cells if old.shape[1] == 1 else chosen, new, old) for new, old in pairs])

    def carry_over(self, previous: Self, cells: Indices, slices: Indices) -> None:
        """From the table of other cells or slices. Both are [2, n]: indices here, and the same there."""
        for field in dataclasses.fields(self):
            new, old = getattr(self, field.name), getattr(previous, field.name)
            axes = [cells, *[slices] * field.metadata["slice_axes"]]
            if field.metadata["blank"] or old.any():
                new[np.ix_(*(axis[0] for axis in axes))] = old[np.ix_(*(axis[1] for axis in axes))]


class Records(Table):
    """A table whose arrays are the fields of `records` [cell, slice], on which kernels work in place.

    A cell's own fields are in the record of its first slice. Only `blank` and `over` make `records`.
    """

    __slots__ = ("records", "slices")
    records: Cells
    slices: int

    @classmethod
    def blank(cls, cells: int, slices: int) -> Self:
        return cls.over(
            _blank_record(dataclasses.fields(cls))
            .repeat(cells * max(slices, 1))
            .reshape(cells, max(slices, 1)),
            slices,
        )

    @classmethod
    def over(cls, records: Cells, slices: int) -> Self:
        of_slices, of_cell = records[:, :slices], records[:, :1]
        kind: type = cls
        table = cls(*[(of_slices if is_of_slice else of_cell)[name] for name, is_of_slice in _names(kind)])
        table.records, table.slices = records, slices
        return table

    def __getitem__(self, rows: Rows) -> Self:
        if isinstance(rows, slice) or rows.dtype != np.intp or not hasattr(self, "records"):
            return super().__getitem__(rows)
        return self.over(self.records.take(rows, axis=0), self.slices)  # much faster than field by field

    @classmethod
    def record_type(cls) -> np.dtype[Any]:
        found: np.dtype[Any] = _blank_record(dataclasses.fields(cls)).dtype
        return found


@functools.cache
def _names(kind: type) -> list[tuple[str, bool]]:
    """Of a table's fields, and whether each is of a slice."""
    return [(each.name, bool(each.metadata["slice_axes"])) for each in dataclasses.fields(kind)]


@functools.cache
def _blank_record(fields: tuple[dataclasses.Field[Any], ...]) -> Cells:
    blanks = {each.name: each.metadata["blank"] for each in fields}
    layout = np.dtype([(name, np.asarray(blank).dtype) for name, blank in blanks.items()], align=True)
    return np.array([tuple(blanks.values())], np.dtype((np.record, layout)))


def any_slice(flags: Flags) -> Flags:
    return np.asarray(flags.any(axis=1, keepdims=True))


def all_slices(values: Floats | Flags) -> Floats:
    """Their sum, as a field of the cell."""
    return np.asarray(values.sum(axis=1, keepdims=True))


def any_cell(flags: Flags) -> Flags:
    """[slice]"""
    return np.asarray(flags.any(axis=0))


def top_slice(values: Floats) -> Floats:
    """Their greatest, or 0, as a field of the cell."""
    return np.asarray(values.max(axis=1, keepdims=True, initial=0))
