"""What the service models share: function names, cells, slices and UEs (E2SM common IEs, to v5.00)."""

from xapp.e2.asn.scalars import Bits, Integer, Octets, Text
from xapp.e2.asn.types import Choice, ListOf, Sequence

NUMBER = Integer()
UINT32 = Integer(0, 2**32 - 1)
SMALL_ID = Integer(1, 65535, extensible=True)
NAME = Text(1, 150)
PLMN = Octets(3)
MAX_STYLES = 63

FUNCTION_NAME = Sequence(
    ("ranFunction-ShortName", NAME),
    ("ranFunction-E2SM-OID", Text(1, 1000)),
    ("ranFunction-Description", NAME),
    ("ranFunction-Instance?", NUMBER),
    ...,
)
TRIGGER_STYLE = Sequence(
    ("ric-EventTriggerStyle-Type", NUMBER),
    ("ric-EventTriggerStyle-Name", NAME),
    ("ric-EventTriggerFormat-Type", NUMBER),
    ...,
)
SNSSAI = Sequence(("sST", Octets(1)), ("sD?", Octets(3)), ...)

_PLMN = "pLMNIdentity", PLMN
CELL = Choice(
    ("nR-CGI", Sequence(_PLMN, ("nRCellIdentity", Bits(36)), ...)),
    ("eUTRA-CGI", Sequence(_PLMN, ("eUTRACellIdentity", Bits(28)), ...)),
    ...,
)
GUAMI = Sequence(_PLMN, ("aMFRegionID", Bits(8)), ("aMFSetID", Bits(10)), ("aMFPointer", Bits(6)), ...)

_GNB = Sequence(_PLMN, ("gNB-ID", Choice(("gNB-ID", Bits(22, 32)), ...)), ...)
_NG_ENB_ID = Choice(
    ("macroNgENB-ID", Bits(20)), ("shortMacroNgENB-ID", Bits(18)), ("longMacroNgENB-ID", Bits(21)), ...
)
_NG_ENB = Sequence(_PLMN, ("ngENB-ID", _NG_ENB_ID), ...)
ENB_ID = Choice(
    ("macro-eNB-ID", Bits(20)),
    ("home-eNB-ID", Bits(28)),
    ...,
    ("short-Macro-eNB-ID", Bits(18)),
    ("long-Macro-eNB-ID", Bits(21)),
)
_ENB = Sequence(_PLMN, ("eNB-ID", ENB_ID), ...)
_GUMMEI = Sequence(("pLMN-Identity", PLMN), ("mME-Group-ID", Octets(2)), ("mME-Code", Octets(1)), ...)

# The fields that the kinds of UE ID are made of.
_CORE = ("amf-UE-NGAP-ID", Integer(0, 2**40 - 1)), ("guami", GUAMI)
_F1AP = "gNB-CU-UE-F1AP-ID", UINT32
_E1AP = "gNB-CU-CP-UE-E1AP-ID", UINT32
_F1AP_LIST = "gNB-CU-UE-F1AP-ID-List?", ListOf(Sequence(_F1AP, ...), 1, 4)
_E1AP_LIST = "gNB-CU-CP-UE-E1AP-ID-List?", ListOf(Sequence(_E1AP, ...))
_RAN = "ran-UEID?", Octets(8)
_XNAP = "m-NG-RAN-UE-XnAP-ID?", UINT32
_X2AP = Integer(0, 4095)
_X2AP_MORE = "m-eNB-UE-X2AP-ID-Extension?", Integer(0, 4095, extensible=True)
_NODE = "globalNG-RANNode-ID", Choice(("gNB", _GNB), ("ng-eNB", _NG_ENB), ...)
_RNTI = "cell-RNTI", Sequence(("c-RNTI", Integer(0, 65535)), ("cell-Global-ID", CELL), ...)

UE_ID = Choice(
    (
        "gNB-UEID",
        Sequence(*_CORE, _F1AP_LIST, _E1AP_LIST, _RAN, _XNAP, ("globalGNB-ID?", _GNB), ..., _NODE, _RNTI),
    ),
    ("gNB-DU-UEID", Sequence(_F1AP, _RAN, ..., _RNTI)),
    ("gNB-CU-UP-UEID", Sequence(_E1AP, _RAN, ...)),
    (
        "ng-eNB-UEID",
        Sequence(
            *_CORE, ("ng-eNB-CU-UE-W1AP-ID?", UINT32), _XNAP, ("globalNgENB-ID?", _NG_ENB), ..., _NODE, _RNTI
        ),
    ),
    ("ng-eNB-DU-UEID", Sequence(("ng-eNB-CU-UE-W1AP-ID", UINT32), ..., _RNTI)),
    (
        "en-gNB-UEID",
        Sequence(
            ("m-eNB-UE-X2AP-ID", _X2AP),
            _X2AP_MORE,
            ("globalENB-ID", _ENB),
            ("gNB-CU-UE-F1AP-ID?", UINT32),
            _E1AP_LIST,
            _RAN,
            ...,
            _RNTI,
        ),
    ),
    (
        "eNB-UEID",
        Sequence(
            ("mME-UE-S1AP-ID", UINT32),
            ("gUMMEI", _GUMMEI),
            ("m-eNB-UE-X2AP-ID?", _X2AP),
            _X2AP_MORE,
            ("globalENB-ID?", _ENB),
            ...,
            _RNTI,
        ),
    ),
    ...,
)
