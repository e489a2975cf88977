"""The compiled loop: in each slot data arrives, each cell schedules its slices, and their grants go out."""

import math
from typing import Any

from xapp.jit import inline, kernel
from xapp.sim.air import grants
from xapp.sim.air.adaptation import Adaptation
from xapp.sim.air.state import FRAMES, NOBODY, QUEUE, Air, Maps, Queues, Records, uniform

# The scheduler's phases: priority within its own minimum; slices a frame behind their minimum; the rest of
# priority; minimums; owners; and the rest.
_URGENT, _STARVED, _FIRST, _MINIMUM, _OWNED, _SPARE = range(6)
_OWN, _IDLE, _ANY = range(3)  # blocks, from the most wanted to the least


@kernel
def run(
    queues: Queues, maps: Maps, air: Air, adaptation: Adaptation, first: int, count: int, block_hz_s: float
) -> None:
    """CSI is measured once in the maps' 20 ms, as by OCUDU, and has its effect a HARQ round trip later."""
    cells, period = air.cells, maps.owner.shape[1]
    reports_at = max([cell["csi_slot"] + cell["round_trip"] for cell in cells])
    for slot in range(first, first + count):
        t = slot % period
        report, since_report = divmod(slot + period - reports_at % period, period)
        if not since_report:
            air.reported[:] = air.measured
        _arrive(queues, slot)
        grants.request(queues, maps, air, adaptation, slot, report, block_hz_s)
        _schedule(queues.flows, maps, air, t)
        grants.transmit(queues, air, adaptation, slot, maps.downlink[:, t], block_hz_s)
        for c in range(len(cells)):
            if t == cells[c]["csi_slot"]:
                air.measured[c] = air.sending[c]


@kernel
def _arrive(queues: Queues, slot: int) -> None:
    """Queue the Poisson arrivals of the slot before."""
    flows, counters, ues, arrivals, _, _ = queues
    cells, slices, members = ues.shape
    for c in range(cells):
        for s in range(slices):
            flow, counter = flows[c, s], counters[c, s]
            rate = 0.0 if flow["flooding"] else flow["offered"] / flow["size"]
            flow["due"] -= rate
            while flow["due"] < 0:
                u = int(uniform(flow) * members)
                ue = ues[c, s, u]
                counter["arrived_bits"] += flow["size"]
                if ue["waiting"] < QUEUE:
                    arrivals[c, s, u, (ue["oldest"] + ue["waiting"]) % QUEUE] = slot + flow["due"] / rate
                    ue["waiting"] += 1
                    flow["queued"] += flow["size"]
                else:
                    counter["dropped_bits"] += flow["size"]
                flow["due"] -= math.log(uniform(flow))
            if flow["flooding"]:
                counter["arrived_bits"] += flow["offered"]
                counter["dropped_bits"] += flow["offered"]  # less what gets through


@kernel
def _schedule(flows: Records, maps: Maps, air: Air, t: int) -> None:
    """Share each cell's blocks among its slices, in the order of the phases.

    Slices take turns to lead, each for as many slots as it has active UEs, so that UEs share the rest evenly.
    A cell starts from another block in each slot, so that cells without a map collide at random.
    """
    owner, open_to, usable, _ = maps
    cells, sending, granted = air.cells, air.sending, air.granted
    slices, blocks = flows.shape[1], sending.shape[1]
    frame = owner.shape[1] // FRAMES
    for c in range(len(cells)):
        cell, room = cells[c], usable[c, t]
        for b in range(blocks):
            sending[c, b] = 0
        if not room:
            continue
        start, unpromised = int(uniform(cell) * blocks), room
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
                            sending[c, b], granted[c, s, given] = flow["power"], b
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
    if phase == _URGENT:
        limit = min(limit, flow["owed"] if flow["first"] else 0.0)
    elif phase == _STARVED:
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
