"""A peer's JSON, read so that whatever is missing or of the wrong type is an error that names its place."""

import json
import re
from typing import Any, Self

from xapp.e2.errors import DecodeError, check_size
from xapp.errors import KeyPath, quote

_MAX_DEPTH = 32  # CCC's function definition has 14
_MAX_DIGITS = 20


def load(data: bytes) -> Any:
    check_size(data)
    try:
        # An agent in C may count the string's closing NUL.
        document = json.loads(data.rstrip(b"\x00").decode(), parse_int=_integer)
    except (ValueError, RecursionError) as error:
        raise DecodeError(f"not JSON: {error}") from None
    level = [document]
    for _ in range(_MAX_DEPTH):
        containers = (
            one.values() if isinstance(one, dict) else one for one in level if isinstance(one, dict | list)
        )
        if not (level := [child for container in containers for child in container]):
            return document
    raise DecodeError(f"the JSON is nested deeper than the limit of {_MAX_DEPTH}")


def _integer(digits: str) -> int:
    if len(digits) > _MAX_DIGITS:
        raise ValueError(f"a number has more than {_MAX_DIGITS} digits")
    return int(digits)


class Node:
    __slots__ = ("_path", "_value")

    def __init__(self, value: Any, path: KeyPath = ()) -> None:
        self._value, self._path = value, path

    @classmethod
    def parse(cls, data: bytes) -> Self:
        return cls(load(data))

    def wrong(self, expected: str) -> DecodeError:
        return DecodeError(f"expected {expected}, not {quote(self._value)}", self._path)

    def __contains__(self, key: str) -> bool:
        if not isinstance(self._value, dict):
            raise self.wrong("an object")
        return self._value.get(key) is not None

    def __getitem__(self, key: str) -> "Node":
        if key not in self:
            raise DecodeError(f"{key} is missing", self._path)
        return Node(self._value[key], (*self._path, key))

    def items(self, *keys: str) -> list["Node"]:
        """The items of this list, or of the one that `keys` lead to; none if they lead nowhere."""
        if keys:
            return self[keys[0]].items(*keys[1:]) if keys[0] in self else []
        if not isinstance(self._value, list):
            raise self.wrong("a list")
        return [Node(item, (*self._path, index)) for index, item in enumerate(self._value)]

    def text(self) -> str:
        if not isinstance(self._value, str):
            raise self.wrong("a string")
        return self._value.encode(errors="replace").decode()  # JSON can spell half a surrogate pair

    def matching(self, pattern: str) -> str:
        if not re.fullmatch(pattern, text := self.text()):
            raise self.wrong(f"a string of the form {pattern}")
        return text

    def integer(self) -> int:
        if type(self._value) is not int:
            raise self.wrong("an integer")
        return self._value
