"""What `compare` prints: its table, and the notes that explain it."""

import math
from collections.abc import Mapping, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from xapp.evaluation.comparison.designs import DESIGNS, title_of
from xapp.evaluation.comparison.summary import Outcomes, Summary
from xapp.evaluation.comparison.trial import (
    MEASURES,
    OVERLOAD,
    OVERLOADED,
    SPELL_TITLES,
    SPELLS,
    Flood,
    OfSlice,
)
from xapp.sim.air.scenario import RadioScenario

_OF_A_SLICE = {"user_mbps": "per user, Mbit/s", "packet_p99_ms": "p99, ms", "served_mbps": "per cell, Mbit/s"}


def table(summaries: Sequence[Summary], by_slice: Mapping[OfSlice, Sequence[Summary]]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for design, trouble in {row.design: row.trouble for row in summaries}.items():
        table.add_column(title_of(design, trouble), justify="right")
    for spell in SPELLS:
        if not (slices := {key: rows for key, rows in by_slice.items() if key.spell == spell}):
            continue
        table.add_row(Text(SPELL_TITLES[spell], "bold"))
        for name, measure in MEASURES.items():
            if measure.spell != spell or not (own := [row for row in summaries if row.measure == name]):
                continue
            table.add_row(f"{measure.title}, {measure.unit}", *_means(own))
            if measure.unit == "Mbit/s" and len(own) > 1:
                changes = (_interval(row.change_percent, row.change_ci95, "+z.0f") for row in own[1:])
                table.add_row("  change, %", "", *changes, style="dim")
        # In overload files queue without end, so what a slice is served says more than their rates.
        left_out = "user_mbps" if spell == OVERLOADED else "served_mbps"
        for key, rows in slices.items():
            if key.measure != left_out:
                table.add_row(Text(f"{key.slice}: {_OF_A_SLICE[key.measure]}"), *_means(rows))
    return table


def notes(outcomes: Outcomes, network: RadioScenario, flood: Flood | None, first_seed: int) -> list[str]:
    story = "No single slice is overloaded, because that test needs two slices and two neighbouring cells."
    if flood:
        kept = (
            "its p99 delay under normal load as a percentage of its p99 delay then"
            if flood.of_packets
            else "the percentage of its normal rate that it keeps"
        )
        story = (
            f"{flood.flooder} overloads {flood.flooding.sum()} cells. The protected slice is {flood.victim}, "
            f"measured in the other {flood.victims.sum()}. Isolation is {kept}."
        )
    return [
        *(f"{DESIGNS[name].title}: {DESIGNS[name].meaning}." for name in outcomes),
        story,
        f"With all slices overloaded, their traffic grows alike to at least {OVERLOAD:g} times the capacity.",
        f"Link adaptation is {network.adaptation.in_words()}.",
        "± is the 95% confidence interval over seeds. Changes are from the first column, seed by seed.",
        *(
            f"Warning for seed {seed}: {run.trouble}."
            for runs in outcomes.values()
            for seed, run in enumerate(runs, first_seed)
            if run.trouble
        ),
    ]


def _means(rows: Sequence[Summary]) -> list[str]:
    return [_interval(row.mean, row.ci95, ",.1f") for row in rows]


def _interval(mean: float, half: float, form: str) -> str:
    if not math.isfinite(mean):
        return "" if math.isnan(mean) else "lost"
    return f"{mean:{form}}" + ("" if math.isnan(half) else f" ±{half:{form.lstrip('+')}}")
