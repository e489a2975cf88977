"""What the HTTP port lets whom do."""

import http.client
import json

import pytest

from tests.service.rig import Rig
from xapp.ric.submgr import NOTIFICATION_PATH

STATUS = "/api/v1/status"
INVENTED = {
    "SubscriptionId": "invented",
    "SubscriptionInstances": [
        {"XappEventInstanceId": 1, "E2EventInstanceId": 0, "ErrorSource": "RTMGR", "ErrorCause": "[400]"}
    ],
}


@pytest.fixture(scope="module")
def served():
    with Rig("--late-nodes=1") as rig:
        rig.xapp = rig.start()
        yield rig


def ask(xapp, path, headers):
    connection = http.client.HTTPConnection(xapp.url.removeprefix("http://"))
    body = json.dumps(INVENTED) if path == NOTIFICATION_PATH else None
    connection.request("POST" if body else "GET", path, body, headers)
    with connection.getresponse() as answer:
        connection.close()
        return answer.status


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        (STATUS, {"Host": "localhost:9999"}, 200),
        (STATUS, {"Host": "[::1]:8080"}, 200),
        (STATUS, {"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        (STATUS, {"Origin": "https://noc.example", "X-Forwarded-Host": "noc.example"}, 200),
        (STATUS, {"Origin": "https://noc.example", "Sec-Fetch-Site": "same-origin"}, 200),
        (NOTIFICATION_PATH, {"Host": "service-ricxapp-slicemap-http.ricxapp:8080"}, 200),
        (STATUS, {"Host": "other.example"}, 403),
        (STATUS, {"Host": "127.0.0.1.other.example:8080"}, 403),
        (STATUS, {"Host": "[:x"}, 403),
        (STATUS, {"Origin": "http://other.example"}, 403),
        (STATUS, {"Origin": "null"}, 403),
        (STATUS, {"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        (NOTIFICATION_PATH, {"Host": "localhost:1", "Origin": "http://localhost:1"}, 403),
    ],
)
def test_a_foreign_origin_or_host_is_refused(served, path, headers, status):
    assert ask(served.xapp, path, headers) == status


def test_a_notification_of_an_invented_failure_does_not_have_it_register_again(served):
    served.xapp.wait_for(lambda status: status["subscriptions"]["active"] == 2)
    assert ask(served.xapp, NOTIFICATION_PATH, {}) == 200
    served.sim.node("*", "connect")
    served.xapp.wait_for(lambda status: status["subscriptions"]["active"] == 3 and status["uptime_s"] > 3.5)
    assert served.sim.stats()["registrations"] == 1
