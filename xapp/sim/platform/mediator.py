"""The A1 mediator. Types, policies and statuses are in SDL, so a restart loses none of them."""

import json
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import jsonschema
from aiohttp import web
from pydantic import ConfigDict
from referencing import Registry
from referencing.exceptions import Unresolvable

from xapp.ric.rmr import Message, MessageType
from xapp.sim.platform.component import Body, Component, strict_json
from xapp.sim.platform.loopback import Dialler
from xapp.sim.platform.rtmgr import Routing
from xapp.sim.platform.timing import LoopTimes
from xapp.sim.tally import Tally

MOST_ENTRIES = 100_000  # of types, of policies and of statuses
_LARGEST_TYPE = 2**31 - 1
_RESPONSE_FIELDS = ("policy_instance_id", "handler_id", "status")


class _PolicyType(Body):
    model_config = ConfigDict(extra="forbid")

    name: str
    description: str
    policy_type_id: int
    create_schema: dict[str, Any]


class _Policy(NamedTuple):
    text: str
    destination: str  # where to post its status


class Mediator(Component):
    """Where the real one has no other answer ready it says 503, and so does this."""

    name, speaks_rmr = "a1", True

    def __init__(self, tally: Tally, dialler: Dialler, routing: Routing, loop_times: LoopTimes) -> None:
        super().__init__(tally, dialler)
        self._routing, self._loop_times = routing, loop_times
        self._types: dict[int, _PolicyType] = {}
        self._policies: dict[tuple[int, str], _Policy] = {}
        self._statuses: dict[tuple[int, str], str] = {}  # a status outlives its policy

    def routes(self) -> Iterable[web.RouteDef]:
        types = "/A1-P/v2/policytypes"
        one_type, policy = types + "/{type}", types + "/{type}/policies/{id}"
        yield web.get("/A1-P/v2/healthcheck", self._health)
        yield web.get(types, self._list_types)
        yield web.put(one_type, self._put_type)
        yield web.get(one_type, self._get_type)
        yield web.delete(one_type, self._delete_type)
        yield web.get(one_type + "/policies", self._list_policies)
        yield web.put(policy, self._put_policy)
        yield web.get(policy, self._get_policy)
        yield web.delete(policy, self._delete_policy)
        yield web.get(policy + "/status", self._get_status)

    def receive(self, message: Message) -> None:
        is_query = message.mtype == MessageType.A1_POLICY_QUERY
        if not is_query and message.mtype != MessageType.A1_POLICY_RESP:
            return
        try:
            fields = strict_json(message.payload)
        except ValueError:
            fields = None
        if not isinstance(fields, dict) and not is_query:
            self.tally.problem("bad_requests", f"a1: a response is no JSON object: {message.payload[:200]!r}")
        elif not _has_types(fields, () if is_query else _RESPONSE_FIELDS):
            self.tally.problem(
                "a1_panics", f"a field is missing or of the wrong type: {message.payload[:200]!r}"
            )
        elif is_query:
            self.tally["a1_queries"] += 1
            for key in self._keys(int(fields["policy_type_id"])):
                self._tell("CREATE", key, self._policies[key].text)
        else:
            self.tally["a1_responses"] += 1
            self._loop_times.policy_answered(time.perf_counter())
            self._take_status((int(fields["policy_type_id"]), fields["policy_instance_id"]), fields["status"])

    def wipe(self) -> None:
        self._types, self._policies, self._statuses = {}, {}, {}

    def _take_status(self, key: tuple[int, str], status: str) -> None:
        if key in self._statuses or len(self._statuses) < MOST_ENTRIES:
            self._statuses[key] = status[:100]
        if key in self._policies and (destination := self._policies[key].destination):
            self.spawn(self._notify(destination, self._status(key)))

    async def _notify(self, destination: str, status: object) -> None:
        address, slash, path = destination.removeprefix("http://").partition("/")
        await self.dialler.ask("POST", address, slash + path, status)

    def _tell(self, operation: str, key: tuple[int, str], payload: str) -> None:
        """All four values are strings. A message that finds no route fails nothing."""
        fields = {"operation": operation, "payload": payload, "policy_instance_id": key[1]}
        text = _go_json(fields | {"policy_type_id": str(key[0])})
        receiver = self._routing.receiver(MessageType.A1_POLICY_REQ, key[0])
        sent = receiver and self.send(
            receiver, Message(MessageType.A1_POLICY_REQ, text.encode(), sub_id=key[0])
        )
        self.tally["a1_requests" if sent else "unrouted"] += 1

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response()

    async def _list_types(self, request: web.Request) -> web.Response:
        return web.json_response(list(self._types))

    async def _put_type(self, request: web.Request) -> web.Response:
        number, body = self._type_id(request), await self.read(request, _PolicyType)
        if number in self._types or body.policy_type_id != number:
            return web.Response(status=400)
        if len(self._types) >= MOST_ENTRIES:
            return web.Response(status=503)
        self._types[number] = body
        return web.Response(status=201)

    async def _get_type(self, request: web.Request) -> web.Response:
        known = self._types.get(self._type_id(request))
        return web.json_response(known.model_dump()) if known else web.Response(status=404)

    async def _delete_type(self, request: web.Request) -> web.Response:
        if self._keys(number := self._type_id(request)):
            return web.Response(status=400)
        self._types.pop(number, None)
        return web.Response(status=204)

    async def _list_policies(self, request: web.Request) -> web.Response:
        return web.json_response([name for _, name in self._keys(self._type_id(request))])

    async def _put_policy(self, request: web.Request) -> web.Response:
        body, key = await self.read_json(request), self._key(request)
        if problem := _violation(self._types[key[0]].create_schema, body):
            self.reject(web.HTTPBadRequest, f"policy {key[1]!r}: {problem}", silently=True)
        old = self._policies.get(key)
        if not old and len(self._policies) >= MOST_ENTRIES:
            return web.Response(status=503)
        destination = request.query.get("notificationDestination") or (old.destination if old else "")
        self._policies[key] = policy = _Policy(_go_json(body), destination)
        self._loop_times.policy_leaves(policy.text, time.perf_counter())
        self._tell("UPDATE" if old else "CREATE", key, policy.text)
        return web.Response(status=202)

    async def _get_policy(self, request: web.Request) -> web.Response:
        policy = self._policies.get(self._key(request))
        if policy is None:
            return web.Response(status=503)
        return web.json_response(text=_go_json(json.loads(policy.text, parse_float=_go_number)))

    async def _delete_policy(self, request: web.Request) -> web.Response:
        if (policy := self._policies.pop(key := self._key(request), None)) is None:
            return web.Response(status=503)
        self._loop_times.policy_leaves(policy.text, time.perf_counter())
        self._tell("DELETE", key, "")
        return web.Response(status=202)

    async def _get_status(self, request: web.Request) -> web.Response:
        key = self._key(request)
        return web.json_response(self._status(key)) if key in self._policies else web.Response(status=503)

    def _status(self, key: tuple[int, str]) -> dict[str, str]:
        if self._statuses.get(key) == "OK":
            return {"enforceStatus": "ENFORCED"}
        return {"enforceStatus": "NOT_ENFORCED", "enforceReason": "OTHER_REASON"}

    def _keys(self, number: int) -> list[tuple[int, str]]:
        return [key for key in self._policies if key[0] == number]

    def _type_id(self, request: web.Request) -> int:
        text = request.match_info["type"]
        if not (text.isascii() and text.isdecimal() and len(text) <= 10 and 1 <= int(text) <= _LARGEST_TYPE):
            self.reject(web.HTTPUnprocessableEntity, f"policy_type_id is not from 1 to {_LARGEST_TYPE}")
        return int(text)

    def _key(self, request: web.Request) -> tuple[int, str]:
        if (number := self._type_id(request)) not in self._types:
            raise web.HTTPServiceUnavailable(text="")
        return number, request.match_info["id"]


def _has_types(fields: Any, texts: Iterable[str]) -> bool:
    """What the real one asserts without checking."""
    return (
        isinstance(fields, dict)
        and type(fields.get("policy_type_id")) in (int, float)
        and abs(fields["policy_type_id"]) < 2**63
        and all(isinstance(fields.get(name), str) for name in texts)
    )


def _violation(schema: dict[str, Any], policy: Any) -> str:
    """A schema that does not compile fails every policy. The empty registry keeps `$ref` from fetching."""
    try:
        validator = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
        validator.check_schema(schema)
        validator(schema, registry=Registry()).validate(policy)
    except (jsonschema.SchemaError, jsonschema.ValidationError) as error:
        return error.message
    except (Unresolvable, RecursionError, TypeError, AttributeError) as error:
        return f"the schema is unusable: {error}"
    return ""


def _go_number(text: str) -> float:
    """A stored policy is decoded to be served, and Go writes 20000.0 back as 20000."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 1e21 else number


def _go_json(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))
