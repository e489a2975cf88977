"""Carry the policies over a renewal of their type, for which the mediator has them deleted and put again.

Put again, they are judged anew against today's cells, and an earlier version that had stayed in force behind
a refused one would be gone.
"""

import math
import time
from collections.abc import Mapping, Set

from xapp.policies.book import Entry, PolicyBook
from xapp.policies.types import PolicyId

_RENEWAL_TAKES = (
    30.0  # seconds at most, from the first delete to the new type, and from there to the last put
)


class TypeRenewal:
    """Of one policy type."""

    def __init__(self, book: PolicyBook) -> None:
        self._book = book
        self._recent: dict[
            PolicyId, tuple[Entry, float]
        ] = {}  # accepted policies, and when each was last seen
        self._restored: set[PolicyId] = set()
        self._ends = -math.inf

    def begin(self) -> None:
        """The type has been registered anew."""
        self._ends, self._restored = time.monotonic() + _RENEWAL_TAKES, set()

    def follow(self, accepted: Mapping[PolicyId, Entry], listed: Set[PolicyId]) -> bool:
        """`accepted` is from before the type was read. True if it has put entries back in the book."""
        now = time.monotonic()
        if now > self._ends or self._restored >= self._recent.keys():
            self._ends = -math.inf
            self._recent = {
                name: seen for name, seen in self._recent.items() if now - seen[1] < _RENEWAL_TAKES
            }
            self._recent |= {name: (entry, now) for name, entry in accepted.items()}
            return False
        back = (self._recent.keys() & listed) - self._restored
        self._restored |= back
        oldest_first = sorted((self._recent[name][0], name) for name in back)
        first = max([time.time_ns(), *(entry.changed_ns + 1 for entry in self._book.entries.values())])
        self._book.merge(
            {name: Entry(first + age, entry.text) for age, (entry, name) in enumerate(oldest_first)}
        )
        return bool(back)
