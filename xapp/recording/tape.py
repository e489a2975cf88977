"""A control core that notes all that it is told, and what it decides. It does no I/O, and changes nothing."""

import math
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xapp.control import records
from xapp.control.actions import Action, Request, SendControl
from xapp.control.cell import CellState
from xapp.control.controller import Controller
from xapp.control.subscriptions import State, Subscriptions
from xapp.control.usual_reports import Spans, report_at
from xapp.e2.ids import CellKey
from xapp.nodes.functions import E2Node
from xapp.planning.direction import Direction
from xapp.planning.figures import figures_of
from xapp.planning.rules import CellRules
from xapp.planning.tables import Indices
from xapp.plugins.finding import Answer, Cluster
from xapp.plugins.plugin import Adviser, Advisers
from xapp.plugins.questions import Question
from xapp.policies.book import PolicyBook
from xapp.policies.intent import Intent, RateTarget
from xapp.recording import checkpoint, forms
from xapp.recording.forms import Json

MOST_EVENTS = 200_000  # between two calls of `take`
FIGURES = (
    *("present", "fresh", "hungry", "load", "need", "share", "floor", "ceiling", "limit"),
    *("served_bits", "offered_bits", "active_ues", "bits_per_tile"),
)

Event = tuple[str, float, Any]  # its kind, the core's time, and what the kind has


class Batch(NamedTuple):
    first: int  # events are numbered through a run, so that a loss shows. A start has no number
    events: list[Event]


class _Subscriptions(Subscriptions):
    """Their life depends on the platform and on chance, so only what the core learns of it is noted."""

    def __init__(self) -> None:
        super().__init__()
        self.noted: Json = {}  # during one poll of the core
        self._seen: dict[Request, tuple[int, bool]] = {}
        self._seen_routes: dict[str, int] = {}
        self._seen_at = (self.revision, 0)

    @property
    def has_news(self) -> bool:
        return self.revision != self._seen_at[0]

    def poll(self, now: float, actions: list[Action]) -> list[Request]:
        given_up = super().poll(now, actions)
        if self._mark() != self._seen_at:
            self.noted["links"] = self.news()
        if given_up:
            self.noted["given_up"] = given_up
        return given_up

    def take_refusals(self) -> dict[str, int]:
        if refusals := super().take_refusals():
            self.noted["refusals"] = refusals
        return refusals

    def news(self, everything: bool = False) -> Json:
        live = self.by_request
        seen = {request: (each.instance, each.state is State.ACTIVE) for request, each in live.items()}
        changed = [
            (request, *state, live[request].heard_at)
            for request, state in seen.items()
            if everything or state != self._seen.get(request)
        ]
        routes = self.routes()
        new_routes = dict(routes.items() - (() if everything else self._seen_routes.items()))
        self._seen, self._seen_routes, self._seen_at = seen, routes, self._mark()
        return {"subscriptions": changed, "routes": new_routes}

    def _mark(self) -> tuple[int, int]:
        return self.revision, len(self.by_request) - sum(
            each.state is not State.ACTIVE for each in self._unsettled
        )


class _Quoted:
    """A plug-in's answers are inputs too, so a replay needs neither its code nor its timing."""

    def __init__(self, role: str, adviser: Adviser, subscriptions: _Subscriptions) -> None:
        self._role, self._adviser, self._subscriptions = role, adviser, subscriptions

    def is_due(self, cluster: Cluster) -> bool:
        return self._adviser.is_due(cluster)

    def ask(self, cluster: Cluster, question: Question) -> Answer | None:
        answer = self._adviser.ask(cluster, question)
        self._subscriptions.noted.setdefault("advice", []).append((self._role, cluster[0][0], answer))
        return answer


def _figures(link: Direction, rows: Indices) -> tuple[Indices, Any, Json]:
    by_slice, by_cell = figures_of(link, rows)
    return rows, np.array([by_slice[name] for name in FIGURES], np.float32), by_cell


class Tape(Controller):
    """`book` is where its intents come from."""

    # As last noted.
    _intent: Json
    _rules: list[CellRules | None]
    _targets: list[RateTarget]

    def __init__(
        self,
        book: PolicyBook,
        lap: Callable[[str], None] = lambda stage: None,
        plugins: Advisers | None = None,
    ) -> None:
        self._links = _Subscriptions()
        quoted = {role: _Quoted(role, each, self._links) for role, each in (plugins or {}).items()}
        super().__init__(book.intent, lap, quoted, self._links)
        self._book, self._roles, self._run = book, list(quoted), uuid.uuid4().hex
        self._events: list[Event] = []
        self._count = self._round = 0
        self._time = 0.0  # of the last event
        self._round_to_note: Json | None = None
        self._is_busy = False
        self._settings = forms.write_settings(book.intent.settings)
        self._note_intent()

    def take(self) -> Batch:
        """What has been noted since the last call."""
        self._note_round()
        events, self._events = self._events, []
        return Batch(self._count - sum(kind != "start" for kind, _, _ in events), events)

    def note_start(self, now: float) -> None:
        """From here on, the recording can do without all that went before."""
        self._catch_up(now)
        self._rules = [None] * len(self._rules)
        start = {
            "run": self._run,
            "events_before": self._count,
            "round": self._round,
            "term": self.epoch >> 32,
            "unix_offset": self.unix_offset,
            "plugins": self._roles,
            "report_period_ms": self.network.intent.settings.report_period_ms,
            "settings": self._settings,
            **self._intent,
            "nodes": None if self._nodes is None else list(map(forms.write_node, self._nodes.values())),
            "links": self._links.news(everything=True),
            "rates": self._rates(),
            "state": checkpoint.save(self),
        }
        self._events.append(("start", now, start))

    def intend(self, intent: Intent, now: float) -> None:
        before = self.network.intent
        if intent is not before:
            self._catch_up(now)
        super().intend(intent, now)
        if self.network.intent is not before:
            if intent.settings is not before.settings:
                self._settings = forms.write_settings(intent.settings)
                self._note("settings", now, {"settings": self._settings})
            self._note_intent()
            self._note("intent", now, self._intent)

    def see_nodes(self, nodes: Iterable[E2Node], now: float) -> None:
        self._catch_up(now)
        before = self._nodes
        super().see_nodes(nodes, now)
        if self._nodes is not before:
            old, new = before or {}, self._nodes or {}
            came = [forms.write_node(node) for name, node in new.items() if old.get(name) != node]
            self._note("nodes", now, {"came": came, "left": sorted(old.keys() - new.keys())})

    def lead(self, term: int, now: float, stored: Mapping[CellKey, CellState] | None = None) -> None:
        self._catch_up(now)
        written = [(key, records.write_cell(state)) for key, state in (stored or {}).items()]
        self._note("lead", now, {"term": term, "stored": written})
        self._within(super().lead, term, now, stored)

    def pause(self) -> None:
        if not self._is_busy:
            self._catch_up(self._time)
            self._note("pause", self._time, {})
        super().pause()

    def stand_by(self, now: float) -> None:
        self._catch_up(now)
        self._note("stand_by", now, {})
        self._within(super().stand_by, now)

    def release(self, now: float) -> None:
        self._catch_up(now)
        self._note("release", now, {})
        self._within(super().release, now)

    def take_indication(self, node: str, payload: bytes, now: float) -> None:
        self._catch_up(now)
        self._note("indication", now, (node, payload))
        super().take_indication(node, payload, now)

    def take_indications(self, data: bytes, spans: Spans, now: float) -> None:
        self._catch_up(now)
        for span in spans.tolist():
            self._note("indication", now, report_at(data, span))
        super().take_indications(data, spans, now)

    def take_answer(self, node: str, payload: bytes, now: float) -> None:
        self._catch_up(now)
        self._note("answer", now, (node, payload))
        super().take_answer(node, payload, now)

    def poll(self, now: float) -> list[Action]:
        self._catch_up(now)
        noted = self._links.noted = {"unix_offset": self.unix_offset}
        self._note("poll", now, noted)
        rounds = self.epochs.total()
        actions = super().poll(now)
        self._links.noted = {}
        if controls := [tuple(action) for action in actions if isinstance(action, SendControl)]:
            noted["controls"], noted["epoch"] = controls, self.epoch
        if self.epochs.total() != rounds:
            self._round_to_note = noted
        return actions

    def _within(self, step: Callable[..., None], *arguments: object) -> None:
        """What the core then tells itself is no input."""
        self._is_busy = True
        try:
            step(*arguments)
        finally:
            self._is_busy = False

    def _note(self, kind: str, now: float, content: object) -> None:
        if len(self._events) >= MOST_EVENTS:
            self._events.clear()
        self._events.append((kind, now, content))
        self._count, self._time = self._count + 1, now

    def _catch_up(self, now: float) -> None:
        """Note what has changed without a call of ours."""
        if self._round_to_note:
            self._note_round()
        if self._links.has_news:
            self._note("links", now, self._links.news())
        if self.network.planner.targets is not self._targets:
            before, self._targets = self._rates(), self.network.planner.targets
            if self._rates() != before:
                self._note("rates", now, {"rates": self._rates()})

    def _note_round(self) -> None:
        """Not during the poll, whose controls would have to wait."""
        noted, self._round_to_note = self._round_to_note, None
        if noted is None:
            return
        self._round += 1
        cells = self._cells_where(self.network.planned_at == self._time)
        changed = {cell.index: cell.planned for cell in cells if cell.planned is not self._rules[cell.index]}
        for index, rules in changed.items():
            self._rules[index] = rules
        rows = np.array([cell.index for cell in cells], np.intp)
        planner = self.network.planner
        noted["round"] = self._round, *_figures(planner.downlink, rows), changed
        if len(sliced := rows[planner.slices_uplink[rows]]):
            noted["uplink"] = _figures(planner.uplink, sliced)

    def _note_intent(self) -> None:
        network, intent = self.network, self.network.intent
        self._rules = [None] * len(network.cells)
        self._targets = network.planner.targets
        self._intent = {
            "policies": [
                {"type": name.type_id, "id": name.instance_id, "text": self._book.text(name)}
                for name in intent.policies
            ],
            "algorithm": intent.algorithm,
            "cells": [(cell.name, cell.key, cell.cluster.planner.span.start) for cell in network.cells],
            "slices": [(item.name, item.key) for item in intent.slices],
        }

    def _rates(self) -> list[tuple[float, float | None]]:
        """This shard's part of each."""
        return [
            (each.guaranteed, None if each.maximum == math.inf else each.maximum) for each in self._targets
        ]
