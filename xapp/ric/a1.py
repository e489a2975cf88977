"""A1 over RMR: policy requests in, status replies and queries out."""

import json
import operator
import re
from enum import StrEnum
from typing import Any, NamedTuple

from xapp.errors import InputError, quote, unknown
from xapp.policies.types import PolicyId
from xapp.ric.jsontext import expect, member, read_json
from xapp.ric.rmr.message import Message, MessageType

MAX_REQUEST = 1 << 20  # a policy that lists 1,000 cells is about 100 kB
MAX_ID = 1024  # characters
_MAX_TYPE = 2**31 - 1


class Operation(StrEnum):
    CREATE = "CREATE"  # also each policy replayed after a query
    UPDATE = "UPDATE"
    DELETE = "DELETE"


class Status(StrEnum):
    OK = "OK"  # the mediator shows ENFORCED; for the others, NOT_ENFORCED
    ERROR = "ERROR"
    DELETED = "DELETED"


class PolicyRequest(NamedTuple):
    operation: Operation
    policy: PolicyId
    body: dict[str, Any] | None  # None for DELETE


class BadRequest(InputError):
    """`policy` is set where the request says which policy it is about, so that it can be answered."""

    def __init__(self, cause: str, policy: PolicyId | None) -> None:
        super().__init__(cause)
        self.policy = policy


def parse_request(payload: bytes) -> PolicyRequest:
    """Reads A1_POLICY_REQ from the Go mediator (all values are strings) or the older Python one."""
    policy = None
    try:
        if len(payload) > MAX_REQUEST:
            raise InputError(f"a policy request of {len(payload)} bytes is over the limit of {MAX_REQUEST}")
        request = expect(read_json(payload.rstrip(b"\0")), dict, "a policy request")
        policy = _policy_id(request)
        name = member(request, "operation", str)
        if name not in Operation.__members__:
            raise InputError(unknown("operation", name, Operation.__members__))
        if name == Operation.DELETE:
            return PolicyRequest(Operation.DELETE, policy, None)
        body = request.get("payload")
        body = read_json(body) if isinstance(body, str) else body
        return PolicyRequest(Operation(name), policy, expect(body, dict, "the policy"))
    except InputError as error:
        raise BadRequest(str(error), policy) from None


def status_reply(policy: PolicyId, handler_id: str, status: Status) -> Message:
    """To be sent by route. A field of any other JSON type crashes the mediator."""
    reply = {
        "policy_type_id": operator.index(policy.type_id),
        "policy_instance_id": str(policy.instance_id),
        "handler_id": str(handler_id),
        "status": str(status),
    }
    return Message(MessageType.A1_POLICY_RESP, json.dumps(reply).encode())


def query(type_id: int) -> Message:
    """Asks the mediator to replay every policy of a type. With none, it stays silent."""
    return Message(
        MessageType.A1_POLICY_QUERY, json.dumps({"policy_type_id": operator.index(type_id)}).encode()
    )


def _policy_id(request: dict[str, Any]) -> PolicyId:
    type_id = request.get("policy_type_id")
    if isinstance(type_id, str) and re.fullmatch("[0-9]{1,10}", type_id):
        type_id = int(type_id)
    if type(type_id) is not int or not 0 < type_id <= _MAX_TYPE:
        raise InputError(f"policy_type_id is {quote(type_id)}, not a number from 1 to {_MAX_TYPE}")
    instance_id = member(request, "policy_instance_id", str)
    if not 0 < len(instance_id) <= MAX_ID:
        raise InputError(f"policy_instance_id has {len(instance_id)} characters, not 1 to {MAX_ID}")
    return PolicyId(type_id, instance_id)
