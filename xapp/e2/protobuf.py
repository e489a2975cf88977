"""Reading the slice-map messages with the protobuf runtime, where speed does not matter."""

from typing import TypeVar

from google.protobuf import message

from xapp.e2.errors import DecodeError, check_size

Message = TypeVar("Message", bound=message.Message)

_MAX_BYTES = 1 << 17  # a definition of 7,000 cells


def parse(kind: type[Message], data: bytes) -> Message:
    check_size(data, _MAX_BYTES)
    try:
        return kind.FromString(data)
    # The runtime in pure Python lets the last three through: bad UTF-8, a cut field, nested groups.
    except (message.DecodeError, ValueError, IndexError, RecursionError):
        raise DecodeError(f"not a slice-map {kind.__name__}") from None
