"""An RMR message, and the type numbers that an xApp meets."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NO_SUBSCRIPTION = -1


class MessageType(IntEnum):
    """Named as in RIC_message_types.h, which is how descriptors spell them."""

    RMRRM_TABLE_DATA = 20
    RMRRM_REQ_TABLE = 21
    RMRRM_TABLE_STATE = 22
    RIC_HEALTH_CHECK_REQ = 100
    RIC_HEALTH_CHECK_RESP = 101
    RIC_ALARM = 110
    RIC_CONTROL_REQ = 12040
    RIC_CONTROL_ACK = 12041
    RIC_CONTROL_FAILURE = 12042
    RIC_INDICATION = 12050
    RIC_ALARM_UPDATE = 13111  # the alarm manager's own; not in that header
    A1_POLICY_REQ = 20010
    A1_POLICY_RESP = 20011
    A1_POLICY_QUERY = 20012


class Message(NamedTuple):
    mtype: int
    payload: bytes = b""
    meid: str = ""  # the E2 node's name
    sub_id: int = NO_SUBSCRIPTION
    xid: bytes = b""  # opaque; comes back without its trailing zero bytes
    source: str = ""  # host:port of the sender's listener; the endpoint fills it in
    call_id: int = 0  # 1 to 255 on a call and on its answer
    is_call: bool = False

    def answer(self, mtype: int, payload: bytes) -> "Message":
        """What RMR's return-to-sender makes of this message."""
        return Message(mtype, payload, self.meid, self.sub_id, self.xid, "", self.call_id)


class Reports(NamedTuple):
    """The indications of one read. Thousands come each second, so they are not made into messages."""

    data: bytes
    spans: NDArray[np.int64]  # for each, where its node's name and its payload start and end
