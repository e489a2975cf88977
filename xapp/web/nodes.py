"""An E2 node, as the status API shows it."""

from collections.abc import Iterator

from xapp.control.controller import Controller
from xapp.control.health import Trouble
from xapp.control.network import Network
from xapp.control.offers import LOSSES, Offer
from xapp.web import shapes
from xapp.web.census import Census, urgency
from xapp.web.pace import Pacer
from xapp.web.status import count_states


def losses(reports: str, control: str) -> list[str]:
    # "none" is a kind of control; a node without reports says what it lacks instead.
    return [loss for loss in (LOSSES[reports] if reports != "none" else "", LOSSES[control]) if loss]


async def listed(network: Network, census: Census, search: str, pacer: Pacer) -> list[Offer]:
    """Troubled nodes first. A search looks at a node's name and those of its cells."""
    ranks: tuple[list[Offer], ...] = [], [], []
    async for offer in pacer.through(network.offers):
        name = offer.node.name
        cells = network.cells_by_node.get(name, ())
        if search in name.casefold() or any(search in cell.name.casefold() for cell in cells):
            ranks[urgency(tuple(_troubles(network, census, name)))].append(offer)
    return [*ranks[0], *ranks[1], *ranks[2]]


def describe(controller: Controller, network: Network, census: Census, offer: Offer) -> shapes.Node:
    node, functions = offer.node, offer.functions
    cells = network.cells_by_node.get(node.name, ())
    requests = {feed.request for cell in cells for feed in network.feeds_of_cell[cell.index]}
    models = {
        "kpm": functions.reporting,
        "slice_map": functions.maps,
        "ccc": functions.cell_control,
        "rc": functions.ran_control,
    }
    return {
        "name": node.name,
        "plmn": str(node.plmn) if node.plmn else None,
        "cells": [cell.name for cell in cells],
        "functions": {model: function.id for model, function in models.items() if function},
        "reports": offer.reports,
        "measurements": list(offer.measurements),
        "control": offer.control,
        "losses": losses(offer.reports, offer.control),
        "missing": list(offer.missing),
        "subscriptions": count_states(filter(None, map(controller.subscriptions.by_request.get, requests))),
        "troubles": [
            {"fault": fault, "subject": subject, "reason": reason}
            for fault, subject, reason in _troubles(network, census, node.name)
        ],
    }


def _troubles(network: Network, census: Census, node: str) -> Iterator[Trouble]:
    for cell in network.cells_by_node.get(node, ()):
        if entry := census.by_name.get(cell.name):
            yield from entry.troubles
