"""The layout of E2AP v2.03 and v3.01: setup, service update, subscription, indication, control and errors."""

from collections.abc import Mapping

from xapp.e2.asn import e2ap_setup as setup
from xapp.e2.asn.bits import Reader, Writer
from xapp.e2.asn.scalars import Integer, Octets, Text
from xapp.e2.asn.types import Choice, Enumerated, Field, ListOf, Sequence, Tree, Type
from xapp.e2.errors import DecodeError

_BYTE, _UINT16 = Integer(0, 255), Integer(0, 65535)
_CRITICALITY = Enumerated("reject", "ignore", "notify")
_MAX_ACTIONS, _MAX_FUNCTIONS, _MAX_COMPONENTS = 16, 256, 1024


class _Keyed(Type):
    """A number, a criticality, and a value whose type the number selects. An unknown one stays hex."""

    def __init__(self, key: Field, types: Mapping[int, Field]) -> None:
        self._key, self._types = key[0], types
        self._head = Sequence(key, ("criticality", _CRITICALITY))

    def read(self, reader: Reader) -> Tree:
        head = self._head.read(reader)
        content = reader.open_type()
        if head[self._key] not in self._types:
            return head | {"value": {"unknown": content.data.hex()}}
        name, kind = self._types[head[self._key]]
        try:
            return head | {"value": {name: kind.read_all(content)}}
        except DecodeError as error:
            raise DecodeError(error.cause, (name, *error.path)) from None

    def write(self, writer: Writer, value: Tree) -> None:
        self._head.write(writer, value)
        name, kind = self._types[value[self._key]]
        writer.counted_octets(kind.encode(value["value"][name]))


def _names(root: str, added: str = "") -> Enumerated:
    return Enumerated(*root.split(), ..., *added.split())


CAUSES = {
    "ricRequest": _names(
        """ran-function-id-invalid action-not-supported excessive-actions duplicate-action
        duplicate-event-trigger function-resource-limit request-id-unknown
        inconsistent-action-subsequent-action-sequence control-message-invalid ric-call-process-id-invalid
        control-timer-expired control-failed-to-execute system-not-ready unspecified""",
        """ric-subscription-end-time-expired ric-subscription-end-time-invalid duplicate-ric-request-id
        eventTriggerNotSupported requested-information-unavailable invalid-information-request""",
    ),
    "ricService": _names("ran-function-not-supported excessive-functions ric-resource-limit"),
    "e2Node": _names("e2node-component-unknown"),
    "transport": _names("unspecified transport-resource-unavailable"),
    "protocol": _names(
        """transfer-syntax-error abstract-syntax-error-reject abstract-syntax-error-ignore-and-notify
        message-not-compatible-with-receiver-state semantic-error
        abstract-syntax-error-falsely-constructed-message unspecified"""
    ),
    "misc": _names("control-processing-overload hardware-failure om-intervention unspecified"),
}
CAUSE = Choice(*CAUSES.items(), ...)

_REQUEST_ID = Sequence(("ricRequestorID", _UINT16), ("ricInstanceID", _UINT16), ...)
_FAULT = Sequence(
    ("iECriticality", _CRITICALITY),
    ("iE-ID", _UINT16),
    ("typeOfError", _names("not-understood missing")),
    ...,
)
_DIAGNOSTICS = Sequence(
    ("procedureCode?", _BYTE),
    ("triggeringMessage?", Enumerated("initiating-message", "successful-outcome", "unsuccessfull-outcome")),
    ("procedureCriticality?", _CRITICALITY),
    ("ricRequestorID?", _REQUEST_ID),
    ("iEsCriticalityDiagnostics?", ListOf(_FAULT, 1, 256)),
    ...,
)
_WAITS = _names(
    "w1ms w2ms w5ms w10ms w20ms w30ms w40ms w50ms w100ms w200ms w500ms w1s w2s w5s w10s w20s w60s"
)
_SUBSEQUENT = Sequence(("ricSubsequentActionType", _names("continue wait")), ("ricTimeToWait", _WAITS), ...)
_ACTION_ID = "ricActionID", _BYTE
_ACTION = Sequence(
    _ACTION_ID,
    ("ricActionType", _names("report insert policy")),
    ("ricActionDefinition?", Octets()),
    ("ricSubsequentAction?", _SUBSEQUENT),
    ...,
    ("ricActionExecutionOrder", Integer(0, 255, extensible=True)),
)


def _items(key: int, name: str, item: Type, most: int, fewest: int = 1) -> ListOf:
    return ListOf(_Keyed(("id", _UINT16), {key: (f"{name}-Item", item)}), fewest, most)


def _actions(key: int, name: str, item: Type, fewest: int = 1) -> ListOf:
    return _items(key, f"RICaction-{name}", item, _MAX_ACTIONS, fewest)


def _components(key: int, name: str, detail: Field) -> Field:
    return f"{name}-List", _items(key, name, Sequence(*setup.COMPONENT, detail, ...), _MAX_COMPONENTS)


_FUNCTION_ID, _REVISION = ("ranFunctionID", Integer(0, 4095)), ("ranFunctionRevision", Integer(0, 4095))
_FUNCTION = Sequence(
    _FUNCTION_ID, ("ranFunctionDefinition", Octets()), _REVISION, ("ranFunctionOID", Text(1, 1000)), ...
)
_FUNCTIONS = "RANfunctions-List", _items(8, "RANfunction", _FUNCTION, _MAX_FUNCTIONS)
_FUNCTION_IDS = (
    "RANfunctionsID-List",
    _items(6, "RANfunctionID", Sequence(_FUNCTION_ID, _REVISION, ...), _MAX_FUNCTIONS),
)
_REJECTED = _items(7, "RANfunctionIDcause", Sequence(_FUNCTION_ID, ("cause", CAUSE), ...), _MAX_FUNCTIONS)
_CONFIGURATION = "e2nodeComponentConfiguration", setup.COMPONENT_CONFIGURATION
_OUTCOME = Sequence(("updateOutcome", _names("success failure")), ("failureCause?", CAUSE), ...)

_DETAILS = Sequence(
    ("ricEventTriggerDefinition", Octets()),
    ("ricAction-ToBeSetup-List", _actions(19, "ToBeSetup", _ACTION)),
    ...,
)
ELEMENTS: dict[int, Field] = {
    1: ("Cause", CAUSE),
    2: ("CriticalityDiagnostics", _DIAGNOSTICS),
    3: ("GlobalE2node-ID", setup.NODE_ID),
    4: ("GlobalRIC-ID", setup.RIC_ID),
    5: ("RANfunctionID", Integer(0, 4095)),
    9: _FUNCTION_IDS,
    10: _FUNCTIONS,
    11: _FUNCTION_IDS,
    12: _FUNCTIONS,
    13: ("RANfunctionsIDcause-List", _REJECTED),
    15: ("RICactionID", _BYTE),
    17: ("RICaction-Admitted-List", _actions(14, "Admitted", Sequence(_ACTION_ID, ...))),
    18: (
        "RICaction-NotAdmitted-List",
        _actions(16, "NotAdmitted", Sequence(_ACTION_ID, ("cause", CAUSE), ...), 0),
    ),
    20: ("RICcallProcessID", Octets()),
    21: ("RICcontrolAckRequest", _names("noAck ack")),
    22: ("RICcontrolHeader", Octets()),
    23: ("RICcontrolMessage", Octets()),
    25: ("RICindicationHeader", Octets()),
    26: ("RICindicationMessage", Octets()),
    27: ("RICindicationSN", _UINT16),
    28: ("RICindicationType", _names("report insert")),
    29: ("RICrequestID", _REQUEST_ID),
    30: ("RICsubscriptionDetails", _DETAILS),
    31: ("TimeToWait", _names("v1s v2s v5s v10s v20s v60s")),
    32: ("RICcontrolOutcome", Octets()),
    49: ("TransactionID", Integer(0, 255, extensible=True)),
    50: _components(51, "E2nodeComponentConfigAddition", _CONFIGURATION),
    52: _components(53, "E2nodeComponentConfigAdditionAck", ("e2nodeComponentConfigurationAck", _OUTCOME)),
}
_BODY = Sequence(("protocolIEs", ListOf(_Keyed(("id", _UINT16), ELEMENTS), 0)), ...)


def _procedures(**codes: int) -> _Keyed:
    return _Keyed(("procedureCode", _BYTE), {code: (name, _BODY) for name, code in codes.items()})


PDU = Choice(
    (
        "initiatingMessage",
        _procedures(
            E2setupRequest=1,
            ErrorIndication=2,
            ResetRequest=3,
            RICcontrolRequest=4,
            RICindication=5,
            RICserviceQuery=6,
            RICserviceUpdate=7,
            RICsubscriptionRequest=8,
            RICsubscriptionDeleteRequest=9,
        ),
    ),
    (
        "successfulOutcome",
        _procedures(
            E2setupResponse=1,
            ResetResponse=3,
            RICcontrolAcknowledge=4,
            RICserviceUpdateAcknowledge=7,
            RICsubscriptionResponse=8,
            RICsubscriptionDeleteResponse=9,
        ),
    ),
    (
        "unsuccessfulOutcome",
        _procedures(
            E2setupFailure=1,
            RICcontrolFailure=4,
            RICserviceUpdateFailure=7,
            RICsubscriptionFailure=8,
            RICsubscriptionDeleteFailure=9,
        ),
    ),
    ...,
)
