"""The layout of E2SM-KPM, v2.00 to v4.00."""

from typing import NamedTuple

from xapp.e2.asn.common import (
    CELL,
    FUNCTION_NAME,
    MAX_STYLES,
    NAME,
    NUMBER,
    PLMN,
    SMALL_ID,
    SNSSAI,
    TRIGGER_STYLE,
    UE_ID,
    UINT32,
)
from xapp.e2.asn.scalars import Bits, Boolean, Integer, Null, Octets, Real, Text
from xapp.e2.asn.types import Choice, EitherVersion, Enumerated, Field, ListOf, Sequence, Type

MOST = 65535
PERIOD = Integer(1, 2**32 - 1)

_MOST_CONDITIONS = 32768
_UNBOUNDED = 2**31 - 1
_TRUE = Enumerated("true", ...)
_ID = Integer(1, 65536, extensible=True)
_TYPE = "measType", Choice(("measName", NAME), ("measID", _ID), ...)


def _each(names: str, kind: Type) -> list[Field]:
    return [(name, kind) for name in names.split()]


def _formats(part: str, *root: Type, added: tuple[Type, ...] = ()) -> Field:
    numbered = [(f"{part}-Format{number}", kind) for number, kind in enumerate((*root, *added), 1)]
    return f"{part}-formats", Choice(*numbered[: len(root)], ..., *numbered[len(root) :])


_LABEL = Sequence(
    ("noLabel?", _TRUE),
    ("plmnID?", PLMN),
    ("sliceID?", SNSSAI),
    ("fiveQI?", Integer(0, 255, extensible=True)),
    ("qFI?", Integer(0, 63, extensible=True)),
    *_each("qCI? qCImax? qCImin?", Integer(0, 255)),
    *_each("aRPmax? aRPmin?", Integer(1, 15, extensible=True)),
    *_each("bitrateRange? layerMU-MIMO?", SMALL_ID),
    ("sUM?", _TRUE),
    *_each("distBinX? distBinY? distBinZ?", SMALL_ID),
    ("preLabelOverride?", _TRUE),
    ("startEndInd?", Enumerated("start", "end", ...)),
    *_each("min? max? avg?", _TRUE),
    ...,
    *_each("ssbIndex nonGoB-BFmode-Index", SMALL_ID),
    ("mIMO-mode-Index", Integer(1, 2, extensible=True)),
    ("cellGlobalID", CELL),
    ("beamID", Choice(("nR-Beam-ID", Integer(0, 63)), ...)),
)

_SUBJECT = Choice(
    *_each("gBR aMBR isStat isCatM rSRP rSRQ", _TRUE), ..., *_each("ul-rSRP cQI fiveQI qCI sNSSAI", _TRUE)
)
_RELATION = Enumerated("equal", "greaterthan", "lessthan", "contains", "present", ...)
_OPERAND = Choice(
    *_each("valueInt valueEnum", NUMBER),
    ("valueBool", Boolean()),
    ("valueBitS", Bits()),
    ("valueOctS", Octets()),
    ("valuePrtS", Text()),
    ...,
    ("valueReal", Real()),
)
_TEST = (
    "testCondInfo",
    Sequence(("testType", _SUBJECT), ("testExpr?", _RELATION), ("testValue?", _OPERAND), ...),
)
_TEST_V2_00 = (
    "testCondInfo",
    Sequence(("testType", _SUBJECT), ("testExpr", _RELATION), ("testValue", _OPERAND), ...),
)

_BOUND = Choice(("valueInt", NUMBER), ("valueReal", Real()), ...)
_BIN_LIST = ListOf(Sequence(("binIndex", SMALL_ID), *_each("startValue endValue", _BOUND), ...))
_BINS = "binRangeDef", Sequence(*_each("binRangeListX binRangeListY? binRangeListZ?", _BIN_LIST), ...)

_THRESHOLD = Sequence(
    ("measValueReportCond", Sequence(("testExpr", _RELATION), ("testValue", _OPERAND), ...)),
    ("logicalOR?", _TRUE),
    ...,
)
MEASUREMENTS = ListOf(
    Sequence(
        _TYPE,
        ("labelInfoList", ListOf(Sequence(("measLabel", _LABEL), ...), 1, _UNBOUNDED)),
        ...,
        ("matchCondReportList", ListOf(_THRESHOLD, 1, _MOST_CONDITIONS)),
    )
)
_VALUE = Choice(("integer", UINT32), ("real", Real()), ("noValue", Null()), ..., ("notSatisfied", Null()))
RECORDS = ListOf(Sequence(("measRecord", ListOf(_VALUE, 1, _UNBOUNDED)), ("incompleteFlag?", _TRUE), ...))

_UE = Sequence(("ueID", UE_ID), ...)
_MATCHED_IN_PERIOD = Choice(("noUEmatched", _TRUE), ("oneOrMoreUEmatched", ListOf(_UE)), ...)
_SCOPE = ("granulPeriod", PERIOD), ("cellGlobalID?", CELL)

_ACTION1 = Sequence(
    ("measInfoList", MEASUREMENTS),
    *_SCOPE,
    ...,
    ("distMeasBinRangeInfo", ListOf(Sequence(_TYPE, _BINS, ...))),
)
_ACTION2 = Sequence(("ueID", UE_ID), ("subscriptInfo", _ACTION1), ...)
_ACTION4 = Sequence(
    ("matchingUeCondList", ListOf(Sequence(_TEST, ..., ("logicalOR", _TRUE)), 1, _MOST_CONDITIONS)),
    ("subscriptionInfo", _ACTION1),
    ...,
)
_ACTION5 = Sequence(("matchingUEidList", ListOf(_UE, 2)), ("subscriptionInfo", _ACTION1), ...)
_MESSAGE1 = Sequence(("measData", RECORDS), ("measInfoList?", MEASUREMENTS), ("granulPeriod?", PERIOD), ...)
_MESSAGE3 = Sequence(
    ("ueMeasReportList", ListOf(Sequence(("ueID", UE_ID), ("measReport", _MESSAGE1), ...))), ...
)


class Shape(NamedTuple):
    """What changed between v2.00 and v2.03."""

    action: Type
    message: Type
    matched: Type  # the list in message format 2


def _shape(condition: Type, actions: tuple[Type, ...] = (), messages: tuple[Type, ...] = ()) -> Shape:
    conditions = "matchingCond", ListOf(condition, 1, _MOST_CONDITIONS)
    action3 = Sequence(("measCondList", ListOf(Sequence(_TYPE, conditions, ..., _BINS))), *_SCOPE, ...)
    by_period = "matchingUEidPerGP", ListOf(Sequence(("matchedPerGP", _MATCHED_IN_PERIOD), ...))
    matched = ListOf(Sequence(_TYPE, conditions, ("matchingUEidList?", ListOf(_UE)), ..., by_period))
    message2 = Sequence(("measData", RECORDS), ("measCondUEidList", matched), ("granulPeriod?", PERIOD), ...)
    action_formats = _formats("actionDefinition", _ACTION1, _ACTION2, action3, added=actions)
    return Shape(
        Sequence(("ric-Style-Type", NUMBER), action_formats, ...),
        Sequence(_formats("indicationMessage", _MESSAGE1, message2, added=messages), ...),
        matched,
    )


_CONDITION_V2_00 = Choice(("measLabel", _LABEL), _TEST_V2_00, ...)
_ADDED = (_ACTION4, _ACTION5), (_MESSAGE3,)
V2_00 = _shape(_CONDITION_V2_00)
LATER = _shape(
    Sequence(("matchingCondChoice", Choice(("measLabel", _LABEL), _TEST, ...)), ("logicalOR?", _TRUE), ...),
    *_ADDED,
)
# It knows the later formats too, or a damaged one would pass for an unknown extension of v2.00.
_FALLBACK = _shape(_CONDITION_V2_00, *_ADDED)
ACTION = EitherVersion(LATER.action, _FALLBACK.action)
MESSAGE = EitherVersion(LATER.message, _FALLBACK.message)

TRIGGER = Sequence(_formats("eventDefinition", Sequence(("reportingPeriod", PERIOD), ...)), ...)

HEADER_BODIES = {  # by the size of the timestamp
    size: Sequence(
        ("colletStartTime", Octets(size)),
        ("fileFormatversion?", Text(0, 15)),
        ("senderName?", Text(0, 400)),
        ("senderType?", Text(0, 8)),
        ("vendorName?", Text(0, 32)),
        ...,
    )
    for size in (4, 8)
}
HEADERS = {size: Sequence(_formats("indicationHeader", body), ...) for size, body in HEADER_BODIES.items()}
HEADER = EitherVersion(HEADERS[8], HEADERS[4])

REPORT_STYLE = Sequence(
    ("ric-ReportStyle-Type", NUMBER),
    ("ric-ReportStyle-Name", NAME),
    ("ric-ActionFormat-Type", NUMBER),
    ("measInfo-Action-List", ListOf(Sequence(("measName", NAME), ("measID?", _ID), ..., _BINS))),
    *_each("ric-IndicationHeaderFormat-Type ric-IndicationMessageFormat-Type", NUMBER),
    ...,
)
DEFINITION = Sequence(
    ("ranFunction-Name", FUNCTION_NAME),
    ("ric-EventTriggerStyle-List?", ListOf(TRIGGER_STYLE, 1, MAX_STYLES)),
    ("ric-ReportStyle-List?", ListOf(REPORT_STYLE, 1, MAX_STYLES)),
    ...,
)
