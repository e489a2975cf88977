"""The few calls into librmr, through ricxappframe's binding."""

import ctypes
import os
from typing import Any

from xapp.ric.rmr.frames import MEID_SIZE, SOURCE_SIZE, XID_SIZE, read_name
from xapp.ric.rmr.message import Message
from xapp.ric.rmr.transport import RmrError

OK = 0
SOCKET_FULL = (5, 10)  # librmr means to say "retry" (10), but 4.9.4 says "send failed" (5)
NO_SOCKET = -1

_NO_ROUTE_THREAD = 1  # without that thread librmr reads no table and dials no route manager or alarm manager
_USUAL_PAYLOAD = 2048  # only a hint: larger messages are received whole

# Within the header that `_Buffer.header` points to. It goes on the wire as it is, so these cannot change.
_VERSION, _VERSION_3 = slice(8, 12), (3).to_bytes(4)
_XID, _SOURCE, _MEID, _FLAGS, _SOURCE_IP, _HEADER_SIZE = 12, 76, 140, 192, 216, 280
_TRACE_SIZE, _CALL_AREA_SIZE = slice(200, 204), slice(204, 208)
_CALL_FLAG = 4
_ADD_SOURCE = 4  # a buffer flag: put our own name in both source fields when sending


class _Buffer(ctypes.Structure):
    """rmr_mbuf_t in full. ricxappframe declares it only as far as `tp_state`."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("state", "mtype", "len")),
        *((name, ctypes.c_void_p) for name in ("payload", "xaction")),
        *((name, ctypes.c_int) for name in ("sub_id", "tp_state")),
        *((name, ctypes.c_void_p) for name in ("tp_buf", "header", "id")),
        *((name, ctypes.c_int) for name in ("flags", "alloc_len")),
        ("ring", ctypes.c_void_p),
        ("rts_fd", ctypes.c_int),
    )


class Binding:
    """One librmr context. It lasts as long as the process: librmr cannot give its port back."""

    def __init__(self) -> None:
        try:
            from ricxappframe.rmr import rmr
        except ImportError:
            raise RmrError("librmr needs ricxappframe, which installs only on Python 3.11") from None
        except (OSError, AttributeError) as error:
            raise RmrError(f"librmr does not load: {error}") from None
        self._rmr = rmr
        pointer, number = ctypes.c_void_p, ctypes.c_int

        def declare(name: str, result: Any, *arguments: Any, blocks: bool = False) -> Any:
            # A call that cannot block keeps the interpreter lock, which would be slow to win back.
            prototype = (ctypes.CFUNCTYPE if blocks else ctypes.PYFUNCTYPE)(result, *arguments)
            try:
                return prototype((name, rmr.rmr_c_lib))
            except AttributeError:
                raise RmrError(f"this librmr lacks {name}; version 4.8 or later is needed") from None

        self._low_latency = declare("rmr_set_low_latency", None, pointer)
        self._ready_fd = declare("rmr_get_rcvfd", number, pointer)
        self._drops = declare("rmr_get_rx_debug_info", number, pointer, pointer)
        self._receive = declare("rmr_torcv_msg", pointer, pointer, pointer, number)
        self._allocate = declare("rmr_alloc_msg", pointer, pointer, number)
        self._free = declare("rmr_free_msg", None, pointer)
        self._state = declare("rmr_wh_state", number, pointer, number)
        self._return = declare("rmr_rts_msg", pointer, pointer, pointer, blocks=True)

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

    def receive(self) -> tuple[Message | None, int] | None:
        """The next message and the socket it came by, without waiting. Garbage is a message of None."""
        address = self._receive(self._context, None, 0)
        if not address:
            return None
        buffer = _Buffer.from_address(address)
        header = ctypes.string_at(buffer.header, _HEADER_SIZE)
        if header[_VERSION] != _VERSION_3:
            self._free(address)
            return None, NO_SOCKET
        is_call = bool(header[_FLAGS] & _CALL_FLAG)
        call_id = 0
        if is_call and any(header[_CALL_AREA_SIZE]):
            call_area = buffer.header + _HEADER_SIZE + int.from_bytes(header[_TRACE_SIZE])
            call_id = ctypes.string_at(call_area, 1)[0]
        message = Message(
            buffer.mtype,
            ctypes.string_at(buffer.payload, max(buffer.len, 0)),
            read_name(header[_MEID : _MEID + MEID_SIZE]),
            buffer.sub_id,
            header[_XID : _XID + XID_SIZE].rstrip(b"\0"),
            read_name(header[_SOURCE : _SOURCE + SOURCE_SIZE]),
            call_id,
            is_call,
        )
        came_by = buffer.rts_fd
        # Once stuck, librmr hands out freed memory as messages: this must not pass for one again.
        ctypes.c_uint32.from_address(buffer.header + _VERSION.start).value = 0
        self._free(address)
        return message, came_by

    def send(self, target: bytes, message: Message, fallback: int = NO_SOCKET) -> int:
        """Blocks if it has to connect. Returns librmr's state.

        This is return-to-sender with `target` as the sender: librmr's one way to an address that keeps
        the call id, can fall back on a socket, and is safe from several threads.
        """
        address = self._allocate(self._context, len(message.payload) or 1)
        buffer = _Buffer.from_address(address)
        buffer.mtype, buffer.sub_id, buffer.len = message.mtype, message.sub_id, len(message.payload)
        buffer.rts_fd = fallback
        header = memoryview(
            (ctypes.c_char * (_HEADER_SIZE + 4 + buffer.len)).from_address(buffer.header)
        ).cast("B")
        meid = message.meid.encode()
        header[_XID : _XID + len(message.xid)] = message.xid
        header[_MEID : _MEID + len(meid)] = meid
        padded = target.ljust(SOURCE_SIZE, b"\0")
        header[_SOURCE : _SOURCE + SOURCE_SIZE] = header[_SOURCE_IP : _SOURCE_IP + SOURCE_SIZE] = padded
        header[_HEADER_SIZE:] = bytes((message.call_id, 0, 0, 0)) + message.payload
        buffer.flags |= _ADD_SOURCE
        address = self._return(self._context, address)
        if not address:
            return OK
        state = int(_Buffer.from_address(address).state)
        self._free(address)
        return state

    def watch(self, target: bytes) -> int:
        """A handle for `is_connected`, or -1. May block, and is for one thread at a time."""
        return int(self._rmr.rmr_wh_open(self._context, target))

    def is_connected(self, handle: int) -> bool:
        return bool(self._state(self._context, handle) == OK)

    def drops(self) -> int:
        """Messages lost so far to a full receive ring."""
        counts = (ctypes.c_uint64 * 2)()
        self._drops(self._context, counts)
        return int(counts[0])

    def close(self) -> None:
        self._rmr.rmr_close(self._context)
