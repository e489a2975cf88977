"""Pictures of a replay."""

import copy
from collections.abc import Sequence

from matplotlib.figure import Figure

from xapp.allocation import Plan
from xapp.evaluation import picture
from xapp.recording.sides import Side

_COLOURS = ("#0072b2", "#d55e00")
_MOST_SLICES, _MOST_CELLS = 16, 6
_ROWS = 4


def timeline(sides: Sequence[Side], title: str) -> Figure:
    """A panel for each slice: what it used, what each side took it to need, and the share that it gave."""
    lines = [side.lines() for side in sides]
    names = list(lines[0])[:_MOST_SLICES]
    columns = -(-len(names) // _ROWS)
    rows = -(-len(names) // columns)
    figure = Figure((4 + 5 * columns, 1.1 + 1.7 * rows), layout="constrained")
    figure.suptitle(title, size=11, parse_math=False)
    legend = {}
    for place, name in enumerate(names):
        axes, seen = figure.add_subplot(rows, columns, place + 1), lines[0][name]
        legend["used"] = axes.fill_between(seen["seconds"], 100 * seen["used"], color="0.85", step="post")
        for side, own, colour in zip(sides, lines, _COLOURS, strict=False):
            for figure_name, width, style in (("share", 1.8, "-"), ("need", 0.8, ":")) if name in own else ():
                x, y = own[name]["seconds"], 100 * own[name][figure_name]
                drawn = axes.step(x, y, style, where="post", color=colour, linewidth=width)
                legend[f"{figure_name}: {side.title}".replace("$", r"\$")] = drawn[0]  # type: ignore[assignment]
        axes.set_title(name, size=10, loc="left", parse_math=False)
        axes.set(ylabel="% of the cell", ylim=(0, None), xlabel="seconds" * (place >= len(names) - columns))
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def maps(sides: Sequence[Side], cell: str | None) -> Figure | None:
    """The last maps of a cell and some of its cluster, for the sides that have the first one's cells."""
    placed = [(side.title, *side.last_plan) for side in sides if side.last_plan]
    if not placed:
        return None
    first, slices = placed[0][1].profile, placed[0][2]
    centre = first.cell_ids.index(cell) if cell else 0
    shown = list(dict.fromkeys([centre, *first.neighbours_of(centre).tolist()]))[:_MOST_CELLS]
    pairs = [(a, b) for a in range(len(shown)) for b in range(a) if shown[b] in first.neighbours_of(shown[a])]
    plans = []
    for title, plan, names in placed:
        if (plan.profile.cell_ids, plan.profile.channels, names) == (first.cell_ids, first.channels, slices):
            profile = copy.copy(plan.profile.part(shown, pairs))
            profile.slice_ids = (*names, *profile.slice_ids[len(names) :])
            plans.append(Plan.joined(profile, title, [plan.rects_of(k) for k in shown]))
    return picture.draw([plan for plan in plans if plan.profile.slice_ids == plans[0].profile.slice_ids])
