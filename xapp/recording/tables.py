"""The tables of a recording, as lines of CSV. Shares are fractions of a cell, and times are Unix seconds."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from xapp.control.actions import Request
from xapp.e2 import e2ap, kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, SliceKey, UeId
from xapp.files.recording import SLICES, as_field
from xapp.planning.figures import Limit
from xapp.planning.rules import CellRules
from xapp.planning.tables import Ints
from xapp.planning.validation import Doubt
from xapp.policies.intent import BITS_PER_KBPS
from xapp.recording.forms import Json
from xapp.recording.tape import FIGURES

UPLINK = "uplink.csv"
_OF_A_SLICE = (
    "cell,slice,reported,hungry,served_kbps,offered_kbps,active_ues,bits_per_tile,demand_tiles,"
    "used,need,share,minimum,maximum,limit,doubt"
)
HEADERS = {
    name: f"time,round,{columns}\n"
    for name, columns in {
        "kpm.csv": "node,cell,slice,ue,record,measurement,value",
        SLICES: _OF_A_SLICE,
        UPLINK: _OF_A_SLICE,
        "rules.csv": "cell,slice,resting,minimum,maximum,dedicated,share,tiles,"
        "lends,borrows,priority,owns,keep_out,power_db",
        "controls.csv": "node,requestor,event,bytes,cause",
        "policies.csv": "type,id,event,policy",
    }.items()
}
_LIMITS = {limit.value: limit.name.lower() for limit in Limit}
_DOUBTS = {doubt.value: doubt.name.lower() if doubt else "" for doubt in Doubt}
_FIGURES = ",%d,%d," + "%.6g," * 10

_field = functools.lru_cache(maxsize=1 << 16)(as_field)
_action_of = functools.lru_cache(maxsize=1 << 15)(kpm.decode_action)


class _Source:
    """One subscription. Its reports repeat all but their values."""

    def __init__(self, request: Request) -> None:
        self.action, self.decoder = _action_of(request.action), kpm.MessageDecoder()
        self.measurements: object = None
        self.labels: list[tuple[str, str, str]] = []  # of each value: its cell and slice, UE and measurement


class Tables:
    """A report counts to the round that it leads to, and an answer to the one before it."""

    def __init__(self, start: Json) -> None:
        self.lines: defaultdict[str, list[str]] = defaultdict(list)
        self.round, self.unix_offset = start["round"], start["unix_offset"]
        self._sources: dict[tuple[str, int], _Source] = {}
        self._policies: dict[tuple[int, str], str] = {}

    def add_intent(self, now: float, intent: Json) -> None:
        self._cells = [_field(name) for name, _, _ in intent["cells"]]
        self._slices = [_field(name) for name, _ in intent["slices"]]
        self._origins = [origin for _, _, origin in intent["cells"]]
        self._cell_of: dict[CellKey | None, str] = {key: name for name, key, _ in intent["cells"]}
        self._slice_keys: list[tuple[str, SliceKey]] = intent["slices"]
        for source in self._sources.values():
            source.measurements = None
        before = self._policies
        self._policies = {(each["type"], each["id"]): each["text"] for each in intent["policies"]}
        for (kind, name), text in (dict.fromkeys(before, "") | self._policies).items():
            if text != before.get((kind, name)):
                fields = f"{kind},{as_field(name)},{'in force' if text else 'ended'},{as_field(text)}"
                self.lines["policies.csv"].append(f"{self._when(now)}{fields}\n")

    def add_links(self, links: Json) -> None:
        for request, instance, _, _ in links["subscriptions"]:
            if instance:
                self._sources[request.node, instance] = _Source(request)

    def add_indication(self, now: float, node: str, payload: bytes) -> None:
        """One that cannot be read, or that answers no subscription, is only among the events."""
        with contextlib.suppress(DecodeError):
            message = e2ap.decode(payload)
            if isinstance(message, e2ap.Indication) and (
                source := self._sources.get((node, message.instance))
            ):
                decoded, head = source.decoder.decode(message.message), f"{self._when(now, 1)}{_field(node)},"
                for ue, report in [(None, decoded)] if isinstance(decoded, kpm.Report) else decoded.reports:
                    self.lines["kpm.csv"] += self._values(head, source, _number_of(ue), report)

    def add_e2(self, now: float, node: str, payload: bytes) -> None:
        """A control, or its answer."""
        try:
            message = e2ap.decode(payload)
        except DecodeError:
            return
        events = {
            e2ap.ControlRequest: "sent",
            e2ap.ControlAcknowledge: "acknowledged",
            e2ap.ControlFailure: "failed",
        }
        if event := events.get(type(message)):
            cause = _field(str(message.cause)) if isinstance(message, e2ap.ControlFailure) else ""
            fields = f"{_field(node)},{message.requestor},{event},{len(payload)},{cause}"
            self.lines["controls.csv"].append(f"{self._when(now)}{fields}\n")

    def add_figures(self, file: str, now: float, rows: Ints, figures: Any, cells: Mapping[str, Any]) -> None:
        """`figures` is [FIGURES, row, slice]."""
        named = dict(zip(FIGURES, figures, strict=True))
        used = named["load"] * cells["tiles"][:, None]
        demand = np.fmax(named["offered_bits"] / named["bits_per_tile"] * named["hungry"], used)
        columns = [
            *(named[name] for name in ("present", "limit", "fresh", "hungry")),
            *(named[name] / BITS_PER_KBPS for name in ("served_bits", "offered_bits")),
            *(named["active_ues"], named["bits_per_tile"], demand),
            *(named[name] for name in ("load", "need", "share", "floor", "ceiling")),
        ]
        when, lines = self._when(now), self.lines[file]
        for row, doubt, items in zip(rows, cells["doubt"], np.stack(columns, axis=2).tolist(), strict=True):
            cell, end = self._cells[row], f",{_DOUBTS[doubt]}\n"
            for name, (present, limit, *values) in zip(self._slices, items, strict=True):
                if present:
                    numbers = (_FIGURES % tuple(values)).replace("nan", "")
                    lines.append(f"{when}{cell},{name}{numbers}{_LIMITS[limit]}{end}")

    def add_rules(self, now: float, by_row: Mapping[int, CellRules]) -> None:
        when = self._when(now)
        for row, rules in by_row.items():
            owns, keep_out = (
                self._by_slice(rects, self._origins[row]) for rects in (rules.owns, rules.keep_out)
            )
            for column, (name, each) in enumerate(zip(self._slices, rules.slices, strict=True)):
                self.lines["rules.csv"].append(
                    f"{when}{self._cells[row]},{name},{rules.resting:d},{each.minimum:.6g},{each.maximum:.6g},"
                    f"{each.dedicated:.6g},{each.share:.6g},{each.tiles},{each.lends:d},{each.borrows:d},"
                    f'{each.priority:d},"{owns[column]}","{keep_out[column]}",{int(each.power_db)}\n'
                )

    def _by_slice(self, rects: Ints, origin: int) -> Sequence[list[list[int]]]:
        listed: list[list[list[int]]] = [[] for _ in self._slices]
        for column, f, *rest in rects.tolist():
            listed[column].append([f + origin, *rest])
        return listed

    def _values(self, head: str, source: _Source, ue: str, report: kpm.Report) -> Iterator[str]:
        measurements = report.measurements or source.action.measurements
        if measurements is not source.measurements:
            source.measurements = measurements
            source.labels = [
                (self._place(source.action, label), _number_of(own), _field(str(name)))
                for name, label, own in kpm.columns(measurements)
            ]
        for record, values in enumerate(report.values.tolist()):
            for (place, own, name), value in zip(source.labels, values, strict=False):
                if value == value:
                    yield f"{head}{place},{own or ue},{record},{name},{value:.15g}\n"

    def _place(self, action: kpm.Action, label: kpm.Label) -> str:
        snssai = label.snssai or next((each.snssai for each in action.conditions if each.snssai), None)
        key = label.cell or action.cell
        alike = [(name, each.plmn) for name, each in self._slice_keys if each.snssai == snssai]
        own = [name for name, plmn in alike if len(alike) == 1 or plmn == (label.plmn or (key and key.plmn))]
        names = self._cell_of.get(key, str(key or "")), own[0] if own else str(snssai or "")
        return ",".join(name and _field(name) for name in names)

    def _when(self, now: float, ahead: int = 0) -> str:
        return f"{now + self.unix_offset:.6f},{self.round + ahead},"


def _number_of(ue: UeId | None) -> str:
    numbers = (ue.f1ap, ue.amf, ue.e1ap, ue.lte) if ue else ()
    return next((str(number) for number in numbers if number is not None), "")
