import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ric.servers import scripted
from tests.ric.support import run_async
from xapp.ric import a1
from xapp.ric.a1 import BadRequest, Operation, PolicyId, Status, parse_request
from xapp.ric.mediator import Mediator
from xapp.ric.rest import RicError

POLICY = PolicyId(20100, "p1")
GO = {"operation": "CREATE", "payload": '{"k":1}', "policy_instance_id": "p1", "policy_type_id": "20100"}


def request(**changes):
    return json.dumps({**GO, **changes}).encode()


def test_requests_of_both_mediators_are_read():
    assert parse_request(request()) == (Operation.CREATE, POLICY, {"k": 1})
    older = request(operation="UPDATE", policy_type_id=20100, payload={"k": 1}) + b"\0"
    assert parse_request(older) == (Operation.UPDATE, POLICY, {"k": 1})
    assert parse_request(request(operation="DELETE", payload="")) == (Operation.DELETE, POLICY, None)


@pytest.mark.parametrize(
    ("payload", "cause", "policy"),
    [
        (b"", "not JSON", None),
        (b"[]", "must be an object", None),
        (request(payload="x" * a1.MAX_REQUEST), "over the limit", None),
        (request(policy_type_id=True), "policy_type_id is True", None),
        (request(policy_type_id="²"), "policy_type_id is '²'", None),
        (request(policy_instance_id=""), "0 characters", None),
        (request(policy_instance_id="\ud800"), "half a surrogate", None),
        (request(operation="create"), "did you mean 'CREATE'", POLICY),
        (request(payload="{"), "not JSON", POLICY),
        (request(payload=None), "the policy is missing", POLICY),
        (request(payload="[1]"), "must be an object", POLICY),
        (request(payload='{"k":NaN}'), "not a finite number", POLICY),
        (request(payload='{"k":1e999}'), "not a finite number", POLICY),
        (request(payload='{"k":1,"k":2}'), "'k' appears twice", POLICY),
        (request(payload='{"k":' + "9" * 9000 + "}"), "thousands of digits", POLICY),
        (request(payload='{"k":' * 33 + "1" + "}" * 33), "nests over 32 deep", POLICY),
        (request(payload="[" * 200_000), "nests over 32 deep", POLICY),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_names_its_cause_and_where_possible_its_policy(payload, cause, policy):
    with pytest.raises(BadRequest, match=cause) as refusal:
        parse_request(payload)
    assert refusal.value.policy == policy


@given(st.sampled_from(sorted(GO)), st.recursive(st.none() | st.floats() | st.text(), st.lists, max_leaves=4))
def test_any_value_in_any_field_gives_a_request_or_a_refusal(key, value):
    try:
        assert parse_request(request(**{key: value})).policy.type_id > 0
    except BadRequest as refusal:
        assert "\n" not in str(refusal)


def test_replies_and_queries_have_the_types_that_the_mediator_asserts():
    assert a1.status_reply(POLICY, "demo", Status.OK)[:2] == (
        20011,
        b'{"policy_type_id": 20100, "policy_instance_id": "p1", "handler_id": "demo", "status": "OK"}',
    )
    assert a1.query(np.int32(20100))[:2] == (20012, b'{"policy_type_id": 20100}')
    with pytest.raises(TypeError):
        a1.query("20100")


@run_async
async def test_a_type_is_put_once_and_never_silently_left_different():
    held = (200, {"create_schema": {"type": "object"}})
    async with scripted(Mediator, [201], [400], held, [400], held, [400], [404], [400]) as (mediator, seen):
        assert [await mediator.put_type(7, "n", "d", {"type": "object"}) for _ in range(2)] == [True, False]
        for cause in ("holds another schema as type 7", "refused policy type 7"):
            with pytest.raises(RicError, match=cause):
                await mediator.put_type(7, "n", "d", {})
        with pytest.raises(RicError, match="while it has policies"):
            await mediator.delete_type(7)
    body = {"name": "n", "description": "d", "policy_type_id": 7, "create_schema": {"type": "object"}}
    assert seen[0] == ("PUT", "/A1-P/v2/policytypes/7", body)


@run_async
async def test_a_policy_is_put_listed_read_and_deleted():
    answers = [202], (200, ["p1"]), (200, {"k": 1}), (200, {"enforceStatus": "ENFORCED"}), [202], *[[404]] * 3
    async with scripted(Mediator, *answers) as (mediator, seen):
        await mediator.put_policy(7, "p1", {"k": 1})
        assert await mediator.policies(7) == ["p1"]
        for expected in [({"k": 1}, (True, ""), True), (None, None, False)]:
            calls = (mediator.policy, mediator.status, mediator.delete_policy)
            assert tuple([await call(7, "p1") for call in calls]) == expected
    assert [
        (method, path.removeprefix("/A1-P/v2/policytypes/7/"), body) for method, path, body in seen[:5]
    ] == [
        ("PUT", "policies/p1", {"k": 1}),
        ("GET", "policies", None),
        ("GET", "policies/p1", None),
        ("GET", "policies/p1/status", None),
        ("DELETE", "policies/p1", None),
    ]


@pytest.mark.parametrize(
    ("types", "cause"), [([7], "fails its type's schema"), ([], "type 7 is not registered")]
)
@run_async
async def test_a_refused_policy_says_whether_its_type_is_missing(types, cause):
    async with scripted(Mediator, [400], (200, types)) as (mediator, _):
        with pytest.raises(RicError, match=cause):
            await mediator.put_policy(7, "p1", {})


@pytest.mark.parametrize("call", ["policy", "status", "delete_policy"])
@run_async
async def test_503_means_a_missing_policy_only_if_the_list_lacks_it(call):
    async with scripted(Mediator, [503], (200, ["other"]), [503], (200, ["p1"]), [503], [503]) as (client, _):
        assert not await getattr(client, call)(7, "p1")
        for _ in ("it is listed", "the store has failed"):
            with pytest.raises(RicError, match="status 503"):
                await getattr(client, call)(7, "p1")
