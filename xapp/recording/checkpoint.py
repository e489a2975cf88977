"""All that the core has learnt, so that a replay can begin in the middle of a run.

Unlike the records that a standby takes over from, it leaves nothing out, and so follows the core's insides.
Values go by their names: a release that has others starts from what it knows.
"""

import copy
import dataclasses
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xapp.control.actions import Request
from xapp.control.cell import Cell, Cluster
from xapp.control.controller import Controller
from xapp.control.delivery import Order, State
from xapp.control.grant import Grant
from xapp.control.network import Network
from xapp.e2 import kpm
from xapp.nodes.by_slice import SliceFeed
from xapp.nodes.feed import Feed
from xapp.planning.placement import Drawing, Memory
from xapp.planning.room import Lever, Room
from xapp.planning.rules import CellRules, SliceRules
from xapp.planning.tables import Ints
from xapp.recording import attributes, forms
from xapp.recording.forms import Json


class _Content:
    """Stands for what a node was last told, of which only a checksum is kept."""

    def __init__(self, checksum: int) -> None:
        self._checksum = checksum

    def __eq__(self, other: object) -> bool:
        return _checksum(other) == self._checksum

    def __hash__(self) -> int:
        return self._checksum


def save(controller: Controller) -> Json:
    """Nothing in it changes afterwards."""
    network = controller.network
    return {
        "controller": attributes.save(controller),
        "rounds": attributes.save(controller.rounds),
        "dispatcher": attributes.save(controller.dispatcher),
        "rule_fields": SliceRules._fields,
        "tables": network.planner.save(),
        "schedule": {name: array.copy() for name, array in _schedule(network).items()},
        "waiting": list(network.waiting.items()),
        "bindings": list(network.bindings.items()),
        "clusters": [_save_cluster(cluster) for cluster in network.clusters],
        "cells": [_save_cell(controller, cell) for cell in network.cells],
    }


def restore_counters(controller: Controller, state: Json) -> None:
    """Before it sees its nodes, since these say which KPM version each is tried with."""
    attributes.restore(controller, state["controller"])
    attributes.restore(controller.rounds, state["rounds"])
    attributes.restore(controller.dispatcher, state["dispatcher"])


def restore(controller: Controller, state: Json, now: float) -> None:
    """The controller has the intent and the nodes of the one that was saved."""
    for cell, saved in zip(controller.network.cells, state["cells"], strict=True):
        _restore_history(cell, saved, controller.network.intent.settings.report_period_ms)
    bindings = state.get("bindings", ())
    controller.network.bindings.update((forms.read_cell_key(key), tuple(names)) for key, names in bindings)
    intent = controller.network.intent  # under a copy of it, the network is built anew from that history
    controller.intend(
        dataclasses.replace(intent, settings=copy.copy(intent.settings), terms=intent.terms.copy()), now
    )
    restore_counters(controller, state)
    network = controller.network
    for cell, saved in zip(network.cells, state["cells"], strict=True):
        _restore_cell(controller, cell, saved, state["rule_fields"])
    for cluster, saved in zip(network.clusters, state["clusters"], strict=True):
        _restore_cluster(controller, cluster, saved)
    for name, array in _schedule(network).items() if "schedule" in state else ():
        array[:] = np.reshape(state["schedule"][name], array.shape)
    network.gathering.recount()
    network.waiting.update(
        (network.cells[index].index, bool(flag)) for index, flag in state.get("waiting", ())
    )
    network.planner.restore(state["tables"] if "tables" in state else _tables_of_first_release(state))


def _schedule(network: Network) -> dict[str, NDArray[Any]]:
    """All that decides when each cell's next round comes."""
    sources, groups = network.gathering.sources, network.gathering.groups
    arrays = {name: getattr(network, name) for name in ("planned_at", "unplanned_seconds", "stirred")}
    return (
        arrays
        | {name: sources[name] for name in ("heard_at", "awaited")}
        | {name: groups[name] for name in ("due", "closed_at")}
    )


def _tables_of_first_release(state: Json) -> Json:
    """Its planner kept one table for all stages. Its limits, and what it knew of the radio, still hold."""
    by_stage = {"load": ("bits_per_tile", "learnt"), "limits": ("share", "floor", "ceiling", "resting")}
    known = state["slice_table"] | state["cell_table"]
    return {f"downlink.{stage}.{name}": known[name] for stage, names in by_stage.items() for name in names}


def _save_cluster(cluster: Cluster) -> Json:
    planner = cluster.planner
    return {
        "failure": [cluster.failure],
        "kept": None if planner.untold is None else sorted(planner.untold),
        "found": list(planner.in_force.items()),
        "owns": list(planner.owns),
        "placement": planner.memory(),
        "plugged": planner.allocator is not None,
    }


def _restore_cluster(controller: Controller, cluster: Cluster, saved: Json) -> None:
    planner, network = cluster.planner, controller.network
    slices, channels = len(planner.intent.slices), len(planner.span)

    def rects(data: object) -> Ints:
        return forms.read_rects(data, slices, channels)

    if "planned_at" in saved:  # from the releases that planned whole clusters
        network.planned_at[planner.rows] = saved["planned_at"]
    cluster.failure = saved.get("failure", [""])[0]
    network.failed |= {cluster} if cluster.failure else set()
    if saved["plugged"]:
        controller.network.planner.advice.plug_allocator(planner)
    planner.start_afresh()
    planner.in_force = {}
    planner.owns = list(map(rects, saved["owns"]))
    if saved["placement"]:
        drawing, changed, maps, placed, found = saved["placement"]
        if drawing:
            typical, homes, *rest = drawing
            typical = np.array(typical, np.float64).reshape(slices)
            drawing = Drawing(typical, tuple(np.array(homes, np.bool_).reshape(slices).tolist()), *rest)
        placement = planner.placement
        placement.recall(Memory(drawing, changed, list(map(rects, maps)), np.array(placed), found))
        for k, owns in enumerate(planner.owns):  # it tells a change by the array's identity
            planner.owns[k] = placement.rects_of(k) if np.array_equal(owns, placement.rects_of(k)) else owns
    planner.in_force = {k: rects(each) for k, each in saved["found"]}
    planner.untold = None if saved["kept"] is None else set(saved["kept"])


def _save_cell(controller: Controller, cell: Cell) -> Json:
    memory, delivery = cell.memory, cell.memory.delivery
    grouped = [feed for feed in cell.feeds if isinstance(feed, SliceFeed) and not feed.is_uplink]
    return {
        "room": memory.room._asdict() | {"numerologies": sorted(memory.room.numerologies)},
        "memory": [memory.control, controller.network.last_heard(cell), list(memory.served_slices)],
        "groups": [(feed.keys, [bool(label.plmn) for label in feed.labels]) for feed in grouped],
        "feeds": list(map(attributes.save, cell.feeds)),
        "quiet": [_silence_read_at(controller, feed) for feed in cell.feeds],
        "site": cell.site and attributes.save(cell.site),
        "dialect": cell.dialect and attributes.save(cell.dialect),
        "planned": cell.planned,
        "flags": [
            bool(controller.network.unsent[cell.index]),
            cell in cell.cluster.untold,
            cell.key in controller.reminded,
        ],
        "delivery": attributes.save(delivery),
        "state": str(delivery.state),
        "held": delivery.held and delivery.held.rules,
        "content": None if delivery.content is None else _checksum(delivery.content),
        "open": [_save_order(controller, cell, order) for order in delivery.open],
    }


def _silence_read_at(controller: Controller, feed: Feed) -> float | None:
    subscription = (
        controller.subscriptions.by_request.get(Request(*feed.subscription)) if feed.quiet else None
    )
    return float(controller.intake.silence_read_at[subscription.row]) if subscription else None


def _restore_history(cell: Cell, saved: Json, period_ms: int) -> None:
    """What the next network is built from. A cell's subscriptions depend on the slices that it once had."""
    memory, room = cell.memory, saved["room"]
    memory.control, _, served = saved["memory"]
    memory.served_slices = dict.fromkeys(map(forms.read_slice_key, served))
    if cell.site is None:
        room = room | {"lever": Lever(room["lever"]), "numerologies": frozenset(room["numerologies"])}
        memory.room = Room(**{name: room[name] for name in room.keys() & Room._fields})
    elif saved["groups"]:
        feeds = []
        for listed, with_plmn in saved["groups"]:
            keys = list(map(forms.read_slice_key, listed))
            named = zip(keys, with_plmn, strict=True)
            labels = [kpm.Label(key.snssai, key.plmn if has_plmn else None) for key, has_plmn in named]
            feeds.append(SliceFeed(cell.site, keys, labels, period_ms))
        cell.feeds = feeds


def _restore_cell(controller: Controller, cell: Cell, saved: Json, fields: list[str]) -> None:
    delivery, cluster = cell.memory.delivery, cell.cluster

    def rules(data: Any) -> CellRules:
        return forms.read_rules(data, fields, len(cluster.planner.span))

    for feed, values, read_at in zip(cell.feeds, saved["feeds"], saved["quiet"], strict=False):
        attributes.restore(feed, values)
        if read_at is not None:
            controller.intake.silence_read_at[
                controller.subscriptions.by_request[Request(*feed.subscription)].row
            ] = read_at
    if (heard_at := saved["memory"][1]) is not None:
        controller.network.heard_at[cell.index] = heard_at
    for thing, values in (cell.site, saved["site"]), (cell.dialect, saved["dialect"]):
        if thing and values:
            attributes.restore(thing, values)
    cell.planned = saved["planned"] and rules(saved["planned"])
    controller.network.unsent[cell.index], untold, reminded = saved["flags"]
    (cluster.untold.add if untold else cluster.untold.discard)(cell)
    controller.reminded |= {cell.key} if reminded else set()
    attributes.restore(delivery, saved["delivery"])
    delivery.state = State(saved["state"])
    delivery.held = saved["held"] and Grant(cell.legend, rules(saved["held"]))
    delivery.content = None if saved["content"] is None else _Content(saved["content"])
    for each in saved["open"] if cell.dialect else ():
        assert cell.dialect is not None
        parts = [(bytes.fromhex(header), bytes.fromhex(message)) for header, message in each["parts"]]
        grant = Grant(cell.legend, rules(each["rules"]))
        order = Order(0, grant, "", 0, cell.dialect, parts, 0.0, each["requestors"])
        attributes.restore(order, each["order"])
        delivery.open.append(order)
        controller.dispatcher.pending |= {
            (order.node, number): (delivery, order) for number in each["pending"]
        }
    if delivery.state is not State.SETTLED:
        controller.dispatcher.busy[delivery] = None


def _save_order(controller: Controller, cell: Cell, order: Order) -> Json:
    grant, pending = order.grant.under(cell.legend), controller.dispatcher.pending
    return {
        "order": attributes.save(order),
        "rules": grant.rules if grant else CellRules([SliceRules()] * len(cell.legend.slices), resting=True),
        "parts": order.parts,
        "requestors": list(order.requestors),
        "pending": [number for number in order.requestors if (order.node, number) in pending],
    }


def _checksum(content: Hashable) -> int:
    return zlib.crc32(content if isinstance(content, bytes) else repr(content).encode())
