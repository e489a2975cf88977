"""The alarm manager. The real one drops an alarm that was never defined; this one keeps it aside."""

from collections import deque
from collections.abc import Iterable
from typing import Any, Literal

from aiohttp import web
from pydantic import Field, ValidationError

from xapp.ric.rmr import Message, MessageType
from xapp.sim.platform.component import Body, Component
from xapp.sim.platform.loopback import Dialler
from xapp.sim.tally import Tally

MOST_ALARMS = 20_000
_BUILT_IN = frozenset({72004, 72007, 72008})


class _Alarm(Body):
    managed_object: str = Field(alias="managedObjectId")
    application: str = Field(alias="applicationId")
    problem: int = Field(alias="specificProblem")
    severity: Literal["UNSPECIFIED", "CRITICAL", "MAJOR", "MINOR", "WARNING", "CLEARED", "DEFAULT"] = Field(
        alias="perceivedSeverity"
    )
    subject: str = Field(alias="identifyingInfo")
    details: str = Field("", alias="additionalInfo")
    action: Literal["RAISE", "CLEAR", "CLEARALL"] = Field(alias="AlarmAction")
    time: int = Field(alias="AlarmTime")


class _Definition(Body):
    number: int = Field(alias="alarmId")


class _Definitions(Body):
    alarmdefinitions: list[_Definition] = Field(max_length=MOST_ALARMS)


class AlarmManager(Component):
    name, speaks_rmr = "alarms", True

    def __init__(self, tally: Tally, dialler: Dialler) -> None:
        super().__init__(tally, dialler)
        self.active: dict[tuple[str, str, int, str], dict[str, Any]] = {}
        self.history: deque[dict[str, Any]] = deque(maxlen=1000)
        self._defined = set(_BUILT_IN)

    def routes(self) -> Iterable[web.RouteDef]:
        yield web.post("/ric/v1/alarms/define", self._define)
        yield web.get("/ric/v1/alarms/active", self._list)

    def stopped(self) -> None:
        """Active alarms are on a volume; definitions are not."""
        self._defined = set(_BUILT_IN)

    def receive(self, message: Message) -> None:
        if message.mtype not in (MessageType.RIC_ALARM, MessageType.RIC_ALARM_UPDATE):
            return
        try:
            alarm = _Alarm.model_validate_json(message.payload)
        except ValidationError as error:
            self.tally.problem("alarms_malformed", f"{error.errors()[0]['loc']}: {error.errors()[0]['msg']}")
            return
        key = alarm.managed_object, alarm.application, alarm.problem, alarm.subject
        entry = alarm.model_dump(by_alias=True) | {"defined": alarm.problem in self._defined}
        held = self.active.get(key, {})
        is_news = any(held.get(name) != entry[name] for name in ("perceivedSeverity", "defined"))
        if alarm.action == "CLEAR" and held:
            del self.active[key]
            self.tally["alarms_cleared"] += 1
            self.history.append(entry)
        elif alarm.action == "RAISE" and is_news and (held or len(self.active) < MOST_ALARMS):
            self.active[key] = entry
            self.tally["alarms_raised"] += 1
            self.history.append(entry)

    async def _define(self, request: web.Request) -> web.Response:
        numbers = {one.number for one in (await self.read(request, _Definitions)).alarmdefinitions}
        if len(self._defined | numbers) > MOST_ALARMS:
            self.reject(web.HTTPBadRequest, f"more than {MOST_ALARMS} definitions")
        self._defined |= numbers
        return web.Response()

    async def _list(self, request: web.Request) -> web.Response:
        return web.json_response([alarm for alarm in self.active.values() if alarm["defined"]])
