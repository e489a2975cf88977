"""The simulator's fluid cells as arrays, for the feeder. Traffic is in tiles, and times are ms."""

import math

import numpy as np
from numpy.typing import NDArray

from xapp.jit import inline, kernel
from xapp.sim.carrier import FRAME_MS
from xapp.sim.fluid import BUFFER_MS

Floats, Ints = NDArray[np.float64], NDArray[np.int64]

# The last axis of `flows`, [cell, direction, slice]. The totals run from the cell's last report.
DEDICATED, MINIMUM, MAXIMUM, OWNED, LEVEL, BITS, QUEUED, OFFERED, USED, DROPPED, WAITING = range(11)
FLOW_FIELDS = 11
# The last axis of `figures`, [cell, direction, slice], where one slice more stands for the whole cell.
PRBS, THROUGHPUT, VOLUME, OWN_SLOT_PRBS, ADMITTED_VOLUME, DELAY = range(6)
FIGURE_FIELDS = 6
# The last axis of `links`, [cell, direction].
TILES, SLOTS_A_MS, AIRTIME = range(3)

_SHORTEST_STEP_MS, _NEGLIGIBLE, _PACKET_BITS = 0.25, 1e-9, 12_000


@inline
def _raise_to(given: Floats, targets: Floats, free: float) -> float:
    """In equal parts, as far as each target. Returns what is still free."""
    while free > _NEGLIGIBLE:
        short, least = 0, math.inf
        for one in range(len(given)):
            if targets[one] - given[one] > _NEGLIGIBLE:
                short, least = short + 1, min(least, targets[one] - given[one])
        if not short:
            break
        part = min(least, free / short)
        for one in range(len(given)):
            if targets[one] - given[one] > _NEGLIGIBLE:
                given[one] += part
        free -= part * short
    return free


@kernel
def _divide(flows: Floats, offered: Floats, room: float, work: Floats) -> None:
    """As `xapp.sim.sharing.divide` where any slice may send anywhere. The result is `work[0]`."""
    given, most, targets, slices = work[0], work[1], work[2], len(flows)
    for one in range(slices):
        need = math.inf if flows[one, QUEUED] else offered[one]
        given[one] = most[one] = max(flows[one, DEDICATED], min(need, flows[one, MAXIMUM]))
        targets[one] = max(flows[one, DEDICATED], min(most[one], flows[one, MINIMUM]))
    if most.sum() <= room:
        return
    scale = room / max(targets.sum(), room)
    for one in range(slices):
        given[one] = targets[one] * scale
    free = room - given.sum()
    for level in range(int(flows[:, LEVEL].max()), -1, -1):  # the owners come after the last priority
        for one in range(slices):
            urgent = most[one] * (flows[one, LEVEL] == level)
            targets[one] = urgent if level else min(most[one], flows[one, OWNED])
        free = _raise_to(given, targets, free)
    _raise_to(given, most, free)


@kernel
def _serve(flows: Floats, offered: Floats, room: float, span: float, work: Floats) -> None:
    """As `xapp.sim.queues.Queues.serve`."""
    given, buffer = work[0], room * BUFFER_MS / FRAME_MS
    while span > 0:
        _divide(flows, offered, room, work)
        step = span
        for one in range(len(flows)):
            if flows[one, QUEUED] and given[one] > offered[one]:
                drained = flows[one, QUEUED] * FRAME_MS / (given[one] - offered[one])
                step = min(step, max(drained, _SHORTEST_STEP_MS))
        for one in range(len(flows)):
            before, growth = flows[one, QUEUED], (offered[one] - given[one]) / FRAME_MS
            after, lost = before + growth * step, 0.0
            if after <= 1e-6:
                after, waiting = 0.0, before * before / -growth / 2 if growth < 0 else 0.0
            elif after > buffer:
                after, lost = buffer, after - buffer
                waiting = after * step - (after - before) ** 2 / growth / 2
            else:
                waiting = (before + after) / 2 * step
            arrived = offered[one] * step / FRAME_MS
            flows[one, QUEUED] = after
            flows[one, OFFERED] += arrived
            flows[one, USED] += before + arrived - lost - after
            flows[one, DROPPED] += lost
            flows[one, WAITING] += waiting
        span -= step


@kernel
def run_until(
    rows: Ints, until_ms: float, clocks: Floats, flows: Floats, links: Floats, offered: Floats, step_ms: int
) -> None:
    """Serve these cells. `offered` is [step, round a ring; direction with traffic; cell; slice]."""
    work = np.empty((3, flows.shape[2]))
    for row in rows:
        while clocks[row] < until_ms:
            step = int(clocks[row] // step_ms)
            end = min(until_ms, (step + 1.0) * step_ms)
            for way in range(offered.shape[1]):
                tiles = offered[step % len(offered), way, row]
                _serve(flows[row, way], tiles, links[row, way, TILES], end - clocks[row], work)
            clocks[row] = end


@kernel
def measure(
    rows: Ints, period_ms: int, flows: Floats, links: Floats, figures: Floats, totals: Floats
) -> None:
    """End a period: work out what the simulator's meters would, and add the traffic to `totals`."""
    slices = flows.shape[2]
    for row in rows:
        for way in range(2):
            whole = np.zeros(5)
            for one in range(slices + 1):
                if one < slices:
                    flow = flows[row, way, one]
                    offered, served = flow[OFFERED] * flow[BITS], flow[USED] * flow[BITS]
                    dropped, waiting, used = (
                        flow[DROPPED] * flow[BITS],
                        flow[WAITING] * flow[BITS],
                        flow[USED],
                    )
                    for place, value in enumerate((offered, served, dropped, waiting, used)):
                        whole[place] += value
                        totals[way, place] += value
                    flow[OFFERED:] = 0
                else:
                    offered, served, dropped, waiting, used = whole
                prbs, out = used / links[row, way, SLOTS_A_MS] / period_ms, figures[row, way, one]
                out[PRBS] = np.rint(prbs)
                out[THROUGHPUT] = int(served / period_ms * 64 + 0.5) / 64
                out[VOLUME] = int(offered / 1000 + 1e-6)
                out[OWN_SLOT_PRBS] = int(prbs / links[row, way, AIRTIME] + 1e-6)
                out[ADMITTED_VOLUME] = int(max(offered - dropped, 0) / 1000 + 1e-6)
                packets = served / _PACKET_BITS  # whose microseconds OCUDU sums in 32 signed bits
                total_us = (waiting * 1000 / _PACKET_BITS + 2**31) % 2**32 - 2**31
                out[DELAY] = np.rint(total_us / packets / 10) / 10 if packets > 1e-3 else math.nan
