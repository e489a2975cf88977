"""Find the slices that flood a cell, and fence them off the homes of the protected slices around it."""

from typing import Any

from xapp.allocation.steps import step
from xapp.jit import kernel
from xapp.planning.room import Lever
from xapp.planning.tables import BUSY, FULL, Ints, Records

_DOMINANT = 0.4  # of the cell
# What each report of a slice that fills its cell adds to the evidence of a flood. A burst is soon over:
# first more comes than is served, and then less. A flood keeps coming.
_CONVINCED, _SURGING, _LASTING, _DRAINING, _ACQUITTAL = 12.0, 4.0, 1.5, 0.5, -3.0
_SURGE, _DRAIN = 2.0, 0.9  # offered over served
_CAP_FOR_FENCE = 1.22  # a cap frees PRBs wherever the scheduler likes, so it has to free more of them
_IDLE_PERIODS = 12.0  # without traffic, after which a slice needs no protection
_USUAL_PERIODS = 8.0  # over which a slice's load is averaged


@kernel
def fence_floods(
    cells: Records, slices: Records, starts: Ints, around: Ints, home: float, periods: float
) -> None:
    """Set `flooding`, `exposed`, `fence` and `home`, and whether each cell is `flooded` or `near_flood`.

    `around[starts[row]:starts[row + 1]]` are a cell's own row and those of its neighbours. `home` is the
    share of a cell that is kept clear for each protected slice.
    """
    rows, columns = slices.shape
    for row in range(rows):
        cell = cells[row]
        cell["near_flood"] = cell["flooded"] = False
        for column in range(columns):
            item = slices[row, column]
            item["idle_periods"] = (
                0.0 if item["fresh"] and item["load"] > 0 else item["idle_periods"] + periods
            )
            if cell["doubt"]:
                item["flooding"], item["flood_evidence"] = False, 0.0
            elif item["fresh"]:
                _gather_evidence(cell, item)
            item["exposed"] = (
                item["protected"] and item["idle_periods"] < _IDLE_PERIODS and not item["flooding"]
            )
            item["home"] = 0.0
    for row in range(rows):
        for flooder in range(columns):
            item, fence = slices[row, flooder], 0.0
            for victim in range(columns if item["flooding"] else 0):
                threatened = False
                for other in around[starts[row] : starts[row + 1]]:
                    if victim != flooder and slices[other, victim]["exposed"]:
                        slices[other, victim]["home"], cells[other]["near_flood"] = home, True
                        threatened = True
                if threatened:
                    slices[row, victim]["home"], cells[row]["near_flood"] = home, True
                    cells[row]["flooded"], fence = True, fence + home
            if cells[row]["lever"] == Lever.MINIMUM or cells[row]["lever"] == Lever.CAP:
                fence = min(fence * _CAP_FOR_FENCE, 0.9)
            cells[row]["changed"] |= fence != item["fence"]
            item["fence_periods"] = item["fence_periods"] + periods if item["fence"] > 0 else 0.0
            item["fence"] = fence


@step
def _gather_evidence(cell: Any, item: Any) -> None:
    item["usual_load"] += (item["load"] - item["usual_load"]) / _USUAL_PERIODS
    offered, served = item["offered_bits"], item["served_bits"]  # NaN if unknown, which is taken to last
    if item["fence"] > 0:
        # Behind a fence it has its own PRBs at least, and at most what the others leave it.
        room = min(item["allowed"], max(item["share"], item["allowed"] + item["load"] - cell["load"]))
        floods = item["queueing"] or item["load"] >= BUSY * room
    else:
        floods = cell["load"] >= FULL and item["load"] > _DOMINANT
    weight = _SURGING if offered > _SURGE * served else _DRAINING if offered < _DRAIN * served else _LASTING
    evidence = item["flood_evidence"] + (weight if floods else _ACQUITTAL)
    item["flood_evidence"] = min(max(evidence, 0.0), _CONVINCED)
    item["flooding"] = evidence >= _CONVINCED or (item["flooding"] and evidence > 0)
