"""The two A1 policy types: O-RAN's slice SLA target, and our own."""

import hashlib
import json
from collections.abc import Mapping
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic.alias_generators import to_camel

from xapp import config
from xapp.config import Integer, Model, Name, Number, PlmnId
from xapp.config.model import Flag
from xapp.config.network import Weight
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.errors import InputError, quote
from xapp.files import parse_document

LONGEST_POLICY = 1 << 20  # characters; a list of 10,000 cells takes 0.7 MB
SLICE_KEYS = ("numerology", "dedicated", "minimum", "maximum", "weight", "isolation")
UPLINK_KEYS = ("minimum", "maximum", "weight")
NETWORK_KEYS = ("algorithm", "ties", "protection")  # of a steering policy, for all cells and slices

Amount = Annotated[Number, Field(ge=0, le=1e12)]
Share = Annotated[Number, Field(ge=0, le=1)]
Priority = Annotated[Number, Field(ge=1, le=10_000)]


def _refuse_fraction(value: object) -> object:
    if isinstance(value, float) and 0 < value < 1:
        raise InputError(
            f"shares are in percent: for {value:g} of a cell, write {max(round(100 * value), 1)}"
        )
    return value


Percent = Annotated[Integer, Field(ge=0, le=100), BeforeValidator(_refuse_fraction)]


class _Part(Model):
    @field_validator("*", mode="before")
    @classmethod
    def _refuse_empty(cls, value: object) -> object:
        """A limit that was left blank must not pass for no limit."""
        if value is None:
            raise InputError("has no value; give one, or leave the key out")
        return value


class _Standard(_Part):
    """A part of ORAN_SliceSLATarget (O-RAN A1 Type Definitions, 7.2), whose keys are in camel case."""

    model_config = ConfigDict(alias_generator=to_camel)


class SliceId(_Standard):
    sst: config.Sst
    """This is the slice/service type."""
    sd: config.Sd | None = None
    """The slice differentiator has six hex digits."""
    plmn_id: PlmnId
    """The slice belongs to this PLMN, given as `mcc` and `mnc`."""

    @property
    def key(self) -> SliceKey:
        return SliceKey(self.plmn_id.key, Snssai.of(self.sst, self.sd))


class Scope(_Standard):
    slice_id: SliceId


class Reliability(_Standard):
    packet_size: Amount
    user_plane_latency: Amount
    success_probability: Share


_ENFORCED = 7


class Objectives(_Standard):
    """Rates are in kbit/s and delays in ms. The first seven are enforced."""

    gua_dl_thpt_per_slice: Amount | None = None
    """The slice gets this many kbit/s whenever it needs them, summed over the cells."""
    max_dl_thpt_per_slice: Amount | None = None
    """The slice gets at most this many kbit/s, summed over the cells."""
    dl_slice_priority: Priority | None = None
    """Priority p gives the slice the weight 10 / p, so 1 is the highest."""
    max_dl_packet_delay_per_ue: Amount | None = None
    """This delay in ms, less one of the slice's slots, becomes its `max_gap`."""
    gua_ul_thpt_per_slice: Amount | None = None
    """The slice gets this many kbit/s of uplink whenever it needs them, summed over the cells."""
    max_ul_thpt_per_slice: Amount | None = None
    """The slice gets at most this many kbit/s of uplink, summed over the cells."""
    ul_slice_priority: Priority | None = None
    """Priority p gives the slice the uplink weight 10 / p."""
    max_ul_packet_delay_per_ue: Amount | None = None
    max_dl_thpt_per_ue: Amount | None = None
    max_ul_thpt_per_ue: Amount | None = None
    max_number_of_ues: Amount | None = None
    max_number_of_pdu_sessions: Amount | None = None
    max_dl_jitter_per_ue: Amount | None = None
    max_ul_jitter_per_ue: Amount | None = None
    max_dl_pkt_size: Amount | None = None
    max_ul_pkt_size: Amount | None = None
    min_dl_reliability_per_ue: Reliability | None = None
    min_ul_reliability_per_ue: Reliability | None = None
    max_dl_pdcp_sdu_packet_loss_rate_per_ue: Share | None = None
    max_ul_rlc_sdu_packet_loss_rate_per_ue: Share | None = None

    @property
    def ignored(self) -> list[str]:
        return [to_camel(name) for name, value in list(self)[_ENFORCED:] if value is not None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        enforced = list(self)[:_ENFORCED]
        if all(value is None for _, value in enforced):
            names = ", ".join(to_camel(name) for name, _ in enforced)
            raise InputError(f"holds none of the objectives that slicemap enforces: {names}")
        return self


class CellNumber(_Standard):
    nc_i: config.Nci | None = None
    ec_i: Integer | None = None


class CellId(_Standard):
    plmn_id: PlmnId
    c_id: CellNumber


class TrackingArea(_Standard):
    plmn_id: PlmnId
    tac: Name


class Resources(_Standard):
    cell_id_list: tuple[CellId, ...] | None = Field(None, min_length=1, max_length=config.MOST_CELLS)
    ta_i_list: tuple[TrackingArea, ...] | None = Field(None, max_length=config.MOST_CELLS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ta_i_list is not None:
            raise InputError("slicemap knows no tracking areas; list the cells in cellIdList", ("taIList",))
        return self


class SlaTarget(_Standard):
    """Throughput, priority and delay for a slice, summed over the listed cells or all."""

    scope: Scope
    slice_sla_objectives: Objectives
    slice_sla_resources: Resources | None = None

    def slice_key(self, default_plmn: Plmn) -> SliceKey:
        return self.scope.slice_id.key


class SliceName(_Part):
    """A configured slice by its name, or any slice by its S-NSSAI. A new S-NSSAI adds a slice."""

    name: Name | None = None
    """The slice has this name in the configuration, or gets it if it is new."""
    sst: config.Sst | None = None
    """This is the slice/service type."""
    sd: config.Sd | None = None
    """The slice differentiator has six hex digits."""
    plmn: PlmnId | None = None
    """The slice belongs to this PLMN. Default: the configuration's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sst is None and (self.name is None or self.sd is not None or self.plmn is not None):
            raise InputError("give the name of a configured slice, or an sst")
        return self


class UplinkShares(_Part):
    """Of each cell's uplink."""

    minimum: Percent | None = None
    """The slice is guaranteed this percentage of the uplink whenever it needs it."""
    maximum: Percent | None = None
    """The slice never gets more than this percentage of the uplink."""
    weight: Weight | None = None
    """What the guarantees leave of the uplink is divided in proportion to the weights."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_fields_set:
            raise InputError("sets nothing; give a minimum, a maximum or a weight")
        return self


class Steering(_Part):
    """Shares and numerology of a slice, and how slicemap places all slices."""

    slice: SliceName | None = None
    """The policy applies to this slice, given by name or by S-NSSAI. A new S-NSSAI adds a slice."""
    cells: tuple[Name, ...] | None = Field(None, min_length=1, max_length=config.MOST_CELLS)
    """The policy applies to the cells of these names. Default: all."""
    numerology: config.Numerology | None = None
    """The slice uses 15, 30 or 60 kHz at 0, 1 or 2."""
    dedicated: Percent | None = None
    """This percentage of each cell is reserved for the slice, even while it is idle."""
    minimum: Percent | None = None
    """The slice is guaranteed this percentage of each cell whenever it needs it."""
    maximum: Percent | None = None
    """The slice never gets more than this percentage of a cell."""
    weight: Weight | None = None
    """What the guarantees leave of a cell is divided in proportion to the weights."""
    isolation: config.Isolation | None = None
    """The slice gets this kind of isolation, as in the configuration."""
    uplink: UplinkShares | None = None
    """These are the slice's shares of the uplink."""
    ues: tuple[config.UeId, ...] | None = Field(None, max_length=10_000)
    """The slice's UEs in these cells have these F1AP IDs, for nodes that report by UE."""
    remove: Flag = False
    """true takes the slice out of these cells, and false undoes an earlier policy's removal."""
    algorithm: config.Algorithm | None = None
    """This algorithm places the slices in all cells."""
    ties: Share | None = None
    """0 keeps free space together, and 1 gives a slice the same PRBs in neighbouring cells."""
    protection: config.Fraction | None = None
    """The higher it is, the further an overloaded slice is limited for a protected slice."""

    def slice_key(self, default_plmn: Plmn) -> SliceKey | None:
        """None unless it names a slice by its S-NSSAI."""
        if self.slice is None or self.slice.sst is None:
            return None
        plmn = self.slice.plmn.key if self.slice.plmn else default_plmn
        return SliceKey(plmn, Snssai.of(self.slice.sst, self.slice.sd))

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for name, value in self if value is not None and value is not False]
        if not given:
            raise InputError("the policy sets nothing")
        of_slice = [name for name in given if name not in ("slice", *NETWORK_KEYS)]
        if of_slice and self.slice is None:
            raise InputError("applies to a slice, and the policy names none", (of_slice[0],))
        if self.cells and (wide := [name for name in given if name in NETWORK_KEYS]):
            raise InputError(f"{wide[0]} applies to all cells; put it in another policy", ("cells",))
        if self.remove and (others := [name for name in of_slice if name not in ("remove", "cells")]):
            raise InputError("has no meaning for a slice that is removed", (others[0],))
        return self


Policy = SlaTarget | Steering


class PolicyType(NamedTuple):
    name: str
    short_name: str
    model: type[Policy]


SLA_TARGET, STEERING = 20100, 20101  # unless the configuration gives other IDs
POLICY_TYPES = {
    SLA_TARGET: PolicyType("ORAN_SliceSLATarget_3.0.0", "sla", SlaTarget),
    STEERING: PolicyType("slicemap_Steering_1.0.0", "steering", Steering),
}


def policy_types(ric: config.Ric) -> dict[int, PolicyType]:
    """By the IDs that they have on this RIC."""
    return {ric.sla_policy_type: POLICY_TYPES[SLA_TARGET], ric.steering_policy_type: POLICY_TYPES[STEERING]}


class PolicyId(NamedTuple):
    type_id: int
    instance_id: str

    def __str__(self) -> str:
        return f"{self.type_id}/{quote(self.instance_id)}"


def parse_policy(types: Mapping[int, PolicyType], type_id: int, text: str) -> Policy:
    if type_id not in types:
        raise InputError(f"policy type {type_id} is not one of {' and '.join(map(str, types))}")
    if len(text) > LONGEST_POLICY:
        raise InputError(f"the policy is longer than the limit of {LONGEST_POLICY:,} characters")
    policy: Policy = config.parse(types[type_id].model, parse_document(text, "policy.json").data)
    return policy


def canonical(body: object) -> str:
    """One text for a policy, however it was written: the mediator hands 20000.0 back as 20000."""
    return json.dumps(_whole_numbers(body), sort_keys=True, separators=(",", ":"))


def version_of(text: str) -> str:
    """A short name for a policy's content."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def _whole_numbers(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
