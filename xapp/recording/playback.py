"""A control core that is told what a recording's was."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from xapp.config import Settings, parse
from xapp.control import records
from xapp.control.actions import Action, Request, SendControl
from xapp.control.controller import Controller
from xapp.control.subscriptions import State, Subscriptions
from xapp.e2 import e2ap, kpm
from xapp.e2.errors import DecodeError
from xapp.plugins.checks import checked
from xapp.plugins.finding import Answer, Cluster, Failure
from xapp.plugins.questions import Question
from xapp.policies.intent import Intent
from xapp.recording import checkpoint, forms
from xapp.recording.forms import Json

Control = tuple[str, bytes]


class _Subscriptions(Subscriptions):
    """They become what the recording says, and ask the platform for nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.noted: Json = {}

    def poll(self, now: float, actions: list[Action]) -> list[Request]:
        if "links" in self.noted:
            self.assume(self.noted["links"])
        return list(map(self._as_wanted, self.noted.get("given_up", ())))

    def take_refusals(self) -> dict[str, int]:
        return dict(self.noted.get("refusals", {}))

    def assume(self, links: Json) -> None:
        routes = self.routes() | links["routes"]
        for request, instance, active, heard_at in links["subscriptions"]:
            if subscription := self.by_request.get(self._as_wanted(request)):
                self._number(subscription, instance)
                subscription.state = State.ACTIVE if active else State.WANTED
                subscription.heard_at = heard_at
        self.route_of_node[:] = [routes.get(node, 0) for node in self._nodes]

    def _as_wanted(self, written: Sequence[Any]) -> Request:
        """Another release may have asked the same slices for other measurements. A report names its own."""
        if (recorded := forms.read_request(written)) in self.by_request:
            return recorded
        alike = (each for each in self.by_request if each[:3] == recorded[:3])
        return next((each for each in alike if _subject(each.action) == _subject(recorded.action)), recorded)


def _subject(definition: bytes) -> object:
    try:
        action = kpm.decode_action(definition)
    except DecodeError:
        return definition
    slices = {label for _, label, _ in kpm.columns(action.measurements)} - {kpm.NO_LABEL}
    return action.style, action.cell, action.conditions, slices


class _Quotes:
    """What a plug-in answered during one poll."""

    def __init__(self) -> None:
        self.answers: defaultdict[str, deque[Any]] = defaultdict(deque)  # by a cluster's first cell

    def is_due(self, cluster: Cluster) -> bool:
        return bool(self.answers[cluster[0][0]])

    def ask(self, cluster: Cluster, question: Question) -> Answer | None:
        answer = self.answers[cluster[0][0]].popleft() if self.is_due(cluster) else None
        try:
            return None if answer is None else checked(question, [np.array(each) for each in answer])
        except Failure:
            return None


class Playback(Controller):
    """It begins where a part does, by `restore` or `begin_afresh`."""

    def __init__(self, start: Json, lap: Callable[[str], None]) -> None:
        self._links, self._quotes = _Subscriptions(), {role: _Quotes() for role in start["plugins"]}
        self._settings = parse(Settings, start["settings"])
        self.policies = start["policies"]  # those in force, as they were recorded
        super().__init__(self._intent_of(start), lap, self._quotes, self._links)

    def restore(self, start: Json) -> None:
        checkpoint.restore_counters(self, start["state"])
        self._releasing = False
        self._see(start)
        checkpoint.restore(self, start["state"], start["at"])
        self._settings = self.network.intent.settings  # a policy is followed in place only under the same one
        self._links.assume(start["links"])
        self._split_rates(start["rates"])

    def begin_afresh(self, start: Json) -> None:
        """Without the checkpoint, and so like a new process."""
        self._see(start)
        if start["term"]:
            self.lead(start["term"], start["at"])
        self._links.assume(start["links"])

    def take(self, event: Json) -> None:
        """Any but a poll. A kind that a later release has added is passed over."""
        now = event["at"]
        match event["kind"]:
            case "indication":
                self.take_indication(event["node"], bytes.fromhex(event["e2"]), now)
            case "answer":
                self.take_answer(event["node"], bytes.fromhex(event["e2"]), now)
            case "links":
                self._links.assume(event)
            case "nodes":
                nodes = (self._nodes or {}) | {each["name"]: forms.read_node(each) for each in event["came"]}
                self.see_nodes((nodes[name] for name in nodes.keys() - set(event["left"])), now)
            case "settings":
                self._settings = parse(Settings, event["settings"])
            case "intent":
                self.policies = event["policies"]
                self.intend(self._intent_of(event), now)
            case "rates":
                self._split_rates(event["rates"])
            case "lead":
                stored = {
                    forms.read_cell_key(key): records.read_cell(bytes.fromhex(data))
                    for key, data in event["stored"]
                }
                self.lead(event["term"], now, stored)
            case "pause":
                self.pause()
            case "stand_by":
                self.stand_by(now)
            case "release":
                self.release(now)

    def poll_as(self, event: Json) -> tuple[list[Control], list[Control]]:
        """The controls that were recorded, and its own."""
        self.unix_offset, self._links.noted = event["unix_offset"], event
        for quotes in self._quotes.values():
            quotes.answers.clear()
        for role, first, answer in event.get("advice", ()):
            self._quotes[role].answers[first].append(answer)
        epoch, requestors = self.epoch, self.dispatcher.requestors
        own = [(each.node, each.payload) for each in self.poll(event["at"]) if isinstance(each, SendControl)]
        recorded = [(node, bytes.fromhex(payload)) for node, payload in event.get("controls", ())]
        if own != recorded:
            # Take up the recording's numbers again, or one difference would spoil all that follow.
            theirs, ours = list(_requests(recorded)), list(_requests(own))
            requestors |= {node: request.requestor - 1 for node, request in reversed(ours)}
            requestors |= {node: request.requestor for node, request in theirs}
            self.rounds.epoch = event.get("epoch", epoch) if self.epoch else 0
            answered = {(node, request.requestor) for node, request in theirs}
            for node, request in ours:
                if (node, request.requestor) not in answered:
                    self.take_answer(node, e2ap.encode(e2ap.ControlAcknowledge(*request[:3])), event["at"])
        return recorded, own

    def _intent_of(self, event: Json) -> Intent:
        """A policy's algorithm takes over only once it is compiled, so the one that ran is recorded too."""
        intent = forms.read_intent(self._settings, self.policies)
        return dataclasses.replace(intent, algorithm=event.get("algorithm", intent.algorithm))

    def _see(self, start: Json) -> None:
        if start["nodes"] is not None:
            self.see_nodes(map(forms.read_node, start["nodes"]), start["at"])

    def _split_rates(self, rates: Sequence[Sequence[Any]]) -> None:
        planner = self.network.planner
        recorded, of_uplink = planner.targets[: len(rates)], planner.targets[len(rates) :]
        own = [
            target._replace(guaranteed=guaranteed, maximum=np.inf if maximum is None else maximum)
            for target, (guaranteed, maximum) in zip(recorded, rates, strict=True)
        ]
        planner.aim_at(own + of_uplink)  # the first recordings lack the uplink's


def _requests(controls: Iterable[Control]) -> Iterable[tuple[str, e2ap.ControlRequest]]:
    decoded = ((node, e2ap.decode(payload)) for node, payload in controls)
    return ((node, message) for node, message in decoded if isinstance(message, e2ap.ControlRequest))
