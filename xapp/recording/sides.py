"""What each side of a replay decided: the recorded planner, and its rival if there is one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from xapp.allocation import Measures, Plan
from xapp.control.cell import Cell
from xapp.files.recording import Part
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.figures import figures_of
from xapp.planning.network import NetworkPlanner
from xapp.planning.rules import CellRules
from xapp.planning.tables import Floats
from xapp.recording import forms
from xapp.recording.playback import Playback
from xapp.recording.replay import Replay, Tally
from xapp.recording.rival import Rival

FIGURES = ("used", "need", "share", "minimum", "maximum")
_MOST_POINTS = 2000  # of a time line, past which neighbours are joined


class Side:
    """`cell` is the one whose time line is kept; with None, that of the mean cell."""

    def __init__(self, title: str, cell: str | None) -> None:
        self.title, self._cell = title, cell
        self._counts: Counter[str] = Counter()
        self.last_plan: tuple[Plan, list[str]] | None = None  # around that cell, with the slices' names
        self._sums: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(FIGURES) + 1))
        self._lines: defaultdict[str, dict[int, Floats]] = defaultdict(dict)  # sums and their count, by step
        self._step_s = 0.0
        self._rules: dict[str, tuple[CellRules | None, int]] = {}
        self._measured: dict[str, tuple[Plan, Counter[str]]] = {}  # by a cluster's first cell

    def add(
        self,
        planner: NetworkPlanner,
        cells: Sequence[Cell],
        rules: Mapping[int, CellRules | None],
        seconds: float,
    ) -> Floats:
        """The rules that a round has left, by the planner's row. Returns their [row, slice, FIGURES]."""
        slices = figures_of(planner.downlink, np.array(rows := list(rules), np.intp)).slices
        figures = np.stack([slices[name] for name in ("load", "need", "share", "floor", "ceiling")], axis=2)
        for row in rows:
            self._note_rules(cells[row].name, rules[row])
        names = [item.name for item in planner.intent.slices]
        for cluster in dict.fromkeys(planner.cluster_of[row] for row in rows):
            self._note_maps(cluster, [cell.name for cell in cells[cluster.rows]], names)
        counted = np.dstack([figures, np.ones(figures.shape[:2])]) * slices["present"][:, :, None]
        shown = [self._cell in (None, cells[row].name) for row in rows]
        self._step_s = self._step_s or planner.intent.settings.report_period_ms / 1000
        while seconds > _MOST_POINTS * self._step_s:
            self._coarsen()
        for name, whole, part in zip(names, counted.sum(axis=0), counted[shown].sum(axis=0), strict=True):
            self._sums[name] += whole
            if part[-1]:
                line, step = self._lines[name], int(seconds / self._step_s)
                line[step] = line.get(step, 0) + part
        return figures

    def summary(self) -> forms.Json:
        """Floats are fractions, as means over cells and rounds. None is for what there was none of."""
        counts, sums = self._counts, {name: each for name, each in self._sums.items() if each[-1]}
        wholes = {"resting": "decisions", "linked": "linked_bound", "lcus": "lcus_bound"}
        return {
            "title": self.title,
            "changes": counts["changes"],
            "tiles_moved": counts["tiles_moved"] if self._measured else None,
            **{
                part: counts[part] / counts[whole] if counts[whole] else None
                for part, whole in wholes.items()
            },
            "slices": {
                name: dict(zip(FIGURES, (each[:-1] / each[-1]).tolist(), strict=True))
                for name, each in sums.items()
            },
        }

    def lines(self) -> dict[str, dict[str, Floats]]:
        """By slice: `seconds` and each figure."""
        lines = {}
        for name, points in self._lines.items():
            sums, seconds = np.array(list(points.values())), np.array(list(points)) * self._step_s
            lines[name] = dict(zip(FIGURES, (sums[:, :-1] / sums[:, -1:]).T, strict=True), seconds=seconds)
        return lines

    def digest(self, cell: str) -> int:
        return self._rules[cell][1]

    def _note_rules(self, name: str, rules: CellRules | None) -> None:
        known, digest = self._rules.get(name, (None, 0))
        if rules is not known and rules is not None:
            self._rules[name] = rules, forms.digest(rules)
            self._counts["changes"] += digest != self._rules[name][1]
        self._rules.setdefault(name, (None, 0))
        self._counts["decisions"] += 1
        self._counts["resting"] += rules is None or rules.resting

    def _note_maps(self, cluster: ClusterPlanner, cells: Sequence[str], slices: list[str]) -> None:
        has_maps = any((rules := self._rules.get(name, (None,))[0]) and len(rules.owns) for name in cells)
        if not has_maps or (plan := cluster.placement.plan) is None:
            return
        before, values = self._measured.get(cells[0], (None, Counter()))
        if plan is not before:
            measures = Measures(plan)
            linked, linked_bound, _ = measures.linked()
            lcus, lcus_bound = measures.lcus(across_uplink=True)
            values = Counter(linked=linked, linked_bound=linked_bound, lcus=lcus, lcus_bound=lcus_bound)
            self._counts["tiles_moved"] += Measures(plan.as_demanded()).moved(before)[0] if before else 0
            self._measured[cells[0]] = plan, values
        self._counts.update(values)
        if (self._cell or next(iter(self._measured))) in cells:
            self.last_plan = plan, slices

    def _coarsen(self) -> None:
        self._step_s *= 2
        for name, points in self._lines.items():
            joined = self._lines[name] = {}
            for step, sums in points.items():
                joined[step // 2] = joined.get(step // 2, 0) + sums


class SideBySide:
    def __init__(self, rival: Rival | None, title: str, cell: str | None) -> None:
        self.sides = [Side(each, cell) for each in ("recorded", title)[: 1 + bool(rival)]]
        self.header = ["time", "round", "cell", "slice", *FIGURES]
        self.header += [f"other_{name}" for name in FIGURES[1:] if rival]
        self.cells: set[str] = set()
        self.alike = 0  # decisions of the rival that are the recorded ones
        self._rival, self._replay = rival, Replay(rival)

    def play(
        self,
        parts: Sequence[Part],
        write: Callable[[Iterable[Sequence[object]]], None],
        progress: Callable[[int], None],
    ) -> Tally:
        """`write` takes the rows under `header`."""
        for playback, event in self._replay.rounds(parts, progress):
            write(self._add(playback, event))
        return self._replay.tally

    def _add(self, playback: Playback, event: forms.Json) -> Iterable[Sequence[object]]:
        network, rows, seconds = playback.network, event["planned"], self._replay.tally.seconds
        cells = [network.cells[row] for row in rows]
        rules = {cell.index: cell.planned for cell in cells}
        figures = self.sides[0].add(network.planner, network.cells, rules, seconds)
        if rival := self._rival:
            places = [place for place, cell in enumerate(cells) if cell in rival.row_of]
            rules = {row: rival.rules[row] for row in (rival.row_of[cells[place]] for place in places)}
            theirs = self.sides[1].add(rival.planner, rival.cells, rules, seconds)
            beside = np.full((len(cells), figures.shape[1] + 1, len(FIGURES)), np.nan)
            beside[np.ix_(places, rival.columns)] = theirs  # the last column takes the slices that it lacks
            figures = np.dstack([figures, beside[:, :-1, 1:]])
            names = (cells[place].name for place in places)
            self.alike += sum(self.sides[0].digest(name) == self.sides[1].digest(name) for name in names)
        self.cells.update(cell.name for cell in cells)
        when = event["at"] + playback.unix_offset, event["round"]
        return (
            (*when, cell.name, item.name, *values)
            for cell, row in zip(cells, figures.tolist(), strict=True)
            for item, values in zip(network.intent.slices, row, strict=True)
        )
