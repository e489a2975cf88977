"""JSON and YAML documents, and errors that point into them."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from typing import Any

import yaml

from xapp.errors import InputError, KeyPath, quote
from xapp.files.scalars import resolve
from xapp.files.text import FilePath, read_text, refusal
from xapp.files.tree import MOST_DEPTH, Subtree, Tree

MOST_DOCUMENTS = 10_000  # in another program's file

_YAML_PARSER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_STRING_TAGS = ("!", "tag:yaml.org,2002:str")
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[][{}\n]|[^][{}\s,:"]+')
_SURROGATE = re.compile("[\ud800-\udfff]")
_LOOK_ALIKES = {
    "\t": "indent with spaces, not tabs",
    "`": "remove the Markdown fence",
    "\u00a0": "the line has a no-break space",
    "\u201c": "the line has curly quotes",
    "\u201d": "the line has curly quotes",
}


class Document:
    """Plain data, of the types that JSON has, and where it came from."""

    def __init__(self, name: str, tree: Tree) -> None:
        self.name = name
        self.data: Any = tree.data
        self.overruled = tree.overruled
        self.line_of = tree.line_of

    @contextlib.contextmanager
    def blame(self, under: KeyPath = ()) -> Iterator[None]:
        """Add file and line to an InputError raised inside, whose path starts at the value at `under`."""
        try:
            yield
        except InputError as error:
            raise self.locate(InputError(error.cause, under + error.path)) from None

    def locate(self, error: InputError) -> InputError:
        """The same error, with the file and the line that its path leads to."""
        return refusal(self.name, self.line_of(error.path), str(error))


def read_document(path: FilePath) -> Document:
    return parse_document(read_text(path), os.fspath(path))


def parse_document(text: str, name: str) -> Document:
    """Read JSON if the text is JSON or `name` ends in .json, and YAML otherwise."""
    return _parse(text, name, foreign=False)[0]


def parse_foreign_documents(text: str, name: str) -> list[Document]:
    """Another program's file, which may hold several documents, repeat keys and have tags of its own."""
    return _parse(text, name, foreign=True)


def _parse(text: str, name: str, *, foreign: bool) -> list[Document]:
    tree = Tree(repeatable=foreign)
    trees = (
        [_read_json(text, name, tree)]
        if _is_json(text, name)
        else _YamlReader(name, tree, foreign).read(text)
    )
    if trees[0].data is None:
        raise refusal(name, None, "the file is empty")
    return [Document(name, each) for each in trees]


def _is_json(text: str, name: str) -> bool:
    try:
        json.loads(text, parse_int=len, parse_float=len, object_pairs_hook=len)  # syntax only
    except RecursionError:
        raise refusal(name, None, f"values are nested deeper than the limit of {MOST_DEPTH} levels") from None
    except json.JSONDecodeError as error:
        if name.lower().endswith(".json") and text.strip():
            cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
            raise refusal(name, error.lineno, cause + _json_hint(text, error)) from None
        return False
    return True


def _json_hint(text: str, error: json.JSONDecodeError) -> str:
    before, after = text[: error.pos].rstrip(), text[error.pos :].rstrip()
    if not after:
        return " (the file ends too early)"
    if before.endswith(",") and after.startswith(("]", "}")):
        return " (JSON allows no comma after the last item)"
    if after.startswith(("//", "/*", "#")):
        return " (JSON has no comments; YAML has)"
    if before.endswith("0") and after[0].isalnum():
        return " (put a code with leading zeros, or a hex number, in quotes)"
    return _look_alike(after[0])


def _read_json(text: str, name: str, tree: Tree) -> Tree:
    """Walk text that is known to be JSON. The json module tells no lines and lets a repeated key win."""
    line = 1
    try:
        for match in _JSON_TOKEN.finditer(text):
            token = match[0]
            if token == "\n":
                line += 1
            elif token[0] == '"':
                string = json.loads(token) if "\\" in token else token[1:-1]
                if _SURROGATE.search(string):
                    raise InputError(f"{quote(string)} holds half of a surrogate pair")
                (tree.key if tree.wants_key else tree.add)(string, line)
            elif token in ("{", "["):
                tree.open({} if token == "{" else [], line)
            elif token in ("}", "]"):
                tree.close()
            elif token in ("NaN", "Infinity", "-Infinity"):
                raise InputError(f"{token} is not a finite number")
            else:
                tree.add(resolve(token), line)
    except InputError as error:
        raise refusal(name, line, error.cause) from None
    return tree


class _YamlReader:
    """Takes only the syntax from PyYAML, whose own loaders follow YAML 1.1 and know no limits."""

    def __init__(self, name: str, tree: Tree, foreign: bool) -> None:
        self._name, self._foreign = name, foreign
        self._tree = tree
        self._earlier: list[Tree] = []
        self._anchors: dict[str, Subtree] = {}
        self._open_anchors: list[str | None] = []

    def read(self, text: str) -> list[Tree]:
        line = 1
        try:
            for event in yaml.parse(text, _YAML_PARSER):
                line = event.start_mark.line + 1 if event.start_mark else line
                self._take(event, line)
        except InputError as error:
            is_secret = "password" in "".join(text.split("\n", line)[line - 1 : line])  # a cause may quote it
            cause = "YAML cannot read this line; put the password in quotes" if is_secret else error.cause
            raise refusal(self._name, line, cause) from None
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(text, error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, text.find(chr(error.character))) + 1
            raise refusal(self._name, line, f"the control character U+{error.character:04X}") from None
        return [*self._earlier, self._tree]

    def _take(self, event: yaml.Event, line: int) -> None:
        if isinstance(event, yaml.ScalarEvent):
            self._take_scalar(event, line)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._check_tag(event.tag)
            self._enter_document()
            self._tree.open({} if isinstance(event, yaml.MappingStartEvent) else [], line)
            self._open_anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            subtree = self._tree.close(merging=True)
            if anchor := self._open_anchors.pop():
                self._anchors[anchor] = subtree
        elif isinstance(event, yaml.AliasEvent):
            self._enter_document()
            if event.anchor not in self._anchors:
                raise InputError(f"*{event.anchor} names no earlier anchor; quote text that starts with *")
            self._tree.repeat(self._anchors[event.anchor], line)

    def _take_scalar(self, event: yaml.ScalarEvent, line: int) -> None:
        if event.tag not in _STRING_TAGS:
            self._check_tag(event.tag)
        value: object = event.value
        if self._tree.wants_key:
            self._tree.key(event.value, line)
        else:
            if not event.style and not event.tag:
                value = resolve(event.value)
            if value is None and not self._open_anchors:
                return  # a stray --- makes an empty document
            self._enter_document()
            self._tree.add(value, line)
        if event.anchor:
            self._anchors[event.anchor] = Subtree(value)

    def _enter_document(self) -> None:
        if not self._open_anchors and self._tree.data is not None:
            if not self._foreign:
                raise InputError("a second document starts here; the file must hold one")
            if len(self._earlier) + 1 >= MOST_DOCUMENTS:
                raise InputError(f"the file holds more than the limit of {MOST_DOCUMENTS:,} documents")
            self._earlier.append(self._tree)
            self._tree, self._anchors = self._tree.next_document(), {}

    def _check_tag(self, tag: str | None) -> None:
        if tag is not None and not self._foreign:
            raise InputError(f"the YAML tag {quote(tag)} is not supported")

    def _syntax_error(self, text: str, error: yaml.MarkedYAMLError) -> InputError:
        mark, context = error.problem_mark, error.context_mark
        if mark is None:
            return refusal(self._name, None, f"not valid YAML: {error.problem}")
        cause = f"not valid YAML at column {mark.column + 1}: {error.problem}"
        if context and context.line != mark.line:
            cause += f" {error.context} from line {context.line + 1}"
        lines = ["", *text.split("\n")]
        hint = _look_alike("".join(lines[mark.line + 1 : mark.line + 2]))
        if not hint and ":\u00a0" in "".join(lines[mark.line : mark.line + 1]):  # which shows a line later
            hint = f" (line {mark.line} has a no-break space)"
        return refusal(self._name, mark.line + 1, cause + hint)


def _look_alike(text: str) -> str:
    return next((f" ({hint})" for character, hint in _LOOK_ALIKES.items() if character in text), "")
