"""slicemap policy: steer the xApp through the A1 mediator."""

import argparse
import asyncio
import json
import logging
import os
import time
from typing import Any

from xapp import config
from xapp.errors import InputError, SlicemapError, quote
from xapp.files import read_document
from xapp.policies.schemas import policy_schema
from xapp.policies.types import POLICY_TYPES, SLA_TARGET, STEERING, PolicyId
from xapp.ric.mediator import Mediator

_SETTLING, _PATIENCE = 0.5, 4.0  # seconds; at first the mediator may still show an older policy's status


def configure(parser: argparse.ArgumentParser) -> None:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument(
        "--a1", metavar="URL", help="the mediator; default: SLICEMAP_RIC_A1, or from --config"
    )
    common.add_argument("--config", metavar="FILE", help="the xApp's configuration")
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    put = actions.add_parser(
        "put", parents=[common], help="register the types, then create or update a policy"
    )
    put.add_argument("id", help="the policy's name")
    put.add_argument("file", help="JSON or YAML; its keys tell its type")
    actions.add_parser("register", parents=[common], help="register the two policy types")
    actions.add_parser("list", parents=[common], help="list the policies and whether each is enforced")
    actions.add_parser("delete", parents=[common], help="delete a policy").add_argument("id")
    check = actions.add_parser("check", help="print a policy file as it would be sent, and send nothing")
    check.add_argument("file")


def run(arguments: argparse.Namespace) -> int:
    policy = read_policy(arguments.file) if "file" in arguments else None
    if arguments.action == "check" and policy:
        print(json.dumps({"policy_type_id": policy[0], "policy": policy[1]}, indent=2))
        return 0
    settings = config.load_settings(arguments.config) if arguments.config else None
    url = arguments.a1 or os.environ.get("SLICEMAP_RIC_A1") or (settings and settings.ric.a1)
    if not url:
        raise InputError("no address of the A1 mediator: give --a1 URL, or --config with ric.a1")

    async def act() -> None:
        async with Mediator(url) as mediator:
            if arguments.action in ("register", "put"):
                await _register(mediator)
            if policy:
                await _put(mediator, PolicyId(policy[0], arguments.id), policy[1], settings)
            elif arguments.action == "delete":
                await _delete(mediator, arguments.id)
            else:
                await _list(mediator)

    asyncio.run(act())
    return 0


def read_policy(path: str) -> tuple[int, dict[str, Any]]:
    """Its type, and its content with codes such as an unquoted 001 spelt as the schema wants them."""
    document = read_document(path)
    keys = [key.casefold() for key in document.data] if isinstance(document.data, dict) else []
    type_id = SLA_TARGET if any(key == "scope" or key.startswith("slicesla") for key in keys) else STEERING
    with document.blame():
        policy = config.parse(POLICY_TYPES[type_id].model, document.data)
    return type_id, policy.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)


async def _register(mediator: Mediator) -> None:
    for type_id, kind in POLICY_TYPES.items():
        if await mediator.put_type(type_id, kind.name, kind.model.__doc__ or "", policy_schema(type_id)):
            print(f"registered type {type_id}, {kind.name}")


async def _put(
    mediator: Mediator, name: PolicyId, body: dict[str, Any], settings: config.Settings | None
) -> None:
    await mediator.put_policy(*name, body)
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        await asyncio.sleep(_SETTLING)
        if (status := await mediator.status(*name)) and status.enforced:
            print(f"policy {name} is enforced")
            return
    reason = await _reason(mediator, name, body, settings) if settings else ""
    reason = reason or "the xApp refused it or is not running; its log and /api/v1/policies say why"
    raise SlicemapError(f"policy {name} is stored but not enforced: {reason}")


async def _reason(mediator: Mediator, name: PolicyId, body: dict[str, Any], settings: config.Settings) -> str:
    """A1 has no room for a reason, so work it out as the xApp did."""
    from xapp.policies.book import Entry, PolicyBook

    # The book warns of a refusal, which with no handler at all would reach standard error a second time.
    logging.getLogger(PolicyBook.__module__).addHandler(logging.NullHandler())
    enforced = [other for other, is_enforced in (await _statuses(mediator)).items() if is_enforced]
    book = PolicyBook(settings)
    book.merge({other: Entry(0, json.dumps(await mediator.policy(*other))) for other in enforced})
    return book.put(name, json.dumps(body), 1)


async def _delete(mediator: Mediator, instance_id: str) -> None:
    names = [name for name in await _statuses(mediator) if name.instance_id == instance_id]
    if not names:
        raise InputError(f"the mediator has no policy {quote(instance_id)}")
    for name in names:
        await mediator.delete_policy(*name)
        print(f"deleted policy {name}")


async def _list(mediator: Mediator) -> None:
    statuses = await _statuses(mediator)
    for name, is_enforced in statuses.items():
        state = "enforced" if is_enforced else "not enforced"
        print(f"{POLICY_TYPES[name.type_id].short_name:9}{state:13}{name.instance_id!r}")
    if not statuses:
        print("the mediator holds no policies for slicemap")


async def _statuses(mediator: Mediator) -> dict[PolicyId, bool]:
    names = [PolicyId(type_id, name) for type_id in POLICY_TYPES for name in await mediator.policies(type_id)]
    return {name: bool((status := await mediator.status(*name)) and status.enforced) for name in names}
