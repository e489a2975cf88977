"""A cell, as the status API shows it."""

import numpy as np

from xapp.config import geometry
from xapp.config.radio import FRAME_SLOTS
from xapp.control.snapshot import Floats, Ints, Snapshot
from xapp.policies.intent import ISOLATIONS
from xapp.web import shapes
from xapp.web.census import Census
from xapp.web.measuring import links
from xapp.web.pace import Pacer
from xapp.web.traffic import figure, offered_sum

MOST_NEIGHBOUR_MAPS = 32
_MOST_NEIGHBOURS_AT_ONCE = 64


def slices_in(snapshot: Snapshot, index: int) -> list[int]:
    return np.flatnonzero(snapshot.tables.terms["present"][index]).tolist()


def neighbours_of(snapshot: Snapshot, index: int) -> list[int]:
    cluster = snapshot.clusters[snapshot.cells[index].cluster]
    first = cluster.cells.start
    return [first + other for other in sorted(cluster.around[index - first][1:])]


def served_mbps(census: Census, index: int) -> float | None:
    return _total(census.traffic.served[index])


def offered_mbps(census: Census, index: int) -> float | None:
    return figure(float(offered_sum(census.traffic.offered[index], census.traffic.served[index])))


def load_percent(census: Census, index: int) -> float | None:
    return _total(100 * census.traffic.share[index], 100 * float(census.snapshot.tables.unlisted[index, 0]))


def summary(census: Census, index: int, with_map: bool) -> shapes.Cell:
    snapshot, traffic = census.snapshot, census.traffic
    cell, tables = snapshot.cells[index], snapshot.tables
    present = {snapshot.intent.slices[column].name: column for column in slices_in(snapshot, index)}
    held = cell.held.slices if cell.held else ()

    def by_slice(tiles: Ints | list[int]) -> dict[str, int]:
        return {name: int(tiles[column]) for name, column in present.items()}

    with_map = with_map and cell.has_positions
    neighbours = neighbours_of(snapshot, index) if with_map else []
    with_links = with_map and len(neighbours) <= _MOST_NEIGHBOURS_AT_ONCE
    return {
        "name": cell.name,
        "id": str(cell.key),
        "node": cell.node,
        "reports": cell.reports,
        "control": cell.control,
        "state": cell.state,
        "controlled": cell.controlled,
        "troubles": [{"fault": trouble.fault, "reason": trouble.reason} for trouble in cell.troubles],
        "capacity": max(tables.capacity[index].tolist(), default=0),
        "demand": by_slice(tables.need[index]),
        "granted": by_slice([each.tiles for each in cell.planned.slices]),
        "held": by_slice([each.tiles for each in held]) if held else {},
        "shortfall": by_slice(traffic.shortfall[index]),
        "served_mbps": served_mbps(census, index),
        "offered_mbps": offered_mbps(census, index),
        "load_percent": load_percent(census, index),
        "used_percent": {
            name: figure(100 * traffic.share[index, column], 1) for name, column in present.items()
        },
        "held_percent": {
            name: round(100 * held[column].tiles / max(int(tables.capacity[index, column]), 1), 1)
            for name, column in present.items()
            if held
        },
        "held_shares": {
            name: [round(100 * share, 1) for share in (held[column].minimum, held[column].maximum)]
            for name, column in present.items()
            if held
        },
        "resting": cell.resting or None,
        "fenced": [snapshot.intent.slices[column].name for column in census.fenced.get(index, ())],
        "map": _map(snapshot, index) if with_map else None,
        "links": _links(snapshot, index, neighbours) if with_links else None,
    }


async def detail(census: Census, index: int, pacer: Pacer) -> shapes.CellDetail:
    snapshot = census.snapshot
    cell = snapshot.cells[index]
    radio, epoch, plan = cell.radio, cell.held_epoch, snapshot.clusters[cell.cluster].plan
    answer: shapes.CellDetail = {
        **summary(census, index, with_map=True),
        "radio": {
            "carrier": radio.carrier,
            "bandwidth_mhz": radio.bandwidth_mhz,
            "spacing_khz": 15 << radio.numerology,
            "prbs": radio.prbs,
            "offset_rb": radio.offset_rb,
            "tdd": radio.tdd,
        },
        "losses": list(census.nodes[cell.node].losses) if cell.node else [],
        "reported_s_ago": None if cell.heard_at is None else round(max(snapshot.time - cell.heard_at, 0), 2),
        "held_epoch": f"{epoch >> 32}.{epoch & 0xFFFFFFFF}" if epoch else None,
        "algorithm": plan.algorithm if plan else None,
        "slices": [_terms(census, index, column) for column in slices_in(snapshot, index)],
        "neighbours": [],
    }
    async for count, other in pacer.through(enumerate(neighbours_of(snapshot, index))):
        neighbour = snapshot.cells[other]
        drawn = count < MOST_NEIGHBOUR_MAPS and neighbour.has_positions
        planned = neighbour.planned.owns.tolist() if drawn else None
        shared = _links(snapshot, index, [other])
        answer["neighbours"].append({"name": neighbour.name, **shared, "planned": planned})
    return answer


def _total(values: Floats, besides: float = 0.0) -> float | None:
    known = [value for value in values.tolist() if value >= 0]
    return figure(sum(known) + besides) if known else None


def _map(snapshot: Snapshot, index: int) -> shapes.Map:
    cell = snapshot.cells[index]
    cluster = snapshot.clusters[cell.cluster]
    span, channels = cluster.span, len(cluster.span)
    # Whatever the allocator keeps clear is drawn; what is neither uplink nor SSB is the band's edge.
    tdd, ssb = (
        [[f - span.start, *rest] for f, *rest in rects]
        for rects in (cell.radio.tdd_rects(), cell.radio.ssb_rects())
    )
    numerologies = snapshot.intent.numerologies(cell.row)
    reserved: list[shapes.Reserved] = []
    for area in geometry.reserved_areas(cell.radio, numerologies, span, ssb=not cell.avoids_ssb_itself):
        f, t, width, length = area
        inside = [max(f, 0), t, min(f + width, channels) - max(f, 0), length]
        if inside[2] > 0:
            reserved.append(
                {"kind": "ssb" if area in ssb else "tdd" if area in tdd else "edge", "area": inside}
            )
    return {
        "slices": [item.name for item in snapshot.intent.slices],
        "origin": span.start,
        "channels": channels,
        "slots": FRAME_SLOTS,
        "reserved": reserved,
        "planned": cell.planned.owns.tolist(),
        "held": None if cell.held is None else cell.held.owns.tolist(),
        "keep_out": cell.planned.keep_out.tolist(),
        "held_keep_out": None if cell.held is None else cell.held.keep_out.tolist(),
    }


def _links(snapshot: Snapshot, index: int, others: list[int]) -> shapes.Links:
    cluster = snapshot.clusters[snapshot.cells[index].cluster]
    pairs = [
        (index - cluster.cells.start, other - cluster.cells.start)
        for other in others
        if snapshot.cells[index].has_positions and snapshot.cells[other].has_positions
    ]
    linked, bound, conflicts = links(cluster.plan, pairs) if cluster.plan and pairs else (0, 0, 0)
    return {"linked": linked, "linked_bound": bound, "conflicts": conflicts}


def _uplink(census: Census, index: int, column: int) -> shapes.Uplink | None:
    cell, tables, traffic = census.snapshot.cells[index].uplink, census.snapshot.uplink, census.uplink
    if not (cell and tables and traffic):
        return None
    terms, held = tables.terms[index, column], cell.held.slices[column] if cell.held else None
    return {
        "minimum": int(terms["minimum"]),
        "maximum": int(terms["maximum"]),
        "weight": float(terms["weight"]),
        "offered_mbps": figure(traffic.offered[index, column]),
        "served_mbps": figure(traffic.served[index, column]),
        "used_percent": figure(100 * traffic.share[index, column], 1),
        "held_shares": [round(100 * held.minimum, 1), round(100 * held.maximum, 1)] if held else None,
        "obstacle": cell.resting or None,
    }


def _terms(census: Census, index: int, column: int) -> shapes.Terms:
    snapshot = census.snapshot
    item, terms = snapshot.intent.slices[column], snapshot.tables.terms[index, column]
    return {
        "name": item.name,
        "numerology": int(terms["numerology"]),
        "dedicated": int(terms["dedicated"]),
        "minimum": int(terms["minimum"]),
        "maximum": int(terms["maximum"]),
        "isolation": ISOLATIONS[terms["isolation"]],
        "weight": float(terms["weight"]),
        "max_gap": None if terms["max_gap"] < 0 else int(terms["max_gap"]),
        "bits_per_tile": round(float(snapshot.tables.bits_per_tile[index, column]), 1),
        "uplink": _uplink(census, index, column),
    }
