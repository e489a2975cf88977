"""Find the slices that flood a cell, and fence them off the homes of the protected slices around it."""

from typing import Any

from xapp.jit import inline, kernel
from xapp.planning.demand import BUSY, FULL
from xapp.planning.tables import Ints, Records

_DOMINANT = 0.4  # of the cell
# Evidence of a flood is counted in reports. One that shows a queue growing fast counts as several.
_CONVINCED, _SURGE = 12.0, 4.0
_SURGING = 2.0  # offered over served
_ACQUITTAL = 3.0  # what a report without a flood takes off
IDLE_PERIODS = 12.0  # without traffic, after which a slice needs no protection


@kernel
def fence_floods(
    cells: Records, slices: Records, starts: Ints, around: Ints, home: float, periods: float
) -> None:
    """Set `flooding`, `fence` and `home`.

    `around[starts[row]:starts[row + 1]]` are a cell's own row and those of its neighbours. `home` is the
    share of a cell that is kept clear for each protected slice.
    """
    rows, columns = slices.shape
    for row in range(rows):
        for column in range(columns):
            item = slices[row, column]
            item["home"] = 0.0
            busy = item["fresh"] and item["load"] > 0
            item["idle_periods"] = 0.0 if busy else item["idle_periods"] + periods
            if cells[row]["doubt"]:
                item["flooding"], item["flood_evidence"] = False, 0.0
            elif item["fresh"]:
                _gather_evidence(cells[row], item)
    for row in range(rows):
        for flooder in range(columns):
            item, fence = slices[row, flooder], 0.0
            for victim in range(columns if item["flooding"] else 0):
                threatened = False
                for other in around[starts[row] : starts[row + 1]]:
                    if victim != flooder and is_exposed(slices[other, victim]):
                        slices[other, victim]["home"], threatened = home, True
                if threatened:
                    slices[row, victim]["home"], fence = home, fence + home
            cells[row]["changed"] |= fence != item["fence"]
            item["fence_periods"] = item["fence_periods"] + periods if item["fence"] > 0 else 0.0
            item["fence"] = fence


@inline
def is_exposed(item: Any) -> bool:
    """Whether a fence would do this slice any good."""
    return bool(item["protected"] and item["idle_periods"] < IDLE_PERIODS and not item["flooding"])


@inline
def _gather_evidence(cell: Any, item: Any) -> None:
    if item["fence"] > 0:
        floods = item["queueing"] or item["load"] >= BUSY * min(item["allowed"], item["share"])
    else:
        floods = cell["load"] >= FULL and item["load"] > _DOMINANT
    surges = item["offered_bits"] > _SURGING * item["served_bits"]
    evidence = item["flood_evidence"] + ((_SURGE if surges else 1.0) if floods else -_ACQUITTAL)
    item["flood_evidence"] = min(max(evidence, 0.0), _CONVINCED)
    item["flooding"] = evidence >= _CONVINCED or (item["flooding"] and evidence > 0)
