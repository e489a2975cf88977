"""The orders in which the cells can be listed. Each follows from figures that `cells.summary` gives."""

import re
from collections.abc import Callable
from typing import Any, Literal

from xapp.web import cells
from xapp.web.census import Census, urgency
from xapp.web.pace import Pacer
from xapp.web.traffic import ALL_SERVED

Column = Literal["name", "status", "load", "served", "offered", "unserved", "node", "control"]

_NUMBER = re.compile(r"([0-9]+)")


async def in_order(
    census: Census, listed: list[int], column: Column, descending: bool, pacer: Pacer
) -> list[int]:
    """Cells without the figure come last either way, and equal ones stay as they were listed."""
    keys = {index: _KEYS[column](census, index) async for index in pacer.through(listed)}
    await pacer.pause()
    known = sorted(
        (index for index in listed if keys[index] is not None), key=keys.__getitem__, reverse=descending
    )
    return known + [index for index in listed if keys[index] is None]


def _as_read(name: str | None) -> str | None:
    """So that cell-2 comes before cell-10."""
    return name and _NUMBER.sub(lambda digits: digits[0].zfill(20), name.casefold())


def _status(census: Census, index: int) -> tuple[int, bool, bool, bool]:
    """The worst first: faults, flaws in the set-up, restraints, default shares, and no control."""
    cell = census.snapshot.cells[index]
    return (
        urgency(cell.troubles),
        index not in census.fenced,
        not (cell.controlled and cell.resting),
        cell.controlled,
    )


def _unserved(census: Census, index: int) -> float | None:
    """As a part of what is offered."""
    served, offered = cells.served_mbps(census, index), cells.offered_mbps(census, index)
    if served is None or not offered:
        return None
    return 1 - served / offered if served < ALL_SERVED * offered else 0


_KEYS: dict[Column, Callable[[Census, int], Any]] = {
    "name": lambda census, index: _as_read(census.snapshot.cells[index].name),
    "status": _status,
    "load": cells.load_percent,
    "served": cells.served_mbps,
    "offered": cells.offered_mbps,
    "unserved": _unserved,
    "node": lambda census, index: _as_read(census.snapshot.cells[index].node),
    "control": lambda census, index: census.snapshot.cells[index].control,
}
