"""Range checks on identities, for the formats whose syntax has none: protobuf, JSON and ASCII digits."""

import re

from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import NCI_BITS, NO_SD, CellKey, Plmn, SliceKey, Snssai
from xapp.errors import quote

_PLMN = re.compile("[0-9]{5,6}")


def plmn_digits(plmn: Plmn) -> str:
    if len(plmn.mcc) != 3 or not _PLMN.fullmatch(digits := plmn.mcc + plmn.mnc):
        raise EncodeError(f"{quote(str(plmn))} is not a PLMN: the MCC has 3 digits, the MNC 2 or 3")
    return digits


def checked_cell(cell: CellKey) -> CellKey:
    plmn_digits(cell.plmn)
    if not 0 <= cell.nci < 1 << NCI_BITS:
        raise EncodeError(f"NCI {cell.nci} does not fit {NCI_BITS} bits")
    return cell


def checked_snssai(snssai: Snssai) -> Snssai:
    if not _is_snssai(*snssai):
        raise EncodeError(f"SST {snssai.sst} must fit 8 bits, and SD {snssai.sd} 24")
    return snssai


def read_cell(plmn: str, nci: int) -> CellKey:
    if not 0 <= nci < 1 << NCI_BITS:
        raise DecodeError(f"NCI {nci} does not fit {NCI_BITS} bits")
    return CellKey(_read_plmn(plmn), nci)


def read_slice(plmn: str, sst: int, sd: int | None) -> SliceKey:
    if not _is_snssai(sst, sd):
        raise DecodeError(f"SST {sst} must fit 8 bits, and SD {sd} 24")
    return SliceKey(_read_plmn(plmn), Snssai.of(sst, sd))


def _read_plmn(digits: str) -> Plmn:
    if not _PLMN.fullmatch(digits):
        raise DecodeError(f"{quote(digits)} is not a PLMN of 5 or 6 digits")
    return Plmn(digits[:3], digits[3:])


def _is_snssai(sst: int, sd: int | None) -> bool:
    return 0 <= sst <= 255 and (sd is None or 0 <= sd <= NO_SD)
