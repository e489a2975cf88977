"""Take a snapshot of the loop."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from xapp.control import snapshot
from xapp.control.actions import Request
from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.control.health import troubles_of
from xapp.control.promises import doubt_in_words, uplink_obstacle
from xapp.control.snapshot import Glance, Snapshot
from xapp.control.subscriptions import State
from xapp.nodes.capabilities import Capabilities
from xapp.planning.figures import Limit, what_binds
from xapp.planning.network import Way
from xapp.planning.room import Lever
from xapp.planning.rules import CellRules, SliceRules
from xapp.planning.validation import Doubt

Taken = TypeVar("Taken")
Steps = Generator[None, None, Taken]

_ROWS_AT_ONCE = 100


def take_snapshot(controller: Controller, now: float) -> Snapshot:
    return _at_once(_snapshot(controller, now))


def snapshot_in_steps(controller: Controller, now: float) -> Steps[Snapshot]:
    """The loop may run between steps, each of which takes microseconds. A cell is of one moment."""
    return _in_steps(_snapshot, controller, now)


def glance_in_steps(controller: Controller, now: float) -> Steps[Glance]:
    return _in_steps(_glance, controller, now)


def _in_steps(
    take: Callable[[Controller, float], Steps[Taken]], controller: Controller, now: float
) -> Steps[Taken]:
    """Begins again, and does not pause again, if the intent changes meanwhile."""
    intent, steps = controller.network.intent, take(controller, now)
    while controller.network.intent is intent:
        try:
            next(steps)
        except StopIteration as end:
            taken: Taken = end.value
            return taken
        yield
    return _at_once(take(controller, now))


def _at_once(steps: Steps[Taken]) -> Taken:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            taken: Taken = end.value
            return taken


def _glance(controller: Controller, now: float) -> Steps[Glance]:
    network = controller.network
    tables, *uplink = (_tables(controller, way) for way in network.planner.ways)
    for start in range(0, len(network.cells), _ROWS_AT_ONCE):
        yield
        for cell in network.cells[start : start + _ROWS_AT_ONCE]:
            if cell.planned:
                tables.granted[cell.index] = [each.tiles for each in cell.planned.slices]
    restraints: list[snapshot.Restraint] = []
    for index in np.flatnonzero(network.planner.downlink.protection.step).tolist():
        yield
        restraints += _restraints(controller, network.cells[index], now)
    keys = [cell.key for cell in network.cells]
    time, broken = now + controller.unix_offset, _broken(controller)
    return Glance(time, network.intent, keys, tables, restraints, broken, uplink[0] if uplink else None)


def _snapshot(controller: Controller, now: float) -> Steps[Snapshot]:
    network = controller.network
    glance = yield from _glance(controller, now)
    cells: list[snapshot.Cell] = []
    clusters: list[snapshot.Cluster] = []
    nodes: list[snapshot.Node] = []
    for number, cluster in enumerate(network.clusters):
        yield
        planner = cluster.planner
        # Asking for a placement makes one, which a cluster without maps never needs.
        is_placed = any(cell.planned and len(cell.planned.owns) for cell in cluster.cells)
        plan, singly = (
            (planner.placement.plan, set(planner.placement.unfinished)) if is_placed else (None, ())
        )
        rows = range(planner.rows.start, planner.rows.stop)
        clusters.append(snapshot.Cluster(rows, planner.span, planner.around, plan))
        for cell in cluster.cells:
            yield
            cells.append(_cell(controller, cell, number, cell.k in singly))
    for capabilities in list(network.nodes.values()):
        yield
        nodes.append(_node(controller, capabilities))
    states = Counter(each.state for each in controller.subscriptions.by_request.values())
    return Snapshot(
        **{field.name: getattr(glance, field.name) for field in dataclasses.fields(glance)},
        cells=cells,
        clusters=clusters,
        nodes=nodes,
        targets=network.planner.targets,
        subscriptions={str(state): states[state] for state in State},
        reports=dict(controller.reports),
        controls=dict(controller.dispatcher.counts),
        rounds=dict(controller.epochs),
        tiles_moved=int(controller.tiles_moved),
    )


def _tables(controller: Controller, way: Way) -> snapshot.Tables:
    link, limit = way.link, what_binds(way.link)
    load, validity, tiles = link.load, link.validity, link.rooms.tiles * link.terms.present
    known = validity.heard & link.terms.present & validity.is_believed & controller.active
    return snapshot.Tables(
        used_tiles=np.where(known, load.counted_tiles, np.nan),
        served_bits=np.where(known, load.served_bits, np.nan),
        arrived_bits=np.where(known & load.tells_offer, load.offered_bits, np.nan),
        active_ues=np.where(known, load.active_ues, np.nan),
        load=np.where(known, load.used, np.nan),
        unlisted=load.unlisted * validity.is_believed,
        hungry=known & load.saturated,
        bits_per_tile=load.bits_per_tile.copy(),
        need=np.rint(load.arriving * tiles * (validity.doubt != Doubt.DISTRUSTED)).astype(np.int32),
        capacity=np.rint(tiles).astype(np.int32),
        granted=np.zeros(tiles.shape, np.int32),
        terms=way.intent.terms[way.intent_rows],
        limit=limit,
        target=np.where(limit == Limit.RATE_CAP, link.rates.cap_target, link.rates.guarantee_target),
    )


def _cell(controller: Controller, cell: Cell, number: int, completed_singly: bool) -> snapshot.Cell:
    network, memory, delivery = controller.network, cell.memory, cell.memory.delivery
    link, resting = network.planner.downlink, ""
    if link.limits.resting[cell.index] or cell.cluster.failure:
        resting = (
            cell.cluster.failure or doubt_in_words(network, cell) or "the node's own scheduler needs no help"
        )
    seen = snapshot.Cell(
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
        heard_at=None
        if (heard_at := network.last_heard(cell)) is None
        else heard_at + controller.unix_offset,
        planned=cell.planned or CellRules([SliceRules()] * len(network.intent.slices), resting=True),
        held=delivery.held and delivery.held.rules,
        held_epoch=delivery.held_epoch,
        troubles=tuple(troubles_of(controller, cell)),
        short=bool(link.shares.short[cell.index, 0]),
        resting=resting,
        completed_singly=completed_singly,
    )
    if not network.planner.slices_uplink[cell.index]:
        return seen
    has_one_ratio = memory.room.lever is Lever.BINDING_MINIMUM
    uplink = seen._replace(
        control="none" if memory.room.uplink.lever is Lever.NONE else seen.control,
        has_positions=False,
        planned=seen.planned.in_uplink(has_one_ratio),
        held=seen.held and seen.held.in_uplink(has_one_ratio),
        short=bool(network.planner.uplink.shares.short[cell.index, 0]),
        resting=cell.cluster.failure or uplink_obstacle(network, cell),
    )
    return seen._replace(uplink=uplink)


def _restraints(controller: Controller, cell: Cell, now: float) -> list[snapshot.Restraint]:
    link, planner = controller.network.planner.downlink, cell.cluster.planner
    own, is_victim = link.protection[cell.index : cell.index + 1], link.protection.is_victim
    next_door = [planner.rows.start + k for k in planner.around[cell.k][1:]]
    is_dimmed, has_positions = own.power_db.any(), link.rooms.has_positions[cell.index, 0]
    return [
        snapshot.Restraint(
            cell.index,
            flooder,
            victim,
            for_cells=[index for index in next_door if is_victim[index, victim]],
            means="power" if is_dimmed else "fence" if has_positions else "cap",
            power_db=int(own.power_db[0, flooder]),
            # As its node holds it.
            share=100 * float(min(own.fence[0, flooder], 1 - link.held.allowed[cell.index, flooder])),
            gain=100 * math.expm1(own.gain.item()),
            cost=-100 * math.expm1(-own.cost.item()),
            since=now + controller.unix_offset - own.seconds.item(),
        )
        for flooder in np.flatnonzero(own.is_restrained).tolist()
        for victim in np.flatnonzero(own.spares).tolist()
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
