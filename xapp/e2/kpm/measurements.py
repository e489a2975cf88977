"""What is measured and for whom: the lists that actions ask for and reports repeat."""

import enum
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from xapp.e2 import trees
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.types import Tree
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import CellKey, Plmn, Snssai, UeId


class Version(enum.Enum):
    """v2.00 has its own shape of action format 3 and message format 2; v3 has a longer timestamp."""

    V2_00 = "v2.00"
    V2_03 = "v2.03"
    V3 = "v3"

    @property
    def shape(self) -> schema.Shape:
        return schema.V2_00 if self is Version.V2_00 else schema.LATER


class Label(NamedTuple):
    """What narrows a measurement. With nothing set it is `noLabel`."""

    snssai: Snssai | None = None
    plmn: Plmn | None = None
    five_qi: int | None = None
    cell: CellKey | None = None  # from v4
    others: tuple[str, ...] = ()  # the names of any further fields; read, never written


NO_LABEL = Label()


class Condition(NamedTuple):
    """A test that selects UEs, such as ("ul-rSRP", "lessthan", 1000), spelt as in the standard."""

    subject: str
    relation: str | None = None
    value: bool | int | float | bytes | str | None = None

    @classmethod
    def in_slice(cls, snssai: Snssai) -> Self:
        """The UEs of one slice, as OAI wants it: the SST, then the SD if there is one."""
        sd = b"" if snssai.sd is None else snssai.sd.to_bytes(3)
        return cls("sNSSAI", "equal", snssai.sst.to_bytes(1) + sd)

    @property
    def snssai(self) -> Snssai | None:
        """The slice that this selects, if it is such a condition."""
        value = self.value
        if self[:2] != ("sNSSAI", "equal") or not isinstance(value, bytes) or len(value) not in (1, 4):
            return None
        return Snssai.of(value[0], int.from_bytes(value[1:]) if value[1:] else None)


class Measurement(NamedTuple):
    """A measurement, by name or by ID. Only action format 3 and message format 2 carry the last three."""

    name: str | int
    labels: tuple[Label, ...] = (NO_LABEL,)
    conditions: tuple[Condition, ...] = ()
    ues: tuple[UeId, ...] = ()  # in a report: those that matched
    any_of: bool = False  # labels and conditions are joined by OR; not in v2.00


class Column(NamedTuple):
    """What one value of a record stands for."""

    name: str | int
    label: Label = NO_LABEL
    ue: UeId | None = None


def columns(measurements: Iterable[Measurement]) -> tuple[Column, ...]:
    """A record runs through each measurement's matching UEs or, where it lists none, its labels.

    A condition on the slice counts as a label. UEs that matched one of several labels have none.
    """
    result: list[Column] = []
    for name, labels, conditions, ues, _ in measurements:
        labels += tuple(Label(condition.snssai) for condition in conditions if condition.snssai)
        if ues:
            result += (Column(name, labels[0] if len(labels) == 1 else NO_LABEL, ue) for ue in ues)
        else:
            result += (Column(name, label) for label in labels or (NO_LABEL,))
    return tuple(result)


def read_labelled(items: Tree) -> tuple[Measurement, ...]:
    return tuple(
        Measurement(
            _read_name(item), tuple(_read_label(entry["measLabel"]) for entry in item["labelInfoList"])
        )
        for item in items
    )


def write_labelled(measurements: Sequence[Measurement]) -> Tree:
    if any(measurement.conditions or measurement.ues for measurement in measurements):
        raise EncodeError("only action format 3 and message format 2 give a measurement conditions or UEs")
    return [
        {"measType": _write_name(name), "labelInfoList": [{"measLabel": _write_label(one)} for one in labels]}
        for name, labels, *_ in measurements
    ]


def read_matching(items: Tree) -> tuple[Measurement, ...]:
    """The list of action format 3 or message format 2, in either shape."""
    measurements = []
    for item in items:
        entries = item["matchingCond"]
        choices = [entry.get("matchingCondChoice", entry) for entry in entries]
        labels = tuple(_read_label(one["measLabel"]) for one in choices if "measLabel" in one)
        tests = tuple(read_condition(one["testCondInfo"]) for one in choices if "testCondInfo" in one)
        ues = tuple(trees.read_ue(entry["ueID"]) for entry in item.get("matchingUEidList", ()))
        any_of = any("logicalOR" in entry for entry in entries)
        measurements.append(Measurement(_read_name(item), labels, tests, ues, any_of))
    return tuple(measurements)


def write_matching(measurements: Sequence[Measurement], version: Version) -> Tree:
    items = []
    for name, labels, conditions, ues, any_of in measurements:
        entries: Tree = [{"measLabel": _write_label(label)} for label in labels]
        entries += [{"testCondInfo": write_condition(condition)} for condition in conditions]
        if version is not Version.V2_00:
            entries = join([{"matchingCondChoice": entry} for entry in entries], any_of)
        elif any_of:
            raise EncodeError("KPM v2.00 cannot join conditions by OR")
        items.append({"measType": _write_name(name), "matchingCond": entries})
        if ues:
            items[-1]["matchingUEidList"] = [{"ueID": trees.write_ue(ue)} for ue in ues]
    return items


def join(entries: Tree, any_of: bool) -> Tree:
    """An entry's `logicalOR` ties it to the next one."""
    return [entry | {"logicalOR": "true"} for entry in entries[:-1]] + entries[-1:] if any_of else entries


def read_condition(tree: Tree) -> Condition:
    value = trees.read_scalar(tree["testValue"]) if "testValue" in tree else None
    return Condition(next(iter(tree["testType"])), tree.get("testExpr"), value)


def write_condition(condition: Condition) -> Tree:
    subject, relation, value = condition
    scalar = None if value is None else trees.write_scalar(value, boolean="valueBool", text="valuePrtS")
    return trees.present({"testType": {subject: "true"}, "testExpr": relation, "testValue": scalar})


def _read_name(item: Tree) -> str | int:
    ((kind, name),) = item["measType"].items()
    if kind not in ("measName", "measID"):
        raise DecodeError("a measurement is given neither by name nor by ID")
    return name if isinstance(name, str) else int(name)


def _write_name(name: str | int) -> Tree:
    return {"measName" if isinstance(name, str) else "measID": name}


def _read_label(tree: Tree) -> Label:
    rest = {key: value for key, value in tree.items() if key != "noLabel"}
    snssai, plmn = rest.pop("sliceID", None), rest.pop("plmnID", None)
    five_qi = rest.pop("fiveQI", None)
    cell = trees.read_cell(rest.pop("cellGlobalID")) if "nR-CGI" in rest.get("cellGlobalID", ()) else None
    return Label(
        snssai and trees.read_snssai(snssai), plmn and trees.read_plmn(plmn), five_qi, cell, tuple(rest)
    )


def _write_label(label: Label) -> Tree:
    if label.others:
        raise EncodeError(f"a label with {', '.join(label.others)} can be read but not written")
    fields = {
        "plmnID": label.plmn and trees.write_plmn(label.plmn),
        "sliceID": label.snssai and trees.write_snssai(label.snssai),
        "fiveQI": label.five_qi,
        "cellGlobalID": label.cell and trees.write_cell(label.cell),
    }
    return trees.present(fields) or {"noLabel": "true"}
