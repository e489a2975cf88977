"""RIC alarms: the messages that raise and clear one, and the definitions without which they are ignored."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from xapp.ric.jsontext import member
from xapp.ric.rest import RestClient
from xapp.ric.rmr.message import Message, MessageType

# The platform disagrees with itself. Its alarm manager takes only type 13111, timed in nanoseconds;
# librmr and ricxappframe send type 110, timed in milliseconds. So each alarm goes out in both forms.
_NANOSECONDS_PER_TICK = {MessageType.RIC_ALARM_UPDATE: 1, MessageType.RIC_ALARM: 1_000_000}


class Severity(StrEnum):
    CRITICAL = "CRITICAL"
    MAJOR = "MAJOR"
    MINOR = "MINOR"
    WARNING = "WARNING"


class AlarmKind(NamedTuple):
    number: int
    text: str
    instructions: str = ""  # what an operator should do
    severity: Severity = Severity.MAJOR


@dataclass(frozen=True, slots=True)
class Alarm:
    """A clear ends the raise that had the same kind, application and subject."""

    kind: AlarmKind
    application: str
    subject: str  # the node or component at fault

    def raised(self, details: str = "") -> list[Message]:
        """Send each of these straight to the alarm manager's RMR address."""
        return self._messages("RAISE", details)

    def cleared(self) -> list[Message]:
        return self._messages("CLEAR", "")

    def _messages(self, action: str, details: str) -> list[Message]:
        now = time.time_ns()
        alarm = {
            "managedObjectId": "RIC",
            "applicationId": self.application,
            "specificProblem": self.kind.number,
            "perceivedSeverity": self.kind.severity,
            "identifyingInfo": self.subject,
            "additionalInfo": details,
            "AlarmAction": action,
        }
        return [
            Message(mtype, json.dumps({**alarm, "AlarmTime": now // tick}).encode())
            for mtype, tick in _NANOSECONDS_PER_TICK.items()
        ]


class AlarmManager(RestClient):
    component = "the alarm manager"

    async def define(self, kinds: Iterable[AlarmKind]) -> None:
        """The manager drops alarms whose number it does not know. Safe to repeat."""
        definitions = [
            {
                "alarmId": kind.number,
                "alarmText": kind.text,
                "eventType": "Processing error",
                "operationInstructions": kind.instructions,
            }
            for kind in kinds
        ]
        body = {"alarmdefinitions": definitions}
        await self._ask("POST", "ric", "v1", "alarms", "define", body=body, accept=[200])

    async def active(self, kinds: Iterable[AlarmKind]) -> list[Alarm]:
        """Those of these kinds, whoever raised them. The manager keeps one until it is cleared."""
        by_number = {kind.number: kind for kind in kinds}
        answer = await self._ask("GET", "ric", "v1", "alarms", "active", accept=[200])
        with self._reading():
            return [
                Alarm(kind, member(each, "applicationId", str, ""), member(each, "identifyingInfo", str, ""))
                for each in answer.items("the list of alarms")
                if (kind := by_number.get(member(each, "specificProblem", int, 0)))
            ]
