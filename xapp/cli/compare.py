"""slicemap compare: what subscribers get under each way of slicing, on the simulated radio."""

import argparse
import dataclasses
import functools
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from xapp.cli._comparison import notes, table
from xapp.cli._plugins import add_plugin_options, chosen
from xapp.cli._results import csv_writer, whole_number
from xapp.errors import InputError, unknown
from xapp.evaluation import picture
from xapp.evaluation.comparison import charts
from xapp.evaluation.comparison.designs import DESIGNS, USUAL_DESIGNS, Design, protected
from xapp.evaluation.comparison.summary import Summary, summarise, summarise_slices
from xapp.evaluation.comparison.trial import MEASURES, Flood, Loop, Outcome, Schedule, run_trial
from xapp.evaluation.comparison.verdict import verdicts
from xapp.plugins.plugin import load_plugins
from xapp.sim.air.adaptation import Adaptation, add_link_options, chosen_adaptation
from xapp.sim.air.scenario import RadioScenario
from xapp.sim.options import RADIOS, Options

_MOST_SEEDS, _MOST_SECONDS = 1000, 3600


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="simulate the cells, neighbours, slices and shares of this configuration",
    )
    add(
        "--radio",
        default=RADIOS[0],
        help=f"use this scenario of TR 38.901: {', '.join(RADIOS)} (default: %(default)s)",
    )
    add("--cells", type=int, metavar="N", help="simulate this many cells (default: 21, or 18 in the factory)")
    add("--bandwidth", type=int, metavar="MHZ", help="give each cell this bandwidth (default: 20)")
    add(
        "--spacing",
        type=int,
        metavar="KHZ",
        help="use a subcarrier spacing of 15, 30 or 60 kHz (default: 30)",
    )
    add("--tdd", metavar="PATTERN", help="give every cell this TDD pattern, such as DDDSU (default: FDD)")
    add("--period-ms", type=int, metavar="N", help="have the nodes report every N ms (default: 250)")
    add = parser.add_argument_group("traffic").add_argument
    add(
        "--load",
        type=float,
        metavar="X",
        help="fill this fraction of a cell that has no slicing, or scale a trace by it (default: 0.5, or 1 "
        "for a trace)",
    )
    add("--traffic", help="generate steady or bursty traffic (default: steady)")
    add("--trace", type=Path, metavar="PATH", help="replay the demand of a CSV file or a recording")
    add(
        "--victim",
        metavar="SLICE",
        help="protect and measure this slice (default: the first protected slice, or the second that sends "
        "files)",
    )
    add(
        "--flooder",
        metavar="SLICE",
        help="overload this slice (default: the first other slice that sends files)",
    )
    add_link_options(parser)
    add_plugin_options(parser, "your own algorithms, which add the design `own`")
    add = parser.add_argument_group("runs").add_argument
    add(
        "--designs",
        type=_designs,
        default=USUAL_DESIGNS,
        metavar="NAME,...",
        help=f"compare these designs, out of {', '.join(DESIGNS)} (default: the first {len(USUAL_DESIGNS)})",
    )
    add(
        "--seeds",
        type=whole_number(1, _MOST_SEEDS),
        default=5,
        metavar="N",
        help=f"repeat with 1 to {_MOST_SEEDS:,} random drops of UEs (default: %(default)s)",
    )
    add("--seed", type=int, default=0, metavar="N", help="start with this random seed (default: %(default)s)")
    add(
        "--seconds",
        type=whole_number(1, _MOST_SECONDS),
        default=8,
        metavar="N",
        help=f"measure each of the three load phases for 1 to {_MOST_SECONDS:,} simulated seconds (default: "
        "%(default)s)",
    )
    add(
        "--out",
        type=Path,
        default=Path("comparison"),
        metavar="FOLDER",
        help="write the results into this folder (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.radio not in RADIOS:
        raise InputError(unknown("radio", arguments.radio, RADIOS))
    fields = {field.name for field in dataclasses.fields(Options)}
    options = Options(**{name: value for name, value in vars(arguments).items() if name in fields})
    drops = [dataclasses.replace(options, seed=options.seed + n) for n in range(arguments.seeds)]
    network = RadioScenario.of(options, chosen_adaptation(arguments))
    for warning in network.scenario.warnings:
        print(f"slicemap: warning: {warning}", file=sys.stderr)
    flood = Flood.of(network, arguments.flooder, arguments.victim)
    designs = {name: DESIGNS[name] for name in arguments.designs}
    if own := _own_settings(arguments, network):
        designs["own"] = DESIGNS["own"]._replace(start=protected("map", own))
    schedule = Schedule.of(arguments.seconds, network)
    outcomes = _run_all(designs, drops, network.adaptation, flood, schedule, arguments.out)
    summaries, title, folder = summarise(outcomes), _title(arguments, network), arguments.out
    with csv_writer(folder / "summary.csv", Summary._fields) as write:
        write(summaries)
    by_slice = summarise_slices(outcomes)
    with csv_writer(folder / "by-slice.csv", ("spell", "slice", *Summary._fields)) as write:
        write((key.spell, key.slice, *row) for key, rows in by_slice.items() for row in rows)
    picture.save(charts.bars(summaries, title), folder / "comparison.png")
    if flood:
        figure = charts.timeline(outcomes, flood, network.scenario.period_ms / 1000, title)
        picture.save(figure, folder / "victim.png")
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = max(console.width, 36 + 13 * len(outcomes))  # a figure is never cut short
    console.print(title, table(summaries, by_slice), *notes(outcomes, network, flood, options.seed), sep="\n")
    print(f"The plots, summary.csv, by-slice.csv and runs.csv are in {folder}", end="\n\n")
    console.print(*verdicts(outcomes, flood), sep="\n", style="bold")
    return 0


def _run_all(
    designs: Mapping[str, Design],
    drops: Sequence[Options],
    adaptation: Adaptation,
    flood: Flood | None,
    schedule: Schedule,
    folder: Path,
) -> dict[str, list[Outcome]]:
    outcomes: dict[str, list[Outcome]] = {name: [] for name in designs}
    periods = len(drops) * len(designs) * sum(schedule) * (3 if flood else 2)
    runs = csv_writer(folder / "runs.csv", ("seed", "design", *MEASURES, "trouble"))
    with runs as write, Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Loading kernels", total=periods)
        tick = functools.partial(progress.advance, task)
        for number, options in enumerate(drops, 1):
            network, seed = RadioScenario.of(options, adaptation), options.seed
            population = network.populate(seed)
            for name, design in designs.items():
                progress.update(task, description=f"Seed {number} of {len(drops)}: {design.title:13}")
                controller = design.start(network, flood.victim if flood else None)
                outcome = run_trial(Loop(network, population, seed), controller, flood, schedule, tick)
                outcomes[name].append(outcome)
                write([(seed, name, *outcome.figures.values(), outcome.trouble)])
    return outcomes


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
    radio = f"Radio {arguments.radio}, {network.adaptation.name} link adaptation"
    return f"{radio}, {cells} cells x {slices} slices, {traffic}, seeds: {arguments.seeds}"
