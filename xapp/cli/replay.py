"""slicemap replay: a recording's decisions again, and those of another algorithm or configuration."""

import argparse
import contextlib
import dataclasses
import functools
import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from xapp import __version__
from xapp.cli._plugins import add_plugin_options, chosen
from xapp.cli._results import csv_writer
from xapp.config import PluginNames, load_settings
from xapp.errors import InputError, unknown
from xapp.files.recording import EVENTS, Part, read_parts

if TYPE_CHECKING:  # bad input is refused without waiting for Numba
    from xapp.recording.sides import Side

Summary = dict[str, Any]

_MEASURES = {
    "changes": "changes of a cell's allocation",
    "resting": "decisions for default shares, %",
    "tiles_moved": "tiles moved",
    "linked": "same PRBs as neighbours, % of the best",
    "lcus": "largest free region, % of the best",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        type=Path,
        metavar="DIR",
        help="replay this folder that --record wrote, or one part of it",
    )
    add("--config", type=Path, metavar="FILE", help="show what this configuration would have decided")
    add("--cell", metavar="NAME", help="plot this cell (default: the mean of all cells)")
    add(
        "--out",
        type=Path,
        default=Path("replay"),
        metavar="FOLDER",
        help="write the results into this folder (default: %(default)s)",
    )
    add("--json", action="store_true", help="print the summary as one JSON object")
    add_plugin_options(parser, "what another algorithm would have decided")


def run(arguments: argparse.Namespace) -> int:
    """With nothing to set beside the recording, it exits 1 if a decision comes out differently."""
    parts = read_parts(arguments.recording)
    settings = load_settings(arguments.config, {}) if arguments.config else None
    algorithm, names = chosen(arguments, settings.plugins if settings else PluginNames())

    from xapp.plugins.plugin import load_plugins
    from xapp.recording.rival import Rival
    from xapp.recording.sides import SideBySide

    plugins = load_plugins(names)
    titles = [
        arguments.config.name if settings else None,
        algorithm,
        *(each.name for each in plugins.values()),
    ]
    title = ", ".join(filter(None, titles))
    both = SideBySide(Rival(settings, algorithm, plugins) if title else None, title, arguments.cell)
    with csv_writer(arguments.out / "decisions.csv", both.header) as write, _showing(parts) as progress:
        tally = both.play(parts, write, progress)
    if not tally.rounds:
        raise InputError(f"{arguments.recording}: no round was planned during this recording")
    if arguments.cell and arguments.cell not in both.cells:
        raise InputError(unknown("cell", arguments.cell, both.cells))
    summary: Summary = dataclasses.asdict(tally) | {
        "releases": sorted({part.release for part in parts}),
        "sides": [side.summary() for side in both.sides],
        "decisions_alike": both.alike if title else None,
        "troubles": [plugin.verdict for plugin in plugins.values() if plugin.failures],
        "files": ["decisions.csv", *_draw(both.sides, arguments)],
    }
    if arguments.json:
        print(json.dumps(summary))
    else:
        console = Console(markup=False, highlight=False, emoji=False)
        console.print(*_verdict(summary), _table(summary["sides"]), *_notes(summary, arguments), sep="\n")
    return int(bool(tally.first_difference) and not title)


@contextlib.contextmanager
def _showing(parts: Sequence[Part]) -> Iterator[Callable[[int], None]]:
    """Progress, and not the warnings that the recorded run has given already."""
    size = sum(path.stat().st_size for part in parts if (path := part.path / EVENTS).is_file())
    console = Console(stderr=True)
    logging.disable(logging.WARNING)
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            yield functools.partial(progress.advance, progress.add_task("Replaying", total=size))
    finally:
        logging.disable(logging.NOTSET)


def _draw(sides: Sequence["Side"], arguments: argparse.Namespace) -> Iterator[str]:
    from xapp.evaluation import picture, replayed

    if sides[0].lines():
        where = f"cell {arguments.cell}" if arguments.cell else "the mean cell"
        title = f"{arguments.recording.resolve().name}, {where}" + ", open loop" * (len(sides) > 1)
        picture.save(replayed.timeline(sides, title), arguments.out / "shares.png")
        yield "shares.png"
    if figure := replayed.maps(sides, arguments.cell):
        picture.save(figure, arguments.out / "maps.png")
        yield "maps.png"


def _verdict(summary: Summary) -> Iterator[str]:
    yield (
        "Replayed {rounds:,} rounds, {seconds:,.1f} s. The same as recorded: {decisions_matched:,} of "
        "{decisions:,} decisions, and {controls_matched:,} of {controls:,} controls byte for byte."
    ).format(**summary)
    if summary["first_difference"]:
        yield f"The first difference is in {summary['first_difference']}."
    if others := " and ".join(each for each in summary["releases"] if each != __version__):
        yield (
            f"slicemap {others} recorded it, and this is {__version__}. Another release plans in its own "
            "way, so decisions are expected to differ."
        )
    if missing := summary["rounds_missing"]:
        recorded = summary["rounds"] + missing
        yield (
            f"{missing:,} of its {recorded:,} rounds ({missing / recorded:.0%}) are missing: {EVENTS} was "
            "cut short, a part was deleted, or events were lost while it was recorded."
        )
    first, *later = summary["starts"]
    if first:
        yield f"It begins after round {first:,}, from a checkpoint: the earlier parts are not there."
    if later:
        yield f"Gaps or restarts: {len(later):,}. After each, it went on from a checkpoint."
    if summary["plugins"]:
        yield f"Plug-ins ({', '.join(summary['plugins'])}) were not run: their answers are in the recording."


def _table(sides: Sequence[Summary]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for side in sides:
        table.add_column(Text(side["title"]), justify="right", overflow="fold")
    for key, title in _MEASURES.items():
        if any(side[key] is not None for side in sides):
            table.add_row(title, *_figures(side[key] for side in sides))
    for name in dict.fromkeys(name for side in sides for name in side["slices"]):
        for figure in "need", "share":
            means = (side["slices"].get(name, {}).get(figure) for side in sides)
            table.add_row(Text(f"{name}: mean {figure}, % of a cell"), *_figures(means))
    return table


def _figures(values: Iterable[float | None]) -> Iterator[str]:
    for value in values:
        if isinstance(value, float):
            yield "" if math.isnan(value) else f"{100 * value:.1f}"
        else:
            yield "" if value is None else f"{value:,}"


def _notes(summary: Summary, arguments: argparse.Namespace) -> Iterator[str]:
    if len(summary["sides"]) > 1:
        yield (
            f"Beside {summary['decisions']:,} recorded decisions, {summary['decisions_alike']:,} of the "
            "alternative's are the same. This is an open-loop result: the alternative "
            "saw only the recorded traffic, which its own decisions could not change. For "
            f"what subscribers would get, run `slicemap compare --trace {arguments.recording}`."
        )
    yield from (f"Warning: {trouble}." for trouble in summary["troubles"])
    yield f"In {arguments.out}: {', '.join(summary['files'])}"
