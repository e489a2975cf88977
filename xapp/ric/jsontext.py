"""JSON from the network, read strictly and within limits."""

import json
import math
from typing import Any, TypeVar

from xapp.errors import InputError, quote

MAX_DEPTH = 32  # a slice policy nests 5 deep, and e2mgr's description of a node 9

Value = TypeVar("Value")
_KINDS = {str: "text", int: "a whole number", list: "a list", dict: "an object"}


def read_json(text: bytes | str) -> Any:
    """Refuses what other readers would take differently: repeated keys, NaN, infinities, half characters."""
    try:
        value = json.loads(text, object_pairs_hook=_unique, parse_float=_finite, parse_constant=_finite)
    except RecursionError:
        raise InputError(f"the JSON nests over {MAX_DEPTH} deep") from None
    except InputError:
        raise
    except (json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"not JSON: {error}") from None
    except ValueError:
        raise InputError("a number in the JSON has thousands of digits") from None
    _check(value, MAX_DEPTH)
    return value


def expect(value: object, kind: type[Value], name: str) -> Value:
    if type(value) is not kind:
        raise InputError(
            f"{name} is {'missing' if value is None else quote(value)}; it must be {_KINDS[kind]}"
        )
    return value


def member(parent: object, key: str, kind: type[Value], default: Value | None = None) -> Value:
    """A typed member of an object. Go writes an empty list as null, so null counts as absent."""
    value = expect(parent, dict, f"the holder of {key}").get(key)
    return default if value is None and default is not None else expect(value, kind, key)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {quote(key)} appears twice")
        members[key] = value
    return members


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InputError(f"{quote(text)} is not a finite number")
    return number


def _check(value: object, depth: int) -> None:
    if isinstance(value, str):
        if not value.isascii() and value.encode(errors="replace").decode() != value:
            raise InputError(f"{quote(value)} holds half a surrogate pair")
    elif isinstance(value, dict | list):
        if not depth:
            raise InputError(f"the JSON nests over {MAX_DEPTH} deep")
        for child in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(child, depth - 1)
