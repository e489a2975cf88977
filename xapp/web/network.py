"""The cells where they stand. There may be thousands, so each figure is a list with an entry for each."""

import zlib

from xapp.control.snapshot import Snapshot
from xapp.web import promises, shapes
from xapp.web.cells import neighbours_of
from xapp.web.census import Census, urgency
from xapp.web.floods import NO_FLOOD, Floods
from xapp.web.pace import Pacer

MOST_NEIGHBOURS = 32  # enough to lay a cell out
_MOST_SENTENCES = 16


async def layout(snapshot: Snapshot, pacer: Pacer) -> shapes.Layout:
    configured = snapshot.intent.settings.cells
    cells: list[shapes.Place] = []
    checksum = 0
    async for index, cell in pacer.through(enumerate(snapshot.cells)):
        at = configured[cell.row].position
        cells.append(
            {
                "name": cell.name,
                "position": {"x": at.x, "y": at.y, "azimuth": at.azimuth} if at else None,
                "neighbours": neighbours_of(snapshot, index)[:MOST_NEIGHBOURS],
            }
        )
        checksum = zlib.crc32(ascii(cells[-1]).encode(), checksum)
    return {"id": f"{checksum:08x}", "cells": cells}


async def state(census: Census, floods: Floods, layout_id: str, pacer: Pacer) -> shapes.Network:
    snapshot = census.snapshot
    load, flooder = floods.load.tolist(), floods.flooder.tolist()
    fenced, power_db, restrained = [0.0] * len(load), [0] * len(load), [False] * len(load)
    spared: list[int | None] = [None] * len(load)
    async for each in pacer.through(snapshot.restraints):
        fenced[each.cell] = max(fenced[each.cell], round(each.share, 1))
        power_db[each.cell], restrained[each.cell] = each.power_db, True
        for cell in each.for_cells:
            spared[cell] = each.protected
    groups = [*promises.by_slices(snapshot.restraints)][:_MOST_SENTENCES]
    return {
        "layout": layout_id,
        "slices": [item.name for item in snapshot.intent.slices],
        "load_percent": [round(100 * each) if each >= 0 else None for each in load],
        "flooded_by": [None if each == NO_FLOOD else each for each in flooder],
        "restrained": restrained,
        "fenced_percent": fenced,
        "power_db": power_db,
        "spared": spared,
        "faulty": [
            index for index in census.ranked[: census.troubled] if not urgency(snapshot.cells[index].troubles)
        ],
        "fences": [promises.restraints_in_words(snapshot, alike) async for alike in pacer.through(groups)],
    }
