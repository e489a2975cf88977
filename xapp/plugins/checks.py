"""Hold a plug-in's answer against the grid and the operator's promises."""

from collections.abc import Callable

import numpy as np

from xapp.allocation import Plan
from xapp.allocation.measures import tiles_in
from xapp.errors import InputError, quote
from xapp.plugins.finding import Answer, Failure
from xapp.plugins.questions import Claims, Flags, Floats, Grid, Load, Question

_ROUNDING = 1e-6


def checked(question: Question, answer: Answer) -> Answer:
    """The answer without its rounding errors. Raises Failure."""
    if isinstance(question, Grid):
        return _maps(question, answer)
    values = np.asarray(answer, np.float64)
    if values.shape != question.builtin.shape:
        raise Failure(f"returned the shape {values.shape}, and [cell, slice] is {question.builtin.shape}")
    return _needs(question, values) if isinstance(question, Load) else _shares(question, values)


def _needs(load: Load, needs: Floats) -> Floats:
    _refuse(load, load.reported & ~(needs >= 0), lambda at: f"a need of {needs[at]:g}")
    return np.where(load.reported, np.minimum(needs, 1), 0)


def _shares(claims: Claims, shares: Floats) -> Floats:
    least, most = claims.least, claims.most
    _refuse(claims, np.isnan(shares), lambda at: "a share that is not a number")
    _refuse(claims, shares < least - _ROUNDING, lambda at: f"{shares[at]:g}, and it is owed {least[at]:g}")
    _refuse(claims, shares > most + _ROUNDING, lambda at: f"{shares[at]:g}, and it may have {most[at]:g}")
    totals = shares.sum(axis=1)
    if totals.max() > 1 + _ROUNDING:
        raise Failure(f"gave out {totals.max():g} of cell {quote(claims.cells[totals.argmax()])}")
    return np.clip(shares, least, most)


def _maps(grid: Grid, answer: Answer) -> Answer:
    try:
        plan = Plan.from_cells(grid.profile, "", list(answer))
    except InputError as error:
        raise Failure(f"returned an invalid map: {error}") from None
    _check_usable(grid, plan)
    tiles, least, most = tiles_in(plan), grid.least, grid.demand
    _refuse(grid, tiles < least, lambda at: f"{tiles[at]} tiles, and it is owed {least[at]}")
    _refuse(grid, tiles > most, lambda at: f"{tiles[at]} tiles, and its demand is {most[at]}")
    return [plan.rects_of(cell) for cell in range(len(grid.cells))]


def _check_usable(grid: Grid, plan: Plan) -> None:
    _, f, t, channels, ticks = plan.rects.T.astype(np.int64)
    cell = np.repeat(np.arange(len(grid.cells)), np.diff(plan.offsets))
    masks = np.uint64(2**64 - 1) >> (64 - ticks).astype(np.uint64) << t.astype(np.uint64)
    rect = np.repeat(np.arange(len(f)), channels)  # an entry for each channel of each
    channel = f[rect] + np.arange(len(rect)) - (channels.cumsum() - channels)[rect]
    for wrong in rect[masks[rect] & ~grid.profile.usable[grid.profile.layout[cell[rect]], channel] > 0][:1]:
        place = f"cell {quote(grid.cells[cell[wrong]])}: the rectangle {plan.rects[wrong].tolist()}"
        raise Failure(f"returned an invalid map: {place} covers what is not usable")


def _refuse(question: Question, wrong: Flags, what: Callable[[tuple[int, int]], str]) -> None:
    for cell, item in np.argwhere(wrong)[:1].tolist():
        whom = f"slice {quote(question.slices[item])} in cell {quote(question.cells[cell])}"
        raise Failure(f"gave {whom} {what((cell, item))}")
