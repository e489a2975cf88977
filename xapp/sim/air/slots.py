"""The compiled loop: in each slot data arrives, each cell schedules, and UEs receive what their SINR allows.

A block is the least that a cell can give: one PRB for one slot, at the finest of the numerologies in use.
Times count slots. A flow is one slice in one cell, and a transfer is one of its files or packets.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.jit import inline, kernel

# TR 38.803, 5.2.7: the downlink reaches 0.6 of Shannon's bound, between -10 and 30 dB.
SHANNON_SHARE, WORST_SINR, BEST_SINR = 0.6, 0.1, 1000.0

QUEUE = 128  # transfers that may wait for one UE; more are dropped
BINS_AN_OCTAVE, BINS = 32, 640  # of the time that transfers take, from one slot up
FRAMES = 2  # after which maps repeat, since a TDD pattern divides 20 ms
NOBODY = -1

# The outer loop of link adaptation: its steps settle where one grant in four carries less than expected.
_STEP_DOWN, _STEP_UP = 0.9, 1.042
_LEAST_EXPECTED = 0.03  # bit/s/Hz
_WIDE_GRANT = 8  # blocks, from which it is quicker to sum the interference across the whole band
# The scheduler's phases: slices a frame behind their minimum, priority, minimums, owners, and the rest.
_STARVED, _FIRST, _MINIMUM, _OWNED, _SPARE = range(5)
_OWN, _IDLE, _ANY = range(3)  # blocks, from the most wanted to the least

COUNTERS = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("arrived_bits", "served_bits", "dropped_bits", "used_blocks"),
            *("waiting_bit_slots", "active_ue_slots"),  # the queue, and the UEs that have one, over time
            *("transfers", "transfer_rates", "transfer_slots"),  # finished ones, and sums over them
        )
    ]
)
FLOW = np.dtype(
    [
        ("offered", np.float64),  # bits a slot
        ("size", np.float64),  # bits a transfer
        ("flooding", np.bool_),  # its UEs never run dry, and what is not served at once is dropped
        ("first", np.bool_),  # it has priority
        ("owns", np.bool_),  # any blocks at all
        ("dedicated", np.float64),  # these three are shares of a slot
        ("minimum", np.float64),
        ("maximum", np.float64),
        ("owed", np.float64),  # blocks, by its minimum
        ("allowed", np.float64),  # and by its maximum
        ("queued", np.float64),  # bits
        ("due", np.float64),  # until the next arrival, in mean gaps between arrivals
        ("random", np.uint64),  # its own, so that it gets the same traffic under any rules
        ("active", np.int64),  # UEs with data
        ("turn", np.int64),  # the UE to serve first
        ("wanted", np.int64),  # blocks in this slot
        ("given", np.int64),
    ],
    align=True,
)
UE = np.dtype(
    [
        ("signal", np.float64),
        ("expected", np.float64),  # bits a block, by which its grants are sized
        ("sent", np.float64),  # bits of its oldest transfer
        ("oldest", np.int64),  # place in its ring of arrival times
        ("waiting", np.int64),  # transfers
        ("wanted", np.int64),
    ]
)
CELL = np.dtype([("random", np.uint64), ("leader", np.int64), ("lead_left", np.int64)])

Records = NDArray[Any]


class Queues(NamedTuple):
    flows: Records  # [cell, slice] of FLOW
    counters: Records  # [cell, slice] of COUNTERS
    ues: Records  # [cell, slice, UE] of UE
    arrivals: NDArray[np.float64]  # [cell, slice, UE, QUEUE]
    durations: NDArray[np.int64]  # [cell, slice, BINS]: how many transfers took how long


class Maps(NamedTuple):
    owner: NDArray[np.int8]  # [cell, slot, block]: a slice, or NOBODY
    open_to: NDArray[np.int64]  # the same: a bit for each slice that may send there
    usable: NDArray[np.int64]  # [cell, slot]: blocks that can carry data
    downlink: NDArray[np.float64]  # the same: the share of the slot's symbols that are downlink


class Air(NamedTuple):
    cells: Records  # of CELL
    interferers: NDArray[np.uint32]  # as in Links
    interference: NDArray[np.float32]
    sending: NDArray[np.float32]  # [cell, block]: 1 where it sends in this slot
    granted: NDArray[np.uint32]  # [cell, slice, n]: the flow's blocks in this slot
    noise: NDArray[np.float32]  # [block]: room to sum the interference at one UE


@kernel
def run(queues: Queues, maps: Maps, air: Air, first: int, count: int, block_hz_s: float) -> None:
    for slot in range(first, first + count):
        t = slot % maps.owner.shape[1]
        _arrive(queues, slot)
        _schedule(queues.flows, maps, air, t)
        _transmit(queues, air, slot, maps.downlink[:, t], block_hz_s)


@inline
def _uniform(holder: Any) -> float:
    """In (0, 1), by xorshift64 on the state in a record."""
    state = holder["random"]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    holder["random"] = state
    return float(((state >> np.uint64(12)) + 0.5) / 2.0**52)


@kernel
def _arrive(queues: Queues, slot: int) -> None:
    """Queue the Poisson arrivals of the slot before, and say how many blocks each UE and flow wants."""
    flows, counters, ues, arrivals, _ = queues
    cells, slices, members = ues.shape
    for c in range(cells):
        for s in range(slices):
            flow, counter = flows[c, s], counters[c, s]
            rate = 0.0 if flow["flooding"] else flow["offered"] / flow["size"]
            flow["due"] -= rate
            while flow["due"] < 0:
                u = int(_uniform(flow) * members)
                ue = ues[c, s, u]
                counter["arrived_bits"] += flow["size"]
                if ue["waiting"] < QUEUE:
                    arrivals[c, s, u, (ue["oldest"] + ue["waiting"]) % QUEUE] = slot + flow["due"] / rate
                    ue["waiting"] += 1
                    flow["queued"] += flow["size"]
                else:
                    counter["dropped_bits"] += flow["size"]
                flow["due"] -= math.log(_uniform(flow))
            flow["wanted"] = flow["active"] = flow["given"] = 0
            if flow["flooding"]:
                counter["arrived_bits"] += flow["offered"]
                counter["dropped_bits"] += flow["offered"]  # less what gets through
            elif flow["queued"] < 0.5:
                continue
            for u in range(members):
                ue = ues[c, s, u]
                ue["wanted"] = 0
                if flow["flooding"] or ue["waiting"]:
                    bits = 1e12 if flow["flooding"] else ue["waiting"] * flow["size"] - ue["sent"]
                    ue["wanted"] = math.ceil(bits / ue["expected"])
                    flow["wanted"] += ue["wanted"]
                    flow["active"] += 1
            counter["active_ue_slots"] += flow["active"]
            counter["waiting_bit_slots"] += flow["queued"]


@kernel
def _schedule(flows: Records, maps: Maps, air: Air, t: int) -> None:
    """Share each cell's blocks among its slices, in the order of the phases.

    Slices take turns to lead, each for as many slots as it has active UEs, so that UEs share the rest evenly.
    A cell starts from another block in each slot, so that cells without a map collide at random.
    """
    owner, open_to, usable, _ = maps
    cells, _, _, sending, granted, _ = air
    slices, blocks = flows.shape[1], sending.shape[1]
    frame = owner.shape[1] // FRAMES
    for c in range(len(cells)):
        cell, room = cells[c], usable[c, t]
        for b in range(blocks):
            sending[c, b] = 0
        if not room:
            continue
        start, unpromised = int(_uniform(cell) * blocks), room
        _pass_the_lead(cell, flows, c)
        for s in range(slices):
            _settle(flows[c, s], room, frame)
            unpromised -= int(flows[c, s]["dedicated"] * room)
        for phase in range(_SPARE + 1):
            for place in range(cell["leader"], cell["leader"] + slices):
                s = place if place < slices else place - slices
                flow = flows[c, s]
                given, kept = flow["given"], int(flow["dedicated"] * room)
                claimed = max(given, kept)
                goal = min(flow["wanted"], _limit(flow, phase, room, frame), claimed + unpromised)
                kind = _ANY if phase == _SPARE else _OWN if flow["owns"] else _IDLE
                while given < goal and kind <= (_OWN if phase == _OWNED else _ANY):
                    for step in range(start, start + blocks):
                        b = step if step < blocks else step - blocks
                        if sending[c, b] or not open_to[c, t, b] >> s & 1:
                            continue
                        holder = owner[c, t, b]
                        if kind == _ANY or holder == s or (kind == _IDLE and _idle(flows, c, holder)):
                            sending[c, b], granted[c, s, given] = 1, b
                            given += 1
                            if given == goal:
                                break
                    kind += 1
                flow["given"] = given
                unpromised -= max(given, kept) - claimed
        for s in range(slices):
            flow = flows[c, s]
            flow["owed"] = max(flow["owed"] - flow["given"], 0.0)
            flow["allowed"] -= flow["given"]


@inline
def _settle(flow: Any, room: int, frame: int) -> None:
    """Add this slot's shares. What a waiting slice could not use is carried on, for a frame at most."""
    least, most = flow["minimum"] * room, flow["maximum"] * room
    carried = frame + 1 if flow["wanted"] else 0
    flow["owed"] = min(flow["owed"] + least, least * carried + 1)
    flow["allowed"] = min(flow["allowed"] + most, most * carried + 1)


@inline
def _limit(flow: Any, phase: int, room: int, frame: int) -> int:
    """The blocks that a flow may have by the end of a phase."""
    least, limit = flow["minimum"] * room, flow["allowed"]
    if phase == _STARVED:
        limit = min(limit, least + 1 if least and flow["owed"] >= least * frame else 0.0)
    elif phase == _MINIMUM:
        limit = min(limit, flow["owed"])
    elif phase == _FIRST and not flow["first"]:
        limit = 0.0
    return int(limit)


@inline
def _idle(flows: Records, c: int, holder: int) -> bool:
    return bool(holder == NOBODY or flows[c, holder]["given"] >= flows[c, holder]["wanted"])


@inline
def _pass_the_lead(cell: Any, flows: Records, c: int) -> None:
    for _ in range(flows.shape[1] + 1):
        if cell["lead_left"] > 0 and flows[c, cell["leader"]]["active"]:
            break
        cell["leader"] = (cell["leader"] + 1) % flows.shape[1]
        flow = flows[c, cell["leader"]]
        cell["lead_left"] = 0 if flow["first"] else flow["active"]
    cell["lead_left"] -= 1


@kernel
def _transmit(queues: Queues, air: Air, slot: int, downlink: NDArray[np.float64], block_hz_s: float) -> None:
    """Hand each flow's blocks to its UEs, round robin, and deliver what they carry."""
    flows, counters, ues, _, _ = queues
    cells, slices, members = ues.shape
    for c in range(cells):
        for s in range(slices):
            flow, begin = flows[c, s], 0
            counters[c, s]["used_blocks"] += flow["given"] * downlink[c]
            while begin < flow["given"]:
                u = flow["turn"]
                flow["turn"] = u + 1 if u + 1 < members else 0
                ue = ues[c, s, u]
                end = min(begin + ue["wanted"], flow["given"])
                if end > begin:
                    bits = block_hz_s * _efficiency(air, c, s, u, ue["signal"], begin, end)
                    step = _STEP_DOWN if bits < ue["expected"] * (end - begin) else _STEP_UP
                    ue["expected"] = max(ue["expected"] * step, block_hz_s * _LEAST_EXPECTED)
                    _deliver(queues, c, s, u, bits * downlink[c], slot)
                    begin = end


@kernel
def _efficiency(air: Air, c: int, s: int, u: int, signal: float, begin: int, end: int) -> float:
    """Bit/s/Hz at one UE, summed over some of its flow's blocks, under what the other cells send on each."""
    _, interferers, interference, sending, granted, noise = air
    wide = end - begin >= _WIDE_GRANT
    if wide:
        for b in range(len(noise)):
            noise[b] = 1
        for k in range(interferers.shape[3]):
            other, power = interferers[c, s, u, k], interference[c, s, u, k]
            for b in range(len(noise)):
                noise[b] += power * sending[other, b]
    # A sum of logarithms is the logarithm of a product, which is far quicker.
    shannon, product = 0.0, 1.0
    for n in range(begin, end):
        b = granted[c, s, n]
        heard = noise[b] if wide else np.float32(1)
        for k in range(0 if wide else interferers.shape[3]):
            heard += interference[c, s, u, k] * sending[interferers[c, s, u, k], b]
        sinr = signal / float(heard)
        product *= 1 + min(sinr, BEST_SINR) if sinr >= WORST_SINR else 1.0
        if product > 1e300:
            shannon, product = shannon + math.log2(product), 1.0
    return SHANNON_SHARE * (shannon + math.log2(product))


@kernel
def _deliver(queues: Queues, c: int, s: int, u: int, bits: float, slot: int) -> None:
    flows, counters, ues, arrivals, durations = queues
    flow, counter, ue = flows[c, s], counters[c, s], ues[c, s, u]
    if flow["flooding"]:
        counter["served_bits"] += min(bits, flow["offered"])
        counter["dropped_bits"] -= min(bits, flow["offered"])
        return
    while bits > 0 and ue["waiting"]:
        left = flow["size"] - ue["sent"]
        part = min(bits, left)
        bits -= part
        ue["sent"] += part
        flow["queued"] -= part
        counter["served_bits"] += part
        if part == left:
            took = slot + 1 - arrivals[c, s, u, ue["oldest"]]
            ue["oldest"], ue["sent"] = (ue["oldest"] + 1) % QUEUE, 0
            ue["waiting"] -= 1
            counter["transfers"] += 1
            counter["transfer_rates"] += flow["size"] / took
            counter["transfer_slots"] += took
            durations[c, s, min(int(BINS_AN_OCTAVE * math.log2(took)), BINS - 1)] += 1
