"""What the control core asks the world to do."""

from typing import NamedTuple


class Request(NamedTuple):
    """One E2 subscription. Equal requests are one subscription, to us as to the subscription manager."""

    node: str
    function_id: int
    trigger: bytes
    action: bytes


class Subscribe(NamedTuple):
    request: Request


class Unsubscribe(NamedTuple):
    subscription_id: str


class SendControl(NamedTuple):
    node: str
    payload: bytes


Action = Subscribe | Unsubscribe | SendControl
