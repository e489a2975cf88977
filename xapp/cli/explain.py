"""slicemap explain: ask a running xApp why a slice gets what it gets."""

import argparse
import asyncio
import json
import os
from collections.abc import Iterator
from typing import Any

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text
from yarl import URL

from xapp import config
from xapp.errors import InputError, SlicemapError
from xapp.ric.rest import RestClient
from xapp.web.wording import counted, percent, rate

_MOST_LISTED = 10
_WIDEST = 120


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cell", nargs="?", help="explain the cell with this name (default: a summary of all cells)"
    )
    parser.add_argument(
        "slice", nargs="?", help="explain only the slice with this name (default: every slice)"
    )
    parser.add_argument(
        "--url",
        help="ask the xApp at this address (default: from --config, else SLICEMAP_INSTANCE_HTTP_PORT or "
        "8080 on this host)",
    )
    parser.add_argument("--config", metavar="FILE", help="take the xApp's address from this configuration")
    parser.add_argument("--json", action="store_true", help="print the explanation and its figures as JSON")


def run(arguments: argparse.Namespace) -> int:
    answer = asyncio.run(_ask(_address(arguments), arguments.cell, arguments.slice))
    if arguments.json:
        print(json.dumps(answer, indent=2))
        return 0
    console = Console(highlight=False)
    console.width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST
    try:
        parts = list(_overview(answer) if arguments.cell is None else _cell(answer))
    except (KeyError, TypeError):
        raise SlicemapError(
            "the answer is not what this version of slicemap expects; --json shows it"
        ) from None
    for part in parts:
        console.print(part)
    return 0


class _StatusApi(RestClient):
    component = "the xApp"

    async def get(self, name: str, **query: str | int) -> Any:
        answer = await self._ask("GET", "api", "v1", name, accept=(200, 400, 404), **query)
        with self._reading():
            body = answer.json()
        if answer.status != 200:
            raise InputError(_plain(str(body.get("error", body) if isinstance(body, dict) else body)))
        return body


async def _ask(url: str, cell: str | None, slice_name: str | None) -> Any:
    async with _StatusApi(url) as api:
        if cell is not None:
            return await api.get("explain", cell=cell, slice=slice_name or "")
        return {
            "status": await api.get("status"),
            "fences": await api.get("fences", limit=_MOST_LISTED),
            "promises": await api.get("promises", limit=_MOST_LISTED),
            "short": await api.get("cells", show="short", limit=_MOST_LISTED),
            "troubled": await api.get("cells", show="troubled", limit=_MOST_LISTED),
        }


def _address(arguments: argparse.Namespace) -> str:
    if arguments.url:
        return str(arguments.url).partition("#")[0]  # as copied from the browser
    if not arguments.config:
        return f"http://127.0.0.1:{os.environ.get('SLICEMAP_INSTANCE_HTTP_PORT', 8080)}"
    instance = config.load_settings(arguments.config).instance
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(instance.bind, instance.bind)
    return str(URL.build(scheme="http", host=host, port=instance.http_port))


def _cell(answer: Any) -> Iterator[RenderableType]:
    node = f"on node {answer['node']}" if answer["node"] else "with no node"
    yield Text.assemble(
        _text(f"Cell {answer['cell']}", "bold"), _text(f", {node}. Percentages are of the cell.")
    )
    for note in answer["notes"]:
        yield _text(note, "yellow")
    for chain in answer["slices"]:
        isolation = "" if chain["isolation"] == "shared" else f" ({chain['isolation']})"
        yield Text.assemble(
            "\n", _text(chain["slice"], "bold cyan"), _text(f"{isolation}: {chain['summary']}")
        )
        yield _steps(chain["steps"])
        if uplink := chain.get("uplink"):
            yield Text.assemble(_text(f"{chain['slice']}, uplink", "cyan"), _text(f": {uplink['summary']}"))
            yield _steps(uplink["steps"])
        for words in chain["fences_in_words"]:
            yield Padding.indent(_text(words, "yellow"), 2)
        for promise in chain["broken_promises"]:
            yield Padding.indent(_text(promise["text"], "red"), 2)


def _steps(steps: Any) -> RenderableType:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(style="bold", min_width=22, no_wrap=True)
    for step in steps:
        table.add_row(step["name"].capitalize(), _text(step["headline"]), _text(step["text"]))
    return Padding.indent(table, 2)


def _overview(answer: Any) -> Iterator[RenderableType]:
    status = answer["status"]
    cells = f"{status['cells']['controlled']:,} of {counted(status['cells']['total'], 'cell')} controlled"
    yield Text.assemble(_text(status["instance"], "bold"), _text(f", {status['role']}: {cells}"), "\n")
    table = Table("Slice", box=None, pad_edge=False, header_style="dim")
    for heading in ("Arriving", "Served", "Per user", "Unmet need"):
        table.add_column(heading, justify="right")
    for item in status["slices"]:
        rates = (
            "-" if item[key] is None else rate(item[key])
            for key in ("offered_mbps", "served_mbps", "user_mbps")
        )
        table.add_row(_text(item["name"]), *rates, percent(100 * item["shortfall"] / max(item["demand"], 1)))
    yield table
    for key, title, style, lines in (
        ("promises", "SLA violations", "red", [each["text"] for each in answer["promises"]["promises"]]),
        (
            "fences",
            "Interference mitigation",
            "yellow",
            [each["text"] for each in answer["fences"]["fences"]],
        ),
        (
            "troubled",
            "Cells with warnings",
            "red",
            [f"{c['name']}: {c['troubles'][0]['reason']}" for c in answer["troubled"]["cells"]],
        ),
        (
            "short",
            "Congested cells",
            "yellow",
            [_lacking(each) for each in answer["short"]["cells"]],
        ),
    ):
        total = answer[key]["total"]
        yield Text(f"\n{title}: {total:,}" if total else f"\n{title}: none", "bold" if total else "dim")
        for line in lines + [f"and {total - len(lines):,} more"] * (total > len(lines)):
            yield Padding.indent(_text(line, style), 2)
    yield Text("\nTo see how a cell's shares were decided, run `slicemap explain CELL [SLICE]`.", "dim")


def _lacking(cell: Any) -> str:
    lacking = (
        f"{name} lacks {percent(100 * tiles / cell['capacity'])}"
        for name, tiles in cell["shortfall"].items()
        if tiles
    )
    return f"{cell['name']}: {', '.join(lacking)}"


def _text(words: str, style: str = "") -> Text:
    return Text(_plain(words), style)


def _plain(words: str) -> str:
    """A name must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in words)
