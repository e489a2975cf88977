"""What the rules that a node holds let each of its slices do."""

import math

from xapp.config import Radio, geometry
from xapp.planning import areas
from xapp.planning.room import Lever, Room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Records

_FIELDS = ["allowed", "first_call", "unlent", "borrows", "held_dedicated", "held_gap"]


def note_held(items: Records, rules: CellRules, room: Room, radio: Radio, span: range) -> None:
    """Write that into the cell's row of `Tables.slices`."""
    tiles, downlink = areas.cell_tiles(radio), areas.downlink(radio, span)
    hard = room.lever is Lever.SPLIT and not rules.resting
    placed = hard or room.form != "none"  # else a slice's tiles are only its fair share, which nothing holds
    lendable = 1 - sum(each.tiles for each in rules.slices if not each.lends) / tiles * placed
    fenced = set(rules.keep_out[:, 0].tolist())
    rows = []
    for column, each in enumerate(rules.slices):
        owned = each.tiles / tiles * placed
        first_call = owned if hard else max(each.minimum, owned)
        dedicated = min(each.dedicated, first_call)
        reach, gap = lendable if each.borrows else owned if placed else 1.0, math.inf
        if each.borrows and column in fenced:
            reach -= areas.tiles_in(areas.of_slice(rules.keep_out, column), downlink) / tiles
        if each.priority and each.borrows:
            gap = geometry.shortest_gap(radio, each.numerology)
        elif each.priority:
            gap = areas.longest_gap(areas.covered(areas.of_slice(rules.owns, column), span), downlink)
        allowed = max(min(each.maximum, reach), 0.0)
        rows.append(
            (allowed, first_call, dedicated if each.lends else first_call, each.borrows, dedicated, gap)
        )
    items[_FIELDS] = rows
