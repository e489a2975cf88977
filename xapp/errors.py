"""Errors that a user can mend, and the words that help them do it."""

import difflib
import re
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]

_LONGEST_QUOTE = 60
# Unicode's controls of direction, which reorder the text that follows, and its line and paragraph separators.
_REORDERING = re.compile("[\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


class SlicemapError(Exception):
    """A failure that a command reports in one line, with no traceback."""

    exit_code = 1

    def __str__(self) -> str:
        return inert(super().__str__())


class InputError(SlicemapError, ValueError):
    """Bad input. `path` leads to the wrong value inside its document, so that a reader can add the line."""

    exit_code = 2

    def __init__(self, cause: str, path: KeyPath = ()) -> None:
        super().__init__(f"{spell_path(path)}: {cause}" if path else cause)
        self.cause = cause
        self.path = path


def spell_path(path: KeyPath) -> str:
    """("cells", 2, "id") as cells[2].id."""
    steps = (
        f".{step}" if isinstance(step, str) and step.isidentifier() else f"[{quote(step)}]" for step in path
    )
    return "".join(steps).removeprefix(".")


def quote(value: object) -> str:
    """A user's value, short and on one line."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def inert(text: str) -> str:
    """Text that holds users' names, with what would disturb the rest of a line spelt out as in `quote`."""
    return _REORDERING.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest known one."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    typed = str(name)[:_LONGEST_QUOTE].casefold()
    nearest = difflib.get_close_matches(typed, by_folded, cutoff=0.5)
    nearest.sort(key=lambda candidate: sorted(candidate) != sorted(typed))  # swapped letters come first
    if nearest:
        return f"unknown {kind} {quote(name)}; did you mean {quote(by_folded[nearest[0]])}?"
    if 0 < len(by_folded) <= 12:
        return f"unknown {kind} {quote(name)}; use one of {', '.join(map(quote, by_folded.values()))}"
    return f"unknown {kind} {quote(name)}"
