"""The policies that were accepted, and the intent that they make.

Instances share one book, since the platform routes A1 to only one of them. Entries carry the time of their
last change and deletions leave a mark, so any two copies merge to the same book, and an emptied store loses
nothing that one instance remembers.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xapp.config import Settings
from xapp.errors import InputError
from xapp.policies.combine import combine
from xapp.policies.intent import Intent
from xapp.policies.types import Policy, PolicyId, SlaTarget, parse_policy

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


class _Outcome(NamedTuple):
    intent: Intent
    in_force: dict[PolicyId, Policy]
    suspended: dict[PolicyId, str]


class PolicyBook:
    def __init__(self, settings: Settings) -> None:
        self.entries: dict[PolicyId, Entry] = {}
        self.refusals: dict[PolicyId, Refusal] = {}
        self._parsed: dict[tuple[int, str], Policy] = {}
        self._outcome = _Outcome(combine(settings, {}), {}, {})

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

    def ignored(self, name: PolicyId) -> list[str]:
        """The objectives of a policy in force that are not enforced."""
        policy = self._outcome.in_force.get(name)
        return policy.slice_sla_objectives.ignored if isinstance(policy, SlaTarget) else []

    def put(self, name: PolicyId, text: str, now_ns: int) -> str:
        """Create or update. Returns why the policy is not in force, or nothing."""
        if text and text == self.text(name):
            self.refusals.pop(name, None)
            return self.suspended.get(name, "")
        try:
            self._accept(name, Entry(self._after(name, now_ns), text))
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
        changed = any(entry.text != self.text(name) for name, entry in newer.items())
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

    def _accept(self, name: PolicyId, entry: Entry) -> None:
        entries = self.entries | {name: entry}
        if sum(bool(each.text) for each in entries.values()) > MOST_POLICIES:
            raise InputError(f"there would be more than the limit of {MOST_POLICIES:,} policies")
        if sum(len(each.text) for each in entries.values()) > MOST_CHARACTERS:
            raise InputError(f"all policies together would pass the limit of {MOST_CHARACTERS:,} characters")
        policy = parse_policy(name.type_id, entry.text)
        in_force = self._outcome.in_force | {name: policy}
        outcome = _Outcome(combine(self.intent.settings, in_force), in_force, {})
        if self.suspended:
            outcome = self._resolve(self.intent.settings, entries)
            for lost in in_force.keys() - outcome.in_force.keys():
                raise InputError(outcome.suspended[lost])
        self._parsed[name.type_id, entry.text] = policy
        self._keep(entries, outcome)

    def _keep(self, entries: dict[PolicyId, Entry], outcome: _Outcome) -> None:
        for name in outcome.suspended.keys() - self.suspended.keys():
            log.warning("policy %s is suspended: %s", name, outcome.suspended[name])
        self.entries, self._outcome = entries, outcome
        live = {(name.type_id, entry.text) for name, entry in entries.items()}
        self._parsed = {key: policy for key, policy in self._parsed.items() if key in live}

    def _resolve(self, settings: Settings, entries: Mapping[PolicyId, Entry]) -> _Outcome:
        """Put in force all that fits, the oldest first."""
        candidates, suspended = [], {}
        for name in sorted((name for name in entries if entries[name].text), key=lambda n: (entries[n], n)):
            key = name.type_id, entries[name].text
            try:
                if key not in self._parsed:
                    self._parsed[key] = parse_policy(*key)
                candidates.append((name, self._parsed[key]))
            except InputError as error:
                suspended[name] = str(error)
        return _extend(_Outcome(combine(settings, {}), {}, suspended), candidates)


def _extend(outcome: _Outcome, candidates: Sequence[tuple[PolicyId, Policy]]) -> _Outcome:
    """Try all at once, and by halves if that fails: a few misfits among many cost a few tries each."""
    if not candidates:
        return outcome
    in_force = outcome.in_force | dict(candidates)
    try:
        return _Outcome(combine(outcome.intent.settings, in_force), in_force, outcome.suspended)
    except InputError as error:
        if len(candidates) == 1:
            return outcome._replace(suspended=outcome.suspended | {candidates[0][0]: str(error)})
    half = len(candidates) // 2
    return _extend(_extend(outcome, candidates[:half]), candidates[half:])
