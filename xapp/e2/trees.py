"""Between the codec's trees and our own values, for the parts that KPM and RC share."""

from xapp.e2 import text_ids
from xapp.e2.asn import common
from xapp.e2.asn.types import UNKNOWN, Tree
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import NCI_BITS, CellKey, FunctionName, Guami, Plmn, Snssai, UeId
from xapp.errors import quote

Scalar = bool | int | float | bytes | str

_F1AP, _E1AP = "gNB-CU-UE-F1AP-ID", "gNB-CU-CP-UE-E1AP-ID"
_LTE_IDS = ("ng-eNB-CU-UE-W1AP-ID", "mME-UE-S1AP-ID", "m-eNB-UE-X2AP-ID")


def present(fields: dict[str, Tree]) -> Tree:
    return {name: value for name, value in fields.items() if value is not None}


def read_format(choice: Tree, *expected: int) -> Tree:
    ((name, body),) = choice.items()
    if not any(name.endswith(f"-Format{number}") for number in expected):
        raise DecodeError(f"{name} is not supported here")
    return body


def read_function_name(tree: Tree) -> FunctionName:
    return FunctionName(*common.FUNCTION_NAME.unpack(tree))


def write_function_name(name: FunctionName) -> Tree:
    return common.FUNCTION_NAME.pack(*name)


def read_plmn(tree: Tree) -> Plmn:
    return Plmn.from_bytes(bytes.fromhex(tree))


def write_plmn(plmn: Plmn) -> Tree:
    """Any hex digit passes, since some nodes have a PLMN that is not BCD."""
    try:
        if Plmn.from_bytes(octets := plmn.to_bytes()) == plmn:
            return octets.hex()
    except (ValueError, IndexError):
        pass
    raise EncodeError(f"{quote(str(plmn))} is not a PLMN: the MCC has 3 digits, the MNC 2 or 3")


def read_snssai(tree: Tree) -> Snssai:
    return Snssai.of(int(tree["sST"], 16), int(tree["sD"], 16) if "sD" in tree else None)


def write_snssai(snssai: Snssai) -> Tree:
    sst, sd = text_ids.checked_snssai(snssai)
    return common.SNSSAI.pack(f"{sst:02x}", None if sd is None else f"{sd:06x}")


def read_cell(tree: Tree) -> CellKey:
    if "nR-CGI" not in tree:
        raise DecodeError("the cell is not an NR cell")
    return CellKey(read_plmn(tree["nR-CGI"]["pLMNIdentity"]), tree["nR-CGI"]["nRCellIdentity"]["value"])


def write_cell(cell: CellKey) -> Tree:
    return {"nR-CGI": {"pLMNIdentity": write_plmn(cell.plmn), "nRCellIdentity": _bits(cell.nci, NCI_BITS)}}


def read_ue(tree: Tree) -> UeId:
    ((kind, body),) = tree.items()
    if kind.startswith(UNKNOWN):
        return UeId()
    guami = Guami()
    if "guami" in body:
        plmn, *numbers = common.GUAMI.unpack(body["guami"])
        guami = Guami(read_plmn(plmn), *(number["value"] for number in numbers))
    return UeId(
        body.get(f"{_F1AP}-List", [body])[0].get(_F1AP),
        body.get("amf-UE-NGAP-ID"),
        body.get(f"{_E1AP}-List", [body])[0].get(_E1AP),
        int(body["ran-UEID"], 16) if "ran-UEID" in body else None,
        guami,
        next((body[name] for name in _LTE_IDS if name in body), None),
    )


def write_ue(ue: UeId) -> Tree:
    if ue.ran is not None and not 0 <= ue.ran < 1 << 64:
        raise EncodeError(f"RAN UE ID {ue.ran} does not fit 8 bytes")
    ran = {} if ue.ran is None else {"ran-UEID": f"{ue.ran:016x}"}
    numbers = present({_F1AP: ue.f1ap, _E1AP: ue.e1ap})
    if ue.lte is not None or (ue.amf is None and len(numbers) != 1):
        raise EncodeError("a UE ID to be sent has an AMF ID, or else either an F1AP or an E1AP ID")
    if ue.amf is None:
        return {"gNB-DU-UEID" if _F1AP in numbers else "gNB-CU-UP-UEID": numbers | ran}
    plmn, region, amf_set, pointer = ue.guami
    guami = common.GUAMI.pack(write_plmn(plmn), _bits(region, 8), _bits(amf_set, 10), _bits(pointer, 6))
    lists = {f"{name}-List": [{name: number}] for name, number in numbers.items()}
    return {"gNB-UEID": {"amf-UE-NGAP-ID": ue.amf, "guami": guami} | lists | ran}


def read_scalar(choice: Tree) -> Scalar:
    """A bit string comes as its number, and a kind from a later version as its bytes."""
    ((kind, value),) = choice.items()
    if kind == "valueOctS" or kind.startswith(UNKNOWN):
        return bytes.fromhex(value)
    scalar: Scalar = value["value"] if kind == "valueBitS" else value
    return scalar


def write_scalar(value: Scalar, *, boolean: str, text: str) -> Tree:
    """`boolean` and `text` are the service model's own names for those kinds."""
    if isinstance(value, bytes):
        return {"valueOctS": value.hex()}
    kinds = ((bool, boolean), (str, text), (float, "valueReal"))
    return {next((name for kind, name in kinds if isinstance(value, kind)), "valueInt"): value}


def _bits(value: int, count: int) -> Tree:
    return {"bits": count, "value": value}
