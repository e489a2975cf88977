"""Fences and broken promises, in figures and in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from xapp.control.snapshot import BrokenPromise, Fence, Snapshot
from xapp.errors import quote
from xapp.web import shapes
from xapp.web.wording import duration, named_cells, percent, sentence

KINDS = ("dedicated", "minimum", "maximum", "guarantee", "rate_cap", "delay", "removal")


def describe_fence(snapshot: Snapshot, fence: Fence) -> shapes.Fence:
    return {
        "cell": snapshot.cells[fence.cell].name,
        "slice": snapshot.intent.slices[fence.slice].name,
        "protected": snapshot.intent.slices[fence.protected].name,
        "for_cells": [snapshot.cells[cell].name for cell in fence.for_cells],
        "percent": round(float(fence.share), 1),
        "since": round(fence.since, 2),
        "text": fences_in_words(snapshot, [fence]),
    }


def by_slices(fences: Iterable[Fence]) -> Iterator[list[Fence]]:
    """Those with the same flooder and the same protected slice."""
    groups: defaultdict[tuple[int, int], list[Fence]] = defaultdict(list)
    for fence in fences:
        groups[fence.slice, fence.protected].append(fence)
    yield from sorted(groups.values(), key=len, reverse=True)


def fences_in_words(snapshot: Snapshot, alike: list[Fence]) -> str:
    slices, cells = snapshot.intent.slices, snapshot.cells
    least, most = (percent(pick(fence.share for fence in alike)) for pick in (min, max))
    share = least if least == most else f"{least} to {most}"
    flooded = named_cells([cells[fence.cell].name for fence in alike])
    spared = named_cells(
        [cells[cell].name for cell in sorted({c for fence in alike for c in fence.for_cells})]
    )
    return (
        f"Slice {quote(slices[alike[0].slice].name)} floods {flooded}. "
        f"For {duration(snapshot.time - min(fence.since for fence in alike))} it has been kept out of "
        f"{share} of {'that cell' if len(alike) == 1 else 'each'}, "
        f"to protect {quote(slices[alike[0].protected].name)} in {spared}."
    )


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
