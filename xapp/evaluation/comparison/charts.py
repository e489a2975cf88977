"""Pictures of a comparison."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xapp.evaluation.comparison.designs import DESIGNS, title_of
from xapp.evaluation.comparison.summary import Outcomes, Summary, trouble_of
from xapp.evaluation.comparison.trial import MEASURES, SPELL_TITLES, SPELLS, Flood

_COLOURS = (
    *("#8c8c8c", "#e69f00", "#8c510a", "#cc79a7", "#d55e00"),
    *("#0072b2", "#56b4e9", "#009e73", "#333333", "#7b3294"),
)
_COLOUR = dict(zip(DESIGNS, _COLOURS, strict=True))
_COLUMNS = 3
_SMOOTHED_S = 1.0


def bars(summaries: Sequence[Summary], title: str) -> Figure:
    """A panel for each measure, with a bar for each design."""
    found = dict.fromkeys(row.measure for row in summaries)
    measures = sorted(found, key=lambda name: SPELLS.index(MEASURES[name].spell))
    rows, designs = -(-len(measures) // _COLUMNS), len(summaries) // len(measures)
    figure = Figure((4.0 * _COLUMNS, (0.9 + 0.27 * designs) * rows + 0.4), layout="constrained")
    figure.suptitle(title, size=11, parse_math=False)
    for place, name in enumerate(measures):
        axes, measure = figure.add_subplot(rows, _COLUMNS, place + 1), MEASURES[name]
        own = [row for row in summaries if row.measure == name]
        means, errors = np.nan_to_num([(row.mean, row.ci95) for row in own], posinf=0).T
        drawn = axes.barh(
            [title_of(row.design, row.trouble) for row in own],
            means,
            xerr=errors,
            color=[_COLOUR[row.design] for row in own],
            error_kw={"linewidth": 1, "ecolor": "0.2"},
        )
        axes.bar_label(drawn, [f"{row.mean:,.1f}" for row in own], padding=3, size=9)
        axes.set_title(f"{SPELL_TITLES[measure.spell]}\n{measure.title} ({measure.unit})", size=10)
        axes.set_xlim(0, 1.2 * (means + errors).max() or 1)
        axes.invert_yaxis()
        _tidy(axes)
    return figure


def timeline(outcomes: Outcomes, flood: Flood, period_s: float, title: str) -> Figure:
    """The victim's rate or delay through the calm and the flood, over all seeds."""
    figure = Figure((9, 3.8), layout="constrained")
    axes = figure.add_subplot()
    window = np.ones(max(round(_SMOOTHED_S / period_s), 1))
    for name, runs in outcomes.items():
        sums = np.sum([run.victim for run in runs], axis=0)
        rates, transfers = (np.convolve(column, window)[: len(column)] for column in sums.T)
        times = (np.arange(len(rates)) + 1) * period_s
        mean = np.divide(rates, transfers, out=np.full(len(rates), np.nan), where=transfers > 0)
        axes.plot(times, mean, color=_COLOUR[name], linewidth=2, label=title_of(name, trouble_of(runs)))
    axes.axvspan(times[-1] / 2, times[-1], color="0.94", zorder=0, label="neighbours overloaded")
    label = "protected slice: " + ("mean delay (ms)" if flood.of_packets else "user rate (Mbit/s)")
    axes.set(xlabel="seconds", ylabel=label, xlim=(0, times[-1]), ylim=(0, None))
    axes.set_title(title, size=11, parse_math=False)
    figure.legend(loc="outside right center", frameon=False)
    _tidy(axes)
    return figure


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
