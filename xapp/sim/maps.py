"""What a slice map means to a simulated cell: see docs/internals/slice-map.md."""

import functools
import operator

import numpy as np

from xapp.e2.ids import SliceKey
from xapp.e2.slice_map import Capabilities, CellMap, SliceTerms
from xapp.sim.grid import TILE_BITS, Area, Grid
from xapp.sim.rules import RESTING, Allocation, Layout, Place, Places, Rectangles, Share


def allocation_of(whole: CellMap, grid: Grid, stated: Capabilities) -> Allocation:
    """Or InvalidMap. Where a slot serves only so many slices, each gets one run of PRBs."""
    if whole.terms and not stated.uplink:  # to such a DU the uplink's shares are an unknown field
        whole = whole._replace(terms=tuple(one._replace(uplink=None) for one in whole.terms))
    numerologies = [u for _, u in whole.slices]
    tiles, checksums = grid.check_map(numerologies, whole.rects, clipping=whole.terms is not None)
    where = {entry: checksum for entry, checksum in zip(whole.slices, checksums, strict=True) if checksum}
    layout = Layout(grid, functools.partial(_places, whole, grid))
    if whole.terms is None:
        shares = {key: Share.exactly(count) for (key, _), count in zip(whole.slices, tiles, strict=True)}
        return Allocation("map", shares, True, whole.epoch, Rectangles(where, whole), layout)

    withheld = [0.0 if one.lends else own for one, own in zip(whole.terms, tiles, strict=True)]
    lent = max(grid.tiles - sum(withheld), 0.0)
    reach = [
        lent + kept if one.borrows else own
        for one, own, kept in zip(whole.terms, tiles, withheld, strict=True)
    ]
    for index in set(whole.keep_out[:, 0].tolist()):
        tiles[index], reach[index] = map(grid.tiles_in, layout.places[whole.slices[index][0]])
    confined = [index for index, one in enumerate(whole.terms) if not one.borrows]
    if (grants := stated.slices_per_slot) and confined:
        areas = [layout.places[whole.slices[index][0]].allowed for index in confined]
        for index, usable in zip(confined, _granted(areas, grid, grants), strict=True):
            reach[index] = usable
    fenced = bool(len(whole.keep_out) or confined or any(withheld))
    shares = {
        key: _share(terms, grid, owned, most)
        for (key, _), terms, owned, most in zip(whole.slices, whole.terms, tiles, reach, strict=True)
    }
    tiles_a_percent = grid.uplink_tiles / 100
    uplink = {
        key: Share(0, terms.uplink.minimum * tiles_a_percent, terms.uplink.maximum * tiles_a_percent)
        for (key, _), terms in zip(whole.slices, whole.terms, strict=True)
        if terms.uplink is not None
    }
    binding = fenced or len(whole.rects) or whole.lifetime_ms or any(t != t.at_rest() for t in whole.terms)
    asked = zip(whole.slices, whole.power_db, strict=False)
    power_db = {key: applied for (key, _), power in asked if (applied := max(power, stated.lowest_power_db))}
    drawn = whole.keep_out.tobytes(), whole.quiet.tobytes()
    detail = Rectangles((where, whole.slices, whole.terms, power_db, drawn), whole)
    unnamed = Share(0, 0, lent) if fenced else None
    form, quiet = "map" if binding or power_db else RESTING, _quiet(whole, grid, layout)
    return Allocation(
        form,
        shares,
        False,
        whole.epoch,
        detail,
        layout,
        unnamed,
        power_db=power_db,
        quiet=quiet,
        uplink=uplink,
    )


def at_rest(whole: CellMap, grid: Grid, stated: Capabilities) -> Allocation:
    """What holds when the map's lifetime is over: the same as its release."""
    terms = tuple(one.at_rest() for one in whole.terms or ())
    release = CellMap(whole.cell, whole.epoch, whole.frame, whole.slices, whole.rects[:0], terms=terms)
    return allocation_of(release, grid, stated)


def _quiet(whole: CellMap, grid: Grid, layout: Layout) -> dict[SliceKey, Area]:
    if not len(whole.quiet):
        return {}
    areas = zip(whole.slices, grid.areas([u for _, u in whole.slices], whole.quiet), strict=True)
    return {key: area & layout.places[key].allowed for (key, _), area in areas if area}


def _share(terms: SliceTerms, grid: Grid, owned: float, reach: float) -> Share:
    most = min(terms.maximum * grid.tiles / 100, reach)
    return Share(0, min(terms.minimum * grid.tiles / 100, most), most, owned, terms.priority)


def _places(whole: CellMap, grid: Grid) -> Places:
    numerologies = [u for _, u in whole.slices]
    owned = grid.areas(numerologies, whole.rects)
    if whole.terms is None:
        places: dict[SliceKey | None, Place] = {None: Place(0, 0)}
        return places | {key: Place(own, own) for (key, _), own in zip(whole.slices, owned, strict=True)}
    withheld = (own for own, terms in zip(owned, whole.terms, strict=True) if not terms.lends)
    lent = grid.downlink & ~functools.reduce(operator.or_, withheld, 0)
    places = {None: Place(0, lent)}
    fences = grid.areas(numerologies, whole.keep_out)
    for (key, _), terms, own, fence in zip(whole.slices, whole.terms, owned, fences, strict=True):
        allowed = (own | lent if terms.borrows else own) & ~fence
        places[key] = Place(own & allowed, allowed)
    return places


def _granted(areas: list[Area], grid: Grid, grants: int) -> list[float]:
    """The tiles of those that cannot borrow: the widest run in each slot, while its grants last."""
    masks = np.array([grid.mask(area) for area in areas])
    counted = np.cumsum(masks * grid.weights, axis=1)
    before_run = np.maximum.accumulate(counted * ~masks, axis=1)
    widest = (counted - before_run).max(axis=1)
    turns = np.minimum(grants / np.maximum((widest > 0).sum(axis=0), 1), 1)
    return [float(tiles) for tiles in (widest * turns).sum(axis=1) / TILE_BITS]
