import json

import pytest

from tests.ric.servers import scripted
from tests.ric.support import run_async
from xapp.errors import InputError
from xapp.ric.appmgr import Appmgr, Registration
from xapp.ric.rest import RicError
from xapp.ric.submgr import ClientEndpoint, Detail, Instance, Listed, Outcome, Submgr, parse_notification

CLIENT = ClientEndpoint("service-ricxapp-demo-http.ricxapp", 8080, 4560)
ARGUMENTS = (CLIENT, "gnb", 2, [Detail(9, b"\x08\xe7", [b"\0\xff"])])


@run_async
async def test_a_subscription_is_posted_in_submgrs_spelling():
    accepted = (201, {"SubscriptionId": "s1", "SubscriptionInstances": None})
    async with scripted(Submgr, accepted) as (submgr, seen):
        assert await submgr.subscribe(*ARGUMENTS) == (Outcome.ACCEPTED, "s1", "")
    action = {"ActionID": 1, "ActionType": "report", "ActionDefinition": [0, 255]}
    body = {
        "ClientEndpoint": {"Host": "service-ricxapp-demo-http.ricxapp", "HTTPPort": 8080, "RMRPort": 4560},
        "Meid": "gnb",
        "RANFunctionID": 2,
        "E2SubscriptionDirectives": {"E2TimeoutTimerValue": 2, "E2RetryCount": 2, "RMRRoutingNeeded": True},
        "SubscriptionDetails": [
            {"XappEventInstanceId": 9, "EventTriggers": [8, 231], "ActionToBeSetupList": [action]}
        ],
    }
    assert seen == [("POST", "/ric/v1/subscriptions", body)]
    assert CLIENT.rmr_host == "service-ricxapp-demo-rmr.ricxapp"


@pytest.mark.parametrize(
    ("status", "known_id", "outcome", "cause"),
    [
        (400, "", Outcome.REFUSED, "malformed"),
        (422, "", Outcome.REFUSED, "malformed"),
        (404, "s1", Outcome.UNKNOWN_ID, "does not know"),
        (404, "", Outcome.REFUSED, "its port is 8088"),
        (503, "", Outcome.NODE_UNAVAILABLE, "no connection to the node"),
    ],
)
@run_async
async def test_each_refusal_is_its_own_outcome(status, known_id, outcome, cause):
    async with scripted(Submgr, [status]) as (submgr, seen):
        receipt = await submgr.subscribe(*ARGUMENTS, known_id)
    assert receipt.outcome is outcome and cause in receipt.cause
    assert seen[0].body.get("SubscriptionId") == (known_id or None)


@run_async
async def test_subscriptions_are_listed_and_deleted():
    listed = [{"SubscriptionId": 7, "Meid": "gnb", "ClientEndpoint": ["a:4560"]}]
    async with scripted(Submgr, (200, listed), (200, None), [204], [400], [500]) as (submgr, seen):
        assert [await submgr.subscriptions() for _ in range(2)] == [[Listed(7, "gnb", ("a:4560",))], []]
        assert [await submgr.delete("s1") for _ in range(2)] == [True, False]
        with pytest.raises(RicError) as failure:
            await submgr.delete("s1")
    assert (failure.value.status, seen[-1]) == (500, ("DELETE", "/ric/v1/subscriptions/s1", None))


def notification(**fields):
    instance = {"XappEventInstanceId": 9, **fields}
    return json.dumps({"SubscriptionId": "s1", "SubscriptionInstances": [instance]}).encode()


def test_only_the_e2_id_tells_success_from_failure():
    good = parse_notification(notification(E2EventInstanceId=7, ErrorCause=" ", ErrorSource="E2Node"))
    [bad] = parse_notification(
        notification(E2EventInstanceId=0, ErrorCause="no route", ErrorSource="RTMGR")
    ).instances
    assert good == ("s1", (Instance(9, 7),))
    assert (bad.e2_id, bad.cause) == (0, "RTMGR: no route")


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ("1, Value 1", "the node does not support this action (ricRequest/action-not-supported)"),
        ("6, Value 3", "the node gave no reason (misc/unspecified)"),
        ("2, Value 9", "a cause from a later version of E2AP (ricService/9)"),
    ],
)
def test_a_nodes_refusal_is_put_in_words(numbers, words):
    cause = f"RICSubscriptionFailure. E2NodeCause: (Cause:{numbers})"
    body = notification(E2EventInstanceId=0, ErrorCause=cause, ErrorSource="E2Node")
    assert parse_notification(body).instances[0].cause == f"E2Node: RICSubscriptionFailure. {words}"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\xff\xfe\xfd", "not JSON"),
        (b"[]", "must be an object"),
        (b"{}", "SubscriptionId is missing"),
        (notification(), "E2EventInstanceId is missing"),
        (notification(E2EventInstanceId=True), "must be a whole number"),
        (notification(E2EventInstanceId=65536), "outside 0 to 65535"),
        pytest.param(b" " * 300_000, "over the limit", id="huge"),
    ],
)
def test_a_bad_notification_is_refused_with_its_cause(body, cause):
    with pytest.raises(InputError, match=cause):
        parse_notification(body)


@run_async
async def test_registering_sends_appmgr_the_descriptor_as_a_string():
    hosts = {"http_host": "h", "http_port": 8080, "rmr_host": "r", "rmr_port": 4560, "route_port": 4561}
    async with scripted(Appmgr, [201], [204], [400]) as (appmgr, seen):
        await appmgr.register(Registration(name="demo", version="1.2.3", policy_types=[20100], **hosts))
        assert [await appmgr.deregister("demo") for _ in range(2)] == [True, False]
    [data] = [
        port for port in json.loads(seen[0].body.pop("config"))["messaging"]["ports"] if "policies" in port
    ]
    assert (data["port"], data["policies"]) == (4560, [20100])
    assert "RIC_CONTROL_REQ" in data["txMessages"] and {"RIC_INDICATION", "A1_POLICY_REQ"} < {
        *data["rxMessages"]
    }
    names = {"appName": "demo", "appInstanceName": "demo"}
    assert seen[:2] == [
        (
            "POST",
            "/ric/v1/register",
            {
                **names,
                "appVersion": "1.2.3",
                "httpEndpoint": "h:8080",
                "rmrEndpoint": "r:4560",
                "configPath": "/ric/v1/config",
            },
        ),
        ("POST", "/ric/v1/deregister", names),
    ]
