"""Carriers, slices, cells and rules for nodes, each as far as it can be checked alone."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, model_validator

from xapp.config.fields import (
    Isolation,
    Mcc,
    Mnc,
    Name,
    Nci,
    Numerology,
    Percent,
    Sd,
    Sst,
    UeId,
    spelled,
    text_schema,
)
from xapp.config.model import Integer, Model, Number, describe
from xapp.config.radio import CHANNEL_KHZ, DEFAULT_GUARD, FRAME_MS, FRAME_SLOTS, SLOT_SYMBOLS, SSB_RBS, Radio
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.errors import InputError, quote

MOST_NEIGHBOURS = 1024
MOST_SLICES = 64
MOST_UES = 10_000


def _tdd_pattern(value: object) -> str:
    pattern = spelled(value, "a pattern such as DDDSU").upper()
    if not re.fullmatch("[DSU]+", pattern):
        raise InputError(f"a TDD pattern has one D, S or U for each slot, such as DDDSU, not {quote(value)}")
    if "D" not in pattern:
        raise InputError(f"the pattern {quote(pattern)} has no downlink slot")
    return pattern


Tdd = Annotated[str, BeforeValidator(_tdd_pattern), text_schema("[DSUdsu]{1,80}")]
SpecialSymbols = Annotated[Integer, Field(ge=0, lt=SLOT_SYMBOLS)]
Metres = Annotated[Number, Field(ge=-1e8, le=1e8)]
Bandwidth = Annotated[Integer, Field(ge=3, le=100)]
Weight = Annotated[Number, Field(ge=0.001, le=1_000_000)]
OffsetRb = Annotated[Integer, Field(ge=0, le=2199)]  # TS 38.331, offsetToCarrier


class PlmnId(Model):
    """A public network."""

    mcc: Mcc
    """The mobile country code has three digits."""
    mnc: Mnc
    """The mobile network code has two or three digits."""

    @model_validator(mode="before")
    @classmethod
    def _split_text(cls, data: Any) -> Any:
        # "001-01" is the one form that no tool between the user and us takes for numbers.
        if isinstance(data, str) and data.count("-") == 1:
            return dict(zip(("mcc", "mnc"), data.split("-"), strict=True))
        if isinstance(data, str | int):
            raise InputError(f'write a PLMN as "001-01", or with the keys mcc and mnc, not {describe(data)}')
        return data

    @property
    def key(self) -> Plmn:
        return Plmn(self.mcc, self.mnc)


class Ssb(Model):
    """Where the synchronisation signal block lies."""

    first_rb: Annotated[Integer, Field(ge=0)]
    """The SSB starts at this RB, counted from the cell's PRB 0."""
    slots: tuple[Annotated[Integer, Field(ge=0)], ...] = Field(max_length=FRAME_SLOTS)
    """These slots of the frame carry it."""
    rbs: Annotated[Integer, Field(ge=SSB_RBS // 2, le=2 * SSB_RBS + 1)] = SSB_RBS
    """It touches this many RBs: 21 if it starts inside one. Its own spacing may halve or double that."""
    period_ms: Literal[10, 20, 40, 80, 160] = 10
    """It is sent this often."""


class Position(Model):
    """Where a cell's antenna stands, for the page."""

    x: Metres
    """The antenna stands this many metres east of any origin."""
    y: Metres
    """It stands this many metres north of that origin."""
    azimuth: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """It points this many degrees clockwise from north. Default: omnidirectional."""


class Carrier(Model):
    """A frequency on which cells interfere. Its cells share point A."""

    name: Name
    """Cells refer to the carrier by this name."""
    bandwidth_mhz: Bandwidth
    """The channel bandwidth gives the number of PRBs, by TS 38.101-1, table 5.3.2-1."""
    spacing_khz: Literal[15, 30, 60]
    """The RBs and slots of the carrier and its cells count in this subcarrier spacing."""
    offset_rb: OffsetRb = 0
    """PRB 0 lies this many RBs above point A."""
    tdd: Tdd | None = None
    """The TDD pattern has a D, S or U for each slot, and must divide 20 ms. Default: FDD."""
    special_symbols: SpecialSymbols = 0
    """An S slot has this many downlink symbols."""
    special_uplink_symbols: SpecialSymbols = 0
    """The gNB schedules uplink data in this many symbols of an S slot."""
    ssb: Ssb | None = None
    """No slice is placed where this SSB lies."""
    guard_khz: Annotated[Integer, Field(ge=0, le=3600)] = DEFAULT_GUARD * CHANNEL_KHZ
    """This much stays free between slices of different numerologies, rounded up to a multiple of 180."""

    @model_validator(mode="after")
    def _check_radio(self) -> Self:
        self.radio()
        return self

    @property
    def numerology(self) -> int:
        return (15, 30, 60).index(self.spacing_khz)

    def radio(self, cell: "Cell | None" = None) -> Radio:
        """This carrier, with whatever the cell sets for itself."""
        own = cell or self
        ssb, uplink_symbols = own.ssb or self.ssb, own.special_uplink_symbols
        return Radio(
            carrier=self.name,
            numerology=self.numerology,
            bandwidth_mhz=own.bandwidth_mhz or self.bandwidth_mhz,
            offset_rb=self.offset_rb if own.offset_rb is None else own.offset_rb,
            tdd=own.tdd or self.tdd or "D",
            ssb_first_rb=ssb.first_rb if ssb else 0,
            ssb_slots=ssb.slots if ssb else (),
            ssb_rbs=ssb.rbs if ssb else SSB_RBS,
            ssb_period_ms=ssb.period_ms if ssb else FRAME_MS,
            special_symbols=self.special_symbols if own.special_symbols is None else own.special_symbols,
            guard=-(-self.guard_khz // CHANNEL_KHZ),
            special_uplink_symbols=self.special_uplink_symbols if uplink_symbols is None else uplink_symbols,
        )


class InNetwork(Model):
    """Something named that belongs to a PLMN."""

    name: Name
    """Other settings, policies and the status page refer to it by this name."""
    plmn: PlmnId | None = None
    """It belongs to this PLMN. Default: the top-level `plmn`."""

    def _plmn_key(self) -> Plmn:
        if self.plmn is None:  # Settings fills it in for all that it holds
            raise InputError(f"{quote(self.name)} has no plmn")
        return self.plmn.key


class Uplink(Model):
    """A slice's shares of each cell's uplink, in percent."""

    minimum: Percent = 0
    """The slice is guaranteed this percentage of the uplink whenever it needs it."""
    maximum: Percent = 100
    """The slice never gets more than this percentage of the uplink."""
    weight: Weight = 1.0
    """What the guarantees leave of the uplink is divided in proportion to the weights."""

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.minimum > self.maximum:
            raise InputError(f"{self.minimum}% is more than the maximum of {self.maximum}%", ("minimum",))
        return self


class Slice(InNetwork):
    """A network slice. Shares are percent of each cell, as in an RRM policy ratio (TS 28.541, 4.3.36)."""

    sst: Sst
    """This is the slice/service type of its S-NSSAI."""
    sd: Sd | None = None
    """The slice differentiator has six hex digits. `ffffff` means that there is none."""
    numerology: Numerology | None = None
    """The slice uses 15, 30 or 60 kHz at 0, 1 or 2. Default: the carrier's."""
    isolation: Isolation = "shared"
    """A shared slice lends and borrows idle PRBs, and an exclusive one does not. A protected one also gets
    priority and interference mitigation."""
    weight: Weight = 1.0
    """What the guarantees leave of a cell is divided in proportion to the weights."""
    dedicated: Percent = 0
    """This percentage of each cell is reserved for the slice, even while it is idle."""
    minimum: Percent = 0
    """The slice is guaranteed this percentage whenever it needs it. Default: `dedicated`."""
    maximum: Percent = 100
    """The slice never gets more than this percentage of a cell."""
    max_gap: Annotated[Integer, Field(ge=0, le=FRAME_SLOTS)] | None = None
    """The slice should wait at most this many ticks of 0.25 ms for its next PRBs."""
    bits_per_tile: Annotated[Number, Field(ge=1, le=100_000)] | None = None
    """One PRB is assumed to carry this many bits in a slot, until it is measured. Default: 400."""
    uplink: Uplink = Uplink()
    """These are its shares of the uplink. If no slice has any, the gNB schedules the uplink by itself."""

    @model_validator(mode="wrap")
    @classmethod
    def _let_minimum_follow_dedicated(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, Mapping) or "dedicated" not in data or "minimum" in data:
            return validate(data)
        made = validate({**data, "minimum": data["dedicated"]})
        made.model_fields_set.discard("minimum")  # so that it follows a policy's dedicated share too
        return made

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        _check_order(self)
        return self

    @property
    def key(self) -> SliceKey:
        return SliceKey(self._plmn_key(), Snssai.of(self.sst, self.sd))

    def numerology_on(self, radio: Radio) -> int:
        return radio.numerology if self.numerology is None else self.numerology


class GnbSlice(Model):
    """What a gNB's own file gives a slice, in percent of the cell and in both directions."""

    dedicated: Percent = 0
    """The gNB's file gives the slice this dedicated ratio, in percent."""
    minimum: Percent = 0
    """The gNB's file gives the slice this minimum ratio, in percent. Default: `dedicated`."""
    maximum: Percent = 100
    """The gNB's file gives the slice this maximum ratio, in percent."""
    priority: Annotated[Integer, Field(ge=0, le=255)] = 0
    """Once the minimums are met, the gNB serves the slices of the highest priority first."""

    @model_validator(mode="before")
    @classmethod
    def _let_minimum_follow_dedicated(cls, data: Any) -> Any:
        follows = isinstance(data, Mapping) and "dedicated" in data
        return {"minimum": data["dedicated"], **data} if follows else data

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        _check_order(self)
        return self


def _check_order(shares: Slice | GnbSlice) -> None:
    for lower, upper in (("dedicated", "minimum"), ("dedicated", "maximum"), ("minimum", "maximum")):
        if (low := getattr(shares, lower)) > (high := getattr(shares, upper)):
            raise InputError(f"{low}% is more than the {upper} of {high}%", (lower,))


class Cell(InNetwork):
    """An NR cell. Its bandwidth, offset, TDD pattern, special symbols and SSB default to its carrier's."""

    nci: Nci
    """The NR cell identity has 36 bits, and is unique within a PLMN."""
    carrier: Name
    """The cell uses the carrier with this name."""
    neighbours: tuple[Name, ...] = Field(default=(), max_length=MOST_NEIGHBOURS, fail_fast=True)
    """It interferes with the cells of these names. It is enough that one of two names the other."""
    node: Name | None = None
    """The E2 node with this name serves the cell. Default: found automatically."""
    gnb_id: Annotated[Integer, Field(ge=0, lt=2**32)] | None = None
    """The cell's node has this gNB ID. Default: the NCI's leading bits."""
    gnb_slices: Annotated[dict[Name, GnbSlice], Field(max_length=MOST_SLICES)] | None = None
    """The gNB's own file sets these ratios and priorities; {} means none. Default: not known."""
    bandwidth_mhz: Bandwidth | None = None
    """The cell has this channel bandwidth. Default: the carrier's."""
    offset_rb: OffsetRb | None = None
    """Its PRB 0 lies this many RBs above point A. Default: the carrier's."""
    tdd: Tdd | None = None
    """The cell has this TDD pattern. Default: the carrier's."""
    special_symbols: SpecialSymbols | None = None
    """Its S slots have this many downlink symbols. Default: the carrier's."""
    special_uplink_symbols: SpecialSymbols | None = None
    """Its S slots have this many symbols for uplink data. Default: the carrier's."""
    ssb: Ssb | None = None
    """The cell's SSB lies here. Default: the carrier's."""
    position: Position | None = None
    """The status page draws the cell here."""

    @property
    def key(self) -> CellKey:
        return CellKey(self._plmn_key(), self.nci)


class NodeRule(Model):
    """How to treat the E2 nodes whose names match, in place of what they advertise."""

    match: Name
    """The rule applies to the nodes whose names match this glob, such as "gnbd_*"."""
    reports: Literal["auto", "labels", "conditions", "per_slice", "per_ue"] = "auto"
    """slicemap subscribes to this kind of KPM report."""
    control: Literal["auto", "map", "partitions", "ratios", "quota", "quota_flat", "none"] = "auto"
    """slicemap sends this kind of control."""
    throughput: Literal["auto", "sum", "mean"] = "auto"
    """A slice's DRB.UEThpDl is the sum over its UEs, or their mean as in TS 28.552."""
    ues: dict[UeId, Name] = Field(default={}, max_length=MOST_UES)
    """This table gives each UE's slice by F1AP ID, for nodes that report by UE."""
    quota_ue: UeId = 0
    """A quota control names this F1AP ID, if the node does not report by UE."""
