"""One look at every cell: enough to count, search and sort them."""

import time
from typing import NamedTuple

import numpy as np

from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.control.health import Fault, Trouble, troubles_of
from xapp.e2.ids import CellKey
from xapp.web.pace import Pacer
from xapp.web.view import View


class Entry(NamedTuple):
    key: CellKey
    words: str  # what a search looks through
    troubles: tuple[Trouble, ...]
    shortfall: int


class Census(NamedTuple):
    entries: list[Entry]  # cells with a fault, then those with only a flaw in their set-up, then the rest
    by_name: dict[str, Entry]
    troubled: int
    controlled: int
    faults: dict[Fault, int]  # cells with each


def is_controlled(controller: Controller, cell: Cell) -> bool:
    """The cell holds a grant, and takes our controls."""
    delivery = cell.memory.delivery
    sending = controller.epoch and not controller.network.intent.settings.observe_only
    reachable = cell.offer is not None and cell.control != "none" and not delivery.problem
    return bool(sending and reachable and delivery.held is not None)


def urgency(troubles: tuple[Trouble, ...]) -> int:
    """0 with a fault, 1 with only flaws in the set-up, 2 with neither."""
    return min((int(trouble.fault is Fault.SETUP) for trouble in troubles), default=2)


async def take_census(view: View, pacer: Pacer) -> Census:
    controller, network = view.controller, view.controller.network
    shortfalls = np.maximum(network.tables.demand - network.tables.grants, 0).sum(axis=1).tolist()
    ranks: tuple[list[Entry], ...] = [], [], []
    by_name, controlled, faults = {}, 0, dict.fromkeys(Fault, 0)
    del faults[Fault.PLATFORM]
    async for listed in pacer.through(network.cells):
        cell = listed if controller.network is network else controller.network.by_key.get(listed.key)
        if cell is None:
            continue
        troubles = tuple(troubles_of(controller, cell, time.monotonic()))
        words = f"{cell.name}\n{cell.key.nci:09x}\n{cell.offer.node.name if cell.offer else ''}".casefold()
        by_name[cell.name] = entry = Entry(cell.key, words, troubles, shortfalls[listed.index])
        ranks[urgency(troubles)].append(entry)
        controlled += is_controlled(controller, cell)
        for fault in {trouble.fault for trouble in troubles}:
            faults[fault] += 1
    troubled = ranks[0] + ranks[1]
    return Census(troubled + ranks[2], by_name, len(troubled), controlled, faults)
