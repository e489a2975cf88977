"""What an unquoted word means: YAML 1.2's core schema, with numbers that remember how they were written.

YAML 1.1 reads `010` as 8, `no` as false and `12:30` as 750. Here they are 10 and two strings.
"""

import math
import re

from xapp.errors import InputError

_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<decimal>[-+]?[0-9]+)|(?P<hex>0[xX][0-9a-fA-F]+)"
    r"|(?P<real>[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<endless>[-+]?\.(?:inf|Inf|INF|nan|NaN|NAN))"
)
_LONGEST_NUMBER = 100


class _SpelledInt(int):
    spelling: str


class _SpelledFloat(float):
    spelling: str


def spelling(value: object) -> str:
    """A value as its file wrote it: "001" for an unquoted 001, "1e0001" for an unquoted 1e0001."""
    return value.spelling if isinstance(value, _SpelledInt | _SpelledFloat) else str(value)


def resolve(word: str) -> object:
    """The value of an unquoted word. A number is a plain int or float unless that would lose its spelling."""
    if word in _WORDS:
        return _WORDS[word]
    match = _NUMBER.fullmatch(word) if len(word) <= _LONGEST_NUMBER else None
    if match is None:
        return word
    if match.lastgroup == "endless":
        raise InputError(f"{word} is not a finite number")
    number = float(word) if match.lastgroup == "real" else int(word, 16 if match.lastgroup == "hex" else 10)
    if math.isinf(number):
        return word  # such as the slice differentiator 12e999
    if str(number) == word:
        return number
    spelled = _SpelledInt(number) if isinstance(number, int) else _SpelledFloat(number)
    spelled.spelling = word
    return spelled
