"""An E2 node, as the status API shows it."""

from xapp.control.health import Trouble
from xapp.control.snapshot import Node, Snapshot
from xapp.web import shapes
from xapp.web.census import urgency
from xapp.web.pace import Pacer


async def listed(snapshot: Snapshot, search: str, pacer: Pacer) -> list[Node]:
    """Troubled nodes first. A search looks at a node's name and those of its cells."""
    ranks: tuple[list[Node], ...] = [], [], []
    async for node in pacer.through(snapshot.nodes):
        names = node.name, *(snapshot.cells[cell].name for cell in node.cells)
        if any(search in name.casefold() for name in names):
            ranks[urgency(_troubles(snapshot, node))].append(node)
    return [*ranks[0], *ranks[1], *ranks[2]]


def describe(snapshot: Snapshot, node: Node) -> shapes.Node:
    return {
        "name": node.name,
        "plmn": node.plmn,
        "cells": [snapshot.cells[cell].name for cell in node.cells],
        "functions": dict(node.functions),
        "reports": node.reports,
        "measurements": list(node.measurements),
        "control": node.control,
        "losses": list(node.losses),
        "missing": list(node.missing),
        "subscriptions": {state: node.subscriptions.count(state) for state in snapshot.subscriptions},
        "troubles": [
            {"fault": trouble.fault, "subject": trouble.subject, "reason": trouble.reason}
            for trouble in _troubles(snapshot, node)
        ],
    }


def _troubles(snapshot: Snapshot, node: Node) -> tuple[Trouble, ...]:
    return tuple(trouble for cell in node.cells for trouble in snapshot.cells[cell].troubles)
