"""A UE's grants: the blocks that it asks for, what they carry under the interference, and HARQ."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xapp.jit import inline, kernel
from xapp.sim.air import mcs
from xapp.sim.air.adaptation import Adaptation
from xapp.sim.air.mcs import BEST_SINR, EFFICIENCY, SHANNON_SHARE, WORST_SINR
from xapp.sim.air.state import BINS, BINS_AN_OCTAVE, HARQ_PROCESSES, QUEUE, Air, Maps, Queues, uniform

_MOST_TRANSMISSIONS = 5  # OCUDU's `max_nof_harq_retxs` is 4
_ENDLESS = 1e12  # bits
_WIDE_GRANT = 8  # blocks, from which it is quicker to sum the interference across the whole band
# Ideal adaptation still has to size its grants: these steps settle where one in four falls short.
_STEP_DOWN, _STEP_UP = 0.9, 1.042
_LEAST_EXPECTED = 0.03  # bit/s/Hz

Powers = NDArray[np.float32]
Indices = NDArray[np.uint32]


@kernel
def request(
    queues: Queues, maps: Maps, air: Air, adaptation: Adaptation, slot: int, report: int, block_hz_s: float
) -> None:
    """Choose the MCS of each UE that has data, and say how many blocks it and its flow want."""
    flows, counters, ues, _, _, failed = queues
    cells, interferers, interference, _, _, noise, band, _, reported = air
    usable = maps.usable
    for c in range(ues.shape[0]):
        for s in range(ues.shape[1]):
            flow, counter = flows[c, s], counters[c, s]
            flow["wanted"] = flow["active"] = flow["given"] = 0
            if not flow["flooding"] and flow["queued"] < 0.5:
                continue
            for u in range(ues.shape[2]):
                ue = ues[c, s, u]
                ue["wanted"] = 0
                if not (flow["flooding"] or ue["waiting"]):
                    continue
                if not adaptation.ideal:
                    if ue["report"] != report:  # worked out only now, since most UEs are idle
                        width = usable[c, cells[c]["csi_slot"]]
                        _hear(noise, interferers, interference, reported, c, s, u)
                        wideband = _efficiency(noise, band[c, :width], ue["signal"], 0.0) / max(width, 1)
                        ue["cqi"], ue["report"] = mcs.cqi_of(wideband, flow["power_db"]), report
                    ue["mcs"] = mcs.mcs_of(ue["cqi"] + ue["offset"])
                    ue["expected"] = EFFICIENCY[ue["mcs"]] * block_hz_s
                for k in range(ue["failed"]):
                    if failed[c, s, u, k]["due"] <= slot:
                        ue["wanted"] += failed[c, s, u, k]["left"]
                if ue["failed"] < HARQ_PROCESSES:
                    ue["wanted"] += math.ceil(_unsent(flow, ue) / ue["expected"])
                flow["wanted"] += ue["wanted"]
                flow["active"] += 1
            counter["active_ue_slots"] += flow["active"]
            counter["waiting_bit_slots"] += flow["queued"]


@kernel
def transmit(
    queues: Queues,
    air: Air,
    adaptation: Adaptation,
    slot: int,
    downlink: NDArray[np.float64],
    block_hz_s: float,
) -> None:
    """Hand each flow's blocks to its UEs, round robin, and deliver what they decode."""
    flows, counters, ues, arrivals, durations, failed = queues
    cells, interferers, interference, sending, granted, noise, _, _, _ = air
    for c in range(ues.shape[0]):
        for s in range(ues.shape[1]):
            flow, counter, begin = flows[c, s], counters[c, s], 0
            counter["used_blocks"] += flow["given"] * downlink[c]
            while begin < flow["given"]:
                u = flow["turn"]
                flow["turn"] = u + 1 if u + 1 < ues.shape[2] else 0
                ue = ues[c, s, u]
                count = min(ue["wanted"], flow["given"] - begin)
                if not count:
                    continue
                blocks = granted[c, s, begin : begin + count]
                begin += count
                if count >= _WIDE_GRANT:
                    _hear(noise, interferers, interference, sending, c, s, u)
                else:
                    for b in blocks:
                        noise[b] = 1
                        for k in range(interferers.shape[3]):
                            noise[b] += interference[c, s, u, k] * sending[interferers[c, s, u, k], b]
                signal = ue["signal"] * flow["power"]
                if adaptation.ideal:
                    bits = block_hz_s * _efficiency(noise, blocks, signal, WORST_SINR)
                    step = _STEP_DOWN if bits < ue["expected"] * count else _STEP_UP
                    ue["expected"] = max(ue["expected"] * step, block_hz_s * _LEAST_EXPECTED)
                    bits *= downlink[c]
                    if flow["flooding"]:
                        _serve_flood(flow, counter, bits)
                        continue
                else:
                    grant = noise, blocks, signal, block_hz_s * downlink[c]
                    bits = _send(cells[c], flow, counter, ue, failed[c, s, u], grant, adaptation, slot)
                while bits > 0 and ue["waiting"]:
                    left = flow["size"] - ue["sent"]
                    part = left if bits > left - 1e-3 else bits  # sums of floats may fall a little short
                    bits -= part
                    ue["sent"] += part
                    flow["queued"] -= part
                    counter["served_bits"] += part
                    if part == left:
                        took = slot + 1 - arrivals[c, s, u, ue["oldest"]]
                        durations[c, s, min(int(BINS_AN_OCTAVE * math.log2(took)), BINS - 1)] += 1
                        _finish_transfer(flow, counter, ue, took)


@inline
def _send(
    cell: Any,
    flow: Any,
    counter: Any,
    ue: Any,
    failed: Any,
    grant: tuple[Powers, Indices, float, float],
    adaptation: Adaptation,
    slot: int,
) -> float:
    """Retransmissions, and then one new transport block. Returns the bits of transfers now in order."""
    noise, blocks, signal, hz_s = grant
    begin, k, in_order = 0, 0, 0.0
    while k < ue["failed"] and begin < len(blocks):
        old = failed[k]
        k += 1
        if old["due"] > slot:
            continue
        if old["transmissions"] == 1 and old["left"] == old["blocks"]:  # the NACK has come back
            ue["offset"] = mcs.moved_offset(ue["offset"], False, old["mcs"], adaptation)
        end = min(begin + old["left"], len(blocks))
        old["capacity"] += hz_s * _efficiency(noise, blocks[begin:end], signal, 0.0)
        old["left"] -= end - begin
        begin = end
        if old["left"]:
            break
        old["transmissions"] += 1
        if uniform(cell) < mcs.chance_of_decoding(old["bits"], old["capacity"], old["mcs"]):
            old["behind"] += old["held"]
            if not old["held"]:
                _serve_flood(flow, counter, old["bits"])
        elif old["transmissions"] < _MOST_TRANSMISSIONS:
            old["left"], old["due"] = old["blocks"], slot + cell["round_trip"]
            continue
        else:
            ue["held"] -= old["held"]  # RLC sends them anew
        k -= 1
        in_order += _pass_on(ue, failed, k, old["behind"])
        ue["failed"] -= 1
        for later in range(k, ue["failed"]):
            failed[later] = failed[later + 1]
    count = len(blocks) - begin
    if not count or ue["failed"] == HARQ_PROCESSES:
        return in_order
    bits = count * hz_s * EFFICIENCY[ue["mcs"]]
    capacity = hz_s * _efficiency(noise, blocks[begin:], signal, 0.0)
    held = 0.0 if flow["flooding"] else min(bits, _unsent(flow, ue) - in_order)
    ue["held"] += held
    counter["transport_blocks"] += 1
    if uniform(cell) < mcs.chance_of_decoding(bits, capacity, ue["mcs"]):
        ue["offset"] = mcs.moved_offset(ue["offset"], True, ue["mcs"], adaptation)
        if flow["flooding"]:
            _serve_flood(flow, counter, bits)
        return in_order + _pass_on(ue, failed, ue["failed"], held)
    counter["block_errors"] += 1
    new = failed[ue["failed"]]
    ue["failed"] += 1
    new["bits"], new["held"], new["behind"], new["capacity"] = bits, held, 0.0, capacity
    new["mcs"], new["blocks"], new["left"] = ue["mcs"], count, count
    new["transmissions"], new["due"] = 1, slot + cell["round_trip"]
    return in_order


@inline
def _pass_on(ue: Any, failed: Any, older: int, bits: float) -> float:
    """Decoded bits wait behind the last of the older blocks that failed. Returns those that need not."""
    if older:
        failed[older - 1]["behind"] += bits
        return 0.0
    ue["held"] -= bits
    return bits


@inline
def _unsent(flow: Any, ue: Any) -> float:
    bits = _ENDLESS if flow["flooding"] else ue["waiting"] * flow["size"] - ue["sent"] - ue["held"]
    return float(bits) if bits > 1e-4 else 0.0


@inline
def _serve_flood(flow: Any, counter: Any, bits: float) -> None:
    if flow["flooding"]:  # what is left of one that has ended counts for nothing
        counter["served_bits"] += min(bits, flow["offered"])
        counter["dropped_bits"] -= min(bits, flow["offered"])


@inline
def _finish_transfer(flow: Any, counter: Any, ue: Any, took: float) -> None:
    ue["oldest"], ue["sent"] = (ue["oldest"] + 1) % QUEUE, 0
    ue["waiting"] -= 1
    counter["transfers"] += 1
    counter["transfer_rates"] += flow["size"] / took
    counter["transfer_slots"] += took


@inline
def _hear(
    noise: Powers, interferers: Indices, interference: Powers, sending: Powers, c: int, s: int, u: int
) -> None:
    """Sum the noise and the other cells at one UE, on each block."""
    for b in range(len(noise)):
        noise[b] = 1
    for k in range(interferers.shape[3]):
        other, power = interferers[c, s, u, k], interference[c, s, u, k]
        for b in range(len(noise)):
            noise[b] += power * sending[other, b]


@inline
def _efficiency(noise: Powers, blocks: Indices, signal: float, worst_sinr: float) -> float:
    """Bit/s/Hz, summed over some blocks."""
    # A sum of logarithms is the logarithm of a product, which is far quicker.
    shannon, product = 0.0, 1.0
    for n in range(len(blocks)):
        sinr = signal / float(noise[blocks[n]])
        product *= 1 + min(sinr, BEST_SINR) if sinr >= worst_sinr else 1.0
        if product > 1e300:
            shannon, product = shannon + math.log2(product), 1.0
    return SHANNON_SHARE * (shannon + math.log2(product))
