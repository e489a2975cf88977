"""What the audit needs to know of the nodes: which cells can be steered, and what stands in the way."""

import logging
from collections.abc import Iterator

import numpy as np

from xapp.control.cell import Cell
from xapp.control.network import Network
from xapp.errors import quote
from xapp.planning.audit import Audit
from xapp.planning.promises import BrokenPromise, broken_in_cell, named_kind, promises_made
from xapp.planning.room import Lever
from xapp.planning.tables import Flags
from xapp.planning.thresholds import SILENT_PERIODS
from xapp.planning.validation import Doubt
from xapp.policies.intent import Intent

log = logging.getLogger(__name__)

_DOUBTS = {
    Doubt.UNHEARD: "no report has come yet",
    Doubt.SILENT: f"no usable report has come for more than {SILENT_PERIODS} report periods",
    Doubt.NO_TRAFFIC: (
        "its reports show PRBs in use and no traffic to explain them; the gNB's RLC metrics may be off, "
        "or it reports only one of a UE's bearers"
    ),
    Doubt.NO_PRBS: "its reports show traffic on no PRBs; the gNB's scheduler metrics may be off",
    Doubt.OVERFULL: "its reports show more PRBs than the cell has; check its bandwidth and spacing",
    Doubt.STALLED: "data arrives and nothing is served, though its node acknowledged shares that allow it",
}
_EXCEEDED = "a slice keeps using more than its node has acknowledged"
_ONE_RATIO = "its node has one ratio for both directions, and slicemap puts the downlink first"


def review(audit: Audit, network: Network, leading: bool, periods: float) -> None:
    def steered() -> Flags:
        cells = network.cells
        takes_rules = [
            bool(cell.dialect) and not (cell.memory.delivery.problem or cell.cluster.failure)
            for cell in cells
        ]
        return np.array(takes_rules, np.bool_) & leading

    try:
        audit.review(
            network.planner, steered, lambda at, kind: _obstacle(network, network.cells[at], kind), periods
        )
    except Exception as error:  # the controls must still leave, and nothing unchecked may pass for kept
        reason = f"SLA terms may not be met: checking them raised {type(error).__name__}"
        unchecked = [
            BrokenPromise("audit", "", "", name, reason) for name in network.intent.policies or [None]
        ]
        if audit.broken != unchecked:
            log.exception("the SLA terms cannot be checked")
        audit.broken = unchecked


def beyond_the_nodes(network: Network, intent: Intent) -> Iterator[BrokenPromise]:
    for own in filter(None, (intent, intent.uplink)):
        for kind, made in promises_made(own).items():
            for cell in network.cells:
                cause = _lacking_means(cell, named_kind(own, kind)) if made[cell.row].any() else ""
                for column in np.flatnonzero(made[cell.row]).tolist() if cause else ():
                    yield broken_in_cell(own, kind, cell.row, column, "cannot be met", cause)


def _lacking_means(cell: Cell, kind: str) -> str:
    if cell.dialect and kind.startswith("uplink") and cell.memory.room.uplink.lever is Lever.NONE:
        return "its node does not accept uplink shares"
    return cell.dialect.cannot_keep().get(kind, "") if cell.dialect else ""


def uplink_obstacle(network: Network, cell: Cell) -> str:
    """Why the cell's uplink has no more than its default shares; empty if it has."""
    if cause := _lacking_means(cell, "uplink") or doubt_in_words(network, cell):
        return cause
    doubt = Doubt(network.planner.uplink.validity.doubt[cell.index, 0])
    return f"in the uplink, {_DOUBTS.get(doubt, _EXCEEDED)}" if doubt else ""


def doubt_in_words(network: Network, cell: Cell) -> str:
    """Why the cell's figures cannot be acted on, with the likely cause; empty if they can."""
    validity = network.planner.downlink.validity
    doubt = Doubt(validity.doubt[cell.index, 0])
    if doubt is Doubt.DISTRUSTED and cell.site:
        return cell.site.invalid.reason
    if doubt is Doubt.EXCEEDED:
        excess = validity.excess_reports[cell.index]
        who = (
            f"slice {quote(network.intent.slices[excess.argmax()].name)} keeps"
            if excess.any()
            else "a slice kept"
        )
        return f"its node acknowledges controls, yet {who} using more than it was given"
    hints = {feed.silence_hint: None for feed in cell.feeds if doubt is Doubt.SILENT}
    if doubt is Doubt.STALLED and cell.dialect:
        hints[cell.dialect.stall_hint] = None
    return "; ".join(filter(None, (_DOUBTS.get(doubt), *hints)))


def _obstacle(network: Network, cell: Cell, kind: str) -> str:
    if network.intent.settings.observe_only:
        return "observe_only is set"
    if cell.site is None:
        return "its node is not connected"
    if cell.dialect is None:
        return "its node accepts no control for this cell"
    if (
        cause := _lacking_means(cell, kind)
        or cell.cluster.failure
        or cell.memory.delivery.problem
        or doubt_in_words(network, cell)
    ):
        return cause
    room = cell.memory.room
    if kind.startswith("uplink"):
        return uplink_obstacle(network, cell) or _ONE_RATIO * (room.lever is Lever.BINDING_MINIMUM)
    if kind in ("rate_cap", "removal") and room.lever is Lever.CAP:
        return "its node accepts no quota that is small enough"
    is_too_fine = kind == "rate_cap" and room.step
    return f"its node cannot give a slice less than {room.step:.0%}" if is_too_fine else ""
