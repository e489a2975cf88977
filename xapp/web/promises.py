"""Restraints and broken promises, in figures and in words."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from statistics import fmean

from xapp.control.snapshot import BrokenPromise, Restraint, Snapshot
from xapp.errors import quote
from xapp.web import shapes
from xapp.web.wording import duration, named_cells, percent, sentence

KINDS = ("dedicated", "minimum", "maximum", "guarantee", "rate_cap", "delay", "removal")
KINDS_OF_UPLINK = tuple(f"uplink_{kind}" for kind in KINDS[1:5])


def describe_restraint(snapshot: Snapshot, restraint: Restraint) -> shapes.Fence:
    return {
        "cell": snapshot.cells[restraint.cell].name,
        "slice": snapshot.intent.slices[restraint.slice].name,
        "protected": snapshot.intent.slices[restraint.protected].name,
        "for_cells": [snapshot.cells[cell].name for cell in restraint.for_cells],
        "means": restraint.means,
        "power_db": restraint.power_db,
        "percent": round(restraint.share, 1),
        "gain_percent": round(restraint.gain, 1),
        "cost_percent": round(restraint.cost, 1),
        "since": round(restraint.since, 2),
        "text": restraints_in_words(snapshot, [restraint]),
    }


def by_slices(restraints: Iterable[Restraint]) -> Iterator[list[Restraint]]:
    """Those with the same flooder, the same protected slice and the same means."""
    groups: defaultdict[tuple[int, int, str], list[Restraint]] = defaultdict(list)
    for each in restraints:
        groups[each.slice, each.protected, each.means].append(each)
    yield from sorted(groups.values(), key=len, reverse=True)


def restraints_in_words(snapshot: Snapshot, alike: list[Restraint]) -> str:
    slices, cells, first = snapshot.intent.slices, snapshot.cells, alike[0]
    flooder, victim = quote(slices[first.slice].name), quote(slices[first.protected].name)
    if first.means == "power":
        means = f"sent with {_range([-each.power_db for each in alike], str)} dB less power"
    else:
        share = _range([each.share for each in alike], percent)
        means = f"kept out of {share} of {'that cell' if len(alike) == 1 else 'each'}"
    flooded = named_cells([cells[each.cell].name for each in alike])
    spared = named_cells([cells[cell].name for cell in sorted({c for each in alike for c in each.for_cells})])
    gain, cost = fmean(each.gain for each in alike), fmean(each.cost for each in alike)
    return (
        f"Slice {flooder} overloads {flooded}. "
        f"For {duration(snapshot.time - min(each.since for each in alike))} it has been {means}, "
        f"to protect {victim} in {spared}. "
        f"That is estimated to give {victim} {gain:.0f}% more bits per PRB, and to cost {flooder} "
        f"{max(cost, 0):.0f}% of its {'own' if first.means == 'power' else 'rate'}."
    )


def _range(values: list[float], in_words: Callable[[float], str]) -> str:
    least, most = in_words(min(values)), in_words(max(values))
    return least if least == most else f"{least} to {most}"


def describe_promise(snapshot: Snapshot, promise: BrokenPromise) -> shapes.BrokenPromise:
    cell = None if promise.cell is None else snapshot.cells[promise.cell].name
    source = f"policy {promise.policy}" if promise.policy else "the configuration"
    return {
        "kind": promise.kind,
        "cell": cell,
        "slice": promise.slice,
        "policy": promise.policy or None,
        "reason": promise.reason,
        "text": f"{sentence(promise.reason)} It comes from {source}.",
    }
