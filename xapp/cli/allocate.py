"""slicemap allocate: place the slices of one profile, and print or draw the plan."""

import argparse
import json
from pathlib import Path

from xapp.allocation import ALGORITHMS, DEFAULT_TIES, Measures, Plan, Profile, allocate, read_plan
from xapp.files import read_document

_MEANINGS = {
    "ttr": "sRBs tied across all the cells that demand them",
    "linked": "sRBs that neighbours give to the same slice",
    "conflicts": "sRBs that neighbours give to different slices",
    "lcus": "free sRBs in each cell's largest free region",
    "spare": "aligned tiles that still fit",
    "gap_misses": "times that a slice in a cell waits longer than its max_gap",
    "moved": "tiles moved, of those that could have stayed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("profile", type=Path, metavar="PROFILE", help="JSON or YAML, like config/profile.example.yaml")
    add("--algorithm", default="auto", metavar="NAME", help=f"{', '.join(ALGORITHMS)} (the default)")
    add("--json", action="store_true", help="print the whole plan as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the plan: .png, .svg, .pdf, .jpg or .webp")
    add(
        "--ties",
        type=float,
        default=DEFAULT_TIES,
        metavar="X",
        help="0 prefers free space, 1 ties (%(default)s)",
    )
    add(
        "--previous",
        type=Path,
        metavar="PLAN",
        help="a plan from --json, for weave and auto to stay close to",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="for exact (60 by default) and auto")


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from xapp.allocation import picture  # matplotlib takes half a second to import

        picture.check_destination(arguments.plot)
    document = read_document(arguments.profile)
    with document.blame():
        profile = Profile.from_dict(document.data)
    previous = None
    if arguments.previous:
        document = read_document(arguments.previous)
        with document.blame():
            previous = read_plan(document.data, profile)
    plan = allocate(
        profile, arguments.algorithm, previous=previous, ties=arguments.ties, time_limit=arguments.time_limit
    )
    print(json.dumps(plan.to_dict(), separators=(",", ":")) if arguments.json else _summary(plan, previous))
    if arguments.plot:
        picture.save(picture.draw([plan]), arguments.plot)
    return 0


def _summary(plan: Plan, previous: Plan | None) -> str:
    profile, metrics = plan.profile, dict(plan.metrics)
    if previous is not None:
        metrics["moved"], metrics["moved_bound"] = Measures(plan).moved(previous)
    cells, slices = profile.demand.shape
    grid = f"{'an aligned' if profile.aligned else 'an unaligned'} {profile.channels} x {profile.slots} grid"
    tiles = _counted(profile.demand.sum(), "tile")
    placed = f"{tiles} of {_counted(slices, 'slice')} in {_counted(cells, 'cell')}"
    lines = [
        f"{plan.algorithm} placed {placed}, on {grid}.",
        "",
        f"{'measure':10} {'value':>11} {'bound':>11}",
    ]
    for name, meaning in _MEANINGS.items():
        if name in metrics:
            value, bound = metrics[name], metrics.get(f"{name}_bound")
            share = f"{1000 * value // bound / 10:.1f}%" if bound else ""  # rounded down: 100% means all
            most = "" if bound is None else f"{bound:,}"
            lines.append(f"{name:10} {value:11,} {most:>11} {share:>7}  {meaning}")
    if proof := plan.proof:
        verdict = "Optimal" if proof.optimal else f"Stopped at the {proof.stopped_by}"
        lines += ["", f"{verdict}: no plan has a ttr above {proof.bound:,}."]
    return "\n".join(lines)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
