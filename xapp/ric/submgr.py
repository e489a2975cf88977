"""The subscription manager's REST API, and the notification that it posts back."""

import re
import zlib
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from xapp.e2.asn.e2ap import CAUSES
from xapp.e2.cause import Cause
from xapp.errors import InputError
from xapp.ric.jsontext import member, read_json
from xapp.ric.rest import RestClient

NOTIFICATION_PATH = "/ric/v1/subscriptions/response"  # answer exactly 200, or submgr repeats itself
MOST_ACTION_BYTES = 1024  # submgr copies a definition into a buffer of this size, unchecked
MAX_NOTIFICATION = 256 << 10  # one instance is about 150 bytes
_NODE_CAUSE = re.compile(r"E2NodeCause: \(Cause:([1-6]), Value ([0-9]{1,3})\)")

_PATH = ("ric", "v1", "subscriptions")
# Once directives are given at all, leaving out RMRRoutingNeeded means no route and so no indications.
_DIRECTIVES = {"E2TimeoutTimerValue": 2, "E2RetryCount": 2, "RMRRoutingNeeded": True}


class ClientEndpoint(NamedTuple):
    """Where submgr reaches the xApp."""

    host: str
    http_port: int
    rmr_port: int

    @property
    def rmr_host(self) -> str:
        """The name under which submgr asks for routes."""
        return self.host.replace("http", "rmr")

    @property
    def rmr_address(self) -> str:
        return f"{self.rmr_host}:{self.rmr_port}"

    @property
    def action_id(self) -> int:
        """One that others are unlikely to use, so that submgr merges none of their requests with ours.

        A merge costs two whole route tables, and its reports reach only one of the subscribers.
        """
        return 1 + zlib.crc32(self.rmr_address.encode()) % 255


class Detail(NamedTuple):
    """One E2 subscription. Its report actions are numbered from `action_id`."""

    event_id: int  # the xApp's own number for it, 0 to 65535, which the notification repeats
    trigger: bytes
    actions: Sequence[bytes]
    action_id: int = 1


class Outcome(Enum):
    ACCEPTED = "accepted; the node has yet to be asked"
    REFUSED = "submgr refused the request as malformed"
    UNKNOWN_ID = "submgr does not know the subscription id, or is still busy with it"
    NODE_UNAVAILABLE = "submgr has no connection to the node: it is disconnected, under reset or misnamed"


_OUTCOMES = {
    201: Outcome.ACCEPTED,
    400: Outcome.REFUSED,
    422: Outcome.REFUSED,  # the generated server's answer to a schema violation
    404: Outcome.UNKNOWN_ID,
    503: Outcome.NODE_UNAVAILABLE,
}


class Receipt(NamedTuple):
    outcome: Outcome
    subscription_id: str = ""  # set when accepted
    cause: str = ""  # set when not


class Blame(Enum):
    """Where a subscription failed."""

    NODE = auto()  # it refused
    REQUEST = auto()  # it cannot be encoded, or the node did not answer it
    PLATFORM = auto()
    UNREGISTERED = auto()  # the route manager does not know the xApp
    BUSY = auto()  # the route manager did not answer in time


_ROUTE_FAILURES = {
    Blame.UNREGISTERED: "the route manager does not know this xApp, or cannot reach its route port",
    Blame.BUSY: "the route manager does not answer; it stalls while any registered xApp is out of its reach",
}


class Instance(NamedTuple):
    """What became of one Detail."""

    event_id: int
    e2_id: int  # the sub_id of its indications; 0 if it failed
    cause: str = ""  # why it failed, or was admitted only in part
    blame: Blame | None = None


class Notification(NamedTuple):
    subscription_id: str
    instances: tuple[Instance, ...]


class Listed(NamedTuple):
    """An E2 subscription that submgr holds, for any xApp."""

    e2_id: int
    meid: str
    endpoints: tuple[str, ...]  # the RMR host:port of each subscriber


class Submgr(RestClient):
    component = "submgr"

    async def subscribe(
        self,
        client: ClientEndpoint,
        meid: str,
        ran_function_id: int,
        details: Sequence[Detail],
        subscription_id: str = "",
    ) -> Receipt:
        """Equal arguments give equal bytes, by which submgr recognises a repeat after a restart."""
        body = {
            **({"SubscriptionId": subscription_id} if subscription_id else {}),
            "ClientEndpoint": {"Host": client.host, "HTTPPort": client.http_port, "RMRPort": client.rmr_port},
            "Meid": meid,
            "RANFunctionID": ran_function_id,
            "E2SubscriptionDirectives": _DIRECTIVES,
            "SubscriptionDetails": [_detail(detail) for detail in details],
        }
        answer = await self._ask("POST", *_PATH, body=body, accept=_OUTCOMES)
        outcome = _OUTCOMES[answer.status]
        if outcome is Outcome.UNKNOWN_ID and not subscription_id:
            return Receipt(Outcome.REFUSED, cause=f"{self._title} has no subscription API; its port is 8088")
        if outcome is not Outcome.ACCEPTED:
            return Receipt(outcome, cause=outcome.value + answer.excerpt())
        with self._reading():
            return Receipt(outcome, _subscription_id(answer.json()))

    async def delete(self, subscription_id: str) -> bool:
        """False while submgr is still creating it: try again. True does not mean that it has gone yet."""
        return (await self._ask("DELETE", *_PATH, subscription_id, accept=(204, 400))).status == 204

    async def subscriptions(self) -> list[Listed]:
        answer = await self._ask("GET", *_PATH, accept=[200])
        with self._reading():
            return [
                Listed(
                    member(entry, "SubscriptionId", int, 0),
                    member(entry, "Meid", str, ""),
                    tuple(map(str, member(entry, "ClientEndpoint", list, []))),
                )
                for entry in answer.items("the list of subscriptions")
            ]


def parse_notification(body: bytes) -> Notification:
    """Raises InputError."""
    if len(body) > MAX_NOTIFICATION:
        raise InputError(f"a notification of {len(body)} bytes is over the limit of {MAX_NOTIFICATION}")
    document = read_json(body)
    instances = member(document, "SubscriptionInstances", list, [])
    return Notification(_subscription_id(document), tuple(map(_instance, instances)))


def _subscription_id(document: object) -> str:
    subscription_id = member(document, "SubscriptionId", str)
    if not 0 < len(subscription_id) <= 256:
        raise InputError(f"SubscriptionId has {len(subscription_id)} characters, not 1 to 256")
    return subscription_id


def _instance(entry: object) -> Instance:
    event_id, e2_id = member(entry, "XappEventInstanceId", int), member(entry, "E2EventInstanceId", int)
    if not (0 <= event_id <= 65535 and 0 <= e2_id <= 65535):
        raise InputError("an event instance id is outside 0 to 65535")
    cause = member(entry, "ErrorCause", str, "").strip()[:500]
    if e2_id:  # only this tells: a success names an error source too
        return Instance(event_id, e2_id, cause)
    origin = member(entry, "TimeoutType", str, "") or member(entry, "ErrorSource", str, "") or "submgr"
    blame = _blame(origin, cause)
    words = _ROUTE_FAILURES.get(blame) or _NODE_CAUSE.sub(_in_words, cause) or "no cause given"
    return Instance(event_id, 0, f"{origin[:50]}: {words}", blame)


def _blame(origin: str, cause: str) -> Blame:
    if origin.startswith("RTMGR"):
        if "[400]" in cause or "status 400" in cause:
            return Blame.UNREGISTERED
        return Blame.BUSY if "deadline exceeded" in cause else Blame.PLATFORM
    if origin.startswith("DBAAS"):
        return Blame.PLATFORM
    return Blame.NODE if origin == "E2Node" else Blame.REQUEST


def _in_words(numbers: re.Match[str]) -> str:
    """The manager counts E2AP's groups of causes from 1, and the causes in a group from 0."""
    group, listed = list(CAUSES.items())[int(numbers[1]) - 1]
    names, index = listed.root + listed.additions, int(numbers[2])
    return str(Cause(group, names[index] if index < len(names) else str(index)))


def _detail(detail: Detail) -> dict[str, object]:
    return {
        "XappEventInstanceId": detail.event_id,
        "EventTriggers": list(detail.trigger),
        "ActionToBeSetupList": [
            {"ActionID": number, "ActionType": "report", "ActionDefinition": list(definition)}
            for number, definition in enumerate(detail.actions, detail.action_id)
        ],
    }
