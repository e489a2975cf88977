"""State as the versioned records of proto/state.proto, and back."""

import functools
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np
from google.protobuf.message import DecodeError

from xapp.control import state_pb2 as pb
from xapp.control.cell import STORED_ESTIMATES, CellState
from xapp.control.grant import Grant, Legend
from xapp.control.subscriptions import Receipt
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.errors import InputError
from xapp.nodes.capabilities import CONTROLS
from xapp.planning.rules import FREE_UPLINK, CellRules, SliceRules
from xapp.policies.book import Entry
from xapp.policies.types import PolicyId

Record = TypeVar("Record", pb.Cell, pb.Subscriptions, pb.Policies)

VERSION = 1
LONGEST_RECORD = 16 << 20
_TERMS = SliceRules._fields.index("tiles")
_HARD = SliceRules(lends=False, borrows=False)[:_TERMS]  # of a grant that was stored without terms


def write_cell(state: CellState) -> bytes:
    return pb.Cell(
        version=VERSION,
        slices=_write_slices(state.legend.slices),
        control=state.control,
        geometry=state.legend.geometry,
        estimates=state.estimates.astype("<f4").tobytes(),
        planned=_write_grant(state.planned),
        acknowledged=_write_grant(state.held),
        epoch=state.held_epoch,
    ).SerializeToString()


def read_cell(data: bytes) -> CellState:
    record = _parse(pb.Cell, data)
    try:
        legend = Legend(_read_slices(record.slices), record.geometry)
        if record.control not in CONTROLS:
            raise ValueError(f"an unknown kind of control, {record.control[:20]!r}")
        rows = len(legend.slices) * bool(record.estimates)
        estimates = np.frombuffer(record.estimates, "<f4").reshape(rows, STORED_ESTIMATES).astype(np.float64)
        if not ((estimates >= 0) & (estimates < 1e12)).all() or (estimates[:, 1:3] < 1).any():
            raise ValueError("an estimate is out of range")
        planned, held = (
            _read_grant(getattr(record, name), legend) if record.HasField(name) else None
            for name in ("planned", "acknowledged")
        )
    except ValueError as error:
        raise InputError(f"the record is damaged: {error}") from None
    return CellState(legend, record.control, estimates, planned, held, record.epoch)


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
    rules = grant.rules
    power_db = np.array([each.power_db for each in rules.slices], np.int8)
    uplink = [each.uplink for each in rules.slices]
    return pb.Grant(
        tiles=np.array([each.tiles for each in rules.slices], "<i4").tobytes(),
        rectangles=rules.owns.astype("<i4").tobytes(),
        terms=np.array([each[:_TERMS] for each in rules.slices], "<f8").tobytes(),
        keep_out=rules.keep_out.astype("<i4").tobytes(),
        resting=rules.resting,
        power_db=power_db.tobytes() if power_db.any() else b"",
        uplink=np.array(uplink, "<f8").tobytes() if set(uplink) - {FREE_UPLINK} else b"",
    )


def _read_grant(record: pb.Grant, legend: Legend) -> Grant:
    count = len(legend.slices)
    tiles = np.frombuffer(record.tiles, "<i4").reshape(count)
    owns, keep_out = (
        np.frombuffer(data, "<i4").astype(np.int32).reshape(-1, 5)
        for data in (record.rectangles, record.keep_out)
    )
    rects = np.concatenate([owns, keep_out])
    terms = (
        np.frombuffer(record.terms, "<f8").reshape(count, _TERMS)
        if record.terms
        else np.tile(_HARD, (count, 1))
    )
    if (tiles < 0).any() or (rects < 0).any() or (rects > 1 << 15).any() or (rects[:, 0] >= count).any():
        raise ValueError("a grant is out of range")
    uplink = np.frombuffer(record.uplink, "<f8") if record.uplink else np.tile(FREE_UPLINK, count)
    if not all(((shares >= 0) & (shares <= 1.001)).all() for shares in (terms, uplink)):
        raise ValueError("a share is out of range")
    power_db = np.frombuffer(record.power_db or bytes(count), np.int8).reshape(count).astype(np.float64)
    if (power_db > 0).any():
        raise ValueError("a power is out of range")
    last = np.column_stack([power_db, uplink.reshape(count, len(FREE_UPLINK))])
    columns = zip(terms.tolist(), tiles.tolist(), legend.slices, last.tolist(), strict=True)
    slices = [
        SliceRules._make(
            (*row[:4], *map(bool, row[4:7]), *row[7:], held, 0.0, numerology, bool(row[6]), *end)
        )
        for row, held, (_, numerology), end in columns
    ]
    return Grant(legend, CellRules(slices, owns, keep_out, record.resting))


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
