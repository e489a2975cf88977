"""What is asked of an allocator: a grid, slices, cells with their demand, and who interferes with whom."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from xapp.allocation import checks, grid
from xapp.allocation.grid import Area, Ints, Masks
from xapp.errors import InputError, KeyPath, quote


class Profile:
    """A checked profile, as arrays. Make one with `from_dict`, and do not change it."""

    cell_ids: tuple[str, ...]
    slice_ids: tuple[str, ...]
    channels: int
    slots: int
    aligned: bool
    numerology: Ints  # [slices]
    max_gap: Ints  # [slices], -1 for none
    demand: Ints  # [cells, slices], in tiles
    usable: Masks  # [layouts, channels]: bit t is set where slot t is not reserved
    layout: Ints  # [cells]: each cell's row of `usable`
    clique: bool  # every pair of cells interferes; the two neighbour arrays then list nothing
    neighbour_offsets: Ints  # [cells + 1]
    neighbours: Ints  # cell k's are neighbours[neighbour_offsets[k]:neighbour_offsets[k + 1]], ascending
    derived: dict[Hashable, Any]  # for allocators to keep what does not depend on demand
    _grid_reserved: tuple[Area, ...]
    _cell_reserved: tuple[tuple[Area, ...], ...]

    @classmethod
    def from_dict(cls, data: object) -> "Profile":
        """Read the profile format, or raise an InputError that leads to the first wrong value."""
        fields = checks.record(data, (), ("grid", "slices", "cells"), ("neighbours",))
        profile = cls()
        profile.derived = {}
        profile._read_grid(fields["grid"])
        profile._read_slices(fields["slices"])
        profile._read_cells(fields["cells"])
        profile._read_neighbours(fields.get("neighbours"))
        profile._lay_out()
        return profile

    def with_demand(self, demand: Ints) -> "Profile":
        """The same network with a copy of another demand; everything else is shared."""
        given = checks.whole_numbers(demand)
        if given is None or given.shape != self.demand.shape:
            raise InputError(f"demand must be whole numbers in the shape {self.demand.shape}: cells, slices")
        if given.size and (given.min() < 0 or (given.dtype != np.int32 and given.max() > checks.LARGEST)):
            raise InputError(f"demand must be 0 to {checks.LARGEST:,} tiles")
        return self._changed(demand=given.astype(np.int32, order="C"))

    def with_usable(self, usable: Masks, layout: Ints) -> "Profile":
        """For allocators only: `to_dict` goes on listing the areas that were read."""
        return self._changed(usable=usable, layout=layout, derived={})

    def part(self, cells: Sequence[int], pairs: Sequence[tuple[int, int]] = ()) -> "Profile":
        """Some cells alone. Of them only `pairs` interfere, which count within the part and come once."""
        rows = np.array(cells, np.intp)
        part = self._changed(
            cell_ids=tuple(self.cell_ids[cell] for cell in cells),
            _cell_reserved=tuple(self._cell_reserved[cell] for cell in cells),
            demand=self.demand[rows],
            layout=self.layout[rows],
            derived={},
            clique=False,
        )
        part._list_neighbours(pairs)
        return part

    def to_dict(self) -> dict[str, Any]:
        slices = zip(self.slice_ids, self.numerology.tolist(), self.max_gap.tolist(), strict=True)
        cells = zip(self.cell_ids, self.demand.tolist(), self._cell_reserved, strict=True)
        data: dict[str, Any] = {
            "grid": {"channels": self.channels, "slots": self.slots, "aligned": self.aligned}
            | _listed(self._grid_reserved),
            "slices": [
                {"id": name, "numerology": numerology} | ({"max_gap": gap} if gap >= 0 else {})
                for name, numerology, gap in slices
            ],
            "cells": [
                {"id": name, "demand": dict(zip(self.slice_ids, tiles, strict=True))} | _listed(areas)
                for name, tiles, areas in cells
            ],
        }
        if not self.clique:
            data["neighbours"] = [
                [name, self.cell_ids[other]]
                for cell, name in enumerate(self.cell_ids)
                for other in self.neighbours_of(cell).tolist()
                if cell < other
            ]
        return data

    def neighbours_of(self, cell: int) -> Ints:
        if self.clique:
            return np.delete(np.arange(len(self.cell_ids), dtype=np.int32), cell)
        return self.neighbours[self.neighbour_offsets[cell] : self.neighbour_offsets[cell + 1]]

    def __repr__(self) -> str:
        cells, slices = self.demand.shape
        return f"<Profile of {cells} cells x {slices} slices on {self.channels} x {self.slots} sRBs>"

    def _changed(self, **attributes: object) -> "Profile":
        other = Profile()
        other.__dict__.update(self.__dict__, **attributes)
        return other

    def _read_grid(self, value: object) -> None:
        fields = checks.record(value, ("grid",), ("channels", "slots"), ("aligned", "reserved"))
        self.channels = checks.whole(fields["channels"], ("grid", "channels"), 1, grid.MAX_CHANNELS)
        self.slots = checks.whole(fields["slots"], ("grid", "slots"), 1, grid.MAX_SLOTS)
        self.aligned = checks.flag(fields.get("aligned", True), ("grid", "aligned"))
        self._grid_reserved = _areas(fields.get("reserved"), ("grid", "reserved"))

    def _read_slices(self, value: object) -> None:
        names: dict[str, None] = {}
        numerologies, gaps = [], []
        for index, entry in enumerate(checks.items(value, ("slices",), grid.MAX_SLICES)):
            path = ("slices", index)
            fields = checks.record(entry, path, ("id", "numerology"), ("max_gap",))
            _add_name(names, fields["id"], (*path, "id"), "slice")
            numerologies.append(checks.whole(fields["numerology"], (*path, "numerology"), 0, 2))
            gap = fields.get("max_gap")
            gaps.append(-1 if gap is None else checks.whole(gap, (*path, "max_gap")))
        self.slice_ids = tuple(names)
        self.numerology = np.array(numerologies, np.int32)
        self.max_gap = np.array(gaps, np.int32)

    def _read_cells(self, value: object) -> None:
        entries = checks.items(value, ("cells",), grid.MAX_CELLS)
        for what, each, most in (
            ("channels", self.channels, grid.MAX_CELL_CHANNELS),
            ("slices", len(self.slice_ids), grid.MAX_CELL_SLICES),
        ):
            if len(entries) * each > most:
                cause = f"{len(entries):,} cells x {each:,} {what} are more than the limit of {most:,}"
                raise InputError(cause, ("cells",))
        slices = {name: index for index, name in enumerate(self.slice_ids)}
        names: dict[str, None] = {}
        reserved = []
        self.demand = np.zeros((len(entries), len(slices)), np.int32)
        for index, entry in enumerate(entries):
            path = ("cells", index)
            fields = checks.record(entry, path, ("id", "demand"), ("reserved",))
            _add_name(names, fields["id"], (*path, "id"), "cell")
            self.demand[index] = _demand(fields["demand"], (*path, "demand"), slices)
            reserved.append(_areas(fields.get("reserved"), (*path, "reserved")))
        self.cell_ids = tuple(names)
        self._cell_reserved = tuple(reserved)

    def _read_neighbours(self, value: object) -> None:
        count = len(self.cell_ids)
        pairs = set() if value is None else _pairs(value, self.cell_ids)
        self.clique = value is None or len(pairs) == count * (count - 1) // 2
        self._list_neighbours([] if self.clique else list(pairs))

    def _list_neighbours(self, pairs: Sequence[tuple[int, int]]) -> None:
        count, listed = len(self.cell_ids), np.array(pairs, np.int64).reshape(-1, 2)
        codes = np.sort(np.concatenate([listed @ (count, 1), listed @ (1, count)]))
        self.neighbours = (codes % max(count, 1)).astype(np.int32)
        self.neighbour_offsets = np.searchsorted(codes, np.arange(count + 1) * count).astype(np.int32)

    def _lay_out(self) -> None:
        common = grid.usable_masks(self.channels, self.slots, self._grid_reserved)
        by_masks: dict[bytes, int] = {}
        by_areas: dict[tuple[Area, ...], int] = {}
        for areas in self._cell_reserved or ((),):
            if areas not in by_areas:
                masks = common & grid.usable_masks(self.channels, self.slots, areas)
                by_areas[areas] = by_masks.setdefault(masks.tobytes(), len(by_masks))
        self.usable = np.stack([np.frombuffer(masks, np.uint64) for masks in by_masks])
        self.layout = np.array([by_areas[areas] for areas in self._cell_reserved], np.int32)


def check_profile(profile: object, taker: str) -> None:
    if not isinstance(profile, Profile):
        raise InputError(f"{taker} takes a Profile; make one with Profile.from_dict")


def _listed(areas: Sequence[Area]) -> dict[str, Any]:
    return {"reserved": [list(area) for area in areas]} if areas else {}


def _add_name(names: dict[str, None], value: object, path: KeyPath, kind: str) -> None:
    name = checks.identifier(value, path)
    if name in names:
        raise InputError(f"there is already a {kind} {quote(name)}", path)
    names[name] = None


def _areas(value: object, path: KeyPath) -> tuple[Area, ...]:
    areas = []
    for index, entry in enumerate(() if value is None else checks.items(value, path, grid.MAX_AREAS)):
        numbers = checks.row(entry, (*path, index), ("f", "t", "channels", "slots"))
        f, t, width, length = (
            checks.whole(number, (*path, index, place), -checks.LARGEST if place < 2 else 0)
            for place, number in enumerate(numbers)
        )
        areas.append((f, t, width, length))
    return tuple(areas)


def _demand(value: object, path: KeyPath, slices: Mapping[str, int]) -> list[int]:
    tiles: dict[int, int] = {}
    for key, number in ({} if value is None else checks.mapping(value, path)).items():
        place = (*path, key if isinstance(key, str) else checks.identifier(key, path))
        index = checks.position(key, place, "slice", slices)
        if index in tiles:
            raise InputError("this slice is listed twice", place)
        tiles[index] = checks.whole(number, place)
    return [tiles.get(index, 0) for index in range(len(slices))]


def _pairs(value: object, cell_ids: Sequence[str]) -> set[tuple[int, int]]:
    cells = {name: index for index, name in enumerate(cell_ids)}
    pairs = set()
    for index, entry in enumerate(checks.items(value, ("neighbours",), grid.MAX_NEIGHBOUR_PAIRS)):
        path = ("neighbours", index)
        one, other = checks.row(entry, path, ("cell", "cell"))
        a = checks.position(one, (*path, 0), "cell", cells)
        b = checks.position(other, (*path, 1), "cell", cells)
        if a == b:
            raise InputError(f"cell {quote(cell_ids[a])} cannot be its own neighbour", path)
        pairs.add((min(a, b), max(a, b)))
    return pairs
