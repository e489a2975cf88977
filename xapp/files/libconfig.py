"""Files in the syntax of libconfig, as OpenAirInterface has them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libconf

from xapp.errors import quote
from xapp.files.text import MIB, read_foreign_text, refusal
from xapp.files.tree import MOST_DEPTH

MOST_LIBCONFIG_BYTES = MIB  # a gNB's file has about 10 KiB
MOST_INCLUDES = 64

_INCLUDE = re.compile(r'^[ \t]*@include[ \t]+"(.*)".*$', re.MULTILINE)
# libconf takes `mcc = 001` for a Python literal, and fails. Strings and comments are passed over.
_LEADING_ZEROS = re.compile(r'("(?:[^"\\]|\\.)*+"|#.*|//.*|/\*(?s:.*?)(?:\*/|\Z))|(?<![\w.])0+(?=[0-9])')


def parse_libconfig(text: str, name: str, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """A file's settings, and the files that it includes but that are not in `folder`."""
    reader = _Reader(folder)
    stream = libconf.TokenStream(reader.tokens(text, name))
    try:
        return dict(libconf.Parser(stream).parse()), reader.missing
    except RecursionError:
        cause = f"values are nested deeper than the limit of {MOST_DEPTH} levels"
        raise refusal(name, None, cause) from None
    except libconf.ConfigParseError:
        if token := stream.peek():
            raise refusal(token.filename, token.row, f"{quote(token.text)} is out of place") from None
        raise refusal(name, None, "the file ends too early (is a bracket left open?)") from None


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._includes = 0
        self._room = MOST_LIBCONFIG_BYTES
        self.missing: list[str] = []

    def tokens(self, text: str, name: str) -> Iterator[Any]:
        self._room -= len(text)
        if self._room < 0:
            raise refusal(
                name,
                None,
                f"larger, with what it includes, than the limit of {MOST_LIBCONFIG_BYTES // MIB} MiB",
            )
        tokenizer = libconf.Tokenizer(name)
        for index, part in enumerate(_INCLUDE.split(_LEADING_ZEROS.sub(_without_comment, text))):
            if index % 2:
                yield from self._include(part, name, tokenizer.row)
                continue
            try:
                yield from tokenizer.tokenize(part)
            except (libconf.ConfigParseError, ValueError):
                line = text.split("\n")[tokenizer.row - 1].strip()
                raise refusal(name, tokenizer.row, f"not in libconfig's syntax: {quote(line)}") from None

    def _include(self, included: str, name: str, line: int) -> Iterator[Any]:
        self._includes += 1
        if self._includes > MOST_INCLUDES:
            raise refusal(
                name, line, f"more than the limit of {MOST_INCLUDES} includes (does it include itself?)"
            )
        try:
            is_there = (path := self._folder / included).is_file()
        except OSError as error:
            raise refusal(name, line, f"cannot include this: {error.strerror}") from None
        if is_there:
            yield from self.tokens(read_foreign_text(path, MOST_LIBCONFIG_BYTES), str(path))
        else:
            self.missing.append(included)


def _without_comment(match: re.Match[str]) -> str:
    kept = match[1] or ""
    return kept if kept.startswith('"') else "\n" * kept.count("\n")
