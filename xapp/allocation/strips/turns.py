"""How the slices of one strip share its slots."""

from xapp.allocation.steps import int64, step
from xapp.allocation.strips.arrays import ROUNDING, Cell, Pattern, Slices
from xapp.allocation.strips.band import Band

# A level says how much each slice is to get: from nothing at 0, by its promise at 1, to all it wants at 2.
PROMISED, WANTED = 1.0, 2.0
_BISECTIONS = 10


@step
def _aim(cell: Cell, s: int, level: float) -> float:
    promised = cell.promised[s]
    return float(promised * level if level < 1 else promised + (cell.wanted[s] - promised) * (level - 1))


@step
def _suffices(band: Band, slices: Slices, cell: Cell, strip: int, prbs: int, level: float) -> bool:
    """Whether the slots go round at this width. Leaves in `turn_end` the latest that each turn may end."""
    n = slices.numerology[cell.members[cell.starts[strip]]]
    end = band.slot_count[n]
    for at in range(cell.starts[strip + 1] - 1, cell.starts[strip] - 1, -1):
        s = cell.members[at]
        cell.turn_end[s], start, aim = end, end - slices.fewest[s], _aim(cell, s, level) - ROUNDING
        while start >= 0 and (band.worth[n, end] - band.worth[n, start]) * prbs < aim:
            start -= 1
        if start < 0:
            return False
        end = start
    return True


@step
def narrowest(band: Band, slices: Slices, cell: Cell, strip: int, level: float) -> int:
    """The fewest PRBs in which the strip's slices reach a level, or more than the band has."""
    low, high = int64(1), band.end - band.first + 1
    while low < high:
        middle = (low + high) // 2
        if _suffices(band, slices, cell, strip, middle, level):
            high = middle
        else:
            low = middle + 1
    return low


@step
def share_slots(band: Band, slices: Slices, pattern: Pattern, cell: Cell, strip: int) -> None:
    """Reach the highest level that the width allows, with turns that end as near the pattern's as can be."""
    prbs, level = cell.prbs[strip], WANTED
    if prbs < cell.bounds[0, strip]:
        level, above = 0.0, WANTED
        for _ in range(_BISECTIONS):
            middle = (level + above) / 2
            if _suffices(band, slices, cell, strip, prbs, middle):
                level = middle
            else:
                above = middle
    _suffices(band, slices, cell, strip, prbs, level)
    start = 0
    for at in range(cell.starts[strip], cell.starts[strip + 1] - 1):
        s = cell.members[at]
        n, end, aim = slices.numerology[s], start + slices.fewest[s], _aim(cell, s, level) - ROUNDING
        while end < cell.turn_end[s] and (
            end < pattern.last_turn[s] or (band.worth[n, end] - band.worth[n, start]) * prbs < aim
        ):
            end += 1
        start = cell.turn_end[s] = end


@step
def propose_turns(band: Band, slices: Slices, pattern: Pattern, cell: Cell, strip: int) -> None:
    """Give the pattern turns in proportion to what this cell's slices want."""
    total = reached = 0.0
    for at in range(cell.starts[strip], cell.starts[strip + 1]):
        total += cell.wanted[cell.members[at]]
    for at in range(cell.starts[strip], cell.starts[strip + 1]):
        s = cell.members[at]
        reached += cell.wanted[s]
        pattern.last_turn[s] = int64(reached / total * band.slot_count[slices.numerology[s]] + 0.5)


@step
def patterned_width(band: Band, slices: Slices, pattern: Pattern, cell: Cell, strip: int) -> int:
    """The PRBs that the strip needs for its slices to keep the pattern's turns."""
    prbs, start = cell.bounds[0, strip], 0
    for at in range(cell.starts[strip], cell.starts[strip + 1]):
        s = cell.members[at]
        n = slices.numerology[s]
        end = band.slot_count[n] if at == cell.starts[strip + 1] - 1 else pattern.last_turn[s]
        while end > start and (band.worth[n, end] - band.worth[n, start]) * prbs < cell.wanted[s] - ROUNDING:
            prbs += 1
        start = end
    return int64(prbs)
