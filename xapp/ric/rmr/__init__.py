"""RMR, the RIC's message router."""

from xapp.ric.rmr.endpoint import TRANSPORTS, Endpoint, answer_health_check
from xapp.ric.rmr.frames import E2TERM_TRACE, MAX_FRAME
from xapp.ric.rmr.keeper import RouteSource
from xapp.ric.rmr.message import NO_SUBSCRIPTION, Message, MessageType, Reports
from xapp.ric.rmr.routes import RouteTable
from xapp.ric.rmr.transport import Counters, RmrError

__all__ = [
    "E2TERM_TRACE",
    "MAX_FRAME",
    "NO_SUBSCRIPTION",
    "TRANSPORTS",
    "Counters",
    "Endpoint",
    "Message",
    "MessageType",
    "Reports",
    "RmrError",
    "RouteSource",
    "RouteTable",
    "answer_health_check",
]
