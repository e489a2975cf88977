"""Why an E2 node refused, in the standard's name and in words."""

from typing import NamedTuple

_WORDS = {
    "ran-function-id-invalid": "the node has no RAN function with this ID",
    "action-not-supported": "the node does not support this action",
    "excessive-actions": "the request has more actions than the node takes",
    "duplicate-action": "the request repeats an action",
    "duplicate-event-trigger": "the node already has a subscription with this trigger",
    "function-resource-limit": "the RAN function is out of resources",
    "request-id-unknown": "the node does not know this request ID",
    "inconsistent-action-subsequent-action-sequence": "an action and its subsequent action do not agree",
    "control-message-invalid": "the node finds the control message invalid",
    "ric-call-process-id-invalid": "the node does not know this call process ID",
    "control-timer-expired": "the control came after the node had stopped waiting for it",
    "control-failed-to-execute": "the node understood the control but could not carry it out",
    "system-not-ready": "the node is not ready",
    "ric-subscription-end-time-expired": "the subscription has reached its end time",
    "ric-subscription-end-time-invalid": "the subscription's end time is invalid",
    "duplicate-ric-request-id": "this request ID is already in use",
    "eventTriggerNotSupported": "the node does not support this event trigger",
    "requested-information-unavailable": "the node does not have the information asked for",
    "invalid-information-request": "the request for information is invalid",
    "ran-function-not-supported": "the RAN function is not supported",
    "excessive-functions": "there are too many RAN functions",
    "ric-resource-limit": "the RIC is out of resources",
    "e2node-component-unknown": "the E2 node component is unknown",
    "transport-resource-unavailable": "the transport is out of resources",
    "transfer-syntax-error": "the node could not decode the message",
    "abstract-syntax-error-reject": "an element is missing, or the node does not understand it",
    "abstract-syntax-error-ignore-and-notify": "the node ignored an element that it does not understand",
    "message-not-compatible-with-receiver-state": "the node did not expect this message now",
    "semantic-error": "the message is well formed but makes no sense to the node",
    "abstract-syntax-error-falsely-constructed-message": "elements are repeated or out of order",
    "control-processing-overload": "the node is overloaded with controls",
    "hardware-failure": "the node has a hardware failure",
    "om-intervention": "an operator intervened at the node",
    "unspecified": "the node gave no reason",
}


class Cause(NamedTuple):
    """`group` is ricRequest, ricService, e2Node, transport, protocol or misc; both are spelt as in E2AP."""

    group: str
    name: str

    @property
    def words(self) -> str:
        return _WORDS.get(self.name, "a cause from a later version of E2AP")

    def __str__(self) -> str:
        return f"{self.words} ({self.group}/{self.name})"


UNSPECIFIED = Cause("misc", "unspecified")
FUNCTION_ID_INVALID = Cause("ricRequest", "ran-function-id-invalid")
ACTION_NOT_SUPPORTED = Cause("ricRequest", "action-not-supported")
CONTROL_MESSAGE_INVALID = Cause("ricRequest", "control-message-invalid")
CONTROL_FAILED_TO_EXECUTE = Cause("ricRequest", "control-failed-to-execute")
