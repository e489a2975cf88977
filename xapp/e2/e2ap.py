"""The four E2AP messages that pass between an xApp and a node, the same in v2.03 and v3.01.

Everything in them lies on byte boundaries, so they are cut and joined here without the bit-level codec.
"""

import struct
from typing import NamedTuple

from xapp.e2.asn import e2ap as schema
from xapp.e2.asn.bits import FRAGMENT, Reader, Writer
from xapp.e2.cause import Cause
from xapp.e2.errors import DecodeError, EncodeError, check_size
from xapp.jit import kernel

__all__ = [
    "Cause",
    "ControlAcknowledge",
    "ControlFailure",
    "ControlRequest",
    "Indication",
    "Message",
    "decode",
    "encode",
    "locate_indication",
]


class Indication(NamedTuple):
    requestor: int
    instance: int
    function: int
    action: int
    header: bytes
    message: bytes
    sequence: int | None = None
    insert: bool = False  # else a report
    call_process: bytes | None = None


class ControlRequest(NamedTuple):
    requestor: int
    instance: int
    function: int
    header: bytes
    message: bytes
    ack: bool | None = True  # None leaves the element out, which aborts FlexRIC's agent
    call_process: bytes | None = None


class ControlAcknowledge(NamedTuple):
    requestor: int
    instance: int
    function: int
    outcome: bytes | None = None
    call_process: bytes | None = None


class ControlFailure(NamedTuple):
    requestor: int
    instance: int
    function: int
    cause: Cause
    outcome: bytes | None = None
    call_process: bytes | None = None


Message = Indication | ControlRequest | ControlAcknowledge | ControlFailure

# A PDU's kind and procedure code.
_INDICATION, _REQUEST, _ACKNOWLEDGE, _FAILURE = b"\x00\x05", b"\x00\x04", b"\x20\x04", b"\x40\x04"
_REJECT, _IGNORE = b"\x00", b"\x40"
# The IDs of information elements.
_CAUSE, _FUNCTION, _ACTION, _CALL_PROCESS, _ACK, _CONTROL_HEADER, _CONTROL_MESSAGE = 1, 5, 15, 20, 21, 22, 23
_HEADER, _MESSAGE, _SEQUENCE, _TYPE, _REQUEST_ID, _OUTCOME = 25, 26, 27, 28, 29, 32
_MAX_ELEMENTS = 64  # the standard defines at most 8 for these messages
_MAX_FUNCTION = 4095
_IN_EVERY_INDICATION = sum(1 << key for key in (_REQUEST_ID, _FUNCTION, _ACTION, _TYPE, _HEADER, _MESSAGE))
_OPENING = struct.Struct(">xH HxBxHH HxBH")  # the count of elements, the request ID, the RAN function


def decode(data: bytes) -> Message:
    """Read any of the four messages. Elements may come in any order; unknown ones are skipped."""
    check_size(data)
    kind = data[:2]
    if kind not in (_INDICATION, _REQUEST, _ACKNOWLEDGE, _FAILURE):
        raise DecodeError(f"not an E2AP indication or control: it starts with {kind.hex() or 'nothing'}")
    try:
        return _message(kind, _elements(_octets(data[3:])))
    except KeyError as error:
        raise DecodeError(f"the E2AP message lacks its {schema.ELEMENTS[error.args[0]][0]}") from None
    except (IndexError, ValueError) as error:
        if isinstance(error, DecodeError):
            raise
        raise DecodeError("an element of the E2AP message has the wrong length") from None


def _message(kind: bytes, elements: dict[int, bytes]) -> Message:
    request = elements[_REQUEST_ID]
    requestor, instance = request[1] << 8 | request[2], request[3] << 8 | request[4]
    high, low = elements[_FUNCTION]
    function = high << 8 | low
    if function > _MAX_FUNCTION:
        raise DecodeError(f"RAN function ID {function} is above {_MAX_FUNCTION}")
    process = _octets(elements[_CALL_PROCESS]) if _CALL_PROCESS in elements else None
    if kind == _INDICATION:
        (action,) = elements[_ACTION]
        sequence = None
        if _SEQUENCE in elements:
            high, low = elements[_SEQUENCE]
            sequence = high << 8 | low
        header, message = _octets(elements[_HEADER]), _octets(elements[_MESSAGE])
        insert = elements[_TYPE] == b"\x40"
        return Indication(requestor, instance, function, action, header, message, sequence, insert, process)
    if kind == _REQUEST:
        header, message = _octets(elements[_CONTROL_HEADER]), _octets(elements[_CONTROL_MESSAGE])
        ack = elements[_ACK] == b"\x40" if _ACK in elements else None
        return ControlRequest(requestor, instance, function, header, message, ack, process)
    outcome = _octets(elements[_OUTCOME]) if _OUTCOME in elements else None
    if kind == _ACKNOWLEDGE:
        return ControlAcknowledge(requestor, instance, function, outcome, process)
    ((group, name),) = schema.CAUSE.decode(elements[_CAUSE]).items()
    return ControlFailure(requestor, instance, function, Cause(group, name), outcome, process)


def _elements(body: bytes) -> dict[int, bytes]:
    count = body[1] << 8 | body[2]
    if count > _MAX_ELEMENTS:
        raise DecodeError(f"the E2AP message has {count} elements; the limit is {_MAX_ELEMENTS}")
    elements = {}
    end = 3
    for _ in range(count):
        key = body[end] << 8 | body[end + 1]
        start = end + 4
        length = body[end + 3]
        if length >= 0xC0:
            reader = Reader(body, 8 * (end + 3))
            elements[key] = reader.counted_octets()
            end = reader.position >> 3
            continue
        if length >= 0x80:
            length = (length & 0x3F) << 8 | body[start]
            start += 1
        end = start + length
        elements[key] = body[start:end]
    if end > len(body) or (end < len(body) and body[0] < 0x80):  # the top bit announces extensions
        raise DecodeError("the elements of the E2AP message do not add up to its length")
    if len(elements) < count:
        raise DecodeError("the E2AP message repeats an element")
    return elements


def _octets(field: bytes) -> bytes:
    """The content of a field that is a length and exactly that many bytes."""
    length = field[0]
    if length < 0x80:
        content = field[1:]
    elif length < 0xC0:
        length, content = (length & 0x3F) << 8 | field[1], field[2:]
    else:
        reader = Reader(field)
        content = reader.counted_octets()
        reader.finish()
        return content
    if len(content) != length:
        raise DecodeError(f"an E2AP length says {length} bytes, but {len(content)} follow")
    return content


@kernel
def locate_indication(data: bytes, start: int, end: int) -> tuple[int, int, int, int, int, int, int]:
    """Its instance, function and sequence number or -1, and where its header and its message start and end.

    The instance is -1 for whatever is not a plain report of under 16 KiB: that is for `decode` to judge.
    """
    instance = function = sequence = header = header_end = message = message_end = -1
    seen, unusual = 0, (-1, -1, -1, -1, -1, -1, -1)
    at, stop = _locate_octets(data, start + 3, end)
    if stop != end or at + 3 > end or data[start] != 0 or data[start + 1] != 5 or data[at + 1] != 0:
        return unusual
    count, stop = data[at + 2], at + 3
    for _ in range(count):
        key_at = stop
        at, stop = _locate_octets(data, key_at + 3, end)
        if stop < 0 or data[key_at] != 0:
            return unusual
        key, size = data[key_at + 1], stop - at
        if key == _REQUEST_ID and size == 5:
            instance = 256 * data[at + 3] + data[at + 4]
        elif key == _FUNCTION and size == 2:
            function = 256 * data[at] + data[at + 1]
        elif key == _SEQUENCE and size == 2:
            sequence = 256 * data[at] + data[at + 1]
        elif key in (_HEADER, _MESSAGE, _CALL_PROCESS):
            at, content_end = _locate_octets(data, at, stop)
            if content_end != stop:
                return unusual
            if key == _HEADER:
                header, header_end = at, stop
            elif key == _MESSAGE:
                message, message_end = at, stop
        elif size != 1 or key not in (_ACTION, _TYPE):
            return unusual
        if seen >> key & 1:
            return unusual
        seen |= 1 << key
    if stop != end or seen & _IN_EVERY_INDICATION != _IN_EVERY_INDICATION or function > _MAX_FUNCTION:
        return unusual
    return instance, function, sequence, header, header_end, message, message_end


@kernel
def _locate_octets(data: bytes, at: int, end: int) -> tuple[int, int]:
    """Where the bytes after a length start and end. They end at -1 unless they all lie before `end`."""
    if at >= end or data[at] >= 0xC0 or (data[at] >= 0x80 and at + 1 >= end):
        return at, -1
    start, length = at + 1, 0 + data[at]
    if length >= 0x80:
        start, length = at + 2, 256 * (length - 0x80) + data[at + 1]
    return start, start + length if start + length <= end else -1


def encode(message: Message) -> bytes:
    try:
        start, elements = _parts(message)
        if message.function > _MAX_FUNCTION:
            raise ValueError
        opening = _OPENING.pack(
            len(elements) + 2,
            _REQUEST_ID,
            5,
            message.requestor,
            message.instance,
            _FUNCTION,
            2,
            message.function,
        )
    except EncodeError:
        raise
    except (struct.error, OverflowError, ValueError):
        raise EncodeError(
            f"{type(message).__name__} has a number out of range: requestor, instance and sequence go "
            f"from 0 to 65535, function to {_MAX_FUNCTION}, action to 255"
        ) from None
    return start + _counted(opening + b"".join(elements))


def _parts(message: Message) -> tuple[bytes, list[bytes]]:
    """The first three bytes, and the elements after the RAN function, in the standard's order."""
    process = [] if message.call_process is None else [_string(_CALL_PROCESS, message.call_process)]
    if isinstance(message, Indication):
        elements = [bytes((0, _ACTION, 0, 1, message.action))]
        if message.sequence is not None:
            elements.append(bytes((0, _SEQUENCE, 0, 2, message.sequence >> 8, message.sequence & 0xFF)))
        elements += (
            _flag(_TYPE, message.insert),
            _string(_HEADER, message.header),
            _string(_MESSAGE, message.message),
        )
        return _INDICATION + _IGNORE, elements + process
    elements = process
    if isinstance(message, ControlRequest):
        elements += _string(_CONTROL_HEADER, message.header), _string(_CONTROL_MESSAGE, message.message)
        if message.ack is not None:
            elements.append(_flag(_ACK, message.ack))
        return _REQUEST + _REJECT, elements
    outcome = [] if message.outcome is None else [_string(_OUTCOME, message.outcome)]
    if isinstance(message, ControlAcknowledge):
        return _ACKNOWLEDGE + _REJECT, elements + outcome
    cause = schema.CAUSE.encode({message.cause.group: message.cause.name})
    return _FAILURE + _REJECT, [*elements, _CAUSE.to_bytes(2) + _IGNORE + _counted(cause), *outcome]


def _flag(key: int, value: bool) -> bytes:
    return bytes((0, key, 0, 1, 0x40 if value else 0))


def _string(key: int, content: bytes) -> bytes:
    return (key << 8).to_bytes(3) + _counted(_counted(content))


def _counted(content: bytes) -> bytes:
    length = len(content)
    if length < 0x80:
        return length.to_bytes(1) + content
    if length < FRAGMENT:
        return (0x8000 | length).to_bytes(2) + content
    writer = Writer()
    writer.counted_octets(content)
    return writer.finish()
