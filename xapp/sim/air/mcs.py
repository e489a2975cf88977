"""From a CQI to an MCS as OCUDU goes, and whether a UE decodes the block. Efficiencies are bit/s/Hz."""

import math

import numpy as np

from xapp.jit import inline
from xapp.sim.air.adaptation import Adaptation

# TR 38.803, 5.2.7: the downlink reaches 0.6 of Shannon's bound, between -10 and 30 dB.
SHANNON_SHARE, WORST_SINR, BEST_SINR = 0.6, 0.1, 1000.0

# Resource elements for data in a hertz and a second: 168 in a tile, less TS 38.306's overhead of 14%.
_ELEMENTS = 168 * (1 - 0.14) / 180
_CODE_BLOCK_BITS = 8448  # TS 38.212, 5.2.2
_RATES = {  # TS 38.214, table 5.1.3.1-2: by the modulation's order, the code rates in 1,024ths
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
EFFICIENCY = _ELEMENTS * np.array([order * rate / 1024 for order, rates in _RATES.items() for rate in rates])

# Table 5.2.2.1-3, from CQI 1 on. Each CQI has the efficiency of an MCS, but the first lies below them all.
_CQI_MCS = np.array([0, *range(1, len(EFFICIENCY), 2)])
_CQI_EFFICIENCY = np.array([_ELEMENTS * 2 * 78 / 1024, *EFFICIENCY[_CQI_MCS[1:]]])
_CQI_DB = 10 * np.log10(2 ** (_CQI_EFFICIENCY / SHANNON_SHARE) - 1)

# Polyanskiy, Poor and Verdu (2010): n elements carry their capacity give or take sqrt(n V), where V is the
# channel's dispersion. This is that spread at each MCS, for one bit.
_DISPERSION = (1 - 4 ** (-EFFICIENCY / SHANNON_SHARE)) * math.log2(math.e) ** 2
_SPREAD = SHANNON_SHARE * np.sqrt(_DISPERSION / (_ELEMENTS * EFFICIENCY))
_CERTAIN = 5.0  # spreads


@inline
def cqi_of(efficiency: float, power_db: float) -> float:
    """The CQI that a UE reports of such a band, less what the DU allows for sending with less power."""
    place = 0
    while place + 1 < len(_CQI_DB) and _CQI_EFFICIENCY[place + 1] <= efficiency:
        place += 1
    db = _CQI_DB[place] + power_db
    place = min(place, len(_CQI_DB) - 2)
    while place and _CQI_DB[place] > db:
        place -= 1
    return float(1 + place + (db - _CQI_DB[place]) / (_CQI_DB[place + 1] - _CQI_DB[place]))


@inline
def mcs_of(cqi: float) -> int:
    """Of a CQI with its outer loop's offset: interpolated between two whole CQIs, and rounded down."""
    place = min(max(cqi - 1, 0.0), len(_CQI_MCS) - 1.0)
    below = min(int(place), len(_CQI_MCS) - 2)
    return int(_CQI_MCS[below] + (place - below) * (_CQI_MCS[below + 1] - _CQI_MCS[below]))


@inline
def moved_offset(offset: float, acknowledged: bool, mcs: int, adaptation: Adaptation) -> float:
    """The outer loop, after a first transmission. Its steps cancel out at the target's share of errors."""
    step, target = adaptation.olla_cqi_inc_step, adaptation.olla_target_bler
    if acknowledged and mcs < len(EFFICIENCY) - 1:
        offset += step
    elif not acknowledged and mcs > 0:
        offset -= step * (1 - target) / target
    return min(max(offset, -adaptation.olla_max_cqi_offset), adaptation.olla_max_cqi_offset)


@inline
def chance_of_decoding(bits: float, capacity: float, mcs: int) -> float:
    """A transport block of so many bits, whose transmissions together could have carried `capacity`."""
    code_blocks = math.ceil(bits / _CODE_BLOCK_BITS)
    margin = (capacity - bits) / (_SPREAD[mcs] * math.sqrt(bits * code_blocks))
    if abs(margin) > _CERTAIN:
        return 1.0 if margin > 0 else 0.0
    return float((math.erfc(-margin / math.sqrt(2)) / 2) ** code_blocks)
