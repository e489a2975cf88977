"""Turn a tape's batches into files.

Run as a program, it takes a folder and a limit in bytes, reads pickled batches, and prints its `Status`.
"""

import contextlib
import json
import os
import pickle
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from xapp import __version__
from xapp.files import recording
from xapp.recording import forms
from xapp.recording.forms import Json
from xapp.recording.parts import OverLimit, Parts
from xapp.recording.tables import HEADERS, UPLINK, Tables
from xapp.recording.tape import Batch

_PARTS = 8  # within the limit, so that seven eighths of it are always in use
_LARGEST_PART = 256 << 20  # a table of one part stays within what `--trace` reads
_NICENESS = 5

_json = json.JSONEncoder(separators=(",", ":"), default=forms.plain).encode


class Status(NamedTuple):
    wants_start: bool
    trouble: str


class Writer:
    """After any loss it writes nothing until the next start, so that every part is whole."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most = folder, most_bytes
        self._parts = Parts(folder, most_bytes)
        self._next = 0  # the number of the event that must follow
        self._trouble = ""
        self._added: dict[str, Json] = {}  # the slices that policies have added, by name
        self._tables: Tables

    @property
    def status(self) -> Status:
        is_full = self._parts.appended >= min(self._most // _PARTS, _LARGEST_PART)
        return Status(is_full or not self._parts.is_open, self._trouble)

    def write(self, batch: Batch) -> None:
        if batch.first != self._next:
            self._parts.end()
        for kind, now, content in batch.events:
            if kind == "start":
                self._try(self._flush)
                self._try(self._begin, now, content)
            elif self._parts.is_open:
                self._try(self._add, kind, now, content)
        self._try(self._flush)

    def _try(self, step: Callable[..., None], *arguments: object) -> None:
        try:
            step(*arguments)
        except OSError as error:
            self._fail(f"cannot write to {self._folder}: {error.strerror}")
        except OverLimit:
            self._fail(f"the limit of {self._most / 1e6:g} MB is too small for this network")

    def _fail(self, trouble: str) -> None:
        self._trouble = trouble
        self._parts.end()

    def _begin(self, now: float, start: Json) -> None:
        self._next, self._settings, self._digests = (
            start["events_before"],
            start["settings"],
            dict[int, int](),
        )
        self._tables = Tables(start)
        self._tables.add_intent(now, start)
        self._tables.add_links(start["links"])
        about = {
            "format": recording.FORMAT,
            "version": recording.VERSION,
            "slicemap": __version__,
            "began": now + start["unix_offset"],
            "report_period_ms": start["report_period_ms"],
        }
        texts = {
            recording.START: _json({"at": now, **start}) + "\n",
            recording.NETWORK: self._network(start),
            recording.EVENTS: "",
            **HEADERS,
            recording.ABOUT: json.dumps(about, indent=2) + "\n",
        }
        self._parts.begin({name: text.encode() for name, text in texts.items()})
        self._trouble = ""

    def _add(self, kind: str, now: float, content: Any) -> None:
        tables = self._tables
        if kind in ("indication", "answer"):
            (tables.add_indication if kind == "indication" else tables.add_e2)(now, *content)
            content = {"node": content[0], "e2": content[1].hex()}
        elif kind == "poll":
            content = self._add_poll(now, dict(content))
        elif kind == "links":
            tables.add_links(content)
        elif kind == "settings":
            self._settings = content["settings"]
        elif kind == "intent":
            self._digests.clear()
            tables.add_intent(now, content)
            self._parts.replace(recording.NETWORK, self._network(content).encode())
        head = {"kind": kind, "at": now, "round": tables.round + (kind == "indication")}
        tables.lines[recording.EVENTS].append(_json(head | content) + "\n")
        self._next += 1

    def _add_poll(self, now: float, poll: Json) -> Json:
        tables = self._tables
        tables.unix_offset = poll["unix_offset"]
        if "links" in poll:
            tables.add_links(poll["links"])
        if "round" in poll:
            tables.round, rows, figures, cells, rules = poll.pop("round")
            digests = {row: forms.digest(each) for row, each in rules.items()}
            poll["planned"] = rows
            poll["digests"] = [(row, new) for row, new in digests.items() if self._digests.get(row) != new]
            self._digests |= digests
            tables.add_figures(recording.SLICES, now, rows, figures, cells)
            if "uplink" in poll:
                tables.add_figures(UPLINK, now, *poll.pop("uplink"))
            tables.add_rules(now, {row: rules[row] for row, _ in poll["digests"] if rules[row]})
        for node, payload in poll.get("controls", ()):
            tables.add_e2(now, node, payload)
        return poll

    def _flush(self) -> None:
        if self._parts.is_open:
            texts = {name: "".join(lines) for name, lines in self._tables.lines.items()}
            self._tables.lines.clear()
            self._parts.append({name: text.encode(errors="backslashreplace") for name, text in texts.items()})

    def _network(self, intent: Json) -> str:
        """A configuration that has every slice of the tables, for the simulator to play them on."""
        own = self._settings.get("slices", [])
        for name, (plmn, (sst, sd)) in intent["slices"][len(own) :]:
            item = {"name": name, "plmn": plmn._asdict(), "sst": sst} | (
                {} if sd is None else {"sd": f"{sd:06X}"}
            )
            self._added = {key: old for key, old in self._added.items() if old | {"name": name} != item}
            self._added[name] = item
        added = [item for name, item in self._added.items() if all(name != each["name"] for each in own)]
        settings = {key: value for key, value in self._settings.items() if key not in ("ric", "instance")}
        return json.dumps(settings | {"slices": [*own, *added]}, indent=1) + "\n"


def _serve(writer: Writer) -> None:
    told = None
    while True:
        batch = pickle.load(sys.stdin.buffer)
        writer.write(batch)
        if writer.status != told or any(kind == "start" for kind, _, _ in batch.events):
            told = writer.status
            with contextlib.suppress(BrokenPipeError):  # the xApp was killed, and the pipe may hold more
                os.write(sys.stdout.fileno(), json.dumps(told).encode() + b"\n")


if __name__ == "__main__":
    os.nice(_NICENESS)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # it ends after the xApp, whose last words it has to write
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        _serve(Writer(Path(sys.argv[1]), int(sys.argv[2])))
