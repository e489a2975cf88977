import json
import time

from tests.ric.servers import scripted
from tests.ric.support import run_async
from xapp.ric.alarms import Alarm, AlarmKind, AlarmManager

KIND = AlarmKind(9001, "NODE SILENT", "Check the node")


def test_an_alarm_is_raised_and_cleared_in_both_of_the_platforms_forms():
    alarm, before = Alarm(KIND, "slicemap", 'gnb "1"'), time.time_ns()
    messages = [*alarm.raised("for 5 s"), *alarm.cleared()]
    bodies = [json.loads(message.payload) for message in messages]
    assert [message.mtype for message in messages] == [13111, 110] * 2
    nanoseconds, milliseconds, *_ = (body.pop("AlarmTime") for body in bodies)
    assert before <= nanoseconds <= time.time_ns() and milliseconds == nanoseconds // 10**6
    raised = {
        "managedObjectId": "RIC",
        "applicationId": "slicemap",
        "specificProblem": 9001,
        "perceivedSeverity": "MAJOR",
        "identifyingInfo": 'gnb "1"',
        "additionalInfo": "for 5 s",
        "AlarmAction": "RAISE",
    }
    assert bodies == [raised] * 2 + [{**raised, "additionalInfo": "", "AlarmAction": "CLEAR"}] * 2


@run_async
async def test_kinds_are_defined_at_the_alarm_manager():
    async with scripted(AlarmManager, [200]) as (manager, seen):
        await manager.define([KIND])
    [definition] = seen[0].body["alarmdefinitions"]
    assert (seen[0].path, definition["alarmId"], definition["alarmText"]) == (
        "/ric/v1/alarms/define",
        *KIND[:2],
    )
