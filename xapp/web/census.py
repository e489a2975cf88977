"""A snapshot of the loop, with what it takes to count, search and sort its cells."""

from typing import NamedTuple

from xapp.control.health import Fault, Trouble
from xapp.control.observer import snapshot_in_steps
from xapp.control.snapshot import Node, Snapshot
from xapp.web.pace import Pacer
from xapp.web.traffic import Traffic, traffic_of
from xapp.web.view import View


class Census(NamedTuple):
    snapshot: Snapshot
    ranked: list[int]  # cells with a fault, then those with only a flaw in their set-up, then the rest
    by_name: dict[str, int]
    nodes: dict[str, Node]
    traffic: Traffic
    fenced: dict[int, list[int]]  # slices, by cell
    troubled: int
    controlled: int
    faults: dict[Fault, int]  # cells with each
    uplink: Traffic | None


def urgency(troubles: tuple[Trouble, ...]) -> int:
    """0 with a fault, 1 with only flaws in the set-up, 2 with neither."""
    return min((int(trouble.fault is Fault.SETUP) for trouble in troubles), default=2)


async def take_census(view: View, pacer: Pacer) -> Census:
    snapshot = await pacer.finish(snapshot_in_steps(view.controller, view.clock()))
    ranks: tuple[list[int], ...] = [], [], []
    by_name, controlled, faults = {}, 0, dict.fromkeys(Fault, 0)
    del faults[Fault.PLATFORM]
    async for index, cell in pacer.through(sorted(enumerate(snapshot.cells), key=lambda each: each[1].row)):
        by_name[cell.name] = index
        ranks[urgency(cell.troubles) if cell.troubles else 2].append(index)
        controlled += cell.controlled
        for fault in {trouble.fault for trouble in cell.troubles}:
            faults[fault] += 1
    troubled = ranks[0] + ranks[1]
    nodes = {node.name: node for node in snapshot.nodes}
    fenced: dict[int, list[int]] = {}
    for cell_index, column in sorted({(each.cell, each.slice) for each in snapshot.restraints}):
        fenced.setdefault(cell_index, []).append(column)
    await pacer.pause()
    traffic = traffic_of(snapshot.tables)
    uplink = snapshot.uplink and traffic_of(snapshot.uplink)
    return Census(
        snapshot,
        troubled + ranks[2],
        by_name,
        nodes,
        traffic,
        fenced,
        len(troubled),
        controlled,
        faults,
        uplink,
    )
