"""The measures of the plans in force. A large plan is measured in parts, which add up to the whole."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from xapp.allocation import Measures, Plan
from xapp.control.snapshot import Snapshot
from xapp.web.pace import Pacer

NAMES = (
    *("linked", "linked_bound", "conflicts", "ttr", "ttr_bound"),
    *("lcus", "lcus_bound", "spare", "spare_bound", "gap_misses"),
)
# A level of the paper's TTR ties only where all its cells agree. That says nothing of a large cluster.
MOST_TTR_CELLS = 64
_CELLS_AT_ONCE, _PAIRS_AT_ONCE = 16, 128


async def measure_network(snapshot: Snapshot, pacer: Pacer) -> dict[str, int]:
    totals: Counter[str] = Counter()
    async for cluster in pacer.through(snapshot.clusters):
        # A cell that takes only shares has neither ties nor free space that anyone could point to.
        placed = [k for k, index in enumerate(cluster.cells) if snapshot.cells[index].has_positions]
        if cluster.plan and placed:
            async for measures in pacer.through(measure_in_parts(cluster.plan, placed)):
                totals.update(measures)
    return {name: int(totals[name]) for name in NAMES}


def measure_in_parts(plan: Plan, cells: Sequence[int]) -> Iterator[Mapping[str, int]]:
    """Of these cells, in ascending order."""
    place = {cell: k for k, cell in enumerate(cells)}

    def earlier_neighbours(cell: int) -> list[int]:
        return [
            other for other in plan.profile.neighbours_of(cell).tolist() if other < cell and other in place
        ]

    if len(cells) <= MOST_TTR_CELLS:
        if len(cells) < len(plan.profile.cell_ids):
            among = sorted(
                (place[cell], place[other]) for cell in cells for other in earlier_neighbours(cell)
            )
            whole = Measures(_part(plan, cells, among))
        else:
            whole = Measures(plan)
        if len(cells) <= _CELLS_AT_ONCE:
            yield whole.to_dict(across_uplink=True)
            return
        yield dict(zip(("ttr", "ttr_bound"), whole.ttr(), strict=True))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        run = cells[start : start + _CELLS_AT_ONCE]
        part = Measures(_part(plan, run, []))
        yield dict(
            zip(NAMES[5:], (*part.lcus(across_uplink=True), *part.spare(), part.gap_misses()), strict=True)
        )
        pairs: list[tuple[int, int]] = []
        for cell in run:
            pairs += [(cell, other) for other in earlier_neighbours(cell)]
            while len(pairs) >= _PAIRS_AT_ONCE or (pairs and cell == run[-1]):
                yield dict(zip(NAMES[:3], links(plan, pairs[:_PAIRS_AT_ONCE]), strict=True))
                del pairs[:_PAIRS_AT_ONCE]


def links(plan: Plan, pairs: Sequence[tuple[int, int]]) -> tuple[int, int, int]:
    """Over these pairs of cells: sRBs given to the same slice, their bound, sRBs given to different ones."""
    cells = sorted({cell for pair in pairs for cell in pair})
    place = {cell: k for k, cell in enumerate(cells)}
    among = sorted((place[max(pair)], place[min(pair)]) for pair in pairs)
    linked, bound, conflicts = Measures(_part(plan, cells, among)).linked()
    return int(linked), int(bound), int(conflicts)


def _part(plan: Plan, cells: Sequence[int], pairs: Sequence[tuple[int, int]]) -> Plan:
    """Some cells alone. `pairs` count within them."""
    return Plan.joined(
        plan.profile.part(cells, pairs), plan.algorithm, [plan.rects_of(cell) for cell in cells]
    )
