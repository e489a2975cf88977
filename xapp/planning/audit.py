"""Call a promise broken once a breach of it has lasted, and mended once it has gone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xapp.planning.breaches import Breaches, Obstacle
from xapp.planning.network import NetworkPlanner
from xapp.planning.promises import TERM_OF, BrokenPromise, promises_made
from xapp.planning.tables import Flags
from xapp.planning.thresholds import BROKEN_AFTER, MENDED_AFTER
from xapp.policies.intent import Intent

_LONGEST_STEP = 0.75  # periods between two reviews that count as watched
_REWORDED_AT_ONCE = 32  # the figures in a reason may lag, so that a review of thousands stays short


@dataclass(slots=True)
class _Case:
    """`breached` rises while a breach is seen and falls while none is, so one that flickers counts too."""

    promise: BrokenPromise | None = None  # in words, once it is broken
    breached: float = 0.0
    clear: float = 0.0
    pace: float = 1.0  # of the reports that tell of it
    worded_at: float = -np.inf


class Audit:
    def __init__(self) -> None:
        self.broken: list[BrokenPromise] = []
        self._periods = -np.inf
        self._cases: dict[tuple[object, ...], _Case] = {}  # by what was promised, so a change starts a new one
        self._intent: Intent | None = None

    def review(self, network: NetworkPlanner, steered: Callable[[], Flags], obstacle: Obstacle, periods: float) -> None:
        """Bring `broken` up to date, at a time that is counted in report periods.

        `steered` tells the cells that take new rules.
        """
        step, self._periods = min(abs(periods - self._periods), _LONGEST_STEP), periods
        if network.intent is not self._intent:
            self._follow(network)
        cases, found = self._cases, set[tuple[object, ...]]()
        if not (self._made or network.targets or cases):
            return
        breaches, pace = Breaches(network, steered(), obstacle), network.downlink.measurements.pace[:, 0]
        in_cells = []
        for kind, made in self._made.items():
            for index, column in np.argwhere(made & breaches.in_cells(kind)).tolist():
                found.add(key := self._key(network, kind, index, column))
                if self._lasts(case := cases.setdefault(key, _Case()), step, pace[index], breaches.silent[index]):
                    in_cells.append((case, kind, index, column))
        in_cells.sort(key=lambda each: each[0].worded_at)
        for number, (case, *place) in enumerate(in_cells):
            if number < _REWORDED_AT_ONCE or not case.promise:
                case.promise, case.worded_at = breaches.in_words(*place), periods
        for promise, target in breaches.of_rates():
            found.add(key := (promise.kind, promise.policy))
            is_silent = bool(breaches.silent[target.cells].any())
            if self._lasts(case := cases.setdefault(key, _Case()), step, pace[target.cells].max(), is_silent):
                case.promise = promise
        for key in cases.keys() - found:
            case = cases[key]
            case.clear += step / case.pace
            case.breached -= 0 if case.promise else step / case.pace
            if case.breached <= 0 or (case.promise and case.clear >= MENDED_AFTER):
                del cases[key]
        promises = (case.promise for case in cases.values() if case.promise)
        self.broken = sorted(promises, key=lambda promise: bool(promise.cell))

    @staticmethod
    def _lasts(case: _Case, step: float, pace: float, is_silent: bool) -> bool:
        """A silence has lasted some periods by the time that it is called one, so it counts at once."""
        case.breached, case.clear, case.pace = case.breached + step / pace, 0.0, pace
        return bool(case.promise or case.breached >= BROKEN_AFTER or is_silent)

    def _key(self, network: NetworkPlanner, kind: str, index: int, column: int) -> tuple[object, ...]:
        intent, row, term = network.intent, network.intent_rows[index], TERM_OF[kind]
        promise = intent.terms[term][row, column].item(), intent.source(row, column, term)
        return kind, intent.settings.cells[row].name, intent.slices[column].key, *promise

    def _follow(self, network: NetworkPlanner) -> None:
        """Under a new intent, only a promise that has not changed keeps its case."""
        self._intent = intent = network.intent
        made = {kind: flags[network.intent_rows] for kind, flags in promises_made(intent).items()}
        self._made = {kind: flags for kind, flags in made.items() if flags.any()}
        if self._cases:
            rows = {intent.settings.cells[row].name: index for index, row in enumerate(network.intent_rows)}
            columns = {item.key: column for column, item in enumerate(intent.slices)}
            alive = {(kind, target.policy) for target in network.targets for kind in ("guarantee", "rate_cap")}
            for kind, cell, key, *_ in [each for each in self._cases if each[0] in self._made]:
                if cell in rows and key in columns and made[kind][rows[cell], columns[key]]:
                    alive.add(self._key(network, kind, rows[cell], columns[key]))
            self._cases = {key: case for key, case in self._cases.items() if key in alive}
            self.broken = [case.promise for case in self._cases.values() if case.promise]
