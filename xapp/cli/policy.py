"""slicemap policy: steer the xApp through the A1 mediator."""

import argparse
import asyncio
import json
import os
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xapp import config
from xapp.cli.policy_fate import Fate, StatusApi, worked_out
from xapp.config.fields import doubtful_shares
from xapp.errors import InputError, SlicemapError, quote
from xapp.files import read_document
from xapp.policies.schemas import schema_of_type, stamped_description
from xapp.policies.types import (
    POLICY_TYPES,
    SLA_TARGET,
    STEERING,
    PolicyId,
    PolicyType,
    canonical,
    policy_types,
    version_of,
)
from xapp.ric.mediator import Mediator
from xapp.ric.rest import RicError

Types = Mapping[int, PolicyType]

_SETTLING, _PATIENCE = 0.6, 4.0  # seconds; at first the mediator may still show an older policy's status


def configure(parser: argparse.ArgumentParser) -> None:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument(
        "--a1",
        metavar="URL",
        help="use the A1 mediator at this address (default: SLICEMAP_RIC_A1, or from --config)",
    )
    common.add_argument(
        "--config",
        metavar="FILE",
        help="take the mediator's address and the policy type IDs from this configuration",
    )
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    put = actions.add_parser(
        "put", parents=[common], help="register the types, then create or update a policy"
    )
    put.add_argument("id", help="create or update the policy with this ID")
    put.add_argument("file", help="read the policy from this JSON or YAML file; its keys decide its type")
    put.add_argument(
        "--url", help="ask the xApp at this address whether the policy is in force, and if not, why"
    )
    register = actions.add_parser("register", parents=[common], help="register the two policy types")
    register.add_argument(
        "--replace",
        action="store_true",
        help="replace an older release's schema, which interrupts its policies for a moment",
    )
    actions.add_parser("list", parents=[common], help="list the policies and whether each is enforced")
    actions.add_parser("delete", parents=[common], help="delete a policy").add_argument(
        "id", help="delete the policy with this ID"
    )
    check = actions.add_parser("check", help="print a policy file as it would be sent, and send nothing")
    check.add_argument("file", help="read the policy from this JSON or YAML file")


def run(arguments: argparse.Namespace) -> int:
    policy = read_policy(arguments.file) if "file" in arguments else None
    settings = config.load_settings(arguments.config) if getattr(arguments, "config", None) else None
    types = policy_types(settings.ric if settings else _type_ids_from_environment())
    type_id = next((n for n, kind in types.items() if policy and kind == POLICY_TYPES[policy[0]]), 0)
    if arguments.action == "check" and policy:
        print(json.dumps({"policy_type_id": type_id, "policy": policy[1]}, indent=2))
        return 0
    url = arguments.a1 or os.environ.get("SLICEMAP_RIC_A1") or (settings and settings.ric.a1)
    if not url:
        raise InputError("no address of the A1 mediator: give --a1 URL, or --config with ric.a1")
    xapp = StatusApi(arguments.url) if getattr(arguments, "url", None) else None

    async def act() -> None:
        async with Mediator(url) as mediator:
            await mediator.types()  # which fails on a wrong path, where lists of policies would seem empty
            outdated = set()
            if arguments.action in ("register", "put"):
                outdated = await _register(mediator, types, getattr(arguments, "replace", False))
            if policy:
                name = PolicyId(type_id, arguments.id)
                await _put(mediator, types, name, policy[1], type_id in outdated, settings, xapp)
            elif arguments.action == "delete":
                await _delete(mediator, types, arguments.id)
            else:
                for number in sorted(outdated):
                    print(f"type {number} keeps an older schema while it has policies; --replace renews it")
                await _list(mediator, types)

    asyncio.run(act())
    return 0


def read_policy(path: str) -> tuple[int, dict[str, Any]]:
    """Its type, and its content with codes such as an unquoted 001 spelt as the schema wants them."""
    document = read_document(path)
    data = document.data if isinstance(document.data, dict) else {}
    keys = [key.casefold() for key in data]
    type_id = SLA_TARGET if any(key == "scope" or key.startswith("slicesla") for key in keys) else STEERING
    with document.blame():
        policy = config.parse(POLICY_TYPES[type_id].model, document.data)
    for doubt in doubtful_shares(data):  # only a file can show them: the mediator turns 1.0 into 1
        print(f"slicemap: warning: {document.locate(doubt)}", file=sys.stderr)
    return type_id, policy.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)


def _type_ids_from_environment() -> config.Ric:
    given = {}
    for key in ("sla_policy_type", "steering_policy_type"):
        if text := os.environ.get(variable := f"SLICEMAP_RIC_{key.upper()}", "").strip():
            if not (text.isascii() and text.isdecimal() and len(text) <= 10):
                raise InputError(f"{variable} must be a policy type ID, not {quote(text)}")
            given[key] = int(text)
    return config.parse(config.Ric, given)


async def _register(mediator: Mediator, types: Types, replace: bool) -> set[int]:
    """Returns the types that keep another release's schema."""
    outdated = set()
    for type_id, kind in types.items():
        held, schema = await mediator.policy_type(type_id), schema_of_type(kind)
        if held is None:
            if await mediator.put_type(type_id, kind.name, stamped_description(kind), schema):
                print(f"registered type {type_id}, {kind.name}")
        elif held.schema == schema:
            continue
        elif held.name != kind.name:
            raise RicError(
                f"the mediator holds {quote(held.name)} as type {type_id}; "
                f"delete it, or set ric.{kind.short_name}_policy_type to a free ID"
            )
        elif replace or not await mediator.policies(type_id):
            await _replace_type(mediator, type_id, kind)
        else:
            outdated.add(type_id)
    return outdated


async def _replace_type(mediator: Mediator, type_id: int, kind: PolicyType) -> None:
    """The mediator replaces no type, and deletes none that has policies."""
    bodies = {name: await mediator.policy(type_id, name) for name in await mediator.policies(type_id)}
    enforced = [name for name in bodies if await _is_enforced(mediator, PolicyId(type_id, name))]
    with tempfile.NamedTemporaryFile("w", prefix="slicemap-policies-", suffix=".json", delete=False) as copy:
        json.dump(bodies, copy, indent=2)
    try:
        for name in bodies:
            await mediator.delete_policy(type_id, name)
        await mediator.delete_type(type_id)
        await mediator.put_type(type_id, kind.name, stamped_description(kind), schema_of_type(kind))
        print(f"renewed the schema of type {type_id}, {kind.name}")
        waiting, deadline = list(bodies), time.monotonic() + 2 * _PATIENCE
        while waiting and time.monotonic() < deadline:  # one may be refused until another is back
            for name in sorted(waiting, key=lambda name: name not in enforced):
                if (body := bodies[name]) is not None:
                    await mediator.put_policy(type_id, name, body)
            await asyncio.sleep(_SETTLING)
            waiting = [name for name in enforced if not await _is_enforced(mediator, PolicyId(type_id, name))]
        if waiting:
            raise RicError(
                f"these policies were enforced before, and are not now: {', '.join(map(quote, waiting))}"
            )
    except RicError as error:
        raise RicError(f"{error}; the policies of type {type_id} are saved in {copy.name}") from None
    await asyncio.to_thread(Path(copy.name).unlink)


async def _put(
    mediator: Mediator,
    types: Types,
    name: PolicyId,
    body: dict[str, Any],
    is_outdated: bool,
    settings: config.Settings | None,
    xapp: StatusApi | None,
) -> None:
    version = version_of(canonical(body))
    earlier = await mediator.policy(*name) if await _is_enforced(mediator, name) else None
    try:
        await mediator.put_policy(*name, body)
    except RicError as error:
        if is_outdated and error.status == 400:
            advice = "That schema is another release's: `slicemap policy register --replace` renews it"
            raise RicError(f"{error}. {advice}", 400) from None
        raise
    deadline, is_enforced, fate = time.monotonic() + _PATIENCE, False, None
    while not is_enforced and time.monotonic() < deadline:
        await asyncio.sleep(_SETTLING)
        fate = await xapp.fate(name) if xapp else None
        is_enforced = await _is_enforced(mediator, name) and (not fate or fate.version == version)
    if fate is None:
        statuses = await _statuses(mediator, types) if settings else {}
        others = {other: await mediator.policy(*other) for other, is_on in statuses.items() if is_on}
        fate = worked_out(name, types[name.type_id], body, is_enforced, others | {name: earlier}, settings)
    _tell(name, version, is_enforced, fate)


def _tell(name: PolicyId, version: str, is_enforced: bool, fate: Fate) -> None:
    if is_enforced:
        print(f"policy {name} is enforced")
    if fate.version:
        print(f"  in force: version {fate.version}" + ", the earlier one" * (fate.version != version))
    if fate.version == version:
        for text in fate.added:
            print(f"  added: {text}")
        if fate.ignored:
            print(f"  ignored: {', '.join(fate.ignored)}")
    if not is_enforced:
        reason = (
            fate.reason or "the xApp refused it or is not running; add --url with its address to hear why"
        )
        raise SlicemapError(f"policy {name} is stored but not enforced: {reason}")


async def _delete(mediator: Mediator, types: Types, instance_id: str) -> None:
    names = [name for name in await _statuses(mediator, types) if name.instance_id == instance_id]
    if not names:
        raise InputError(f"the mediator has no policy {quote(instance_id)}")
    for name in names:
        await mediator.delete_policy(*name)
        print(f"deleted policy {name}")


async def _list(mediator: Mediator, types: Types) -> None:
    statuses = await _statuses(mediator, types)
    for name, is_enforced in statuses.items():
        state = "enforced" if is_enforced else "not enforced"
        print(f"{types[name.type_id].short_name:9}{state:13}{name.instance_id!r}")
    if not statuses:
        print("the mediator holds no policies for slicemap")


async def _statuses(mediator: Mediator, types: Types) -> dict[PolicyId, bool]:
    names = [PolicyId(type_id, name) for type_id in types for name in await mediator.policies(type_id)]
    return {name: await _is_enforced(mediator, name) for name in names}


async def _is_enforced(mediator: Mediator, name: PolicyId) -> bool:
    return bool((status := await mediator.status(*name)) and status.enforced)
