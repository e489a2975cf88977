"""Slow twins: the paper's algorithms read literally, one tile at a time, on plain dictionaries and sets."""

import functools
import itertools

SHAPES = {0: (1, 4), 1: (2, 2), 2: (4, 1)}


@functools.lru_cache(maxsize=2**15)
def srbs(f, t, width, length):
    return frozenset(itertools.product(range(f, f + width), range(t, t + length)))


def usable(data, cell):
    grid = data["grid"]
    blocked = [srbs(*area) for area in grid.get("reserved", []) + cell.get("reserved", [])]
    return set(srbs(0, 0, grid["channels"], grid["slots"])).difference(*blocked)


def places(data, cell, numerology):
    """Where a tile may lie in the empty cell, lowest and then leftmost first: {(f, t): its sRBs}."""
    grid, (width, length), allowed = data["grid"], SHAPES[numerology], usable(data, cell)
    return {
        (f, t): srbs(f, t, width, length)
        for t in range(0, grid["slots"], length if grid["aligned"] else 1)
        for f in range(0, grid["channels"], width if grid["aligned"] else 1)
        if srbs(f, t, width, length) <= allowed
    }


class Bin:
    """One cell under skyline packing, bottom-left with a waste map."""

    def __init__(self, data, cell):
        self.numerology = {s["id"]: s["numerology"] for s in data["slices"]}
        self.places = {n: places(data, cell, n) for n in set(self.numerology.values())}
        self.free = usable(data, cell)
        self.waste = set()
        self.tiles = {}
        self.unplaced = 0

    def insert(self, name):
        for space in filter(None, (self.waste, self.free)):
            for corner, tile in self.places[self.numerology[name]].items():
                if tile <= space:
                    self.free -= tile
                    self.waste |= {(f, below) for f, t in tile for below in range(t)}
                    self.waste &= self.free
                    self.tiles.setdefault(name, []).append(list(corner))
                    return
        self.unplaced += 1


def _start(data):
    names = [s["id"] for s in data["slices"]]
    left = [{name: cell["demand"].get(name, 0) for name in names} for cell in data["cells"]]
    return names, left, [Bin(data, cell) for cell in data["cells"]]


def _by_total(names, left):
    return sorted(names, key=lambda name: -sum(wants[name] for wants in left))


def _minimums(names, left):
    return {name: min((wants[name] for wants in left if wants[name]), default=0) for name in names}


def _serve(order, amounts, left, bins):
    for wants, cell in zip(left, bins, strict=True):
        for name in order:
            for _ in range(min(amounts[name], wants[name])):
                cell.insert(name)
                wants[name] -= 1


def skyline(data):
    names, left, bins = _start(data)
    _serve(names, dict.fromkeys(names, float("inf")), left, bins)
    return bins


def hsf(data):
    names, left, bins = _start(data)
    _serve(_by_total(names, left), dict.fromkeys(names, float("inf")), left, bins)
    return bins


def ima(data):
    names, left, bins = _start(data)
    order = _by_total(names, left)
    while any(any(wants.values()) for wants in left):
        _serve(order, _minimums(names, left), left, bins)
    return bins


def hmf(data):
    names, left, bins = _start(data)
    while any(any(wants.values()) for wants in left):
        minimums = _minimums(names, left)
        _serve(sorted(names, key=minimums.get, reverse=True), minimums, left, bins)
    return bins


def check_valid(data, plan):
    """Assert that an exported plan meets every demand with tiles in allowed places that do not overlap."""
    numerology = {s["id"]: s["numerology"] for s in data["slices"]}
    assert list(plan["cells"]) == [cell["id"] for cell in data["cells"]]
    for cell in data["cells"]:
        tiles, free = plan["cells"][cell["id"]], usable(data, cell)
        assert {s: len(corners) for s, corners in tiles.items()} == {
            s: n for s, n in cell["demand"].items() if n
        }
        for name, corners in tiles.items():
            width, length = SHAPES[numerology[name]]
            for f, t in corners:
                assert not data["grid"]["aligned"] or (f % width, t % length) == (0, 0)
                tile = srbs(f, t, width, length)
                assert tile <= free
                free -= tile
