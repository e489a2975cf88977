"""The layout of E2AP v2.03 and v3.01: indication, control, subscription and error indication."""

from collections.abc import Mapping

from xapp.e2.asn.bits import Reader, Writer
from xapp.e2.asn.scalars import Integer, Octets
from xapp.e2.asn.types import Choice, Enumerated, Field, ListOf, Sequence, Tree, Type
from xapp.e2.errors import DecodeError

_BYTE, _UINT16 = Integer(0, 255), Integer(0, 65535)
_CRITICALITY = Enumerated("reject", "ignore", "notify")
_MAX_ACTIONS = 16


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


def _actions(key: int, name: str, item: Type, fewest: int = 1) -> ListOf:
    return ListOf(_Keyed(("id", _UINT16), {key: (f"RICaction-{name}-Item", item)}), fewest, _MAX_ACTIONS)


_DETAILS = Sequence(
    ("ricEventTriggerDefinition", Octets()),
    ("ricAction-ToBeSetup-List", _actions(19, "ToBeSetup", _ACTION)),
    ...,
)
ELEMENTS: dict[int, Field] = {
    1: ("Cause", CAUSE),
    2: ("CriticalityDiagnostics", _DIAGNOSTICS),
    5: ("RANfunctionID", Integer(0, 4095)),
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
    32: ("RICcontrolOutcome", Octets()),
    49: ("TransactionID", Integer(0, 255, extensible=True)),
}
_BODY = Sequence(("protocolIEs", ListOf(_Keyed(("id", _UINT16), ELEMENTS), 0)), ...)


def _procedures(**codes: int) -> _Keyed:
    return _Keyed(("procedureCode", _BYTE), {code: (name, _BODY) for name, code in codes.items()})


PDU = Choice(
    (
        "initiatingMessage",
        _procedures(
            ErrorIndication=2,
            RICcontrolRequest=4,
            RICindication=5,
            RICsubscriptionRequest=8,
            RICsubscriptionDeleteRequest=9,
        ),
    ),
    (
        "successfulOutcome",
        _procedures(RICcontrolAcknowledge=4, RICsubscriptionResponse=8, RICsubscriptionDeleteResponse=9),
    ),
    (
        "unsuccessfulOutcome",
        _procedures(RICcontrolFailure=4, RICsubscriptionFailure=8, RICsubscriptionDeleteFailure=9),
    ),
    ...,
)
