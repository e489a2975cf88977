"""RMR's wire format: SI95 framing around a version 3 header, as 64-bit little-endian peers lay it out."""

import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from xapp.errors import SlicemapError, quote
from xapp.jit import kernel
from xapp.ric.rmr.message import Message, MessageType, Reports

# RMR has no limit of its own. e2term reads at most 256 KiB; a route table for 10,000 subscriptions is 2.5 MB.
MAX_FRAME = 4 << 20
E2TERM_TRACE = 200

MEID_SIZE = XID_SIZE = 32
SOURCE_SIZE = 64
_VERSION = 3
_MARKER = 0x24
_CALL_FLAG = 4
_TRANSPORT_SIZE = 50
_HEADER_SIZE = 280
_FIXED_SIZE = _TRANSPORT_SIZE + _HEADER_SIZE
_CALL_AREA = 4  # librmr's "d1": its first byte is the call id

# The leading length and the flags are little-endian, all else big-endian. Only the flags' low byte is used.
_LENGTH = struct.Struct("<I")
_WRITTEN = struct.Struct(">4sIB41x iII 32s32x64s32s20x B3x IIII i64s")
_READ = struct.Struct(">50x iII 32s32x64s32s20x B3x IIII i")
# Where `_READ` finds some of its fields. The sizes of the header's four parts follow each other.
_TYPE_AT, _LENGTH_AT, _VERSION_AT, _MEID_AT, _PARTS_AT = 50, 54, 58, 190, 246
_INDICATION = int(MessageType.RIC_INDICATION)


class FrameError(SlicemapError):
    """Bytes that are no RMR frame, or a message that fits none."""


def check_message(message: Message, trace: int = 0) -> int:
    """The size of a message's frame. Raises FrameError for what a peer would cut short or refuse."""
    size = _FIXED_SIZE + trace + _CALL_AREA + len(message.payload)
    if size > MAX_FRAME:
        raise FrameError(f"a frame of {size} bytes is over the limit of {MAX_FRAME}")
    if len(message.meid.encode()) > MEID_SIZE:
        raise FrameError(f"the node name {quote(message.meid)} is over RMR's {MEID_SIZE} bytes")
    if len(message.xid) > XID_SIZE:
        raise FrameError(f"a transaction id of {len(message.xid)} bytes is over RMR's {XID_SIZE}")
    return size


def encode_frame(message: Message, source: bytes, trace: int = 0) -> bytes:
    """`source` is the sender's host:port, and `trace` the size of an empty trace area."""
    size = check_message(message, trace)
    mtype, payload, meid, sub_id, xid, _, call_id, is_call = message
    header = _WRITTEN.pack(
        _LENGTH.pack(size), size, _MARKER,
        mtype, len(payload), _VERSION, xid, source, meid.encode(), _CALL_FLAG if is_call else 0,
        _HEADER_SIZE, trace, _CALL_AREA, 0, sub_id, source,
    )  # fmt: skip
    return b"".join((header, bytes(trace), _LENGTH.pack(call_id), payload))


def read_name(field: bytes) -> str:
    """A C string; what follows its end may be leftover memory."""
    return field.partition(b"\0")[0].decode(errors="replace")


class FrameReader:
    """Cuts one connection's bytes into messages. After a FrameError the stream cannot be trusted again."""

    def __init__(self) -> None:
        self._partial = bytearray()
        self._wanted = 0

    @property
    def held(self) -> int:
        """Bytes kept of a frame that has not ended yet."""
        return len(self._partial)

    def feed(self, data: bytes, gather: bool = False) -> Iterator[Message | Reports]:
        """With `gather` the indications come as one batch, ahead of the other messages of this read."""
        if self._partial:
            self._partial += data
            if len(self._partial) < self._wanted:
                return
            data, self._partial = bytes(self._partial), bytearray()
        if gather:
            spans, others = _split_reports(data)
            if len(spans):
                yield Reports(data, spans)
                data = others.tobytes()
        start, end = 0, len(data)
        self._wanted = _LENGTH.size
        while end - start >= _LENGTH.size:
            (size,) = _LENGTH.unpack_from(data, start)
            if not _FIXED_SIZE <= size <= MAX_FRAME:
                raise FrameError(f"a frame claims {size} bytes; frames have {_FIXED_SIZE} to {MAX_FRAME}")
            if end - start < _FIXED_SIZE:
                self._wanted = _FIXED_SIZE
                break
            mtype, length, version, xid, source, meid, flags, header, trace, call_area, extra, sub_id = (
                _READ.unpack_from(data, start)
            )
            if version != _VERSION or header < _HEADER_SIZE:
                raise FrameError(f"a header of version {version} and {header} bytes is not RMR's version 3")
            call_at = start + _TRANSPORT_SIZE + header + trace
            payload_at = call_at + call_area + extra
            if payload_at + length > start + size:
                raise FrameError(f"a frame of {size} bytes claims parts of {payload_at + length - start}")
            if end - start < size:
                self._wanted = size
                break
            start += size
            yield Message(
                mtype,
                data[payload_at : payload_at + length],
                read_name(meid),
                sub_id,
                xid.rstrip(b"\0"),
                read_name(source),
                data[call_at] if call_area else 0,
                bool(flags & _CALL_FLAG),
            )
        if start < end:
            self._partial += memoryview(data)[start:]


@kernel
def _split_reports(data: bytes) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The spans of the indications, and all other bytes. It leaves faults for `FrameReader.feed` to name."""
    spans, others = np.empty((len(data) // _FIXED_SIZE, 4), np.int64), np.empty(len(data), np.uint8)
    count = kept = start = 0
    while start < len(data):
        end, payload = _locate_frame(data, start)
        if payload:
            name = name_end = start + _MEID_AT
            while name_end < name + MEID_SIZE and data[name_end]:
                name_end += 1
            spans[count, 0], spans[count, 1] = name, name_end
            spans[count, 2], spans[count, 3] = payload, payload + _number(data, start + _LENGTH_AT)
            count += 1
        else:
            for at in range(start, end):
                others[kept + at - start] = data[at]
            kept += end - start
        start = end
    return spans[:count], others[:kept]


@kernel
def _locate_frame(data: bytes, start: int) -> tuple[int, int]:
    """Its end, or that of the data unless it is whole and sound; and an indication's payload, or else 0."""
    if len(data) - start < _FIXED_SIZE:
        return len(data), 0
    size = data[start] + 256 * (data[start + 1] + 256 * (data[start + 2] + 256 * data[start + 3]))
    header, call_area = _number(data, start + _PARTS_AT), _number(data, start + _PARTS_AT + 8)
    call_at = start + _TRANSPORT_SIZE + header + _number(data, start + _PARTS_AT + 4)
    payload = call_at + call_area + _number(data, start + _PARTS_AT + 12)
    if (
        size > min(MAX_FRAME, len(data) - start)
        or _number(data, start + _VERSION_AT) != _VERSION
        or header < _HEADER_SIZE
        or payload + _number(data, start + _LENGTH_AT) > start + size
    ):
        return len(data), 0
    is_report = _number(data, start + _TYPE_AT) == _INDICATION and not (call_area and data[call_at])
    return start + size, payload if is_report else 0


@kernel
def _number(data: bytes, at: int) -> int:
    return 256 * (256 * (256 * data[at] + data[at + 1]) + data[at + 2]) + data[at + 3]


def warm_up() -> None:
    _split_reports(b"")
