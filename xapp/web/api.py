"""The read-only status API: each path, what it may be asked, and how it is answered."""

import functools
import json
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from xapp.control.snapshot import Cell
from xapp.errors import SlicemapError, quote, unknown
from xapp.policies.types import PolicyId
from xapp.web import cells, network, nodes, policies, promises, shapes, sorting
from xapp.web.census import Census
from xapp.web.explain import Chain, notes_on
from xapp.web.pace import Pacer
from xapp.web.status import Figures

MOST_ENTRIES = 2000  # on a page; every policy and refusal fits on one
MOST_BYTES = 2 << 20  # a page ends early once it is this long
_MOST_HINTS = 64  # names to compare with a wrong one; each takes some microseconds

Item = TypeVar("Item")
Text = Annotated[str, Field(max_length=1024)]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Absent(SlicemapError):
    """What was asked for does not exist."""


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class PageQuery(Query):
    offset: int = Field(0, ge=0, le=1_000_000, description="Skip this many entries")
    limit: int = Field(100, ge=1, le=MOST_ENTRIES, description="Return at most this many entries")
    search: Text = Field("", description="Keep the entries whose name contains this, in any letter case")


class CellsQuery(PageQuery):
    show: Literal["all", "troubled", "short"] = Field(
        "all", description="Keep all cells, those with warnings (`troubled`), or congested ones (`short`)"
    )
    maps: bool = Field(False, description="Include each cell's map and links")
    sort: sorting.Column | None = Field(
        None, description="Sort all pages by this column; cells without the figure come last"
    )
    descending: bool = Field(False, description="Reverse the order of `sort`")


class PoliciesQuery(PageQuery):
    limit: int = Field(MOST_ENTRIES, ge=1, le=MOST_ENTRIES, description="Return at most this many entries")


class CellQuery(Query):
    name: Text = Field(description="Select the cell with this name")


class HistoryQuery(Query):
    cell: Text = Field("", description="Select one cell, instead of the sum of all cells")


class ExplainQuery(Query):
    cell: Text = Field(description="Select the cell with this name")
    slice: Text = Field("", description="Select one slice, instead of every slice of the cell")


class PolicyQuery(Query):
    type: int = Field(description="Select the policy type with this ID")
    id: Text = Field(description="Select the policy with this ID")


class Route(NamedTuple):
    summary: str
    query: type[Query]
    shape: type | None  # None for plain text
    answer: Callable[[Figures, Any, Pacer], Awaitable[str]]


async def _status(figures: Figures, _: Query, pacer: Pacer) -> str:
    return await _written(await figures.status(pacer), pacer)


async def _cells(figures: Figures, query: CellsQuery, pacer: Pacer) -> str:
    census, search = await figures.census.get(pacer), query.search.casefold()
    snapshot = census.snapshot
    listed = census.ranked[: census.troubled] if query.show == "troubled" else census.ranked
    if search:
        listed = [index async for index in pacer.through(listed) if search in _words(snapshot.cells[index])]
    if query.show == "short":
        await pacer.pause()
        shortfall = census.traffic.shortfall.sum(axis=1).tolist()
        listed = sorted((index for index in listed if shortfall[index]), key=lambda index: -shortfall[index])
    if query.sort:
        listed = await sorting.in_order(census, listed, query.sort, query.descending, pacer)
    return await _page("cells", listed, lambda index: cells.summary(census, index, query.maps), query, pacer)


def _words(cell: Cell) -> str:
    """What a search looks through."""
    return f"{cell.name}\n{cell.key.nci:09x}\n{cell.node or ''}".casefold()


async def _cell(figures: Figures, query: CellQuery, pacer: Pacer) -> str:
    census = await figures.census.get(pacer)
    return await _written(await cells.detail(census, _find(census, query.name), pacer), pacer)


async def _history(figures: Figures, query: HistoryQuery, pacer: Pacer) -> str:
    census = await figures.census.get(pacer)
    key = census.snapshot.cells[_find(census, query.cell)].key if query.cell else None
    return await _written(await figures.history.series(census.snapshot, key, pacer), pacer)


async def _explain(figures: Figures, query: ExplainQuery, pacer: Pacer) -> str:
    census = await figures.census.get(pacer)
    index, snapshot = _find(census, query.cell), census.snapshot
    columns = {snapshot.intent.slices[column].name: column for column in cells.slices_in(snapshot, index)}
    if query.slice:
        if query.slice not in columns:
            raise Absent(f"in cell {quote(query.cell)}: {unknown('slice', query.slice, columns)}")
        columns = {query.slice: columns[query.slice]}
    answer: shapes.Explanations = {
        "cell": query.cell,
        "node": snapshot.cells[index].node,
        "notes": notes_on(snapshot.cells[index]),
        "slices": [
            Chain(census, index, column).explain() async for column in pacer.through(columns.values())
        ],
    }
    return await _written(answer, pacer)


async def _layout(figures: Figures, _: Query, pacer: Pacer) -> str:
    return await _written(await figures.layout((await figures.census.get(pacer)).snapshot, pacer), pacer)


async def _network(figures: Figures, _: Query, pacer: Pacer) -> str:
    census = await figures.census.get(pacer)
    layout = await figures.layout(census.snapshot, pacer)
    floods = figures.history.floods(census.snapshot, census.traffic)
    return await _written(await network.state(census, floods, layout["id"], pacer), pacer)


async def _fences(figures: Figures, query: PageQuery, pacer: Pacer) -> str:
    snapshot = (await figures.census.get(pacer)).snapshot
    describe = functools.partial(promises.describe_restraint, snapshot)
    return await _page(
        "fences", await _told_of(snapshot.restraints, describe, query, pacer), describe, query, pacer
    )


async def _promises(figures: Figures, query: PageQuery, pacer: Pacer) -> str:
    snapshot = (await figures.census.get(pacer)).snapshot
    describe = functools.partial(promises.describe_promise, snapshot)
    return await _page(
        "promises", await _told_of(snapshot.broken, describe, query, pacer), describe, query, pacer
    )


async def _told_of(
    items: Sequence[Item],
    describe: Callable[[Item], shapes.Fence | shapes.BrokenPromise],
    query: PageQuery,
    pacer: Pacer,
) -> Sequence[Item]:
    """Those in whose words the search is found."""
    if not (search := query.search.casefold()):
        return items
    return [item async for item in pacer.through(items) if search in describe(item)["text"].casefold()]


async def _nodes(figures: Figures, query: PageQuery, pacer: Pacer) -> str:
    snapshot = (await figures.census.get(pacer)).snapshot
    listed = await nodes.listed(snapshot, query.search.casefold(), pacer)
    return await _page("nodes", listed, lambda node: nodes.describe(snapshot, node), query, pacer)


async def _policies(figures: Figures, query: PoliciesQuery, pacer: Pacer) -> str:
    book = figures.view.book
    listed = await policies.listed(book, query.search.casefold(), pacer)
    return await _page("policies", listed, lambda policy: policies.describe(book, policy), query, pacer)


async def _policy(figures: Figures, query: PolicyQuery, _: Pacer) -> str:
    name = PolicyId(query.type, query.id)
    if text := figures.view.book.text(name):
        return text
    raise Absent(f"no policy {name} has been accepted")


ROUTES = {
    "/api/v1/status": Route(
        "Returns the instance's role, counters, alarms and traffic by slice", Query, shapes.Status, _status
    ),
    "/api/v1/cells": Route(
        "Lists the cells, starting with those that have warnings", CellsQuery, shapes.Cells, _cells
    ),
    "/api/v1/cell": Route(
        "Returns one cell, with its map and neighbours", CellQuery, shapes.CellDetail, _cell
    ),
    "/api/v1/explain": Route(
        "Explains why a cell's slices get what they get", ExplainQuery, shapes.Explanations, _explain
    ),
    "/api/v1/promises": Route("Lists the SLA violations", PageQuery, shapes.BrokenPromises, _promises),
    "/api/v1/fences": Route(
        "Lists the interference mitigations, with their estimated gain and cost",
        PageQuery,
        shapes.Fences,
        _fences,
    ),
    "/api/v1/layout": Route("Returns each cell's position and neighbours", Query, shapes.Layout, _layout),
    "/api/v1/network": Route(
        "Returns each cell's load, overloaded slice and mitigation", Query, shapes.Network, _network
    ),
    "/api/v1/history": Route(
        "Returns traffic, need and owned tiles, once a second for five minutes",
        HistoryQuery,
        shapes.History,
        _history,
    ),
    "/api/v1/nodes": Route(
        "Lists the connected E2 nodes, starting with those that have warnings",
        PageQuery,
        shapes.Nodes,
        _nodes,
    ),
    "/api/v1/policies": Route(
        "Lists the policies, starting with those that were refused", PoliciesQuery, shapes.Policies, _policies
    ),
    "/api/v1/policy": Route(
        "Returns an accepted policy exactly as it was received", PolicyQuery, None, _policy
    ),
}


def _find(census: Census, name: str) -> int:
    if name not in census.by_name:
        known = census.by_name if len(census.by_name) <= _MOST_HINTS else ()
        hint = unknown("cell", name, known).removeprefix(f"unknown cell {quote(name)}")
        raise Absent(f"this instance has no cell {quote(name)}{hint}")
    return census.by_name[name]


async def _page(
    kind: str, items: Sequence[Item], describe: Callable[[Item], object], query: PageQuery, pacer: Pacer
) -> str:
    parts, size, end = [], 0, query.offset
    async for item in pacer.through(items[query.offset : query.offset + query.limit]):
        end += 1
        parts.append(_encode(describe(item)))
        size += len(parts[-1])
        if size > MOST_BYTES:
            break
    page: shapes.Page = {
        "total": len(items),
        "offset": query.offset,
        "next": end if end < len(items) else None,
    }
    await pacer.pause()
    return f'{_encode(page)[:-1]},"{kind}":[{",".join(parts)}]}}'


async def _written(answer: Any, pacer: Pacer) -> str:
    """As JSON, a member at a time, and a list of objects an object at a time."""
    members = []
    async for key, value in pacer.through(answer.items()):
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text = f"[{','.join([_encode(item) async for item in pacer.through(value)])}]"
        else:
            text = _encode(value)
        members.append(f"{_encode(key)}:{text}")
    return f"{{{','.join(members)}}}"
