"""slicemap allocate: place the slices of one profile, and print or draw the plan."""

import argparse
import sys
from pathlib import Path

from xapp.allocation import ALGORITHMS, DEFAULT_TIES, Measures, Plan, Profile, allocate, read_plan
from xapp.allocation.first_call import without_waiting_for_compiler
from xapp.allocation.plan_format import json_pieces
from xapp.cli import heartbeat
from xapp.cli._plugins import OWN, own_allocator
from xapp.errors import InputError
from xapp.files import read_document
from xapp.web.wording import counted

_USUAL_OWN, _LONGEST_OWN = 60, 1_000_000  # seconds for a plug-in
_MEANINGS = {
    "ttr": "sRBs that a slice has in all the cells where it has demand",
    "linked": "sRBs that neighbours give to the same slice",
    "conflicts": "sRBs that neighbours give to different slices",
    "lcus": "free sRBs in each cell's largest free region",
    "joined": "the same, where a region goes on after the uplink slots",
    "spare": "aligned tiles that still fit",
    "gap_misses": "times that a slice in a cell waits longer than its max_gap",
    "moved": "tiles moved, of those that could have stayed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "profile",
        type=Path,
        metavar="PROFILE",
        help="read the demand from this JSON or YAML file, such as config/profile.example.yaml",
    )
    add(
        "--algorithm",
        default="auto",
        metavar="NAME",
        help=f"place slices with {', '.join(ALGORITHMS)}, or your own allocator: {OWN} (default: "
        "%(default)s)",
    )
    add("--json", action="store_true", help="print the whole plan as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the plan into a .png, .svg, .pdf, .jpg or .webp file")
    add(
        "--ties",
        type=float,
        default=DEFAULT_TIES,
        metavar="X",
        help="favour contiguous free space at 0, and the same PRBs in neighbouring cells at 1 (default: "
        "%(default)s)",
    )
    add(
        "--previous",
        type=Path,
        metavar="PLAN",
        help="make weave or auto stay close to this plan, which --json printed",
    )
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop exact, auto or your own allocator after this long (default: 60 for exact and your own)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from xapp.evaluation import picture  # matplotlib takes half a second to import

        picture.check_destination(arguments.plot)
    document = read_document(arguments.profile)
    with document.blame():
        profile = Profile.from_dict(document.data)
    previous = None
    if arguments.previous:
        document = read_document(arguments.previous)
        with document.blame():
            previous = read_plan(document.data, profile)
    own = own_allocator(arguments.algorithm)
    with without_waiting_for_compiler(profile):
        plan = (own and _ask(own, profile, arguments.time_limit)) or allocate(
            profile,
            "auto" if own else arguments.algorithm,
            previous=previous,
            ties=arguments.ties,
            time_limit=arguments.time_limit,
        )
        if arguments.json:
            sys.stdout.writelines(json_pieces(plan))
        else:
            print(_summary(plan, previous))
        if arguments.plot:
            with heartbeat.doing("drawing the plan"):
                picture.save(picture.draw([plan]), arguments.plot)
    return 0


def _ask(name: str, profile: Profile, seconds: float | None) -> Plan | None:
    """A plug-in's plan. If it fails, it has said so on the standard error."""
    from xapp.plugins.plugin import Plugin
    from xapp.plugins.questions import Grid

    if seconds is not None and not 0 <= seconds <= _LONGEST_OWN:
        raise InputError(f"the time limit is {seconds:g}; use 0 to {_LONGEST_OWN:,} seconds")
    plugin = Plugin("allocator", name, _USUAL_OWN if seconds is None else seconds)
    grid = Grid.of(profile)
    maps = plugin.ask((profile.cell_ids or ("",), profile.slice_ids), grid)
    return None if maps is None else Plan.joined(profile, plugin.name, list(maps))


def _summary(plan: Plan, previous: Plan | None) -> str:
    profile, metrics = plan.profile, dict(plan.metrics)
    if (joined := Measures(plan).lcus(across_uplink=True))[0] != metrics["lcus"]:
        metrics["joined"], metrics["joined_bound"] = joined
    if previous is not None:
        metrics["moved"], metrics["moved_bound"] = Measures(plan).moved(previous)
    cells, slices = profile.demand.shape
    grid = f"{'an aligned' if profile.aligned else 'an unaligned'} {profile.channels} x {profile.slots} grid"
    tiles = counted(profile.demand.sum(), "tile")
    placed = f"{tiles} of {counted(slices, 'slice')} in {counted(cells, 'cell')}"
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
