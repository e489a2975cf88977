"""What the demo shows while it runs, and when it ends."""

import math
from typing import Any

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from xapp.sim.platform.timing import times_in_words

_MOST_ROWS = 16
_BAR = 24
_ACTS = {"calm": "normal", "flood": "overload", "protected": "with protection"}


def progress_of(
    stats: dict[str, Any], status: dict[str, Any], elapsed: float, duration: float
) -> tuple[str, RenderableType]:
    """From the simulator's and the xApp's figures: one line for a log, and a picture for a terminal."""
    clock = f"{elapsed:4.0f} s" + (f" of {duration:g}" if duration < math.inf else "")
    controls = status["controls"]
    line = (
        f"{clock}  reports {stats['indications']:,}  controls {controls['sent']:,}  "
        f"acknowledged {controls['acknowledged']:,}  invalid {stats['invalid_maps']}  "
        f"loop {times_in_words(stats['loop_ms'])}"
    )
    table = Table("slice", "", box=None, pad_edge=False)
    for title in ("tiles owned", "tiles needed"):
        table.add_column(title, justify="right")
    most = max((item["granted"] for item in status["slices"]), default=0)
    for item in status["slices"][:_MOST_ROWS]:
        bar = ProgressBar(max(most, 1), item["granted"], width=_BAR, finished_style="bar.complete")
        table.add_row(Text(item["name"]), bar, f"{item['granted']:,}", f"{item['demand']:,}")
    return line, Group(Text(), table, Text(), Text(_quality(status["measures"])), Text(line.strip()))


def summary_in_words(summary: dict[str, Any]) -> str:
    served = _percent(summary["served_bits"], summary["offered_bits"])
    rows = {
        "reports": "{indications:,} in {epochs:,} rounds, planned by {algorithm}".format(**summary),
        "controls": f"{summary['controls_sent']:,} sent, {summary['controls_acked']:,} acknowledged",
        "invalid maps": summary["invalid_maps"],
        "loop time": times_in_words(summary["loop_ms"]),
        "start-up": f"{times_in_words(summary['start_ms'])}, for each cell's first control",
        "policies": times_in_words(summary["policy_ms"]),
        "traffic": f"{served} served, after {summary['delay_ms']:,.0f} ms in the queue on average",
        "last plan": _quality(summary),
    }
    if not summary["policy_ms"]["samples"]:
        del rows["policies"]
    if story := summary.get("story"):
        del rows["traffic"]  # a flood offers three cells full, so the part that is served says nothing
    lines = [f"  {title:14}{text}" for title, text in rows.items()]
    problems = (f"  {'problem':14}{text}" for text in summary["problems"])
    return "\n".join(["", "Summary", *lines, *problems, *(_story_in_words(story) if story else ())])


def _story_in_words(story: dict[str, Any]) -> list[str]:
    victim, flooder = story["victim"], story["flooder"]
    if not (acts := [act for act in _ACTS if act in story]):
        return ["", "The demo ended before it had measured any rate."]
    titles = {
        "victim_mbps": f"a {victim} user in a nearby cell",
        "flooder_mbps": f"{flooder}, in a cell it overloads",
        "total_mbps": "all traffic, mean per cell",
    }
    rows = {f"Mbit/s, with {story['link']} link adaptation": [_ACTS[act] for act in acts]}
    for figure, title in titles.items():
        rows[f"  {title}"] = [
            "-" if story[act][figure] is None else f"{story[act][figure]:.1f}" for act in acts
        ]
    lines = [
        "",
        *(f"{title:36}" + "".join(map(str.rjust, row, (8, 10, 17))) for title, row in rows.items()),
        "",
    ]
    if story["hurried"]:
        lines.append("The phases were shortened to fit --duration, so these figures had not settled.")
    calm, flood, protected = (story.get(act, {}) for act in _ACTS)
    if flood.get("victim_mbps") and protected.get("victim_mbps"):
        gain, cost = (
            f"{protected[each] / (flood[each] or 1) - 1:+z.0%}" for each in ("victim_mbps", "flooder_mbps")
        )
        lines.append(
            f"Under the same overload, protection changed {victim}'s rate by {gain} and {flooder}'s by "
            f"{cost}."
        )
        if protected["victim_mbps"] > (calm["victim_mbps"] or math.inf):
            lines.append(
                f"{victim} is faster than under normal load, because it now has priority in its own cell too."
            )
    return lines


def _quality(measures: dict[str, int]) -> str:
    linked, whole = (_percent(measures[name], measures[f"{name}_bound"]) for name in ("linked", "lcus"))
    space = f"{whole} of free space in one piece" if measures["lcus_bound"] else "no space free"
    return (
        f"neighbouring cells give a slice the same PRBs in {linked} of the possible places, {space}"
        if measures["linked_bound"]
        else f"no neighbouring cells have a slice in common, {space}"
    )


def _percent(part: float, whole: float) -> str:
    return f"{100 * part / whole if whole else 100:.1f}%"
