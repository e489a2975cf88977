"""An object's counters, timers and little tables as JSON, to be laid over another of its class.

Feeds and dialects each remember something of their own, and a new one is one new file. So they are not listed
here: whatever is plain data is saved. Nothing is imported, and only named tuples are ever made.
"""

import functools
import sys
from collections import deque
from typing import Any

import numpy as np

from xapp.nodes.dialect import Dialect
from xapp.nodes.feed import Feed
from xapp.recording.forms import Json

_SCALARS = frozenset({bool, int, float, str, type(None)})
_CONTAINERS = (dict, deque, set)
_WORKED_OUT = ("Template", "_Layout")  # anew from the next report
_NODES, _E2 = "xapp.nodes.", "xapp.e2."


class _NotPlain(Exception):
    pass


def save(thing: object) -> Json:
    saved: Json = {}
    for name, value in _attributes(thing):
        kind: type = type(value)
        if kind in _SCALARS:
            if value is not None:
                saved[name] = value
        elif kind is np.void:
            saved[name] = {"object": {field: value[field].tolist() for field in value.dtype.names}}
        elif _is_helper(kind):
            saved[name] = {"object": save(value)}
        elif _is_data(kind) or (isinstance(thing, Dialect) and _are_messages(value)):
            try:  # noqa: SIM105 - this runs for every cell
                saved[name] = _write(value)
            except _NotPlain:
                pass
    return saved


def restore(thing: object, saved: Json) -> None:
    """What the object no longer has is ignored, as is what has become another kind of thing."""
    for name, value in saved.items():
        if name.startswith("__") or not hasattr(thing, name):
            continue
        present = getattr(thing, name)
        kind: type = type(present)
        if kind is np.void:
            for field in value["object"].keys() & present.dtype.names:
                present[field] = value["object"][field]
        elif _is_helper(kind):
            restore(present, value["object"])
        elif isinstance(present, _CONTAINERS):
            present.clear()
            (present.extend if isinstance(present, deque) else present.update)(_read(value))
        elif (kind in _SCALARS and type(value) in _SCALARS) or (
            isinstance(value, dict) and (_is_data(kind) or kind is tuple)
        ):
            setattr(thing, name, _read(value))


def _attributes(thing: object) -> list[tuple[str, Any]]:
    if hasattr(thing, "__dict__"):
        return list(vars(thing).items())
    return [(name, getattr(thing, name)) for name in getattr(thing, "__slots__", ())]


@functools.cache
def _is_helper(kind: type) -> bool:
    """An object that is part of one feed or dialect."""
    shared = issubclass(kind, Feed | Dialect | tuple) or kind.__name__ in ("Site", "Capabilities")
    return kind.__module__.startswith(_NODES) and not shared


@functools.cache
def _is_data(kind: type) -> bool:
    if issubclass(kind, tuple):
        return kind.__module__.startswith(_NODES) and kind.__name__ not in _WORKED_OUT
    return issubclass(kind, (*_CONTAINERS, np.number, np.bool_))


def _are_messages(value: Any) -> bool:
    """Such as the last controls, which the next must quote."""
    return type(value) is tuple and bool(value) and type(value[0]).__module__.startswith(_E2)


@functools.cache
def _records() -> dict[str, type]:
    modules = [module for name, module in sys.modules.items() if name.startswith((_NODES, _E2))]
    kinds = (value for module in modules for value in vars(module).values() if isinstance(value, type))
    return {
        f"{kind.__module__}.{kind.__name__}": kind
        for kind in kinds
        if issubclass(kind, tuple) and kind.__module__.startswith((_NODES, _E2))
    }


def _write(value: Any) -> Any:
    if type(value) in _SCALARS:
        return value
    if isinstance(value, np.generic):
        return _write(value.item())
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return {"array": value.tolist()}
    if isinstance(value, dict):
        return {"pairs": [(_write(key), _write(item)) for key, item in value.items()]}
    if type(value) in (tuple, deque, set):
        return {"items": list(map(_write, value))}
    if (name := f"{type(value).__module__}.{type(value).__name__}") in _records():
        return {"items": list(map(_write, value)), "type": name}
    raise _NotPlain


def _read(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(value["array"], np.float64)
    if "pairs" in value:
        return {_read(key): _read(item) for key, item in value["pairs"]}
    items = tuple(map(_read, value["items"]))
    return _records()[value["type"]](*items) if "type" in value else items
