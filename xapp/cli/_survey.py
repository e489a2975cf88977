"""What the connected nodes offer, and what the control core would make of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from xapp.config import Instance, Settings, Slice
from xapp.control.cell import Cell
from xapp.control.health import NOT_EXCLUSIVE
from xapp.control.network import Network
from xapp.control.promises import beyond_the_nodes
from xapp.nodes.capabilities import Capabilities, survey
from xapp.policies.combine import combine
from xapp.ric.submgr import MOST_ACTION_BYTES
from xapp.service.addresses import Addresses
from xapp.service.discovery import Discovery

_ERASES = (
    "the ratios in the gNB's own file are not known, so nothing is sent until an SLA term needs it, and "
    "that first control replaces them until the gNB restarts; `slicemap init` records them as `gnb_slices`"
)


async def survey_nodes(settings: Settings, addresses: Addresses) -> dict[str, Any]:
    """For the cells of all shards. Raises SlicemapError if the nodes cannot be listed."""
    directory = addresses.directory()
    discovery = Discovery(directory)
    try:
        await discovery.look()
    finally:
        await directory.close()
    connected = {name: survey(node, settings.node_rule(name)) for name, node in discovery.connected.items()}
    network = Network(combine(settings.model_copy(update={"instance": Instance()}), {}), connected)
    nodes = {name: {"status": status} for name, status in sorted(discovery.states.items())}
    for name, node in connected.items():
        nodes[name] |= _describe(node, network.cells_by_node.get(name, []), settings.slices)
    cells = sorted(network.cells, key=lambda cell: cell.row)
    return {
        "nodes": nodes,
        "unserved": {cell.name: cause for cell in cells if (cause := next(_obstacles(cell, settings), ""))},
        "unkept": [promise.reason for promise in beyond_the_nodes(network, network.intent)],
        "advice": _advice(settings, connected.values()),
    }


def _advice(settings: Settings, nodes: Iterable[Capabilities]) -> list[str]:
    names = sorted(each.node.name for each in nodes if each.functions.is_ocudu)
    if not (names and any(item.isolation == "protected" for item in settings.slices)):
        return []
    return [
        "a slice is protected, so set `olla_target_bler: 0.1` and `olla_cqi_inc_step: 0.02` under "
        f"`cell_cfg.pdsch` on each OCUDU or srsRAN node, such as {names[0]!r}. With their defaults, link "
        "adaptation takes tens of seconds to make use of the lower interference."
    ]


def _obstacles(cell: Cell, settings: Settings) -> Iterator[str]:
    if cell.site is None:
        yield cell.problem
        return
    node = cell.site.capabilities
    needs_control = node.rule.control != "none" and not settings.observe_only
    if node.reports == "none" or (needs_control and node.control == "none"):
        yield f"its node lacks {' and '.join(node.missing)}"
    if needs_control and cell.dialect is None:
        yield (
            cell.site.uncontrollable
            or cell.site.invalid.reason
            or "its node accepts no control for this cell"
        )
    if needs_control and cell.dialect and cell.dialect.cannot_fit:
        yield cell.dialect.cannot_fit
    if (size := max((len(feed.subscription[-1]) for feed in cell.feeds), default=0)) > MOST_ACTION_BYTES:
        yield f"its action definition has {size:,} bytes, and submgr takes {MOST_ACTION_BYTES:,}"


def _describe(node: Capabilities, cells: list[Cell], slices: Sequence[Slice]) -> dict[str, Any]:
    needs_table = node.reports == "per_ue" and not node.rule.ues
    table = ["a table of its UEs' slices: `ues` in a rule under `nodes`, or in a policy"] * needs_table
    dialects = [cell.dialect for cell in cells if cell.dialect]
    troubles = [
        *(each.trouble for each in dialects),
        *(cell.site.invalid.reason for cell in cells if cell.site),
    ]
    if any(cell.memory.room.takes_turns for cell in cells) and any(
        each.isolation == "exclusive" for each in slices
    ):
        troubles.append(NOT_EXCLUSIVE)
    if any(each.erases_unknown_ratios for each in dialects):
        troubles.append(_ERASES)
    gnb_id = node.node.gnb_id
    return {
        "gnb_id": gnb_id and f"0x{int(gnb_id, 2):x}/{len(gnb_id)} bits",
        "offers": node.functions.in_words(),
        "reports": node.reports,
        "measurements": list(node.measurements),
        "control": node.control,
        "loses": [*node.losses, *dict.fromkeys(filter(None, troubles))],
        "cannot_keep": {kind: cause for each in dialects for kind, cause in each.cannot_keep().items()},
        "missing": [*node.missing, *table],
        "cells": [cell.name for cell in sorted(cells, key=lambda cell: cell.row)],
    }
