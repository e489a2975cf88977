"""The simulator's state as JSON."""

from typing import Any

from xapp.e2.ids import SliceKey
from xapp.sim.cell import Cell
from xapp.sim.network import Network
from xapp.sim.nodes import Node
from xapp.sim.queues import Queues
from xapp.sim.rules import Allocation, Rectangles


def node_view(node: Node) -> dict[str, Any]:
    return {
        "kind": node.spec.kind,
        "connected": node.connected,
        "aborted": node.aborted,
        "cells": [cell.name for cell in node.spec.cells],
        "subscriptions": list(node.subscriptions),
        "faults": [fault.model_dump() for fault in node.faults.values()],
    }


def cell_view(network: Network, cell: Cell) -> dict[str, Any]:
    """Slices go by their names, or as 001-01/1-000001 if only the xApp names them."""
    names = {key: name for name, key in network.slices.items()}
    return {
        "id": str(cell.spec.key),
        "tiles": cell.grid.tiles,
        "form": cell.held.form,
        "epoch": cell.held.epoch,
        "active": cell.held is cell.active,
        "changes": cell.changes,
        "map": _allocation_view(cell.held, names),
        "slices": _traffic_view(cell, names),
        "uplink": {"tiles": cell.uplink.tiles, "slices": _traffic_view(cell.uplink, names)},
        "history": [spell._asdict() for spell in cell.history],
    }


def _traffic_view(queues: Queues, names: dict[SliceKey, str]) -> dict[str, Any]:
    usages = {names.get(key, str(key)): queues.flow(key).usage() for key in [*names, *queues.flows]}
    return {name: usage._asdict() | {"delay_ms": usage.delay_ms} for name, usage in usages.items()}


def _allocation_view(allocation: Allocation, names: dict[SliceKey, str]) -> dict[str, Any]:
    details = allocation.detail.by_slice() if isinstance(allocation.detail, Rectangles) else allocation.detail
    return {
        names.get(key, str(key)): {
            "tiles": share.maximum,
            "least_tiles": share.minimum,
            "owned_tiles": share.owned,
        }
        | dict(details.get(key, {}))
        for key, share in allocation.shares.items()
    }
