"""slicemap evaluate: rerun the paper's evaluation, and write its tables and figures."""

import argparse
import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from xapp.allocation import Infeasible, allocate
from xapp.cli._results import csv_writer, whole_number
from xapp.errors import InputError, quote, unknown
from xapp.evaluation import picture
from xapp.evaluation.families import FAMILIES, generate
from xapp.evaluation.paper import figures
from xapp.evaluation.paper.study import CONTENDERS, EXACT, Run, Study, Summary, evaluate, nearest, summarise
from xapp.jit import compiled_only

_MOST_RUNS = 100_000
_MAPS_POINT = (6, 6)  # cells and slices of the picture that sets HMF beside weave


def configure(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, Study()
    add(
        "--out",
        type=Path,
        default=Path("evaluation"),
        metavar="FOLDER",
        help="write the results into this folder (default: %(default)s)",
    )
    add(
        "--runs",
        type=whole_number(1, _MOST_RUNS),
        default=usual.runs,
        metavar="N",
        help="generate this many profiles for each point of a figure (default: %(default)s)",
    )
    add(
        "--exact-runs",
        type=whole_number(0, _MOST_RUNS),
        default=usual.exact_runs,
        metavar="N",
        help="solve this many of them with the exact models too (default: %(default)s)",
    )
    add(
        "--time-limit",
        type=_seconds,
        default=usual.time_limit,
        metavar="SECONDS",
        help="stop each exact solve after this many seconds; the paper allows 600 (default: %(default)s)",
    )
    add("--from-hmf", action="store_true", help="start the exact models from HMF's plan, not from weave's")
    for axis, sizes in (("cells", usual.cells), ("slices", usual.slices)):
        text = f"try these numbers of {axis} (default: {','.join(map(str, sizes))})"
        add(f"--{axis}", type=_sizes, default=sizes, metavar="N,...", help=text)
    add(
        "--algorithms",
        type=_algorithms,
        default=CONTENDERS,
        metavar="NAME,...",
        help=f"run these algorithms (default: {','.join(CONTENDERS)})",
    )
    add(
        "--family",
        choices=FAMILIES,
        default=usual.family,
        help="generate profiles of this family (default: %(default)s)",
    )
    add("--aligned", action="store_true", help="align tiles as a radio does; the paper does not")
    add(
        "--seed",
        type=whole_number(0, 2**63),
        default=0,
        metavar="N",
        help="generate each point's first profile from this seed (default: 0)",
    )


def run(arguments: argparse.Namespace) -> int:
    study = Study(
        family=arguments.family,
        aligned=arguments.aligned,
        cells=arguments.cells,
        slices=arguments.slices,
        algorithms=tuple(name for name in arguments.algorithms if arguments.exact_runs or name not in EXACT),
        runs=arguments.runs,
        exact_runs=arguments.exact_runs,
        time_limit=arguments.time_limit,
        from_hmf=arguments.from_hmf,
        first_seed=arguments.seed,
    )
    if not study.algorithms:
        raise InputError("with only exact models and --exact-runs 0 there is nothing to run")
    study.profile(*study.points()[-1], 0)  # sizes past a limit are refused before any work
    folder, runs = arguments.out, []
    progress = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))
    with csv_writer(folder / "runs.csv", Run._fields) as write, progress, compiled_only():
        task = progress.add_task("Loading kernels", total=len(study.points()) * study.runs)
        for batch in evaluate(study):
            write(batch)
            runs += batch
            point = [f"{run.cells} cells x {run.slices} slices" for run in batch]
            progress.update(task, advance=1, description=point[0] if point else None)
        summaries = summarise(runs)
        with csv_writer(folder / "summary.csv", Summary._fields) as write:
            write(summaries)
        progress.update(task, description="Drawing")
        for name, figure in figures.draw_all(study, summaries):
            picture.save(figure, folder / f"{name}.png")
        _draw_maps(study, folder / "hmf-vs-weave.png")
        progress.update(task, description="Done")
    Console().print(_table(study, summaries))
    print(f"The figures, summary.csv and runs.csv are in {folder}")
    return 0


def _draw_maps(study: Study, path: Path) -> None:
    if {"hmf", "weave"} <= set(study.algorithms):
        profile = generate(study.family, *_MAPS_POINT, study.first_seed)
        with contextlib.suppress(Infeasible):
            picture.save(
                picture.draw([allocate(profile, "hmf"), allocate(profile, "weave")], columns=3), path
            )


def _table(study: Study, summaries: Sequence[Summary]) -> Table:
    """The smallest and the largest point, and one between."""
    middle = (*nearest([5], study.cells), *nearest([9], study.slices))
    shown = {study.points()[0], middle, study.points()[-1]}
    table = Table("cells x slices", "algorithm", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("placed", "ttr gap", "lcus", "spare", "time"):
        table.add_column(heading, justify="right")
    for row in summaries:
        if (row.cells, row.slices) in shown:
            shares = (row.gap_percent, row.lcus_percent, row.spare_percent)
            table.add_row(
                f"{row.cells} x {row.slices}",
                row.algorithm,
                f"{row.placed}/{row.runs}",
                *(f"{abs(share):.1f}%" if row.placed else "" for share in shares),
                f"{row.milliseconds:,.3f} ms",
                end_section=row.algorithm == study.algorithms[-1],
            )
    return table


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{quote(text)} is not a number of seconds, 0 or more")


def _sizes(text: str) -> tuple[int, ...]:
    return tuple(sorted(set(map(whole_number(1, _MOST_RUNS), text.split(",")))))


def _algorithms(text: str) -> tuple[str, ...]:
    names = {name.strip() for name in text.split(",")}
    if strangers := names - {*CONTENDERS, "exact"}:
        raise argparse.ArgumentTypeError(unknown("algorithm", min(strangers), CONTENDERS))
    return tuple(name for name in CONTENDERS if name in names or (name in EXACT and "exact" in names))
