"""slicemap compare: what subscribers get under each way of slicing, on the simulated radio."""

import argparse
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from xapp.cli._plugins import add_plugin_options, chosen
from xapp.cli._results import csv_writer, whole_number
from xapp.errors import InputError, unknown
from xapp.evaluation import picture
from xapp.evaluation.comparison import charts
from xapp.evaluation.comparison.designs import DESIGNS, USUAL_DESIGNS, Design, Planned, protected
from xapp.evaluation.comparison.summary import Summary, summarise
from xapp.evaluation.comparison.trial import MEASURES, Flood, Loop, Outcome, Schedule, run_trial
from xapp.plugins.plugin import load_plugins
from xapp.sim.air.scenario import RadioScenario
from xapp.sim.options import RADIOS, Options

_MOST_SEEDS, _MOST_SECONDS = 1000, 3600


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add("--config", type=Path, metavar="FILE", help="your own cells, neighbours, slices and shares")
    add("--radio", default=RADIOS[0], help=f"{', '.join(RADIOS)}, by TR 38.901 (%(default)s)")
    add("--cells", type=int, metavar="N", help="default: 21, or 18 in the factory")
    add("--bandwidth", type=int, metavar="MHZ", help="default: 20")
    add("--spacing", type=int, metavar="KHZ", help="default: 30")
    add("--tdd", metavar="PATTERN", help="a TDD pattern for every cell, such as DDDSU")
    add("--period-ms", type=int, metavar="N", help="report period; default: 250")
    add = parser.add_argument_group("traffic").add_argument
    add(
        "--load",
        type=float,
        metavar="X",
        help="how full a cell is without slicing (0.5); a factor on a trace",
    )
    add("--traffic", help="steady (default) or bursty")
    add("--trace", type=Path, metavar="PATH", help="replay the demand of a CSV file or a recording")
    add(
        "--victim", metavar="SLICE", help="default: the first protected slice, or the second that sends files"
    )
    add("--flooder", metavar="SLICE", help="default: the first other slice that sends files")
    add_plugin_options(parser, "algorithms for the design `own`, which they add")
    add = parser.add_argument_group("runs").add_argument
    designs = f"of {', '.join(DESIGNS)}; default: the first {len(USUAL_DESIGNS)}"
    add("--designs", type=_designs, default=USUAL_DESIGNS, metavar="NAME,...", help=designs)
    add(
        "--seeds",
        type=whole_number(1, _MOST_SEEDS),
        default=5,
        metavar="N",
        help="drops of UEs (%(default)s)",
    )
    add("--seed", type=int, default=0, metavar="N", help="the first of them (%(default)s)")
    seconds = "measured in the calm, and again in the flood (%(default)s)"
    add("--seconds", type=whole_number(1, _MOST_SECONDS), default=8, metavar="N", help=seconds)
    add(
        "--out", type=Path, default=Path("comparison"), metavar="FOLDER", help="for the results (%(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.radio not in RADIOS:
        raise InputError(unknown("radio", arguments.radio, RADIOS))
    fields = {field.name for field in dataclasses.fields(Options)}
    options = Options(**{name: value for name, value in vars(arguments).items() if name in fields})
    drops = [dataclasses.replace(options, seed=options.seed + n) for n in range(arguments.seeds)]
    network = RadioScenario.of(options)
    flood = Flood.of(network, arguments.flooder, arguments.victim)
    designs = {name: DESIGNS[name] for name in arguments.designs}
    if own := _own_settings(arguments, network):
        designs["own"] = DESIGNS["own"]._replace(start=protected("map", own))
    schedule = Schedule.of(arguments.seconds, network.scenario.period_ms)
    outcomes, troubles = _run_all(designs, drops, flood, schedule, arguments.out)
    summaries, title, folder = summarise(outcomes), _title(arguments, network), arguments.out
    with csv_writer(folder / "summary.csv", Summary._fields) as write:
        write(summaries)
    picture.save(charts.bars(summaries, title), folder / "comparison.png")
    if flood:
        figure = charts.timeline(outcomes, flood, network.scenario.period_ms / 1000, title)
        picture.save(figure, folder / "victim.png")
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = max(console.width, 24 + 13 * len(outcomes))  # a figure is never cut short
    console.print(title, _table(summaries, designs), *_notes(designs, flood), *troubles, sep="\n")
    print(f"The plots, summary.csv and runs.csv are in {folder}")
    return 0


def _run_all(
    designs: Mapping[str, Design],
    drops: Sequence[Options],
    flood: Flood | None,
    schedule: Schedule,
    folder: Path,
) -> tuple[dict[str, list[Outcome]], list[str]]:
    """Also returns a line for each time that a plug-in failed."""
    outcomes: dict[str, list[Outcome]] = {name: [] for name in designs}
    troubles: list[str] = []
    periods = len(drops) * len(designs) * sum(schedule) * (2 if flood else 1)
    runs = csv_writer(folder / "runs.csv", ("seed", "design", *MEASURES))
    with runs as write, Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Loading kernels", total=periods)
        tick = functools.partial(progress.advance, task)
        for number, options in enumerate(drops, 1):
            network, seed = RadioScenario.of(options), options.seed
            population = network.populate(seed)
            for name, design in designs.items():
                progress.update(task, description=f"Seed {number} of {len(drops)}: {design.title:13}")
                controller = design.start(network, flood.victim if flood else None)
                outcome = run_trial(Loop(network, population, seed), controller, flood, schedule, tick)
                outcomes[name].append(outcome)
                write([(seed, name, *outcome.figures.values())])
                if isinstance(controller, Planned):
                    troubles += (f"Trouble with seed {seed}: {each}." for each in controller.planner.troubles)
    return outcomes, troubles


def _own_settings(arguments: argparse.Namespace, network: RadioScenario) -> dict[str, object]:
    algorithm, names = chosen(arguments, network.settings.plugins)
    if not (algorithm or names.by_role):
        if "own" in arguments.designs:
            raise InputError("the design `own` needs --algorithm, --estimator or --sharing")
        return {}
    load_plugins(names)  # so that a wrong name is refused before the other designs have run
    return {
        "plugins": names.model_dump(exclude_none=True),
        "algorithm": algorithm or network.settings.algorithm,
    }


def _designs(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.split(",")))
    if stranger := [name for name in names if name not in DESIGNS]:
        raise argparse.ArgumentTypeError(unknown("design", stranger[0], DESIGNS))
    return names


def _title(arguments: argparse.Namespace, network: RadioScenario) -> str:
    cells, slices = network.mean_tiles.shape
    traffic = f"the trace {arguments.trace.name}" if arguments.trace else f"load {network.load:g}"
    return f"Radio {arguments.radio}, {cells} cells x {slices} slices, {traffic}, seeds: {arguments.seeds}"


def _table(summaries: Sequence[Summary], designs: Mapping[str, Design]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for design in designs.values():
        table.add_column(design.title, justify="right")
    spell = None
    for name, measure in MEASURES.items():
        if not (rows := [row for row in summaries if row.measure == name]):
            continue
        if spell is not measure.in_flood:
            spell = measure.in_flood
            table.add_row(Text("In the flood" if spell else "In the calm", "bold"))
        table.add_row(
            f"{measure.title}, {measure.unit}", *(_interval(row.mean, row.ci95, ",.1f") for row in rows)
        )
        if measure.unit == "Mbit/s" and len(rows) > 1:
            changes = (_interval(row.change_percent, row.change_ci95, "+.0f") for row in rows[1:])
            table.add_row("  change, %", "", *changes, style="dim")
    return table


def _interval(mean: float, half: float, form: str) -> str:
    if not math.isfinite(mean):
        return "" if math.isnan(mean) else "lost"
    return f"{mean:{form}}" + ("" if math.isnan(half) else f" ±{half:{form.lstrip('+')}}")


def _notes(designs: Mapping[str, Design], flood: Flood | None) -> list[str]:
    story = "There is no flood: it takes two slices, and two cells that are neighbours."
    if flood:
        kept = "its calm p99 over its p99 then" if flood.of_packets else "what it keeps of its calm rate"
        story = (
            f"{flood.flooder} floods {flood.flooding.sum()} cells. The victim is {flood.victim} in the other "
            f"{flood.victims.sum()}, and isolation is {kept}."
        )
    return [
        *(f"{design.title}: {design.meaning}." for design in designs.values()),
        story,
        "± is the 95% confidence interval over seeds. A change is from the first column, seed by seed.",
    ]
