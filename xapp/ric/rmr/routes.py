"""Route tables: their text records, and where they send a message."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from xapp.errors import InputError, quote, unknown
from xapp.ric.address import split_address
from xapp.ric.rmr.message import NO_SUBSCRIPTION

MAX_ENTRIES = 200_000  # routes and node owners together; rtmgr makes three routes a subscription
MAX_TARGETS = 256  # in one route

_SEEN_LINES, _SEEN_LENGTH = 65_536, 200
_BLOCKS = ("newrt", "updatert", "meid_map")
_FIELDS = {"mse": 3, "rte": 2, "del": 2, "mme_ar": 2, "mme_del": 1}  # the least that each record needs
_COMMENT = re.compile(r"(?:^|\s)#")
_NUMBER = re.compile(r"-?[0-9]{1,10}")

Groups = tuple[Iterator[str], ...]  # each goes round its members for ever


@dataclass(slots=True)
class RouteTable:
    routes: dict[tuple[int, int], Groups | None] = field(default_factory=dict)  # None stands for %meid
    owners: dict[str, str] = field(default_factory=dict)

    def targets(self, mtype: int, sub_id: int = NO_SUBSCRIPTION, meid: str = "") -> list[str]:
        """One address from each group of the route, in turn. Empty where there is no route."""
        key = (mtype, sub_id)
        groups = self.routes.get(key if key in self.routes else (mtype, NO_SUBSCRIPTION), ())
        if groups is None:
            return [self.owners[meid]] if meid in self.owners else []
        return [next(group) for group in groups]

    def add(self, other: "RouteTable") -> None:
        self.routes |= other.routes
        self.owners |= other.owners


_NOTHING = RouteTable()


class Verdict(NamedTuple):
    """What became of one block of records."""

    table_id: str
    error: str = ""

    def to_bytes(self) -> bytes:
        """The payload of the table-state message."""
        return f"{'ERR' if self.error else 'OK'} {self.table_id or '<id-missing>'} {self.error}\n\0".encode()


@dataclass(slots=True)
class _Draft:
    kind: str
    table_id: str
    table: RouteTable
    records: int = 0


class TableBuilder:
    """Takes records one by one. `table` changes only when a block ends well, and never in place."""

    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self.table = RouteTable()
        self.has_full_table = False
        self._is_own = is_own
        self._draft: _Draft | None = None
        # rtmgr pushes its whole table again for each deleted subscription, so most lines are old ones.
        self._seen: dict[str, RouteTable] = {}  # what each adds

    @property
    def unfinished(self) -> bool:
        return self._draft is not None

    def feed(self, line: str) -> Verdict | None:
        """Raises InputError for a malformed record, which is left out but still counts toward its block."""
        draft, added = self._draft, self._seen.get(line)
        if draft and added:
            draft.records += 1
            if added is _NOTHING:
                return None
            draft.table.add(added)
        else:
            kind, *fields = (part.strip() for part in _COMMENT.split(line, maxsplit=1)[0].split("|", 8))
            if not kind and not fields:
                return None
            if kind in _BLOCKS:
                return self._mark(kind, *[*fields, "", ""][:2])
            if kind not in _FIELDS:
                raise InputError(unknown("record", kind, [*_BLOCKS, *_FIELDS]))
            if draft is None:
                raise InputError(f"this {kind} record is outside any table; a table begins with newrt|start")
            draft.records += 1
            if added := self._apply(draft.table, kind, fields):
                draft.table.add(added)
                self._remember(line, added)
        if len(draft.table.routes) + len(draft.table.owners) > MAX_ENTRIES:
            self._draft = None
            return Verdict(draft.table_id, f"over the limit of {MAX_ENTRIES} entries")
        return None

    def _mark(self, kind: str, edge: str, detail: str) -> Verdict | None:
        if edge not in ("start", "begin", "end"):
            raise InputError(f"{kind} is followed by start or end, not {quote(edge)}")
        if kind == "updatert" and not self.has_full_table:
            raise InputError("an update came before any full table")
        draft, self._draft = self._draft, None
        if edge != "end":
            routes = {} if kind == "newrt" else dict(self.table.routes)
            self._draft = _Draft(kind, detail[:100], RouteTable(routes, dict(self.table.owners)))
            return Verdict(draft.table_id, "table not complete") if draft else None
        if draft is None:
            raise InputError(f"{kind}|end has no start")
        if detail and not (_NUMBER.fullmatch(detail) and int(detail) == draft.records):
            # In librmr's words, since a route manager may log or match them.
            error = f"missing table records: expected {detail[:20]} got {draft.records}\n"
            return Verdict(draft.table_id, error)
        self.table = draft.table
        self.has_full_table |= draft.kind == "newrt"
        return Verdict(draft.table_id)

    def _apply(self, table: RouteTable, kind: str, fields: list[str]) -> RouteTable | None:
        """Carries out a record that removes something. Of any other, returns what it adds."""
        if len(fields) < _FIELDS[kind]:
            raise InputError(f"{kind} needs {_FIELDS[kind]} fields after its name, not {len(fields)}")
        if kind == "mme_ar":
            split_address(fields[0])
            return RouteTable(owners=dict.fromkeys(fields[1].split(), fields[0]))
        if kind == "mme_del":
            for meid in fields[0].split():
                table.owners.pop(meid, None)
            return None
        mtype, _, senders = fields[0].partition(",")
        if senders and not any(self._is_own(sender.strip()) for sender in senders.split(",")):
            return _NOTHING
        if kind == "rte":
            fields = [fields[0], fields[2] if len(fields) > 2 else str(NO_SUBSCRIPTION), fields[1]]
        key = _number(mtype.strip(), "message type"), _number(fields[1], "subscription id")
        if kind == "del":
            table.routes.pop(key, None)
            return None
        return RouteTable({key: _groups(fields[2])})

    def _remember(self, line: str, added: RouteTable) -> None:
        if len(line) <= _SEEN_LENGTH:
            if len(self._seen) >= _SEEN_LINES:
                self._seen.clear()
            self._seen[line] = added


def read_table(text: str, is_own: Callable[[str], bool], name: str = "routes") -> RouteTable:
    """A whole file of records. Any fault is an InputError that names its line."""
    builder = TableBuilder(is_own)
    for number, line in enumerate(text.splitlines(), 1):
        try:
            verdict = builder.feed(line)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        if verdict and verdict.error:
            raise InputError(f"{name}, line {number}: {verdict.error.strip()}")
    if builder.unfinished or not builder.has_full_table:
        raise InputError(f"{name}: no whole table: one runs from newrt|start to newrt|end")
    return builder.table


def _number(text: str, meaning: str) -> int:
    if not _NUMBER.fullmatch(text):
        raise InputError(f"the {meaning} {quote(text)} is not a number")
    return int(text)


def _groups(text: str) -> Groups | None:
    if text == "%meid":
        return None
    if text.count(",") + text.count(";") >= MAX_TARGETS:
        raise InputError(f"a route has over {MAX_TARGETS} targets")
    groups = [[target.strip() for target in group.split(",") if target.strip()] for group in text.split(";")]
    for target in itertools.chain.from_iterable(groups):
        split_address(target)
    return tuple(itertools.cycle(group) for group in groups if group)
