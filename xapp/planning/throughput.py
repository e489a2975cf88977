"""Work out the bits that a slice was served, whatever the node means by its throughput.

TS 28.552, 5.1.1.3.1 defines DRB.UEThpDl as a mean over the UEs that have data. Some nodes give their sum.
"""

import math
from typing import Any

from xapp.allocation.steps import step
from xapp.planning.tables import ACTIVE_UES, THROUGHPUT_BITS, VOLUME_BITS, VOLUME_STEP, Floats

_PEAK_RATE = 0.0  # in place of a number of UEs: they are mostly idle, so the figure is their speed when not
_CONVINCING = 3  # reports in a row
_ALIKE, _IDENTICAL = 0.1, 0.005
_SEVERAL_UES, _MOSTLY_IDLE = 1.33, 0.5


@step
def served_bits(item: Any, sample: Floats, is_sum: bool, unhindered: bool) -> float:
    """`item` still holds the previous sample. A slice that was `unhindered` was served all that came."""
    throughput, volume = float(sample[THROUGHPUT_BITS]), float(sample[VOLUME_BITS])
    if not math.isnan(sample[ACTIVE_UES]):
        return throughput * float(sample[ACTIVE_UES])
    if is_sum:
        return volume if math.isnan(throughput) else throughput
    if throughput > 0 and volume > 20 * sample[VOLUME_STEP]:
        _count_ues(item, throughput, volume, unhindered)
    return volume if item["ues"] == _PEAK_RATE or math.isnan(throughput) else throughput * float(item["ues"])


@step
def _count_ues(item: Any, throughput: float, volume: float, unhindered: bool) -> None:
    ratio = volume / throughput
    ues = ratio if ratio > _SEVERAL_UES else _PEAK_RATE if ratio < _MOSTLY_IDLE else 1.0
    # A volume that follows our own change of a limit exactly is counted on the way out, queue or no queue.
    # Any other change proves nothing: a flood that begins within a period scales both alike.
    moved = abs(throughput / max(item["throughput_bits"], 1.0) - 1) > _ALIKE
    moved &= abs(item["allowed"] - item["allowed_before"]) > _ALIKE * item["allowed"]
    if moved and abs(ratio * item["throughput_bits"] / max(item["volume_bits"], 1.0) - 1) < _IDENTICAL:
        item["ues"] = ues
    elif unhindered:
        again = abs(ues - item["ues_seen"]) <= _ALIKE * ues
        item["ues_seen"], item["ues_reports"] = ues, item["ues_reports"] + 1 if again else 1
        if item["ues_reports"] >= _CONVINCING:
            item["ues"] = ues
    else:
        item["ues_reports"] = 0
