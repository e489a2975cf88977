"""Pictures of a replay."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from xapp.allocation import Plan, Profile
from xapp.evaluation import picture
from xapp.recording.sides import Side

_COLOURS = ("#0072b2", "#d55e00")
_TITLES = ("recorded", "other")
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
    """The last maps of a cell and its neighbours, side by side if both sides have the same grid."""
    placed = [(title, *side.last_plan) for title, side in zip(_TITLES, sides, strict=False) if side.last_plan]
    if not placed:
        return None
    first, slices = placed[0][1].profile, placed[0][2]
    mapped = first.demand.sum(axis=1) > 0  # a cell at rest has no map
    centre = first.cell_ids.index(cell) if cell else int(mapped.argmax())
    shown = [k for k in (centre, *first.neighbours_of(centre).tolist()) if mapped[k]][:_MOST_CELLS]
    plans = [
        _some_cells(title, plan, shown, names)
        for title, plan, names in placed
        if shown
        and (plan.profile.cell_ids, plan.profile.channels, names) == (first.cell_ids, first.channels, slices)
    ]
    alike = [plan for plan in plans if plan.profile.slice_ids == plans[0].profile.slice_ids]
    return picture.draw(alike) if alike else None


def _some_cells(title: str, plan: Plan, cells: Sequence[int], slices: Sequence[str]) -> Plan:
    """With the slices' names for a placement's lanes. A slice's further numerologies stay numbers."""
    whole = plan.profile
    pairs = [(a, b) for a in range(len(cells)) for b in range(a) if cells[b] in whole.neighbours_of(cells[a])]
    data = whole.part(cells, pairs).to_dict()
    lanes = max(len(slices), int(whole.demand.nonzero()[1].max(initial=0)) + 1)
    names = [*slices, *(f"lane {lane}" for lane in range(len(slices), lanes))]
    data["slices"] = [item | {"id": name} for item, name in zip(data["slices"], names, strict=False)]
    for each in data["cells"]:
        each["demand"] = dict(zip(names, each["demand"].values(), strict=False))
    rects = [plan.rects_of(k) for k in cells]
    return Plan.joined(Profile.from_dict(data), title, [each[each[:, 0] < lanes] for each in rects])
