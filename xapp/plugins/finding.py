"""Import a plug-in's class, and call it. This is all that touches a plug-in's own code."""

import importlib
import importlib.metadata
import importlib.util
import operator
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from xapp.errors import InputError, quote, unknown
from xapp.plugins.questions import Grid, Question

METHODS = {"estimator": "estimate", "sharing": "share", "allocator": "allocate"}
TITLES = {"estimator": "estimator", "sharing": "sharing rule", "allocator": "allocator"}
GROUPS = {role: f"slicemap.{role}" for role in METHODS}  # of entry points

_LONGEST_REASON = 300

Cluster = tuple[tuple[str, ...], tuple[str, ...]]  # the names of its cells, and of its slices
Answer = np.ndarray[Any, Any] | list[np.ndarray[Any, Any]]


class Failure(Exception):
    """The plug-in gave no answer that can be used. The text goes on from its name: "raised ..."."""

    def __init__(self, reason: str, details: str = "") -> None:
        super().__init__(reason, details)
        self.reason, self.details = reason, details


def installed(role: str) -> list[str]:
    return sorted(importlib.metadata.entry_points(group=GROUPS[role]).names)


def find(role: str, name: str) -> Any:
    place, _, member = name.rpartition(":")
    if not place:
        points = importlib.metadata.entry_points(group=GROUPS[role])
        if name not in points.names:
            raise InputError(
                f"{unknown(TITLES[role], name, points.names)} (or give FILE.py:Class or module:Class)"
            )
        place, member = points[name].module, points[name].attr
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"the {TITLES[role]} {name}: no such file")
    try:
        module = _from_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"the {TITLES[role]} {name}: importing it {_raised(error).reason}") from None
    try:
        return operator.attrgetter(member or "")(module)
    except AttributeError:
        classes = [key for key, value in vars(module).items() if hasattr(value, METHODS[role])]
        raise InputError(f"the {TITLES[role]} {name}: {unknown('class', member, classes)}") from None


class Instances:
    """An object of the class for each cluster, made anew when the cluster's cells or slices change."""

    def __init__(self, role: str, kind: Any) -> None:
        self._kind, self._method = kind, METHODS[role]
        self._made: dict[str, tuple[Cluster, Any]] = {}
        if not isinstance(kind, type) or not callable(getattr(kind, self._method, None)):
            found = quote(getattr(kind, "__name__", kind))
            raise InputError(
                f"the {TITLES[role]} must be a class with a method {self._method}, and {found} is not"
            )

    def call(self, cluster: Cluster, question: Question, seconds: float = 0.0) -> Answer:
        """In this process, and so for however many seconds it takes."""
        first = cluster[0][0]
        try:
            if self._made.get(first, (None,))[0] != cluster:
                self._made[first] = cluster, self._kind()
            answer = getattr(self._made[first][1], self._method)(question)
        except (Exception, SystemExit) as error:
            raise _raised(error) from None
        try:
            return _rectangles(answer) if isinstance(question, Grid) else _numbers(answer)
        except Exception:
            wanted = "list of rectangles for each cell" if isinstance(question, Grid) else "array of numbers"
            raise Failure(f"returned {' '.join(quote(answer).split())}, which is no {wanted}") from None

    def close(self) -> None:
        self._made.clear()


def _numbers(values: Any) -> np.ndarray[Any, Any]:
    array = np.array(values)
    if array.dtype.kind not in "iuf":
        raise TypeError
    return array


def _rectangles(answer: Any) -> Answer:
    if hasattr(answer, "rects_of"):
        answer = [answer.rects_of(cell) for cell in range(len(answer.offsets) - 1)]
    return [_numbers(rects) for rects in answer]


def _from_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"slicemap_plugin_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    sys.path.append(str(path.parent))  # for the modules beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _raised(error: BaseException) -> Failure:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [each for each in frames if each.filename != __file__ and "importlib" not in each.filename]
    inside = [each for each in theirs if each.filename == theirs[0].filename]
    place = f" ({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""
    words = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:_LONGEST_REASON]
    return Failure(f"raised {words}{place}", "".join(traceback.format_exception(error)))
