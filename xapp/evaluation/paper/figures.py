"""The paper's figures 9 to 21, drawn from an evaluation's summaries."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from xapp.evaluation.paper.study import CONTENDERS, EXACT, Study, Summary, nearest

_QUICK = tuple(name for name in CONTENDERS if name not in EXACT)
_MARKERS = dict(zip(CONTENDERS, "Ds^vo+x.", strict=True))
_QUANTITIES = {  # axis label, and the bound to draw beside it
    "ttr": ("tied sRBs (TTR)", "optimum_bound"),
    "gap_percent": ("TTR optimality gap (%)", None),
    "lcus": ("largest free regions (LCUS, sRBs)", "lcus_bound"),
    "milliseconds": ("time (ms)", None),
}


class _Sweep(NamedTuple):
    """A quantity along one axis, with a panel for each value at which the other is held."""

    quantity: str
    algorithms: tuple[str, ...]
    along: str
    held: tuple[int, ...]


_FIGURES = {
    9: [_Sweep("ttr", EXACT, "cells", (3,))],
    10: [_Sweep("ttr", EXACT, "slices", (3,))],
    11: [_Sweep("milliseconds", EXACT, "cells", (3, 9))],
    12: [_Sweep("milliseconds", EXACT, "slices", (3, 9))],
    13: [_Sweep("lcus", ("skyline",), "cells", (3,))],
    14: [_Sweep("lcus", ("skyline",), "slices", (3,))],
    15: [_Sweep("milliseconds", ("skyline",), along, (3, 9)) for along in ("cells", "slices")],
    16: [_Sweep("gap_percent", CONTENDERS, "cells", (3,))],
    17: [_Sweep("gap_percent", CONTENDERS, "slices", (3, 5))],
    18: [_Sweep("milliseconds", _QUICK, "cells", (3,))],
    19: [_Sweep("milliseconds", _QUICK, "slices", (3, 5))],
    20: [_Sweep("lcus", _QUICK, "slices", (3,))],
    21: [_Sweep("lcus", _QUICK, "cells", (3,))],
}
_OVERVIEW = [*_FIGURES[16], *_FIGURES[17], *_FIGURES[9], *_FIGURES[21], *_FIGURES[18]]


def draw_all(study: Study, summaries: Sequence[Summary]) -> Iterator[tuple[str, Figure]]:
    """Each figure for which an algorithm was run, with its file's stem."""
    for name, sweeps in [
        *((f"figure-{n:02}", sweeps) for n, sweeps in _FIGURES.items()),
        ("overview", _OVERVIEW),
    ]:
        panels = [
            (sweep, held)
            for sweep in sweeps
            if any(row.algorithm in sweep.algorithms for row in summaries)
            for held in nearest(sweep.held, study.slices if sweep.along == "cells" else study.cells)
        ]
        if panels:
            yield name, _figure(study, summaries, panels)


def _figure(study: Study, summaries: Sequence[Summary], panels: list[tuple[_Sweep, int]]) -> Figure:
    rows = 2 if len(panels) > 3 else 1
    columns = -(-len(panels) // rows)
    figure = Figure((3.8 * columns + 1.4, 3.2 * rows + 0.3), layout="constrained")
    lines: dict[object, Line2D] = {}
    for index, (sweep, held) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        _panel(axes, summaries, sweep, held)
        lines |= {line.get_label(): line for line in axes.get_lines()}
    figure.legend(handles=list(lines.values()), loc="outside right upper", frameon=False)
    figure.suptitle(f"{study.family} profiles, {'aligned' if study.aligned else 'unaligned'}", size=11)
    return figure


def _panel(axes: Axes, summaries: Sequence[Summary], sweep: _Sweep, held: int) -> None:
    other = "slices" if sweep.along == "cells" else "cells"
    label, bound = _QUANTITIES[sweep.quantity]
    for algorithm in sweep.algorithms:
        rows = [row for row in summaries if row.algorithm == algorithm and getattr(row, other) == held]
        if not rows:
            continue
        x = [getattr(row, sweep.along) for row in rows]
        if bound and not axes.get_lines():
            axes.plot(x, [getattr(row, bound) for row in rows], color="0.8", linewidth=6, label="upper bound")
        y = [getattr(row, sweep.quantity) for row in rows]
        colour = f"C{CONTENDERS.index(algorithm)}"
        axes.plot(x, y, color=colour, marker=_MARKERS[algorithm], fillstyle="none", label=algorithm)
    axes.set(xlabel=sweep.along, ylabel=label, title=f"{held} {other}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    if sweep.quantity == "milliseconds":
        axes.set_yscale("log")
    elif bound:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
