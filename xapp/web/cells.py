"""A cell, as the status API shows it."""

import time

from xapp.control import demand
from xapp.control.cell import Cell
from xapp.control.cluster import Cluster
from xapp.control.controller import Controller
from xapp.control.health import troubles_of
from xapp.control.network import Network
from xapp.web import shapes
from xapp.web.census import is_controlled
from xapp.web.measuring import links
from xapp.web.nodes import losses
from xapp.web.pace import Pacer

MOST_NEIGHBOUR_MAPS = 32
_MOST_NEIGHBOURS_AT_ONCE = 64


def summary(controller: Controller, cell: Cell, with_map: bool) -> shapes.Cell:
    network = controller.network
    tables, delivery = network.tables, cell.memory.delivery
    cluster, k = network.place_of(cell)
    names = [item.name for item in network.intent.slices]
    capacity = tables.capacity[cell.index]
    wanted = tables.wanted[cell.index] * (capacity > 0)

    def by_slice(tiles: list[float]) -> dict[str, int]:
        return {names[column]: int(tiles[column]) for column in cell.present}

    with_map = with_map and cell.has_positions
    troubles = troubles_of(controller, cell, time.monotonic())
    return {
        "name": cell.name,
        "id": str(cell.key),
        "node": cell.offer.node.name if cell.offer else None,
        "reports": cell.offer.reports if cell.offer else "none",
        "control": cell.control,
        "state": delivery.state,
        "controlled": is_controlled(controller, cell),
        "troubles": [{"fault": trouble.fault, "reason": trouble.reason} for trouble in troubles],
        "capacity": max(capacity.tolist(), default=0),
        "demand": by_slice(wanted.tolist()),
        "granted": by_slice(tables.grants[cell.index].tolist()),
        "held": {} if delivery.held is None else by_slice(delivery.held.tiles.tolist()),
        "map": _map(cluster, k, names) if with_map else None,
        "links": _few_links(cluster, k) if with_map else None,
    }


async def detail(controller: Controller, cell: Cell, pacer: Pacer) -> shapes.CellDetail:
    """All of it is of one moment: a plan never changes, so its neighbours can be measured afterwards."""
    network, radio, memory = controller.network, cell.radio, cell.memory
    cluster, k = network.place_of(cell)
    plan, epoch, heard_at = cluster.plan, memory.delivery.held_epoch, memory.heard_at
    neighbours = cluster.profile.neighbours_of(k).tolist()
    maps = {other: cluster.rects_of(other) for other in neighbours[:MOST_NEIGHBOUR_MAPS]}
    answer: shapes.CellDetail = {
        **summary(controller, cell, with_map=True),
        "radio": {
            "carrier": radio.carrier,
            "bandwidth_mhz": radio.bandwidth_mhz,
            "spacing_khz": 15 << radio.numerology,
            "prbs": radio.prbs,
            "offset_rb": radio.offset_rb,
            "tdd": radio.tdd,
        },
        "losses": losses(cell.offer.reports, cell.control) if cell.offer else [],
        "reported_s_ago": None if heard_at is None else round(max(time.monotonic() - heard_at, 0), 2),
        "held_epoch": f"{epoch >> 32}.{epoch & 0xFFFFFFFF}" if epoch else None,
        "algorithm": plan.algorithm if plan else None,
        "slices": [_terms(network, cell, column) for column in cell.present],
        "neighbours": [],
    }
    async for other in pacer.through(neighbours):
        neighbour = cluster.cells[other]
        planned = maps[other].tolist() if other in maps and neighbour.has_positions else None
        shared = _named(links(plan, [(k, other)]) if plan else (0, 0, 0))
        answer["neighbours"].append({"name": neighbour.name, **shared, "planned": planned})
    return answer


def _map(cluster: Cluster, k: int, names: list[str]) -> shapes.Map:
    cell, span = cluster.cells[k], cluster.span
    held, channels = cell.memory.delivery.held, len(span)
    # Whatever the allocator keeps clear is drawn; what is neither uplink nor SSB is the band's edge.
    tdd, ssb = (
        [[f - span.start, *rest] for f, *rest in rects]
        for rects in (cell.radio.tdd_rects(), cell.radio.ssb_rects())
    )
    reserved: list[shapes.Reserved] = []
    for area in cell.reserved(span):
        f, t, width, length = area
        inside = [max(f, 0), t, min(f + width, channels) - max(f, 0), length]
        if inside[2] > 0:
            reserved.append(
                {"kind": "ssb" if area in ssb else "tdd" if area in tdd else "edge", "area": inside}
            )
    return {
        "slices": names,
        "origin": span.start,
        "channels": channels,
        "slots": cluster.profile.slots,
        "reserved": reserved,
        "planned": cluster.rects_of(k).tolist(),
        "held": None if held is None else held.rects.tolist(),
    }


def _few_links(cluster: Cluster, k: int) -> shapes.Links | None:
    pairs = [(k, other) for other in cluster.profile.neighbours_of(k).tolist()]
    if len(pairs) > _MOST_NEIGHBOURS_AT_ONCE:
        return None
    return _named(links(cluster.plan, pairs) if cluster.plan and pairs else (0, 0, 0))


def _named(counts: tuple[int, int, int]) -> shapes.Links:
    return {"linked": counts[0], "linked_bound": counts[1], "conflicts": counts[2]}


def _terms(network: Network, cell: Cell, column: int) -> shapes.Terms:
    item, terms = network.intent.slices[column], network.intent.terms[cell.row, column]
    return {
        "name": item.name,
        "numerology": int(terms["numerology"]),
        "dedicated": int(terms["dedicated"]),
        "minimum": int(terms["minimum"]),
        "maximum": int(terms["maximum"]),
        "weight": float(terms["weight"]),
        "max_gap": item.max_gap,
        "bits_per_tile": round(float(network.tables.estimates[cell.index, column, demand.BITS_PER_TILE]), 1),
    }
