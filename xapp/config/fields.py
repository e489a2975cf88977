"""Field types for names and 3GPP identities. A code is read from its spelling, not its numeric value."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema

from xapp.config.model import Integer, Number, describe
from xapp.e2.ids import NCI_BITS
from xapp.errors import InputError, quote
from xapp.files import spelling

LONGEST_NAME = 128
_LARGEST_UE_ID = 2**32 - 1  # TS 38.473, 9.3.1.4

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_HEX = re.compile("0[xX][0-9a-fA-F]{1,16}")
_DIGITS = re.compile("[0-9]{1,20}")


def spelled(value: object, expected: str) -> str:
    """Text as it is, and an unquoted number as it was written."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"must be {expected}, not {describe(value)}")
    return spelling(value)


def text_schema(pattern: str) -> WithJsonSchema:
    # Schemas ask for strings, since Helm and dms_cli drop a number's leading zeros before we see it.
    return WithJsonSchema({"type": "string", "pattern": f"^({pattern})$"})


def _name(value: object) -> str:
    name = spelled(value, "a name")
    if not name.strip() or len(name) > LONGEST_NAME:
        raise InputError(f"a name has 1 to {LONGEST_NAME} characters, and {quote(name)} does not")
    if _CONTROL_CHARACTER.search(name):
        raise InputError(f"the name {quote(name)} holds a control character")
    return name


def _mcc(value: object) -> str:
    code = spelled(value, "three digits")
    if not re.fullmatch("[0-9]{3}", code):
        raise InputError(f'an MCC has three digits, such as "001", not {quote(code)}')
    return code


def _mnc(value: object) -> str:
    code = spelled(value, "two or three digits")
    if re.fullmatch("[0-9]", code):
        raise InputError(f'{code} is ambiguous: MNC "0{code}" and MNC "00{code}" are different networks')
    if not re.fullmatch("[0-9]{2,3}", code):
        raise InputError(f'an MNC has two or three digits, such as "01", not {quote(code)}')
    return code


def _sd(value: object) -> int:
    code = spelled(value, "six hex digits")
    if _HEX.fullmatch(code) and int(code, 16) < 1 << 24:
        return int(code, 16)
    # 3GPP writes an SD in hex, and some gNB configurations in decimal. Quotes or a leading zero settle it.
    maybe_decimal = _DIGITS.fullmatch(code) and not isinstance(value, str) and code[0] != "0"
    if re.fullmatch("[0-9a-fA-F]{6}", code) and not maybe_decimal:
        return int(code, 16)
    if _DIGITS.fullmatch(code) and int(code) < 1 << 24:
        readings = dict.fromkeys(text for text in (code.zfill(6), f"{int(code):06x}") if len(text) == 6)
        choice = " or ".join(f'"{reading}"' for reading in readings)
        raise InputError(f"{code} is ambiguous: write an SD as six hex digits in quotes, here {choice}")
    raise InputError(f'an SD has six hex digits, such as "00000a", not {quote(code)}')


def _nci(value: object) -> int:
    code = spelled(value, "a cell identity")
    if _DIGITS.fullmatch(code):
        # Nine hex digits, the form of TS 29.571, may happen to hold no letter.
        if (code[0] == "0" and len(code) > 1) or (isinstance(value, str) and len(code) == 9):
            raise InputError(
                f"{code} is ambiguous: write 0x{code} for hex, or {int(code)} unquoted for decimal"
            )
        nci = int(code)
    elif _HEX.fullmatch(code) or re.fullmatch("[0-9a-fA-F]{9}", code):
        nci = int(code, 16)
    else:
        raise InputError(f"an NCI is a whole number, or hex such as 0x00066c000, not {quote(code)}")
    if nci >> NCI_BITS:
        raise InputError(f"an NCI has {NCI_BITS} bits, and {code} needs more")
    return nci


def _ue_id(value: object) -> int:
    code = spelled(value, "a UE's F1AP ID")
    if not re.fullmatch("0|[1-9][0-9]{0,9}", code) or int(code) > _LARGEST_UE_ID:
        raise InputError(f"a UE's F1AP ID is a number from 0 to {_LARGEST_UE_ID}, not {quote(code)}")
    return int(code)


def _percent(value: object) -> object:
    if isinstance(value, float) and 0 < value < 1:
        cause = f"shares are in whole percent, and {spelling(value)} looks like a fraction"
        raise InputError(f"{cause}: write {value * 100:.0f} for {value:.0%} of a cell")
    if isinstance(value, str) and (match := re.fullmatch(r"([0-9]{1,3})\s*%", value)):
        raise InputError(f"shares are in percent already: write {match[1]}, without the sign")
    return value


def doubtful_shares(part: object) -> Iterator[InputError]:
    """Warnings for a slice or a policy as it was typed: 1.0 may have been meant as the whole cell."""
    for key in ("dedicated", "minimum", "maximum"):
        if isinstance(part, Mapping) and isinstance(share := part.get(key), float) and share == 1:
            cause = f"shares are in percent, so {spelling(share)} is taken as 1%"
            yield InputError(f"{cause}: write 100 for the whole cell, or 1 for 1%", (key,))
    for doubt in doubtful_shares(part["uplink"]) if isinstance(part, Mapping) and "uplink" in part else ():
        yield InputError(doubt.cause, ("uplink", *doubt.path))


def _fraction(value: object) -> object:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise InputError(f"must be at most 1, not {spelling(value)}: write {value / 100:g} for {value:g}%")
    return value


def _numerology(value: object) -> object:
    if isinstance(value, int) and value in (15, 30, 60):
        raise InputError(f"must be 0, 1 or 2, not a spacing: write {value // 30} for {value} kHz")
    return value


Name = Annotated[
    str, BeforeValidator(_name), WithJsonSchema({"type": "string", "minLength": 1, "maxLength": LONGEST_NAME})
]
Mcc = Annotated[str, BeforeValidator(_mcc), text_schema("[0-9]{3}")]
Mnc = Annotated[str, BeforeValidator(_mnc), text_schema("[0-9]{2,3}")]
Sst = Annotated[Integer, Field(ge=0, le=255)]
Sd = Annotated[
    int,
    BeforeValidator(_sd),
    PlainSerializer(lambda sd: f"{sd:06x}", return_type=str),
    text_schema("[0-9a-fA-F]{6}|0[xX][0-9a-fA-F]{1,6}"),
]
Nci = Annotated[
    int,
    BeforeValidator(_nci),
    WithJsonSchema(
        {
            "type": ["integer", "string"],
            "minimum": 0,
            "maximum": (1 << NCI_BITS) - 1,
            "pattern": "^(0[xX][0-9a-fA-F]{1,9}|[0-9a-fA-F]{9})$",
        }
    ),
]
# Also as a mapping's key, where JSON has only strings.
UeId = Annotated[
    int, BeforeValidator(_ue_id), WithJsonSchema({"type": "integer", "minimum": 0, "maximum": _LARGEST_UE_ID})
]
Numerology = Annotated[Integer, Field(ge=0, le=2), BeforeValidator(_numerology)]
Percent = Annotated[Integer, Field(ge=0, le=100), BeforeValidator(_percent)]
Fraction = Annotated[Number, Field(ge=0, le=1), BeforeValidator(_fraction)]
Isolation = Literal["shared", "protected", "exclusive"]
Algorithm = Literal["auto", "weave", "hmf", "ima", "hsf", "skyline", "exact", "strips"]
