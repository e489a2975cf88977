"""Take a snapshot of the loop."""

from collections import Counter
from collections.abc import Generator

import numpy as np

from xapp.control import demand, snapshot
from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.control.grant import NO_RECTS
from xapp.control.health import troubles_of
from xapp.control.offers import LOSSES, Offer
from xapp.control.snapshot import Rules, Snapshot
from xapp.control.subscriptions import State


def take_snapshot(controller: Controller, now: float) -> Snapshot:
    steps = snapshot_in_steps(controller, now)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            taken: Snapshot = end.value
            return taken


def snapshot_in_steps(controller: Controller, now: float) -> Generator[None, None, Snapshot]:
    """The loop may run between steps, each of which takes microseconds. A cell is of one moment."""
    network = controller.network
    tables = _tables(controller)
    cells: list[snapshot.Cell] = []
    clusters: list[snapshot.Cluster] = []
    nodes: list[snapshot.Node] = []
    for number, cluster in enumerate(network.clusters):
        rows = range(cluster.rows.start, cluster.rows.stop)
        clusters.append(snapshot.Cluster(rows, cluster.span, cluster.profile, cluster.plan))
        for cell in cluster.cells:
            cells.append(_cell(controller, cell, number, tables, now))
            yield
            if controller.network is not network:
                return take_snapshot(controller, now)
    for offer in network.offers:
        nodes.append(_node(controller, offer))
        yield
        if controller.network is not network:
            return take_snapshot(controller, now)
    states = Counter(each.state for each in controller.subscriptions.by_request.values())
    return Snapshot(
        time=now + controller.unix_offset,
        intent=network.intent,
        cells=cells,
        clusters=clusters,
        nodes=nodes,
        tables=tables,
        reports=dict(controller.reports),
        controls=dict(controller.dispatcher.counts),
        rounds=dict(controller.epochs),
        tiles_moved=int(controller.tiles_moved),
        subscriptions={str(state): states[state] for state in State},
    )


def _tables(controller: Controller) -> snapshot.Tables:
    network = controller.network
    tables = network.tables
    unknown, none = np.full(tables.grants.shape, np.nan), np.zeros(tables.grants.shape, np.int8)
    return snapshot.Tables(
        used_tiles=unknown,
        served_bits=unknown,
        arrived_bits=unknown,
        active_ues=unknown,
        bits_per_tile=tables.estimates[:, :, demand.BITS_PER_TILE].copy(),
        need=tables.demand,
        capacity=tables.capacity.copy(),
        granted=tables.grants.copy(),
        terms=network.intent.terms[[cell.row for cell in network.cells]],
        limit=none,
        limit_source=none,
    )


def _cell(
    controller: Controller, cell: Cell, number: int, tables: snapshot.Tables, now: float
) -> snapshot.Cell:
    network, offer, memory = controller.network, cell.offer, cell.memory
    cluster, k = network.place_of(cell)
    delivery, held = memory.delivery, memory.delivery.held
    shares = tables.terms["minimum"][cell.index], tables.terms["maximum"][cell.index]
    sending = controller.epoch and not network.intent.settings.observe_only
    reachable = offer is not None and cell.control != "none" and not delivery.problem
    return snapshot.Cell(
        name=cell.name,
        key=cell.key,
        row=cell.row,
        cluster=number,
        radio=cell.radio,
        node=offer.node.name if offer else None,
        reports=offer.reports if offer else "none",
        control=cell.control,
        has_positions=cell.has_positions,
        avoids_ssb_itself=cell.control == "partitions",
        state=str(delivery.state),
        controlled=bool(sending and reachable and held is not None),
        heard_at=None if memory.heard_at is None else memory.heard_at + controller.unix_offset,
        planned=Rules(network.tables.grants[cell.index].copy(), cluster.rects_of(k), NO_RECTS, *shares),
        held=None if held is None else Rules(held.tiles, held.rects, NO_RECTS, *shares),
        held_epoch=delivery.held_epoch,
        troubles=tuple(troubles_of(controller, cell, now)),
    )


def _node(controller: Controller, offer: Offer) -> snapshot.Node:
    network, node, functions = controller.network, offer.node, offer.functions
    cells = tuple(cell.index for cell in network.cells_by_node.get(node.name, ()))
    requests = {feed.request for cell in cells for feed in network.feeds_of_cell[cell]}
    subscriptions = filter(None, map(controller.subscriptions.by_request.get, requests))
    models = {
        "kpm": functions.reporting,
        "slice_map": functions.maps,
        "ccc": functions.cell_control,
        "rc": functions.ran_control,
    }
    # "none" is a kind of control; a node without reports says what it lacks instead.
    losses = LOSSES[offer.reports] if offer.reports != "none" else "", LOSSES[offer.control]
    return snapshot.Node(
        name=node.name,
        plmn=str(node.plmn) if node.plmn else None,
        cells=cells,
        functions={model: function.id for model, function in models.items() if function},
        reports=offer.reports,
        measurements=offer.measurements,
        control=offer.control,
        losses=tuple(filter(None, losses)),
        missing=offer.missing,
        subscriptions=tuple(str(each.state) for each in subscriptions),
    )
