"""Call a promise broken once a breach of it has lasted, and mended once it has gone."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xapp.e2.ids import SliceKey
from xapp.planning.breaches import Breaches, Obstacle
from xapp.planning.network import NetworkPlanner, Way
from xapp.planning.promises import TERM_OF, BrokenPromise, promises_made
from xapp.planning.room import Lever
from xapp.planning.tables import Flags
from xapp.planning.thresholds import BROKEN_AFTER, MENDED_AFTER
from xapp.planning.validation import Doubt
from xapp.policies.intent import Intent
from xapp.policies.types import PolicyId

_LONGEST_STEP = 0.75  # periods between two reviews that count as watched
_REWORDED_AT_ONCE = 32  # the figures in a reason may lag, so that a review of thousands stays short


class _Promise(NamedTuple):
    """What was promised. If any of it changes, that is a new promise."""

    kind: str
    policy: PolicyId | None
    cell: str = ""  # the rest is for a promise about one cell
    slice: SliceKey | None = None
    amount: float = 0


@dataclass(slots=True)
class _Case:
    """`breached` rises while a breach is seen and falls while none is, so one that flickers counts too."""

    verdict: BrokenPromise | None = None  # once it is broken
    breached: float = 0.0
    clear: float = 0.0
    pace: float = 1.0  # of the reports that tell of it

    def is_broken_after(self, periods: float, pace: float, is_silent: bool) -> bool:
        """A silence has lasted some periods by the time that it is called one, so it counts at once."""
        self.breached, self.clear, self.pace = self.breached + periods / pace, 0.0, pace
        return bool(self.verdict or self.breached >= BROKEN_AFTER or is_silent)

    def is_closed_after(self, periods: float) -> bool:
        self.clear += periods / self.pace
        self.breached -= periods / self.pace
        return self.clear >= MENDED_AFTER if self.verdict else self.breached <= 0


class Audit:
    def __init__(self) -> None:
        self.broken: list[BrokenPromise] = []
        self._ways: list[_AuditOfOneWay] = []

    def review(
        self, network: NetworkPlanner, steered: Callable[[], Flags], obstacle: Obstacle, periods: float
    ) -> None:
        """Bring `broken` up to date, at a time that is counted in report periods.

        `steered` tells the cells that take new rules.
        """

        def look(way: Way) -> Breaches:
            has_lever = way.link.rooms.lever[:, 0] != Lever.NONE
            has_node = network.downlink.validity.doubt[:, 0] != Doubt.UNHEARD
            return Breaches(way, steered() & has_lever, has_node, obstacle)

        ways = network.ways
        self._ways = [*self._ways, *(_AuditOfOneWay() for _ in ways[len(self._ways) :])][: len(ways)]
        for audit, way in zip(self._ways, ways, strict=True):
            audit.review(way, look, periods)
        verdicts = (verdict for audit in self._ways for verdict in audit.broken)
        self.broken = sorted(verdicts, key=lambda verdict: bool(verdict.cell))


class _AuditOfOneWay:
    def __init__(self) -> None:
        self.broken: list[BrokenPromise] = []
        self._periods = -np.inf
        self._cases: defaultdict[_Promise, _Case] = defaultdict(_Case)
        self._intent: Intent | None = None
        self._made: dict[str, Flags] = {}  # by kind: the cells and slices that have such a promise
        self._standing: dict[str, Flags] = {}  # the same, where it is broken and still breached
        self._unsettled: set[_Promise] = set()  # all other cases
        self._reviews = 0

    def review(self, way: Way, look: Callable[[Way], Breaches], periods: float) -> None:
        step, self._periods = min(abs(periods - self._periods), _LONGEST_STEP), periods
        if way.intent is not self._intent:
            self._follow(way)
        if self._made or way.targets:
            breaches = look(way)
            found = {*self._in_cells(way, breaches, step), *self._of_rates(way, breaches, step)}
            self._unsettled |= found
            for promise in self._unsettled - found:
                if self._cases[promise].is_closed_after(step):
                    del self._cases[promise]
                    self._unsettled.remove(promise)
        self.broken = [case.verdict for case in self._cases.values() if case.verdict]

    def _in_cells(self, way: Way, breaches: Breaches, step: float) -> Iterator[_Promise]:
        """Those that are breached, and not yet broken. One that stays broken costs nothing here."""
        pace = way.link.measurements.pace[:, 0]
        for kind, made in self._made.items():
            breached, standing = made & breaches.in_cells(kind), self._standing[kind]
            for index, column in np.argwhere(breached != standing).tolist():
                case = self._cases[promise := _in_cell(way, kind, index, column)]
                if not breached[index, column]:
                    standing[index, column] = False
                    self._unsettled.add(promise)
                elif case.is_broken_after(step, pace[index], breaches.silent[index]):
                    standing[index, column] = True
                    self._unsettled.discard(promise)
                    case.verdict = case.verdict or breaches.in_words(kind, index, column)
                else:
                    yield promise
            places = np.argwhere(standing)
            first = self._reviews % (len(places) // _REWORDED_AT_ONCE + 1) * _REWORDED_AT_ONCE
            for index, column in places[first : first + _REWORDED_AT_ONCE].tolist():
                self._cases[_in_cell(way, kind, index, column)].verdict = breaches.in_words(
                    kind, index, column
                )
        self._reviews += 1

    def _of_rates(self, way: Way, breaches: Breaches, step: float) -> Iterator[_Promise]:
        for verdict, target in breaches.of_rates():
            yield (promise := _Promise(verdict.kind, verdict.policy))
            pace, is_silent = (
                way.link.measurements.pace[target.cells].max(),
                breaches.silent[target.cells].any(),
            )
            if (case := self._cases[promise]).is_broken_after(step, pace, bool(is_silent)):
                case.verdict = verdict

    def _follow(self, way: Way) -> None:
        """Under a new intent, only a promise that still stands keeps its case."""
        self._intent = intent = way.intent
        made = {kind: flags[way.intent_rows] for kind, flags in promises_made(intent).items()}
        self._made = {kind: flags for kind, flags in made.items() if flags.any()}
        rows = {
            intent.settings.cells[row].name: index for index, row in enumerate(way.intent_rows) if self._cases
        }
        columns: dict[SliceKey | None, int] = {item.key: column for column, item in enumerate(intent.slices)}
        rated = {target.policy for target in way.targets}
        for promise in list(self._cases):
            stands = not promise.cell and promise.policy in rated
            if promise.cell in rows and promise.slice in columns:
                at = rows[promise.cell], columns[promise.slice]
                stands = made[promise.kind][at] and promise == _in_cell(way, promise.kind, *at)
            if not stands:
                del self._cases[promise]
        self._standing = {kind: np.zeros_like(flags) for kind, flags in self._made.items()}
        self._unsettled = set(self._cases)


def _in_cell(way: Way, kind: str, index: int, column: int) -> _Promise:
    intent, row, term = way.intent, way.intent_rows[index], TERM_OF[kind]
    cell, amount = intent.settings.cells[row].name, intent.terms[term][row, column].item()
    return _Promise(kind, intent.source(row, column, term), cell, intent.slices[column].key, amount)
