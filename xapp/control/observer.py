"""Take a snapshot of the loop."""

from collections import Counter
from collections.abc import Generator

import numpy as np

from xapp.control import snapshot
from xapp.control.actions import Request
from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.control.health import troubles_of
from xapp.control.promises import doubt_in_words
from xapp.control.snapshot import Rules, Snapshot
from xapp.control.subscriptions import State
from xapp.nodes.capabilities import Capabilities
from xapp.planning.rules import CellRules, SliceRules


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
    fences: list[snapshot.Fence] = []
    for number, cluster in enumerate(network.clusters):
        rows, placement = cluster.planner.rows, cluster.planner.placement
        clusters.append(
            snapshot.Cluster(range(rows.start, rows.stop), placement.span, placement.profile, placement.plan)
        )
        tables.capacity[rows] = placement.capacity
        for cell in cluster.cells:
            cells.append(_cell(controller, cell, number))
            tables.granted[cell.index] = cells[-1].planned.tiles
            fences += _fences(controller, cell, now)
            yield
            if controller.network is not network:
                return take_snapshot(controller, now)
    for capabilities in network.nodes.values():
        nodes.append(_node(controller, capabilities))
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
        fences=fences,
        broken=_broken(controller),
    )


def _tables(controller: Controller) -> snapshot.Tables:
    planner = controller.network.planner
    slices, tiles = planner.tables.slices, planner.tables.cells["tiles"][:, None]
    unknown = np.where(
        np.isnan(slices["used_tiles"])
        & np.isnan(slices["throughput_bits"])
        & np.isnan(slices["volume_bits"]),
        np.nan,
        0,
    )
    return snapshot.Tables(
        used_tiles=slices["used_tiles"].copy(),
        served_bits=slices["served_bits"] + unknown,
        arrived_bits=slices["volume_bits"].copy(),
        active_ues=slices["active_ues"].copy(),
        bits_per_tile=slices["bits_per_tile"].copy(),
        need=np.rint(slices["need"] * tiles * slices["present"]).astype(np.int32),
        capacity=np.zeros(slices.shape, np.int32),
        granted=np.zeros(slices.shape, np.int32),
        terms=planner.intent.terms[planner.intent_rows],
        limit=slices["limit"].copy(),
        limit_source=np.zeros(slices.shape, np.int8),
    )


def _cell(controller: Controller, cell: Cell, number: int) -> snapshot.Cell:
    network, memory, delivery = controller.network, cell.memory, cell.memory.delivery
    record = network.planner.tables.cells[cell.index]
    planned = cell.planned or CellRules([SliceRules()] * len(cell.legend.slices))
    return snapshot.Cell(
        name=cell.name,
        key=cell.key,
        row=cell.row,
        cluster=number,
        radio=cell.radio,
        node=cell.node or None,
        reports=cell.site.capabilities.reports if cell.site else "none",
        control=memory.control,
        has_positions=memory.control in ("map", "partitions"),
        avoids_ssb_itself=memory.control == "partitions",
        state=str(delivery.state),
        controlled=bool(controller.epoch and cell.dialect and not delivery.problem and delivery.held),
        heard_at=None if memory.heard_at is None else memory.heard_at + controller.unix_offset,
        planned=_rules(planned),
        held=delivery.held and _rules(delivery.held.rules),
        held_epoch=delivery.held_epoch,
        troubles=tuple(troubles_of(controller, cell)),
        short=bool(record["short"]),
        completed_singly=cell.k in cell.cluster.planner.placement.unfinished,
        resting=(doubt_in_words(network, cell) or "its slices are best left to share it")
        * bool(record["resting"]),
    )


def _rules(rules: CellRules) -> Rules:
    tiles = np.array([each.tiles for each in rules.slices], np.int32)
    least, most = (
        (np.array([(each.minimum, each.maximum) for each in rules.slices]).reshape(-1, 2) * 100).round(4).T
    )
    return Rules(tiles, rules.owns, rules.keep_out, least, most)


def _fences(controller: Controller, cell: Cell, now: float) -> list[snapshot.Fence]:
    planner = cell.cluster.planner
    items = planner.slices[cell.k]
    return [
        snapshot.Fence(
            cell.index,
            flooder,
            victim,
            [planner.rows.start + k for k in spared],
            100 * float(items[victim]["home"]),
            now + controller.unix_offset - float(items[flooder]["fence_periods"]) * controller.period,
        )
        for flooder in np.flatnonzero(items["fence"]).tolist()
        for victim in np.flatnonzero(items["home"]).tolist()
        if victim != flooder and (spared := planner.spared(cell.k, victim))
    ]


def _broken(controller: Controller) -> list[snapshot.BrokenPromise]:
    broken = controller.broken_promises()
    indices = {cell.name: cell.index for cell in controller.network.cells} if broken else {}
    return [
        snapshot.BrokenPromise(kind, indices.get(cell), name, str(policy or ""), reason)
        for kind, cell, name, policy, reason in broken
    ]


def _node(controller: Controller, capabilities: Capabilities) -> snapshot.Node:
    node, functions = capabilities.node, capabilities.functions
    cells = controller.network.cells_by_node.get(node.name, ())
    requests = {Request(*feed.subscription) for cell in cells for feed in cell.feeds}
    subscriptions = filter(None, map(controller.subscriptions.by_request.get, requests))
    models = {
        "kpm": functions.reporting,
        "slice_map": functions.maps,
        "ccc": functions.cell_control,
        "rc": functions.ran_control,
    }
    return snapshot.Node(
        name=node.name,
        plmn=str(node.plmn) if node.plmn else None,
        cells=tuple(cell.index for cell in cells),
        functions={model: function.id for model, function in models.items() if function},
        reports=capabilities.reports,
        measurements=capabilities.measurements,
        control=capabilities.control,
        losses=tuple(capabilities.losses),
        missing=capabilities.missing,
        subscriptions=tuple(str(each.state) for each in subscriptions),
    )
