"""The layout of E2SM-RC v1.03: the function definition, and format 1 of header, message and outcome."""

from xapp.e2.asn.common import FUNCTION_NAME, MAX_STYLES, NAME, NUMBER, SMALL_ID, TRIGGER_STYLE, UE_ID
from xapp.e2.asn.scalars import Bits, Boolean, Integer, Octets, Real, Text
from xapp.e2.asn.types import Choice, Enumerated, Field, ListOf, Recursive, Sequence, Type

_MAX_OUTCOMES = 255
_ID = "ranParameter-ID", Integer(1, 2**32 - 1, extensible=True)
_VALUE = Choice(
    ("valueBoolean", Boolean()),
    ("valueInt", NUMBER),
    ("valueReal", Real()),
    ("valueBitS", Bits()),
    ("valueOctS", Octets()),
    ("valuePrintableString", Text()),
    ...,
)
_PARAMETER: Type = Sequence(_ID, ("ranParameter-valueType", Recursive(lambda: _VALUE_TYPE)), ...)
_STRUCTURE = Sequence(("sequence-of-ranParameters?", ListOf(_PARAMETER)), ...)
_LIST = Sequence(("list-of-ranParameter", ListOf(_STRUCTURE)), ...)
_VALUE_TYPE: Type = Choice(
    ("ranP-Choice-ElementTrue", Sequence(("ranParameter-value", _VALUE), ...)),
    ("ranP-Choice-ElementFalse", Sequence(("ranParameter-value?", _VALUE), ...)),
    ("ranP-Choice-Structure", Sequence(("ranParameter-Structure", _STRUCTURE), ...)),
    ("ranP-Choice-List", Sequence(("ranParameter-List", _LIST), ...)),
    ...,
)


def _format1(part: str, body: Type) -> Sequence:
    return Sequence((f"ric-{part}-formats", Choice((f"{part}-Format1", body), ...)), ...)


HEADER_BODY = Sequence(
    ("ueID", UE_ID),
    ("ric-Style-Type", NUMBER),
    ("ric-ControlAction-ID", SMALL_ID),
    ("ric-ControlDecision?", Enumerated("accept", "reject", ...)),
    ...,
)
HEADER = _format1("controlHeader", HEADER_BODY)
MESSAGE = _format1("controlMessage", Sequence(("ranP-List", ListOf(_PARAMETER, 0)), ...))
_RESULT = Sequence(_ID, ("ranParameter-value", _VALUE), ...)
OUTCOME = _format1("controlOutcome", Sequence(("ranP-List", ListOf(_RESULT, 0, _MAX_OUTCOMES)), ...))

# The function definition. The services before and after control are laid out only so as to get past them.

_NAME = "ranParameter-name", NAME
_NESTED: Type = ListOf(
    Sequence(_ID, _NAME, ("ranParameter-Definition?", Recursive(lambda: _DEFINITION)), ...)
)
_DEFINITION: Type = Sequence(
    (
        "ranParameter-Definition-Choice",
        Choice(
            ("choiceLIST", Sequence(("ranParameter-List", _NESTED), ...)),
            ("choiceSTRUCTURE", Sequence(("ranParameter-STRUCTURE", _NESTED), ...)),
            ...,
        ),
    ),
    ...,
)
OFFERED = Sequence(_ID, _NAME, ..., ("ranParameter-Definition", _DEFINITION))
_OFFERS = ListOf(OFFERED)


def _types(*names: str) -> list[Field]:
    return [(f"ric-{name}-Type", NUMBER) for name in names]


def _style(service: str, *rest: Field) -> Sequence:
    return Sequence((f"ric-{service}Style-Type", NUMBER), (f"ric-{service}Style-Name", NAME), *rest, ...)


def _named(prefix: str, *rest: Field) -> Sequence:
    return Sequence((f"{prefix}-ID", SMALL_ID), (f"{prefix}-Name", NAME), *rest, ...)


def _service(name: str, style: Type, *rest: Field) -> Field:
    styles = f"ric-{name}Style-List", ListOf(style, 1, MAX_STYLES)
    return f"ranFunctionDefinition-{name}?", Sequence(styles, *rest, ...)


_BREAKPOINT = _named("callProcessBreakpoint", ("ran-CallProcessBreakpointParameters-List?", _OFFERS))
_CALL_PROCESS = _named("callProcessType", ("callProcessBreakpoints-List", ListOf(_BREAKPOINT)))
_REPORT_STYLE = _style(
    "Report",
    *_types(
        "SupportedEventTriggerStyle",
        "ReportActionFormat",
        "IndicationHeaderFormat",
        "IndicationMessageFormat",
    ),
    ("ran-ReportParameters-List?", _OFFERS),
)
_INSERT = _named("ric-InsertIndication", ("ran-InsertIndicationParameters-List?", _OFFERS))
_INSERT_STYLE = _style(
    "Insert",
    *_types("SupportedEventTriggerStyle", "ActionDefinitionFormat"),
    ("ric-InsertIndication-List?", ListOf(_INSERT)),
    *_types("IndicationHeaderFormat", "IndicationMessageFormat", "CallProcessIDFormat"),
)
CONTROL_ACTION = _named("ric-ControlAction", ("ran-ControlActionParameters-List?", _OFFERS))
CONTROL_STYLE = _style(
    "Control",
    ("ric-ControlAction-List?", ListOf(CONTROL_ACTION)),
    *_types("ControlHeaderFormat", "ControlMessageFormat"),
    ("ric-CallProcessIDFormat-Type?", NUMBER),
    *_types("ControlOutcomeFormat"),
    ("ran-ControlOutcomeParameters-List?", ListOf(OFFERED, 1, _MAX_OUTCOMES)),
)
_POLICY_ACTION = _named(
    "ric-PolicyAction",
    *_types("ActionDefinitionFormat"),
    ("ran-PolicyActionParameters-List?", _OFFERS),
    ("ran-PolicyConditionParameters-List?", _OFFERS),
)
_POLICY_STYLE = _style(
    "Policy", *_types("SupportedEventTriggerStyle"), ("ric-PolicyAction-List?", ListOf(_POLICY_ACTION))
)
DEFINITION = Sequence(
    ("ranFunction-Name", FUNCTION_NAME),
    _service(
        "EventTrigger",
        TRIGGER_STYLE,
        ("ran-L2Parameters-List?", _OFFERS),
        ("ran-CallProcessTypes-List?", ListOf(_CALL_PROCESS)),
        ("ran-UEIdentificationParameters-List?", _OFFERS),
        ("ran-CellIdentificationParameters-List?", _OFFERS),
    ),
    _service("Report", _REPORT_STYLE),
    _service("Insert", _INSERT_STYLE),
    _service("Control", CONTROL_STYLE),
    _service("Policy", _POLICY_STYLE),
    ...,
)
