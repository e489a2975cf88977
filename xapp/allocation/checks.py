"""Checks on the plain data of a profile or plan. Each error carries the path to the wrong value."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, KeyPath, quote, unknown

LARGEST = 2**31 - 1
MAX_ID_LENGTH = 256


def _described(value: object) -> str:
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, str):
        return f"the text {quote(value)}"
    return "nothing" if value is None else quote(value)


def mapping(value: object, path: KeyPath) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a mapping of keys to values, got {_described(value)}", path)
    return value


def record(
    value: object, path: KeyPath, required: Sequence[str], optional: Sequence[str] = ()
) -> Mapping[str, Any]:
    """A mapping with every required key and no unknown one."""
    fields = mapping(value, path)
    for key in fields:
        if key not in required and key not in optional:
            raise InputError(unknown("key", key, [*required, *optional]), (*path, str(key)))
    for key in required:
        if key not in fields:
            raise InputError(f"the key {key!r} is missing", path)
    return fields


def items(value: object, path: KeyPath, most: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list, got {_described(value)}", path)
    if len(value) > most:
        raise InputError(f"{len(value):,} entries are more than the limit of {most:,}", path)
    return value


def row(value: object, path: KeyPath, names: Sequence[str]) -> Sequence[Any]:
    """A list with one entry for each name."""
    if not isinstance(value, list | tuple) or len(value) != len(names):
        raise InputError(f"expected [{', '.join(names)}], got {quote(value)}", path)
    return value


def whole(value: object, path: KeyPath, least: int = 0, most: int = LARGEST) -> int:
    if type(value) is int:
        number = value
    elif (isinstance(value, numbers.Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    ):
        number = int(value)
    else:
        raise InputError(f"expected a whole number, got {_described(value)}", path)
    if not least <= number <= most:
        shown = f"{number:,}" if number.bit_length() < 64 else "this number"
        raise InputError(f"{shown} is out of range; use {least:,} to {most:,}", path)
    return number


def whole_numbers(value: Any) -> NDArray[np.integer[Any]] | None:
    """An array or nested lists as an array; None if they are ragged, or hold anything else."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if array.dtype.kind in "iu" else None if array.size else array.astype(np.int32)


def flag(value: object, path: KeyPath) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, got {_described(value)}", path)
    return value


def identifier(value: object, path: KeyPath) -> str:
    """A name. An unquoted number is one too, spelled as in its file."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        from xapp.files import spelling

        value = spelling(value)
    if not isinstance(value, str):
        raise InputError(f"expected a name, got {_described(value)}; put it in quotes if it is one", path)
    if not value.strip() or len(value) > MAX_ID_LENGTH:
        raise InputError(f"a name has 1 to {MAX_ID_LENGTH} characters and is not blank", path)
    return value


def position(value: object, path: KeyPath, kind: str, index: Mapping[str, int]) -> int:
    """Where the named cell or slice stands in the profile."""
    if type(value) is str and value in index:
        return index[value]
    name = identifier(value, path)
    if name not in index:
        raise InputError(unknown(kind, name, index), path)
    return index[name]
