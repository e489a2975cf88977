"""The policies, as the status API shows them."""

from typing import Literal, NamedTuple

from xapp.errors import InputError
from xapp.policies.book import PolicyBook
from xapp.policies.types import PolicyId
from xapp.ric.jsontext import read_json
from xapp.web import shapes
from xapp.web.pace import Pacer

LONGEST_BODY = 8192  # characters: reading and writing that many takes about a millisecond


class Listed(NamedTuple):
    name: PolicyId
    state: Literal["in_force", "suspended", "refused"]
    reason: str = ""
    text: str = ""


async def listed(book: PolicyBook, search: str, pacer: Pacer) -> list[Listed]:
    """Refused policies, the newest first; then the suspended; then those in force, the broken first."""
    refused = [Listed(name, "refused", refusal.reason) for name, refusal in reversed(book.refusals.items())]
    reasons, suspended, in_force = book.suspended, [], []
    async for name, entry in pacer.through(book.entries.items()):  # the book replaces it, never changes it
        if name in reasons:
            suspended.append(Listed(name, "suspended", reasons[name], entry.text))
        elif entry.text:
            in_force.append(Listed(name, "in_force", "", entry.text))
    everything = pacer.through(
        refused + sorted(suspended) + sorted(in_force, key=lambda each: (each.name not in book.broken, each))
    )
    return [policy async for policy in everything if search in policy.name.instance_id.casefold()]


def describe(book: PolicyBook, policy: Listed) -> shapes.Policy:
    name = policy.name
    return {
        "type": name.type_id,
        "type_name": book.types[name.type_id].name if name.type_id in book.types else None,
        "id": name.instance_id,
        "state": policy.state,
        "reason": policy.reason,
        "ignored": book.ignored(name) if policy.state == "in_force" else [],
        "version": book.version(name) if policy.text else None,
        "added": book.added(name) if policy.state == "in_force" else [],
        "broken": book.broken.get(name, "") if policy.state == "in_force" else "",
        "characters": len(policy.text),
        "body": _body(policy.text) if 0 < len(policy.text) <= LONGEST_BODY else None,
    }


def _body(text: str) -> object:
    try:
        return read_json(text)
    except InputError:  # such as an unquoted 001, which a policy may hold and JSON may not
        return text
