"""The rules that a simulated cell holds, whichever control brought them."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from xapp.e2.ids import SliceKey
from xapp.e2.slice_map import CellMap, SliceTerms
from xapp.sim.grid import Area, Grid, Rects


class Share(NamedTuple):
    """A slice's tiles in a frame: kept even when idle, given first when needed, and never exceeded."""

    dedicated: float
    minimum: float
    maximum: float
    owned: float = 0.0  # those on which it has first call
    priority: bool = False

    @staticmethod
    @functools.lru_cache(maxsize=8192)
    def exactly(tiles: float) -> "Share":
        return Share(tiles, tiles, tiles, tiles)


NOTHING = Share(0, 0, 0)


class Place(NamedTuple):
    """Where a slice has first call, and where it may send at all."""

    owned: Area
    allowed: Area


Places = Mapping[SliceKey | None, Place]  # None stands for every slice that is not named


class Region(NamedTuple):
    """The part of a cell in which just these slices may send."""

    tiles: float
    owned: Mapping[SliceKey | None, float]  # for each of them, the tiles that it owns here


class Layout:
    """Each slice's place. It is drawn when first asked for, since most cells get by on shares alone."""

    def __init__(self, grid: Grid, draw: Callable[[], Places]) -> None:
        self._grid, self._draw = grid, draw

    @functools.cached_property
    def places(self) -> Places:
        return self._draw()

    @functools.cached_property
    def regions(self) -> list[Region]:
        """Those with the fewest slices come first."""
        pieces = [self._grid.downlink]
        for allowed in {place.allowed for place in self.places.values()}:
            pieces = [part for piece in pieces for part in (piece & allowed, piece & ~allowed) if part]
        tiles = self._grid.tiles_in
        regions = [
            Region(
                tiles(piece),
                {
                    key: tiles(piece & place.owned)
                    for key, place in self.places.items()
                    if piece & place.allowed
                },
            )
            for piece in sorted(pieces)
        ]
        return sorted(regions, key=lambda region: len(region.owned))


@dataclass(slots=True)
class Rectangles:
    """A slice map as it came. Two are equal if they give each slice the same resources."""

    places: object  # for each slice with any tiles its numerology and a checksum, and what lending adds
    whole: CellMap = field(compare=False)

    def by_slice(self) -> dict[SliceKey, Mapping[str, object]]:
        def rows(rects: Rects, index: int) -> list[list[int]]:
            return sorted(rects[rects[:, 0] == index, 1:].tolist())

        whole = self.whole
        return {
            key: {"numerology": u, "rectangles": rows(whole.rects, index)}
            | (
                {"keep_out": rows(whole.keep_out, index), **_terms_view(whole.terms[index])}
                if whole.terms
                else {}
            )
            | ({"power_db": whole.power_db[index]} if whole.power_db else {})
            | ({"quiet": rows(whole.quiet, index)} if len(whole.quiet) else {})
            for index, (key, u) in enumerate(whole.slices)
        }


def _terms_view(terms: SliceTerms) -> dict[str, object]:
    view = terms._asdict()
    uplink = view.pop("uplink")
    return view if uplink is None else view | {"uplink": uplink._asdict()}


class Allocation(NamedTuple):
    """What a cell was told. If `exclusive`, each slice has just its maximum, and any other nothing."""

    form: str
    shares: Mapping[SliceKey, Share]
    exclusive: bool
    epoch: int | None = None
    detail: Rectangles | Mapping[SliceKey, Mapping[str, object]] = MappingProxyType(
        {}
    )  # as the control put it
    layout: Layout | None = None  # None: any slice may send anywhere, and none owns anything
    unnamed: Share | None = None  # of any other slice, where the layout keeps slices out of somewhere
    ends_ms: float = math.inf
    afterwards: "Callable[[], Allocation] | None" = None
    # Both name only the slices that have any.
    power_db: Mapping[SliceKey, int] = MappingProxyType({})  # below 0, against the cell's normal PDSCH power
    quiet: Mapping[SliceKey, Area] = MappingProxyType({})  # where it may send and neighbours' floods may not
    uplink: Mapping[SliceKey, Share] = MappingProxyType({})  # a slice that is not named may use all of it


UNCONTROLLED = Allocation("none", {}, exclusive=False)
RESTING = "resting"  # the form of a map that holds nothing but resting shares
