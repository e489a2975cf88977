"""What the loop finds out about policies, shared through SDL, since A1 may reach any instance.

A standby sees no cells and a shard only its own. Alone, either would call a broken policy enforced, or refuse
a rate that the cells are known to carry. And shards split each rate by where its traffic is.
"""

import json
import time
from typing import NamedTuple

import numpy as np

from xapp.planning.network import RateId
from xapp.planning.shards import Need
from xapp.policies.conflicts import Floats
from xapp.policies.types import PolicyId
from xapp.ric.jsontext import read_json
from xapp.ric.sdl import Sdl
from xapp.web.view import View

_MEASURE_EVERY, _STALE_AFTER = 2.0, 2.0  # seconds
_NEEDS = {"needs": False, "uplink_needs": True}  # a record's keys, and whether they are of the uplink


class _Record(NamedTuple):
    written: int  # it changes with every write, and is compared with no clock
    broken: dict[PolicyId, str]
    bits_per_tile: dict[str, float]  # by slice
    needs: dict[RateId, Need]


class Findings:
    def __init__(self, view: View) -> None:
        instance = view.book.intent.settings.instance
        self._view, self._own_name = view, _name(instance.shard)
        self._names = [_name(shard) for shard in range(instance.shards)]
        self._is_alone = instance.shards == 1 and not instance.failover
        self._others: list[_Record] = []
        self._bits_per_tile: dict[str, float] = {}
        self._measure_due = 0.0
        self._heard: dict[str, tuple[int, float]] = {}  # each record's last `written`, and when it was new

    def capacity_seen(self) -> Floats:
        controller, intent = self._view.controller, self._view.book.intent
        is_current = (
            controller.network.intent.terms is intent.terms
        )  # a controller that is leaving takes no new one
        seen = controller.capacity_seen() if is_current else np.full(intent.terms.shape, np.nan)
        elsewhere = {key: bits for record in self._others for key, bits in record.bits_per_tile.items()}
        if not elsewhere:
            return seen
        guess = intent.capacity() * np.array([elsewhere.get(str(item.key), np.nan) for item in intent.slices])
        return np.where(np.isnan(seen), guess, seen)

    def note_broken(self) -> None:
        others = {name: reason for record in self._others for name, reason in record.broken.items()}
        self._view.book.broken = others | self._broken_here()

    async def share(self, sdl: Sdl) -> None:
        if self._is_alone:
            return
        controller, stored, now = self._view.controller, await sdl.get(self._names), time.monotonic()
        if controller.active:
            stored.pop(self._own_name, None)
        records = {name: _read(data) for name, data in stored.items()}
        self._others = list(records.values())
        for name, record in records.items():
            if record.written != self._heard.get(name, (None,))[0]:
                self._heard[name] = record.written, now
        if controller.active:
            if now >= self._measure_due:
                self._measure_due, self._bits_per_tile = now + _MEASURE_EVERY, self._measure()
            planner = controller.network.planner
            own = _Record(time.time_ns(), self._broken_here(), self._bits_per_tile, planner.rate_needs())
            live = [
                record.needs for name, record in records.items() if now - self._heard[name][1] < _STALE_AFTER
            ]
            planner.split_rates([own.needs, *live] if len(live) == len(self._names) - 1 else ())
            await sdl.set({self._own_name: _write(own)})

    def _broken_here(self) -> dict[PolicyId, str]:
        promises = reversed(self._view.controller.broken_promises())
        return {promise.policy: promise.reason for promise in promises if promise.policy}

    def _measure(self) -> dict[str, float]:
        seen, intent = self._view.controller.capacity_seen(), self._view.controller.network.intent
        bits, tiles = np.nansum(seen, axis=0), intent.capacity().sum(axis=0, where=~np.isnan(seen))
        sums = zip(intent.slices, bits.tolist(), tiles.tolist(), strict=True)
        return {str(item.key): round(carried / count, 1) for item, carried, count in sums if count}


def _name(shard: int) -> str:
    return f"findings/v1/{shard}"


def _write(record: _Record) -> bytes:
    fields: dict[str, object] = {
        "written": record.written,
        "broken": [[*name, reason] for name, reason in record.broken.items()],
        "bits_per_tile": record.bits_per_tile,
    }
    for key, wanted in _NEEDS.items():
        fields[key] = [
            [*name, *need] for (name, is_uplink), need in record.needs.items() if is_uplink == wanted
        ]
    return json.dumps(fields).encode()


def _read(data: bytes) -> _Record:
    """A damaged record counts as empty: its shard writes it anew."""
    try:
        fields = read_json(data)
        return _Record(
            int(fields["written"]),
            {PolicyId(int(kind), str(name)): str(reason) for kind, name, reason in fields["broken"]},
            {key: float(bits) for key, bits in fields["bits_per_tile"].items()},
            {
                (PolicyId(int(kind), str(name)), is_uplink): Need(*map(float, need))
                for key, is_uplink in _NEEDS.items()
                for kind, name, *need in fields.get(key, ())
            },
        )
    except (ValueError, TypeError, KeyError, AttributeError):
        return _Record(0, {}, {}, {})
