"""The read-only status API: each path, what it may be asked, and how it is answered."""

import json
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from xapp.control.cell import Cell
from xapp.errors import SlicemapError, quote
from xapp.policies.types import PolicyId
from xapp.web import cells, nodes, policies, shapes
from xapp.web.census import Entry
from xapp.web.pace import Pacer
from xapp.web.status import Figures

MOST_ENTRIES = 2000  # on a page; every policy and refusal fits on one
MOST_BYTES = 2 << 20  # a page ends early once it is this long

Item = TypeVar("Item")
Text = Annotated[str, Field(max_length=1024)]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Absent(SlicemapError):
    """What was asked for does not exist."""


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class PageQuery(Query):
    offset: int = Field(0, ge=0, le=1_000_000, description="Entries to skip")
    limit: int = Field(100, ge=1, le=MOST_ENTRIES, description="The most entries to give")
    search: Text = Field("", description="Part of a name, in any letter case")


class CellsQuery(PageQuery):
    show: Literal["all", "troubled", "short"] = Field("all", description="`short` sorts by shortfall")
    maps: bool = Field(False, description="Include each cell's map and links")


class PoliciesQuery(PageQuery):
    limit: int = Field(MOST_ENTRIES, ge=1, le=MOST_ENTRIES, description="The most entries to give")


class CellQuery(Query):
    name: Text = Field(description="The cell's name")


class HistoryQuery(Query):
    cell: Text = Field("", description="A cell's name; without it, the sum of all cells")


class PolicyQuery(Query):
    type: int = Field(description="The policy type's ID")
    id: Text = Field(description="The policy's ID")


class Route(NamedTuple):
    summary: str
    query: type[Query]
    shape: type | None  # None for plain text
    answer: Callable[[Figures, Any, Pacer], Awaitable[str]]


async def _status(figures: Figures, _: Query, pacer: Pacer) -> str:
    return await _written(await figures.status(pacer), pacer)


async def _cells(figures: Figures, query: CellsQuery, pacer: Pacer) -> str:
    controller, census = figures.view.controller, await figures.census.get(pacer)
    search = query.search.casefold()
    entries = census.entries[: census.troubled] if query.show == "troubled" else census.entries
    if search:
        entries = [entry async for entry in pacer.through(entries) if search in entry.words]
    if query.show == "short":
        await pacer.pause()
        entries = sorted((entry for entry in entries if entry.shortfall), key=lambda entry: -entry.shortfall)

    def describe(entry: Entry) -> shapes.Cell | None:
        cell = controller.network.by_key.get(entry.key)
        return cells.summary(controller, cell, query.maps) if cell else None

    return await _page("cells", entries, describe, query, pacer)


async def _cell(figures: Figures, query: CellQuery, pacer: Pacer) -> str:
    cell = await _find(figures, query.name, pacer)
    return await _written(await cells.detail(figures.view.controller, cell, pacer), pacer)


async def _history(figures: Figures, query: HistoryQuery, pacer: Pacer) -> str:
    key = (await _find(figures, query.cell, pacer)).key if query.cell else None
    return await _written(await figures.history.series(figures.view.controller.network, key, pacer), pacer)


async def _nodes(figures: Figures, query: PageQuery, pacer: Pacer) -> str:
    census, controller = await figures.census.get(pacer), figures.view.controller
    network = controller.network
    offers = await nodes.listed(network, census, query.search.casefold(), pacer)
    return await _page(
        "nodes", offers, lambda offer: nodes.describe(controller, network, census, offer), query, pacer
    )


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
    "/api/v1/status": Route("The instance at a glance", Query, shapes.Status, _status),
    "/api/v1/cells": Route("Its cells, the troubled first", CellsQuery, shapes.Cells, _cells),
    "/api/v1/cell": Route("One cell, with its map and neighbours", CellQuery, shapes.CellDetail, _cell),
    "/api/v1/history": Route("Demand and grant over time", HistoryQuery, shapes.History, _history),
    "/api/v1/nodes": Route("Connected E2 nodes, the troubled first", PageQuery, shapes.Nodes, _nodes),
    "/api/v1/policies": Route("Policies, the refused first", PoliciesQuery, shapes.Policies, _policies),
    "/api/v1/policy": Route("An accepted policy's text, as it came", PolicyQuery, None, _policy),
}


async def _find(figures: Figures, name: str, pacer: Pacer) -> Cell:
    """The cell of the network that is current when this returns."""
    entry = (await figures.census.get(pacer)).by_name.get(name)
    await pacer.pause()
    if entry and (cell := figures.view.controller.network.by_key.get(entry.key)):
        return cell
    raise Absent(f"this instance has no cell {quote(name)}")


async def _page(
    kind: str, items: Sequence[Item], describe: Callable[[Item], object], query: PageQuery, pacer: Pacer
) -> str:
    parts, size, end = [], 0, query.offset
    async for item in pacer.through(items[query.offset : query.offset + query.limit]):
        end += 1
        if described := describe(item):  # a cell may have gone during a pause
            parts.append(_encode(described))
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
