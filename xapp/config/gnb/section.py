"""Look up a gNB's settings through the files and sections that override each other."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from xapp.config.model import describe
from xapp.errors import InputError, KeyPath
from xapp.files import Document, spelling

_LONGEST_KEY = 64
_INTEGER = re.compile("0[xX][0-9a-fA-F]{1,16}|[0-9]{1,20}")
_FLAGS = {
    "true": True,
    "on": True,
    "yes": True,
    "1": True,
    "false": False,
    "off": False,
    "no": False,
    "0": False,
}


class Layer(NamedTuple):
    data: Mapping[str, Any]
    source: Document | str  # a name, where lines are not known
    path: KeyPath = ()

    def error(self, key: KeyPath, cause: str) -> InputError:
        error = InputError(cause, self.path + key)
        if isinstance(self.source, str):
            return InputError(f"{self.source}: {error}")
        return self.source.locate(error)


class Section:
    """The last layer that has a key wins. Each default that is taken is noted in `defaults`."""

    def __init__(self, layers: Sequence[Layer], defaults: dict[str, object]) -> None:
        self._layers = list(layers)
        self.defaults = defaults

    def __bool__(self) -> bool:
        return any(layer.data for layer in self._layers)

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def get(self, key: str) -> Any:
        return self._layer_of(key).data.get(key)

    def error(self, key: str, cause: str) -> InputError:
        return self._layer_of(key).error((key,), cause)

    def over(self, other: "Section") -> "Section":
        return Section(other._layers + self._layers, self.defaults)

    def section(self, *keys: str) -> "Section":
        key, layers = keys[0], []
        for layer in self._layers:
            value = layer.data.get(key)
            if value is not None and not isinstance(value, Mapping):
                raise layer.error((key,), f"must be a mapping of keys to values, not {describe(value)}")
            layers.append(Layer(value or {}, layer.source, (*layer.path, key)))
        inner = Section(layers, self.defaults)
        return inner.section(*keys[1:]) if keys[1:] else inner

    def holder_of(self, path: str) -> tuple["Section", str]:
        """For a path such as "e2.addr", the section that holds its last key, and that key."""
        *above, key = path.split(".")
        return self.section(*above), key

    def key_paths(self) -> set[str]:
        """Every key at any depth, such as "cell_cfg.slicing.sst". Those of `cells` count as `cell_cfg`'s."""
        return {path for layer in self._layers for path in _key_paths(layer.data, "")}

    def items(self, key: str, most: int) -> list["Section"]:
        """A list of sections, which a later layer replaces whole. A lone section counts as a list of one."""
        layer, value = self._layer_of(key), self.get(key)
        entries = [value] if isinstance(value, Mapping) else () if value is None else value
        if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
            raise self.error(key, "must be a list, of which each item maps keys to values")
        if len(entries) > most:
            raise self.error(key, f"has more than the limit of {most:,} items")
        paths = ((*layer.path, key, index) for index in range(len(entries)))
        return [
            Section([Layer(entry, layer.source, path)], self.defaults)
            for entry, path in zip(entries, paths, strict=True)
        ]

    def integer(
        self, key: str, least: int, most: int, default: int | None = None, *, quiet: bool = False
    ) -> int:
        """Quoted or not, since a gNB reads every value as text."""
        if key not in self:
            return int(self._default(key, default, quiet))
        text = spelling(self.get(key)).strip()
        if not _INTEGER.fullmatch(text):
            raise self.error(key, f"must be a whole number, not {describe(self.get(key))}")
        number = int(text, 16 if text[1:2] in ("x", "X") else 10)
        if text[0] == "0" and text.isdecimal() and number > 7:
            raise self.error(
                key, f"{text} is ambiguous, since a gNB may read it as octal; write {number} or 0x{text}"
            )
        if not least <= number <= most:
            raise self.error(key, f"must be from {least:,} to {most:,}, not {text}")
        return number

    def text(self, key: str, default: str) -> str:
        return spelling(self.get(key)).strip() if key in self else str(self._default(key, default, False))

    def flag(self, key: str, default: bool) -> bool:
        word = spelling(self.get(key)).lower() if key in self else str(default).lower()
        if word not in _FLAGS:
            raise self.error(key, f"must be true or false, not {describe(self.get(key))}")
        return _FLAGS[word]

    def _default(self, key: str, default: Any, quiet: bool) -> Any:
        if default is None:
            raise self._layers[-1].error((), f"the key {key!r} is missing")
        if not quiet:
            self.defaults[key] = default
        return default

    def _layer_of(self, key: str) -> Layer:
        having = (layer for layer in reversed(self._layers) if layer.data.get(key) is not None)
        return next(having, self._layers[-1])


def _key_paths(value: object, above: str) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield (path := "cell_cfg" if (above, key) == ("", "cells") else above + key[:_LONGEST_KEY])
            yield from _key_paths(inner, path + ".")
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _key_paths(inner, above)
