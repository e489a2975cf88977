"""The policies that were accepted, and the intent that they make.

Instances share one book, since the platform routes A1 to only one of them. Entries carry the time of their
last change and deletions leave a mark, so any two copies merge to the same book, and an emptied store loses
nothing that one instance remembers.
"""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from xapp.config import Settings
from xapp.errors import InputError
from xapp.policies.acceptance import Observer, check_acceptable
from xapp.policies.combine import combine
from xapp.policies.effects import Effects
from xapp.policies.intent import Intent
from xapp.policies.suspension import Outcome, put_in_force
from xapp.policies.types import Policy, PolicyId, parse_policy, policy_types, version_of

log = logging.getLogger(__name__)

MOST_POLICIES = 1024
MOST_CHARACTERS = 8 << 20  # in all policies together
MOST_DELETIONS = 4096  # remembered
MOST_REFUSALS = 256  # remembered, for the status API


class Entry(NamedTuple):
    changed_ns: int
    text: str  # empty once deleted


class Refusal(NamedTuple):
    text_hash: int
    reason: str


class PolicyBook:
    def __init__(self, settings: Settings) -> None:
        self.types = policy_types(settings.ric)
        self.entries: dict[PolicyId, Entry] = {}
        self.stored: Mapping[PolicyId, Entry] | None = None  # as last seen in the store, if there is one
        self.refusals: dict[PolicyId, Refusal] = {}
        self.broken: Mapping[PolicyId, str] = {}  # policies in force with a promise that is not kept, and why
        self._parsed: dict[tuple[int, str], Policy] = {}
        self._outcome = Outcome(combine(settings, {}), {}, {})
        self._effects = Effects(self.intent, {})

    @property
    def intent(self) -> Intent:
        """A new object after every change."""
        return self._outcome.intent

    @property
    def suspended(self) -> Mapping[PolicyId, str]:
        """Accepted policies that no longer fit the configuration or each other, and why."""
        return self._outcome.suspended

    def text(self, name: PolicyId) -> str:
        return self.entries[name].text if name in self.entries else ""

    def version(self, name: PolicyId) -> str:
        """Of the accepted text, or nothing."""
        return version_of(text) if (text := self.text(name)) else ""

    def is_stored(self, name: PolicyId) -> bool:
        return self.stored is None or self.stored.get(name) == self.entries.get(name)

    def ignored(self, name: PolicyId) -> list[str]:
        """The keys of a policy in force that are not enforced, or that other policies override."""
        return self._effects.ignored(name)

    def added(self, name: PolicyId) -> list[str]:
        """The slices that a policy in force adds to the configured ones."""
        return self._effects.added(name)

    def put(self, name: PolicyId, text: str, now_ns: int, observer: Observer | None = None) -> str:
        """Create or update. Returns why the policy is not in force, or nothing.

        `observer` must be working to this book's intent.
        """
        if text and text == self.text(name):
            self.refusals.pop(name, None)
            return self.suspended.get(name, "")
        try:
            self._accept(name, Entry(self._after(name, now_ns), text), observer)
        except InputError as error:
            self.refuse(name, text, str(error))
            return str(error)
        self.refusals.pop(name, None)
        ignored = ", ".join(self.ignored(name))
        log.info("policy %s is in force%s", name, f", except for {ignored}" if ignored else "")
        return ""

    def refuse(self, name: PolicyId, text: str, reason: str) -> None:
        refusal = Refusal(hash(text), reason)
        if self.refusals.pop(name, None) != refusal:  # the mediator replays what it holds, refused or not
            log.warning("policy %s is refused: %s", name, reason)
        self.refusals[name] = refusal
        if len(self.refusals) > MOST_REFUSALS:
            del self.refusals[next(iter(self.refusals))]

    def delete(self, name: PolicyId, now_ns: int) -> None:
        """Also of an unknown policy: another instance may know it."""
        self.refusals.pop(name, None)
        if self.text(name):
            log.info("policy %s is deleted", name)
        self.merge({name: Entry(self._after(name, now_ns), "")})

    def merge(self, entries: Mapping[PolicyId, Entry]) -> None:
        """Take in another copy of the book."""
        newer = {name: entry for name, entry in entries.items() if entry > self.entries.get(name, (-1, ""))}
        changed = [name for name, entry in newer.items() if entry.text != self.text(name)]
        for name in changed:
            self.refusals.pop(name, None)
        merged = self.entries | newer
        deleted = sorted((entry.changed_ns, name) for name, entry in merged.items() if not entry.text)
        for _, name in deleted[:-MOST_DELETIONS]:
            del merged[name]
        self._keep(merged, self._resolve(self.intent.settings, merged) if changed else self._outcome)

    def configure(self, settings: Settings) -> None:
        self._keep(self.entries, self._resolve(settings, self.entries))

    def _after(self, name: PolicyId, now_ns: int) -> int:
        # A clock that is behind another instance's must not lose the change.
        return max(now_ns, self.entries[name].changed_ns + 1 if name in self.entries else 0)

    def _accept(self, name: PolicyId, entry: Entry, observer: Observer | None) -> None:
        entries = self.entries | {name: entry}
        if sum(bool(each.text) for each in entries.values()) > MOST_POLICIES:
            raise InputError(f"there would be more than the limit of {MOST_POLICIES:,} policies")
        if sum(len(each.text) for each in entries.values()) > MOST_CHARACTERS:
            raise InputError(f"all policies together would pass the limit of {MOST_CHARACTERS:,} characters")
        policy = parse_policy(self.types, name.type_id, entry.text)
        in_force = self._outcome.in_force | {name: policy}
        outcome = Outcome(combine(self.intent.settings, in_force), in_force, {})
        if policy != self._outcome.in_force.get(name):  # another spelling is not judged anew
            check_acceptable(name, outcome.intent, self.intent, observer)
        if self.suspended:
            outcome = self._resolve(self.intent.settings, entries)
            for lost in in_force.keys() - outcome.in_force.keys():
                raise InputError(outcome.suspended[lost])
        self._parsed[name.type_id, entry.text] = policy
        self._keep(entries, outcome)

    def _keep(self, entries: dict[PolicyId, Entry], outcome: Outcome) -> None:
        for name in outcome.suspended.keys() - self.suspended.keys():
            log.warning("policy %s is suspended: %s", name, outcome.suspended[name])
        if outcome is not self._outcome:
            self._effects = Effects(outcome.intent, outcome.in_force)
        self.entries, self._outcome = entries, outcome
        live = {(name.type_id, entry.text) for name, entry in entries.items()}
        self._parsed = {key: policy for key, policy in self._parsed.items() if key in live}

    def _resolve(self, settings: Settings, entries: Mapping[PolicyId, Entry]) -> Outcome:
        oldest_first, unreadable = {}, {}
        for name in sorted((name for name in entries if entries[name].text), key=lambda n: (entries[n], n)):
            key = name.type_id, entries[name].text
            try:
                if key not in self._parsed:
                    self._parsed[key] = parse_policy(self.types, *key)
                oldest_first[name] = self._parsed[key]
            except InputError as error:
                unreadable[name] = str(error)
        outcome = put_in_force(settings, oldest_first)
        return outcome._replace(suspended=outcome.suspended | unreadable)
