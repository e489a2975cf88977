"""What E2AP v2.03 and v3.01 say of a node and its components in E2 setup."""

from xapp.e2.asn.common import ENB_ID, NAME, PLMN
from xapp.e2.asn.scalars import Bits, Integer, Octets
from xapp.e2.asn.types import Choice, Enumerated, Sequence

_UNIT_ID = Integer(0, 2**36 - 1)
_GNB = Sequence(("plmn-id", PLMN), ("gnb-id", Choice(("gnb-ID", Bits(22, 32)), ...)), ...)
_EN_GNB = Sequence(("pLMN-Identity", PLMN), ("gNB-ID", Choice(("gNB-ID", Bits(22, 32)), ...)), ...)
_NG_ENB_ID = Choice(
    ("enb-ID-macro", Bits(20)), ("enb-ID-shortmacro", Bits(18)), ("enb-ID-longmacro", Bits(21)), ...
)
_NG_ENB = Sequence(("plmn-id", PLMN), ("enb-id", _NG_ENB_ID), ...)
_ENB = Sequence(("pLMN-Identity", PLMN), ("eNB-ID", ENB_ID), ...)

RIC_ID = Sequence(("pLMN-Identity", PLMN), ("ric-ID", Bits(20)), ...)
NODE_ID = Choice(
    (
        "gNB",
        Sequence(
            ("global-gNB-ID", _GNB),
            ("global-en-gNB-ID?", _EN_GNB),
            ("gNB-CU-UP-ID?", _UNIT_ID),
            ("gNB-DU-ID?", _UNIT_ID),
            ...,
        ),
    ),
    (
        "en-gNB",
        Sequence(
            ("global-en-gNB-ID", _EN_GNB), ("en-gNB-CU-UP-ID?", _UNIT_ID), ("en-gNB-DU-ID?", _UNIT_ID), ...
        ),
    ),
    (
        "ng-eNB",
        Sequence(("global-ng-eNB-ID", _NG_ENB), ("global-eNB-ID?", _ENB), ("ngENB-DU-ID?", _UNIT_ID), ...),
    ),
    ("eNB", Sequence(("global-eNB-ID", _ENB), ...)),
    ...,
)

_INTERFACES = {
    "NG": Sequence(("amf-name", NAME), ...),
    "Xn": Sequence(("global-NG-RAN-Node-ID", Choice(("gNB", _GNB), ("ng-eNB", _NG_ENB), ...)), ...),
    "E1": Sequence(("gNB-CU-UP-ID", _UNIT_ID), ...),
    "F1": Sequence(("gNB-DU-ID", _UNIT_ID), ...),
    "W1": Sequence(("ng-eNB-DU-ID", _UNIT_ID), ...),
    "S1": Sequence(("mme-name", NAME), ...),
    "X2": Sequence(("global-eNB-ID?", _ENB), ("global-en-gNB-ID?", _EN_GNB), ...),
}
COMPONENT = (
    ("e2nodeComponentInterfaceType", Enumerated(*map(str.lower, _INTERFACES), ...)),
    (
        "e2nodeComponentID",
        Choice(*((f"e2nodeComponentInterfaceType{name}", kind) for name, kind in _INTERFACES.items()), ...),
    ),
)
COMPONENT_CONFIGURATION = Sequence(
    ("e2nodeComponentRequestPart", Octets()), ("e2nodeComponentResponsePart", Octets()), ...
)
