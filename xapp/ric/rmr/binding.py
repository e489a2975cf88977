"""librmr, through ricxappframe's API. docs/internals/platform.md says where that does not suffice."""

import ctypes
import os
from typing import Any, NewType

from xapp.ric.rmr.frames import MEID_SIZE, SOURCE_SIZE, XID_SIZE
from xapp.ric.rmr.message import Message, MessageType
from xapp.ric.rmr.transport import RmrError

OK = 0
SOCKET_FULL = (5, 10)  # librmr means to say "retry" (10), but 4.9.4 says "send failed" (5)
NO_WORMHOLE = -1
LONGEST_MEID = 31

_NO_ROUTE_THREAD = 1  # without that thread librmr reads no table and dials no route manager or alarm manager
_USUAL_PAYLOAD = 2048  # only a hint: larger messages are received whole
_VERSION_3 = (3).to_bytes(4)  # the header has it just before the transaction ID
_MEID = slice(128, 128 + MEID_SIZE)  # counted from there too
_INDICATION = int(MessageType.RIC_INDICATION)

Buffer = NewType("Buffer", object)  # a received message, until it is freed or returned to its sender


class Binding:
    """One librmr context. It lasts as long as the process: librmr cannot give its port back."""

    def __init__(self) -> None:
        try:
            from ricxappframe.rmr import rmr
        except ImportError:
            raise RmrError("librmr needs ricxappframe, which installs only on Python 3.11") from None
        except (OSError, AttributeError) as error:
            raise RmrError(f"librmr does not load: {error}") from None
        # It means to cache librmr's constants there, but parses them again for every node name and xid.
        rmr.get_constants.__defaults__[0].update(rmr.get_constants())
        self._rmr = rmr
        self._source = ctypes.create_string_buffer(SOURCE_SIZE)
        pointer = ctypes.c_void_p

        def unwrapped(name: str, result: Any, *arguments: Any) -> Any:
            try:
                return ctypes.CFUNCTYPE(result, *arguments)((name, rmr.rmr_c_lib))
            except AttributeError:
                raise RmrError(f"this librmr lacks {name}; version 4.8 or later is needed") from None

        self._low_latency = unwrapped("rmr_set_low_latency", None, pointer)
        self._ready_fd = unwrapped("rmr_get_rcvfd", ctypes.c_int, pointer)
        self._drops = unwrapped("rmr_get_rx_debug_info", ctypes.c_int, pointer, pointer)

    def listen(self, name: str, bind: str, port: int) -> int:
        """Returns a descriptor that is readable while messages wait."""
        variables = {"RMR_SRC_ID": name, "RMR_BIND_IF": bind, "RMR_SRC_NAMEONLY": "1"}
        before = {variable: os.environ.get(variable) for variable in variables}
        os.environ.update(variables)  # librmr takes these in no other way
        os.environ.setdefault("RMR_LOG_VLEVEL", "1")
        try:
            self._context = self._rmr.rmr_init(str(port).encode(), _USUAL_PAYLOAD, _NO_ROUTE_THREAD)
        except self._rmr.InitFailed:
            raise RmrError(f"librmr cannot listen on {bind}:{port}") from None
        finally:
            for variable, value in before.items():
                if value is None:
                    del os.environ[variable]
                else:
                    os.environ[variable] = value
        self._low_latency(self._context)
        self._rmr.rmr_set_stimeout(self._context, 0)
        return int(self._ready_fd(self._context))

    def receive(self) -> Buffer | None:
        """Without waiting."""
        return Buffer(buffer) if (buffer := self._rmr.rmr_torcv_msg(self._context, None, 0)) else None

    def read(self, buffer: Any) -> Message | None:
        """None for garbage."""
        rmr, fields = self._rmr, buffer.contents
        if fields.xaction[-4:0] != _VERSION_3:
            return None
        rmr.rmr_get_src(buffer, self._source)
        return Message(
            fields.mtype,
            ctypes.string_at(fields.payload, max(fields.len, 0)),
            rmr.rmr_get_meid(buffer).decode(errors="replace"),
            fields.sub_id,
            rmr.get_xaction(buffer),
            self._source.value.decode(errors="replace"),
        )

    def take_report(self, buffer: Any) -> tuple[bytes, bytes] | None:
        """An indication's node name and payload; its buffer is then freed. None for anything else."""
        fields = buffer.contents
        if fields.mtype != _INDICATION or (xid := fields.xaction)[-4:0] != _VERSION_3:
            return None
        report = xid[_MEID].partition(b"\0")[0], fields.payload[: max(fields.len, 0)]
        self.free(buffer)
        return report

    def free(self, buffer: Any) -> None:
        # Once stuck, librmr hands out freed memory as messages: this must not pass for one again.
        if (xid := buffer.contents.xaction)[-4:0] == _VERSION_3:
            xid[-1] = 0
        self._rmr.rmr_free_msg(buffer)

    def open(self, address: str) -> int:
        """A wormhole, or NO_WORMHOLE. Blocks. Two threads that open new ones at once may get the same."""
        return int(self._rmr.rmr_wh_open(self._context, address.encode()))

    def is_connected(self, wormhole: int) -> bool:
        return bool(self._rmr.rmr_wh_state(self._context, wormhole) == OK)

    def send(self, wormhole: int, message: Message) -> int:
        """Blocks if it has to connect. Returns librmr's state."""
        buffer = self._rmr.rmr_alloc_msg(
            self._context,
            len(message.payload) or 1,
            message.payload,
            meid=message.meid.encode(),
            fixed_transaction_id=message.xid and message.xid.ljust(XID_SIZE, b"\0"),  # it reads that many
        )
        fields = buffer.contents
        fields.mtype, fields.sub_id = message.mtype, message.sub_id  # the arguments for these drop a 0
        return self._outcome(self._rmr.rmr_wh_send_msg(self._context, wormhole, buffer))

    def return_to_sender(self, request: Any, answer: Message) -> int:
        """Blocks if it has to connect. Frees the buffer, and returns librmr's state."""
        request.contents.len = 0
        return self._outcome(self._rmr.rmr_rts_msg(self._context, request, answer.payload, answer.mtype))

    def drops(self) -> int:
        """Messages lost so far to a full receive ring."""
        counts = (ctypes.c_uint64 * 2)()
        self._drops(self._context, counts)
        return int(counts[0])

    def close(self) -> None:
        self._rmr.rmr_close(self._context)

    def _outcome(self, buffer: Any) -> int:
        if not buffer:
            return OK
        state = int(buffer.contents.state)
        self._rmr.rmr_free_msg(buffer)
        return state
