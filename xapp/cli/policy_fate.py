"""What became of a policy. A1 has room only for yes or no, so ask the xApp, or work it out as it did."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from xapp import config
from xapp.e2.ids import Snssai
from xapp.errors import quote
from xapp.policies.types import PolicyId, PolicyType, SlaTarget, canonical, version_of
from xapp.ric.jsontext import member
from xapp.ric.rest import RestClient

Body = Mapping[str, Any]


class Fate(NamedTuple):
    version: str  # in force, if any is
    reason: str = ""  # why the policy as it was sent is not enforced
    added: Sequence[str] = ()
    ignored: Sequence[str] = ()


class StatusApi(RestClient):
    component = "the xApp"

    async def fate(self, name: PolicyId) -> Fate:
        async with self:
            answer = await self._ask("GET", "api", "v1", "policies", search=name.instance_id, accept=[200])
        fate = Fate("")
        with self._reading():
            for item in member(answer.json(), "policies", list):
                if (member(item, "type", int), member(item, "id", str)) != name:
                    continue
                reason = fate.reason or member(item, "reason", str) or member(item, "broken", str, "")
                if member(item, "state", str) == "in_force":
                    added = [f"slice {quote(each)}" for each in member(item, "added", list, [])]
                    ignored = [str(key) for key in member(item, "ignored", list)]
                    fate = Fate(member(item, "version", str, ""), "", added, ignored)
                fate = fate._replace(reason=reason)
        return fate


def worked_out(
    name: PolicyId,
    kind: PolicyType,
    body: Body,
    is_enforced: bool,
    enforced_before: Mapping[PolicyId, Body | None],
    settings: config.Settings | None,
) -> Fate:
    """Without the xApp's word. It alone knows what the cells carry, and which nodes there are."""
    in_force = body if is_enforced else enforced_before[name]
    version = "" if in_force is None else version_of(canonical(in_force))
    if settings is None:
        policy = config.parse(kind.model, body)
        ignored = policy.slice_sla_objectives.ignored if isinstance(policy, SlaTarget) else []
        named = policy.scope.slice_id if isinstance(policy, SlaTarget) else policy.slice
        if named is None or named.sst is None or getattr(policy, "remove", False):
            return Fate(version, ignored=ignored)
        added = (
            f"slice {Snssai.of(named.sst, named.sd)}, unless it is configured already (add --config or "
            "--url to find out)"
        )
        return Fate(version, "", [added], ignored)

    from xapp.policies.book import Entry, PolicyBook

    # The book warns of a refusal, which with no handler at all would reach standard error a second time.
    logging.getLogger(PolicyBook.__module__).addHandler(logging.NullHandler())
    book, bodies = PolicyBook(settings), {**enforced_before, name: in_force}
    book.merge({other: Entry(0, canonical(each)) for other, each in bodies.items() if each is not None})
    if not is_enforced:
        return Fate(version, book.put(name, canonical(body), 1))
    return Fate(version, "", [f"slice {quote(each)}" for each in book.added(name)], book.ignored(name))
