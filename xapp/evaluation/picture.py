"""Draw plans: one panel for each cell, with frequency to the right and time upward."""

import colorsys
import itertools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from xapp.allocation.grid import SHAPES, TILE, Ints, Masks, usable_srbs
from xapp.allocation.measures import Measures
from xapp.allocation.plan import Plan
from xapp.allocation.plan_format import split_rects
from xapp.allocation.profile import Profile
from xapp.errors import InputError, quote

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")

_FREE, _RESERVED, _FRAME = "#ffffff", "#4a4a4a", "#888888"
_MOST_OUTLINED_TILES = 6_000  # more are too small to tell apart
_MOST_NAMED_CELLS = 1_200
_MOST_NAMED_SLICES = 40
_MOST_RECTANGLES = 2_000_000  # each takes a kilobyte to draw, and no picture has the pixels for more
_LONGEST_LABEL = 24
_GAP = (0.08, 0.2)  # between panels, whose height is 1


def check_destination(path: Path) -> None:
    """Refuse a picture's file name before the work that leads to it."""
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg, .pdf, .jpg or .webp")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {quote(str(path.parent))} does not exist")


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script shows as boxes
        try:
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def draw(plans: Sequence[Plan], columns: int | None = None) -> Figure:
    """Plans of one profile, side by side."""
    profile = plans[0].profile
    if (count := sum(len(plan.rects) for plan in plans)) > _MOST_RECTANGLES:
        raise InputError(f"{count:,} rectangles are too many to draw; the limit is {_MOST_RECTANGLES:,}")
    cells = max(len(profile.cell_ids), 1)
    aspect = min(max(profile.channels / profile.slots, 0.6), 3.0)
    columns = columns or min(cells, math.ceil(math.sqrt(2.4 * cells / aspect / len(plans))))
    rows = math.ceil(cells / columns)
    extent = (columns * (aspect + _GAP[0]), rows * (1 + _GAP[1]))
    inches = min(2.6, max(12, math.sqrt(cells)) / (extent[0] * len(plans)), 30 / (extent[0] * len(plans)))
    width = max(inches * extent[0], 4.5 if len(plans) > 1 else 7.5) * len(plans)
    colours = _colours(len(profile.slice_ids))
    legend = _legend(profile, colours)
    per_row = max(int(width / (0.6 + 0.075 * max(len(str(entry.get_label())) for entry in legend))), 1)
    legend_rows = math.ceil(len(legend) / per_row)
    figure = Figure((width, inches * extent[1] + 1.0 + 0.22 * legend_rows), layout="constrained")
    for plan, axes in zip(plans, figure.subplots(1, len(plans), squeeze=False)[0], strict=True):
        row, column = np.divmod(np.arange(len(profile.cell_ids)), columns)
        origins = np.stack([column * (aspect + _GAP[0]), (rows - 1 - row) * (1 + _GAP[1])], axis=1)
        _draw_plan(axes, plan, colours, origins, aspect)
        if len(origins) <= _MOST_NAMED_CELLS:
            for name, (x, y) in zip(profile.cell_ids, origins, strict=True):
                size = min(9.0, 9 * inches)
                label = _label(name, int(inches * aspect * 110 / size))
                axes.text(x, y + 1.02, label, size=size, va="bottom", parse_math=False)
        axes.set(xlim=(-0.02, extent[0]), ylim=(-0.02, extent[1]), aspect="equal", xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        axes.set_title(_title(plan), size=11, parse_math=False)
        axes.set_xlabel(f"frequency: {profile.channels} channels of 180 kHz in each cell →", size=9)
        axes.set_ylabel(f"time: {profile.slots} ticks →", size=9)
    key = figure.legend(
        legend,
        [str(entry.get_label()) for entry in legend],
        loc="outside lower center",
        ncols=math.ceil(len(legend) / legend_rows),
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.2,
    )
    for text in key.get_texts():
        text.set_parse_math(False)
    return figure


def _draw_plan(
    axes: Axes, plan: Plan, colours: NDArray[np.float64], origins: NDArray[np.float64], aspect: float
) -> None:
    profile, cells = plan.profile, range(len(origins))
    scale = (aspect / profile.channels, 1 / profile.slots)

    def boxes(areas: Sequence[ArrayLike], fill: ArrayLike, edge: str, line: float) -> None:
        """Each cell's (f, t, channels, slots) rectangles."""
        stacked = [np.reshape(area, (-1, 4)) for area in areas]
        owners = np.repeat(cells, [len(area) for area in stacked]).astype(int)
        flat = np.concatenate([np.empty((0, 4)), *stacked])
        corners = flat[:, None, :2] + flat[:, None, 2:] * [(0, 0), (1, 0), (1, 1), (0, 1)]
        shapes = PolyCollection(list(corners * scale + origins[owners, None]))
        shapes.set(facecolor=fill, edgecolor=edge, linewidth=line, antialiased=line > 0)
        axes.add_collection(shapes, autolim=False)

    outlined = (plan.rects[:, 3] * plan.rects[:, 4]).sum() <= TILE * _MOST_OUTLINED_TILES
    shown = [_tiles(plan, cell) if outlined else plan.rects_of(cell) for cell in cells]
    reserved = [_reserved(masks, profile.slots) for masks in profile.usable]
    boxes([reserved[layout] for layout in profile.layout], _RESERVED, "none", 0)
    fills = colours[np.concatenate([np.empty(0, int), *(rects[:, 0] for rects in shown)])]
    boxes([rects[:, 1:] for rects in shown], fills, _FREE if outlined else "none", 0.25 * outlined)
    boxes([(0, 0, profile.channels, profile.slots)] * len(cells), "none", _FRAME, 0.6)


def _tiles(plan: Plan, cell: int) -> Ints:
    numerology = plan.profile.numerology
    tiles = [(*tile, *SHAPES[numerology[tile[0]]]) for tile in split_rects(plan.rects_of(cell), numerology)]
    return np.array(tiles, np.int32).reshape(-1, 5)


def _reserved(masks: Masks, slots: int) -> list[tuple[int, int, int, int]]:
    blocked, areas = ~usable_srbs(masks, slots), []
    changes = [0, *(np.flatnonzero(masks[1:] != masks[:-1]) + 1).tolist(), len(masks)]
    for first, end in itertools.pairwise(changes):
        edges = np.flatnonzero(np.diff(blocked[first], prepend=False, append=False)).reshape(-1, 2)
        areas += [(first, start, end - first, stop - start) for start, stop in edges.tolist()]
    return areas


def _colours(count: int) -> NDArray[np.float64]:
    """Strong colours first and then their pale twins, without the greys, which look reserved."""
    palette = [colormaps["tab20"](2 * hue + pale)[:3] for pale in (0, 1) for hue in range(10) if hue != 7]
    more = (colorsys.hsv_to_rgb(0.618 * s % 1, 0.7, 0.55 + 0.2 * (s % 3)) for s in range(len(palette), count))
    return np.array([*palette, *more])


def _legend(profile: Profile, colours: NDArray[np.float64]) -> list[Patch]:
    named = zip(profile.slice_ids[:_MOST_NAMED_SLICES], colours, strict=False)
    entries = [Patch(facecolor=colour, label=_label(name, _LONGEST_LABEL)) for name, colour in named]
    if len(profile.slice_ids) > len(entries):
        entries.append(Patch(facecolor="none", label=f"and {len(profile.slice_ids) - len(entries)} more"))
    entries.append(Patch(facecolor=_FREE, edgecolor=_FRAME, label="free"))
    if (profile.usable != np.uint64(2**profile.slots - 1)).any():
        entries.append(Patch(facecolor=_RESERVED, label="reserved"))
    return entries


def _label(name: str, longest: int) -> str:
    text = name if name.isprintable() else repr(name)
    return text if len(text) <= longest else text[: max(longest - 1, 1)] + "…"


def _title(plan: Plan) -> str:
    metrics, ties = Measures(plan).to_dict(across_uplink=True), "ttr" if plan.profile.clique else "linked"
    shares = [
        f"{100 * metrics[name] / metrics[name + '_bound']:.0f}% {meaning}"
        for name, meaning in ((ties, "of possible ties"), ("lcus", "of free space in one piece"))
        if metrics[name + "_bound"]
    ]
    return f"{_label(plan.algorithm, _LONGEST_LABEL)}: {', '.join(shares)}".removesuffix(": ")
