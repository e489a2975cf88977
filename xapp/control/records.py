"""State as the versioned records of proto/state.proto, and back."""

import functools
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np
from google.protobuf.message import DecodeError

from xapp.control import demand
from xapp.control import state_pb2 as pb
from xapp.control.cell import Memory
from xapp.control.grant import Grant, Legend
from xapp.control.network import Legacy
from xapp.control.offers import CONTROLS
from xapp.control.subscriptions import Receipt
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.errors import InputError
from xapp.policies.book import Entry
from xapp.policies.types import PolicyId

Record = TypeVar("Record", pb.Cell, pb.Subscriptions, pb.Policies)

VERSION = 1
LONGEST_RECORD = 16 << 20

_KEPT = [
    demand.WANTED_TILES,
    demand.BITS_PER_TILE,
    demand.STEADY_BITS_PER_TILE,
    demand.LEARNT,
    demand.VOLUME_LEADS,
    demand.LEAN_TILES,
]


def write_cell(legacy: Legacy) -> bytes:
    memory = legacy.memory
    return pb.Cell(
        version=VERSION,
        slices=_write_slices(legacy.legend.slices),
        control=memory.control,
        geometry=legacy.legend.geometry,
        estimates=legacy.estimates[:, _KEPT].astype("<f4").tobytes() if memory.measured else b"",
        planned=_write_grant(legacy.planned),
        acknowledged=_write_grant(memory.delivery.held),
        epoch=memory.delivery.held_epoch,
    ).SerializeToString()


def read_cell(data: bytes) -> Legacy:
    """The next plan starts from the acknowledged grant, if there is one: that is what the node holds."""
    record = _parse(pb.Cell, data)
    try:
        legend = Legend(_read_slices(record.slices), record.geometry)
        if record.control not in CONTROLS:
            raise ValueError(f"an unknown kind of control, {record.control[:20]!r}")
        memory = Memory(control=record.control, measured=bool(record.estimates))
        estimates = np.zeros((0, demand.ESTIMATE_FIELDS))
        if record.estimates:
            estimates = np.zeros((len(legend.slices), demand.ESTIMATE_FIELDS))
            estimates[:, _KEPT] = np.frombuffer(record.estimates, "<f4").reshape(len(estimates), len(_KEPT))
            if not ((estimates >= 0) & (estimates < 1e12)).all() or (estimates[:, _KEPT[1:3]] < 1).any():
                raise ValueError("an estimate is out of range")
        planned, held = (
            _read_grant(getattr(record, name), legend) if record.HasField(name) else None
            for name in ("planned", "acknowledged")
        )
    except ValueError as error:
        raise InputError(f"the record is damaged: {error}") from None
    memory.delivery.held, memory.delivery.held_epoch = held, record.epoch
    memory.served_slices = dict.fromkeys(
        key for (key, _), tiles in zip(legend.slices, held.tiles if held else (), strict=False) if tiles
    )
    return Legacy(memory, legend, estimates, held or planned, "")


def write_subscriptions(owner: str, node: str, receipts: Iterable[Receipt]) -> bytes:
    listed = [
        pb.Subscription(digest=each.digest, id=_bytes(each.subscription_id), instance=each.instance)
        for each in receipts
    ]
    record = pb.Subscriptions(version=VERSION, owner=owner, node=_bytes(node), subscriptions=listed)
    return record.SerializeToString()


def read_subscriptions(data: bytes) -> tuple[str, list[Receipt]]:
    """The owner, and its receipts."""
    record = _parse(pb.Subscriptions, data)
    if any(each.instance > 0xFFFF or not each.id for each in record.subscriptions):
        raise InputError("the record is damaged: a subscription has no valid ID")
    node = _text(record.node)
    return record.owner, [
        Receipt(each.digest, node, _text(each.id), each.instance) for each in record.subscriptions
    ]


def write_policies(entries: Mapping[PolicyId, Entry]) -> bytes:
    listed = [
        pb.Policy(
            type=name.type_id, id=_bytes(name.instance_id), changed_ns=entry.changed_ns, json=entry.text
        )
        for name, entry in sorted(entries.items())
    ]
    return pb.Policies(version=VERSION, policies=listed).SerializeToString()


def read_policies(data: bytes) -> dict[PolicyId, Entry]:
    policies = _parse(pb.Policies, data).policies
    return {PolicyId(each.type, _text(each.id)): Entry(each.changed_ns, each.json) for each in policies}


def _parse(kind: type[Record], data: bytes) -> Record:
    if len(data) > LONGEST_RECORD:
        raise InputError(f"the record is over the limit of {LONGEST_RECORD:,} bytes")
    try:
        record = kind.FromString(data)
    except (DecodeError, ValueError, IndexError, RecursionError):  # the pure-Python runtime raises all four
        raise InputError("the record is damaged: it is not protobuf") from None
    if record.version != VERSION:
        raise InputError(f"the record has version {record.version}, and this slicemap reads {VERSION}")
    return record


def _write_grant(grant: Grant | None) -> pb.Grant | None:
    if grant is None:
        return None
    return pb.Grant(tiles=grant.tiles.astype("<i4").tobytes(), rectangles=grant.rects.astype("<i4").tobytes())


def _read_grant(record: pb.Grant, legend: Legend) -> Grant:
    tiles = np.frombuffer(record.tiles, "<i4").astype(np.int32).reshape(len(legend.slices))
    rects = np.frombuffer(record.rectangles, "<i4").astype(np.int32).reshape(-1, 5)
    if (tiles < 0).any() or (rects < 0).any() or (rects > 1 << 15).any() or (rects[:, 0] >= len(tiles)).any():
        raise ValueError("a grant is out of range")
    return Grant(legend, tiles, rects)


@functools.lru_cache(maxsize=64)
def _write_slices(slices: tuple[tuple[SliceKey, int], ...]) -> str:
    return ";".join(
        f"{plmn.mcc},{plmn.mnc},{sst},{'' if sd is None else sd},{numerology}"
        for (plmn, (sst, sd)), numerology in slices
    )


@functools.lru_cache(maxsize=64)
def _read_slices(text: str) -> tuple[tuple[SliceKey, int], ...]:
    entries = (entry.split(",") for entry in text.split(";") if entry)
    return tuple(
        (SliceKey(Plmn(mcc, mnc), Snssai(int(sst), int(sd) if sd else None)), int(numerology))
        for mcc, mnc, sst, sd, numerology in entries
    )


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _text(data: bytes) -> str:
    try:
        return data.decode(errors="surrogatepass")
    except UnicodeDecodeError:
        raise InputError("the record is damaged: a name is not text") from None
