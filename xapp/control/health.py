"""What is wrong with a cell, in words, and which troubles have lasted long enough to be alarms."""

import enum
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xapp.control import demand
from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.errors import quote

LASTING = 5.0  # seconds: anything that heals by itself does so sooner
STALE_PERIODS = 3


class Fault(enum.StrEnum):
    NO_NODE = "no_node"
    NO_REPORTS = "no_reports"
    CONTROL_FAILS = "control_fails"
    CONTROL_IGNORED = "control_ignored"
    PLATFORM = "platform"
    SETUP = "setup"  # for the operator to mend; it raises no alarm


class Trouble(NamedTuple):
    fault: Fault
    subject: str  # a cell or a platform component
    reason: str


def troubles_of(controller: Controller, cell: Cell, now: float) -> Iterator[Trouble]:
    if cell.offer is None:
        yield Trouble(Fault.NO_NODE, cell.name, cell.problem)
        return
    for missing in cell.offer.missing:
        yield Trouble(Fault.SETUP, cell.name, f"its node lacks {missing}")
    if not controller.active:
        return
    if reason := _report_trouble(controller, cell, now):
        yield Trouble(Fault.NO_REPORTS, cell.name, reason)
    memory, tables = cell.memory, controller.network.tables
    if memory.delivery.problem:
        yield Trouble(Fault.CONTROL_FAILS, cell.name, memory.delivery.problem)
    elif name := _exceeding_slice(controller, cell):
        reason = f"its node acknowledges controls, yet slice {quote(name)} keeps using more than it was given"
        yield Trouble(Fault.CONTROL_IGNORED, cell.name, reason)
    if strangers := [str(ue) for ue in memory.ues if ue not in cell.ue_columns]:
        reason = (
            f"the UE table lacks F1AP ID {', '.join(strangers[:10])}, so that load counts for every slice"
        )
        yield Trouble(Fault.SETUP, cell.name, reason)
    capacity = tables.capacity[cell.index].tolist()
    for column in cell.present:
        if not capacity[column]:
            name = controller.network.intent.slices[column].name
            yield Trouble(Fault.SETUP, cell.name, f"no downlink slot holds a tile of slice {quote(name)}")


def _exceeding_slice(controller: Controller, cell: Cell) -> str:
    network = controller.network
    excess = network.tables.estimates[cell.index, :, demand.EXCESS_REPORTS].tolist()
    # Figures that include other cells, or UEs of no known slice, may well exceed the grant.
    alone = all(len(feed.cells) == 1 for feed in network.feeds_of_cell[cell.index])
    if (
        alone
        and cell.ue_columns.keys() >= set(cell.memory.ues)
        and max(excess, default=0) >= demand.EXCESS_PATIENCE
    ):
        return str(network.intent.slices[excess.index(max(excess))].name)
    return ""


def _report_trouble(controller: Controller, cell: Cell, now: float) -> str:
    feeds, heard_at = controller.network.feeds_of_cell[cell.index], cell.memory.heard_at
    for feed in feeds:
        if problem := feed.problem or controller.subscriptions.by_request[feed.request].problem:
            return problem
    if feeds and heard_at is None:
        return "no report has come yet"
    if feeds and heard_at is not None and now - heard_at > STALE_PERIODS * controller.period:
        return f"no report has come for {now - heard_at:.0f} s; its demand is taken to be as it was"
    return ""


class Alarms:
    def __init__(self) -> None:
        self.raised: dict[tuple[Fault, str], Trouble] = {}
        self._since: dict[tuple[Fault, str], float] = {}

    def review(
        self, troubles: Iterable[Trouble], now: float, patience: float = LASTING
    ) -> tuple[list[Trouble], list[Trouble]]:
        """From all present troubles: the alarms to raise, and those to clear."""
        present = {trouble[:2]: trouble for trouble in troubles if trouble.fault is not Fault.SETUP}
        self._since = {key: self._since.get(key, now) for key in present}
        new = [
            key for key, since in self._since.items() if now - since >= patience and key not in self.raised
        ]
        cleared = [self.raised.pop(key) for key in list(self.raised) if key not in present]
        self.raised |= {key: present[key] for key in new}
        return [present[key] for key in new], cleared
