"""What goes wrong between bytes and values, and whose fault it is."""

from xapp.errors import InputError

MAX_BYTES = 1 << 20  # a per-UE report of 1,000 UEs and 15 measurements takes 400 kB


class DecodeError(InputError):
    """The peer's bytes are not a message of the kind asked for, or pass a limit."""


class EncodeError(InputError):
    """Our own value does not fit the message."""


def check_size(data: bytes, limit: int = MAX_BYTES) -> None:
    if len(data) > limit:
        raise DecodeError(f"the message has {len(data)} bytes; the limit is {limit}")
