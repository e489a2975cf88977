"""Call a promise broken once a breach of it has lasted, and mended once it has gone."""

import itertools

import numpy as np
from numpy.typing import NDArray

from xapp.planning.breaches import Breaches, Obstacle
from xapp.planning.network import NetworkPlanner
from xapp.planning.promises import TERM_OF, BrokenPromise, promises_made
from xapp.planning.tables import Flags
from xapp.policies.types import PolicyId

# Periods. Rules answer a change within two, so anything shorter is the loop at work.
BROKEN_AFTER, MENDED_AFTER = 2.5, 1.5
_LONGEST_STEP = 0.75  # periods between two reviews that count as watched
_REWORDED_AT_ONCE = 32  # the figures in a reason may lag, so that a review of thousands stays short
_KINDS = tuple(TERM_OF)

# `breached` rises while a breach is seen and falls while none is, so one that flickers counts as well.
_STATE = np.dtype([("breached", float), ("clear", float), ("broken", bool)])
States = NDArray[np.void]
_RateKey = tuple[str, str, str, PolicyId | None]  # a promise without its reason


class Audit:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.broken: list[BrokenPromise] = []
        self._network: NetworkPlanner | None = None
        self._periods = -np.inf
        self._states: States = np.zeros((0, 0, 0), _STATE)  # [kind, cell, slice]
        self._words: dict[tuple[int, ...], BrokenPromise] = {}  # by the same, the stalest first
        self._rates: dict[_RateKey, tuple[States, BrokenPromise]] = {}

    def review(self, network: NetworkPlanner, steered: Flags, obstacle: Obstacle, periods: float) -> None:
        """Bring `broken` up to date, at a time that is counted in report periods.

        `steered` [cell] are the cells that take new rules.
        """
        step, self._periods = min(abs(periods - self._periods), _LONGEST_STEP), periods
        if network is not self._network:
            self._follow(network)
        breaches = Breaches(network, self._max_gap, steered, obstacle)
        found = self._made & np.array([breaches.in_cells(kind) for kind in _KINDS])
        _advance(self._states, found, breaches.silent[:, None], step)
        self._reword(breaches, found)
        self.broken = [
            *self._review_rates(breaches, step),
            *(self._words[place] for place in sorted(self._words)),
        ]

    def _reword(self, breaches: Breaches, found: Flags) -> None:
        broken = self._states["broken"]
        places = set(map(tuple, np.argwhere(broken).tolist()))
        words = self._words = {place: promise for place, promise in self._words.items() if place in places}
        stale = list(itertools.islice((place for place in words if found[place]), _REWORDED_AT_ONCE))
        for kind, index, column in (*stale, *(places - words.keys())):
            words.pop((kind, index, column), None)
            words[kind, index, column] = breaches.in_words(_KINDS[kind], index, column)

    def _review_rates(self, breaches: Breaches, step: float) -> list[BrokenPromise]:
        found = {promise[:4]: (promise, is_silent) for promise, is_silent in breaches.of_rates()}
        for key, (promise, _) in found.items():
            self._rates[key] = self._rates[key][0] if key in self._rates else np.zeros(1, _STATE), promise
        for key, (state, _) in self._rates.items():
            _advance(state, np.array([key in found]), np.array([key in found and found[key][1]]), step)
        self._rates = {key: each for key, each in self._rates.items() if each[0]["breached"][0] > 0}
        return [promise for state, promise in self._rates.values() if state["broken"][0]]

    def _follow(self, network: NetworkPlanner) -> None:
        """Under a new intent, a promise that has not changed keeps its state."""
        old, old_states = self._network, self._states
        made, rows = promises_made(network.intent), network.intent_rows
        self._network, self._words = network, {}
        self._made = np.array([made[kind][rows] for kind in _KINDS])
        self._max_gap = network.intent.terms["max_gap"][rows]
        self._states = np.zeros(self._made.shape, _STATE)
        if old is None:
            return
        keys, columns = (
            list(old.index_of),
            {item.key: column for column, item in enumerate(network.intent.slices)},
        )
        for kind, was, had in np.argwhere(old_states["breached"] > 0).tolist():
            index, column = network.index_of.get(keys[was]), columns.get(old.intent.slices[had].key)
            if index is not None and column is not None and self._made[kind, index, column]:
                term = TERM_OF[_KINDS[kind]]
                if (
                    network.intent.terms[term][rows[index], column]
                    == old.intent.terms[term][old.intent_rows[was], had]
                ):
                    self._states[kind, index, column] = old_states[kind, was, had]
        alive = {target.policy for target in network.targets}
        self._rates = {key: each for key, each in self._rates.items() if each[1].policy in alive}


def _advance(states: States, found: Flags, silent: Flags, step: float) -> None:
    """A silence has lasted some periods by the time that it is called one, so it counts at once."""
    breached = np.clip(states["breached"] + np.where(found, step, -step), 0, BROKEN_AFTER)
    states["clear"] = np.where(found, 0, states["clear"] + step)
    mended = states["broken"] & (states["clear"] >= MENDED_AFTER)
    states["broken"] = (states["broken"] | (breached >= BROKEN_AFTER) | found & silent) & ~mended
    states["breached"] = np.where(states["broken"], BROKEN_AFTER, breached * ~mended)
