"""Reading the slice-map messages with the protobuf runtime, where speed does not matter."""

from typing import Any, TypeVar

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


def to_json(parsed: message.Message) -> dict[str, Any]:
    """Every field under its name in the .proto file. The runtime's own JSON leaves zeros out."""
    tree: dict[str, Any] = {}
    for field in parsed.DESCRIPTOR.fields:
        value = getattr(parsed, field.name)
        if field.containing_oneof and not parsed.HasField(field.name):
            continue
        if field.name == "keep_out" and not value:  # a hard map has no such field
            continue
        if field.enum_type and value in field.enum_type.values_by_number:
            value = field.enum_type.values_by_number[value].name
        elif field.message_type:
            value = to_json(value) if isinstance(value, message.Message) else list(map(to_json, value))
        tree[field.name] = value
    return tree
