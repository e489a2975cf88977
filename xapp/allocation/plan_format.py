"""Between rectangles and single tiles, as a saved plan lists them."""

import json
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from xapp.allocation import checks
from xapp.allocation.grid import SHAPES, Ints
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile, check_profile
from xapp.errors import InputError, KeyPath

Tile = tuple[int, int, int]  # slice, f, t


def read_plan(data: object, profile: Profile) -> Plan:
    """Read the plan format as the `previous` plan of a profile, which gives the grid and the numerologies.

    Cells and slices that the profile no longer has are left out, and its new cells are empty.
    """
    check_profile(profile, "read_plan")
    fields = checks.record(data, (), ("cells",), ("algorithm", "metrics", "proof"))
    saved = {
        checks.identifier(name, ("cells",)): tiles
        for name, tiles in checks.mapping(fields["cells"], ("cells",)).items()
    }
    if saved and saved.keys().isdisjoint(profile.cell_ids):
        raise InputError("none of these cells is in the profile", ("cells",))
    slices = {name: index for index, name in enumerate(profile.slice_ids)}
    cells = [_read_cell(saved.get(name, {}), ("cells", name), profile, slices) for name in profile.cell_ids]
    algorithm = checks.identifier(fields.get("algorithm", "unknown"), ("algorithm",))
    return Plan.joined(profile, algorithm, cells).as_demanded()


def json_pieces(plan: Plan) -> Iterator[str]:
    """`plan.to_dict()` as compact JSON, a cell at a time: a large plan lists gigabytes of corners."""
    profile = plan.profile
    shapes = [SHAPES[n] for n in profile.numerology.tolist()]
    names, numbers = list(map(json.dumps, profile.slice_ids)), list(map(str, range(profile.channels)))
    yield f'{{"algorithm":{json.dumps(plan.algorithm)},"cells":{{'
    for cell, name in enumerate(profile.cell_ids):
        rows: dict[int, list[str]] = {}
        for s, f, t, channels, slots in plan.rects_of(cell).tolist():
            starts = numbers[f : f + channels : shapes[s][0]]
            times = range(t, t + slots, shapes[s][1])
            rows.setdefault(s, []).extend("[" + f",{y}],[".join(starts) + f",{y}]" for y in times)
        slices = ",".join(f"{names[s]}:[{','.join(rows[s])}]" for s in sorted(rows))
        yield f"{',' if cell else ''}{json.dumps(name)}:{{{slices}}}"
    yield "}," + json.dumps(plan.results(), separators=(",", ":"))[1:] + "\n"


def merge_tiles(tiles: Iterable[Tile], numerology: Ints) -> Ints:
    """One cell's tiles as rectangles: joined along time, and then equal runs side by side."""
    shapes = [SHAPES[n] for n in numerology.tolist()]
    runs: list[list[int]] = []
    for s, f, t in sorted(tiles):
        if runs and runs[-1][:2] == [s, f] and runs[-1][2] + runs[-1][4] == t:
            runs[-1][4] += shapes[s][1]
        else:
            runs.append([s, f, t, *shapes[s]])
    rects: list[list[int]] = []
    by_edge: dict[tuple[int, int, int, int], list[int]] = {}
    for s, f, t, width, length in runs:
        rect = by_edge.pop((s, f, t, length), None)
        if rect is None:
            rects.append(rect := [s, f, t, 0, length])
        rect[3] += width
        by_edge[s, f + width, t, length] = rect
    return np.array(rects, np.int32).reshape(-1, 5)


def split_rects(rects: Ints, numerology: Ints) -> list[Tile]:
    shapes = [SHAPES[n] for n in numerology.tolist()]
    return [
        (s, x, y)
        for s, f, t, channels, slots in rects.tolist()
        for x in range(f, f + channels, shapes[s][0])
        for y in range(t, t + slots, shapes[s][1])
    ]


def _read_cell(value: object, path: KeyPath, profile: Profile, slices: Mapping[str, int]) -> Ints:
    tiles: list[Tile] = []
    taken = [0] * profile.channels
    for key, corners in checks.mapping(value, path).items():
        name = checks.identifier(key, path)
        if name not in slices:
            continue
        width, length = SHAPES[profile.numerology[slices[name]]]
        for index, corner in enumerate(
            checks.items(corners, (*path, name), profile.channels * profile.slots)
        ):
            place = (*path, name, index)
            f, t = (checks.whole(number, place) for number in checks.row(corner, place, ("f", "t")))
            if f + width > profile.channels or t + length > profile.slots:
                raise _misfit(f, t, "leaves the grid", place)
            if profile.aligned and (f % width or t % length):
                raise _misfit(f, t, "is not aligned", place)
            mask = (1 << length) - 1 << t
            for channel in range(f, f + width):
                if taken[channel] & mask:
                    raise _misfit(f, t, "overlaps another", place)
                taken[channel] |= mask
            tiles.append((slices[name], f, t))
    return merge_tiles(tiles, profile.numerology)


def _misfit(f: int, t: int, fault: str, path: KeyPath) -> InputError:
    return InputError(f"the tile at [{f}, {t}] {fault}; is the plan for another grid or numerology?", path)
