"""The downlink of a whole network in virtual time: traffic and rules in, counters out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.sim.air import slots, state
from xapp.sim.air.deployment import TILE_HZ_S, Deployment
from xapp.sim.air.links import Links
from xapp.sim.air.propagation import Floats
from xapp.sim.air.rules import FRAME_TICKS, Area, Rights, Rule, rights_of
from xapp.sim.carrier import Carrier

FILE_BITS, PACKET_BITS = 800_000, 800  # 100 kB and 100 bytes, arriving as in FTP model 3 (TR 36.889)
_TICKS_A_MS = 4
_WIDEST_PRB = 4  # channels
_ROUND_TRIP = 8  # slots of the carrier: OCUDU's `min_k1` of 4 until the ACK, and as many to act on it
_LEAST_POWER_DB = -100  # a block that is sent has some power


class Totals(NamedTuple):
    """[cell, slice], since the start. A transfer is a file or a packet."""

    arrived_bits: Floats
    served_bits: Floats
    dropped_bits: Floats
    used_tiles: Floats
    waiting_bit_ms: Floats  # the queue, integrated over time
    active_ue_ms: Floats  # likewise, the UEs that have data waiting
    transfers: Floats  # those finished
    transfer_kbps: Floats  # the sum of their rates
    transfer_ms: Floats  # and of their times
    transport_blocks: Floats  # first transmissions
    block_errors: Floats  # those that failed

    def since(self, earlier: "Totals") -> "Totals":
        return Totals._make(now - then for now, then in zip(self, earlier, strict=True))


class Downlink:
    """Cells start with no traffic and no rules. One seed gives the same arrivals under any rules."""

    def __init__(self, deployment: Deployment, seed: int, start_ms: float = 0.0) -> None:
        self.deployment, self.adaptation = deployment, deployment.adaptation
        numerologies = deployment.numerologies | {carrier.numerology for carrier in deployment.carriers}
        self._channels, self._ticks = 1 << min(numerologies), _TICKS_A_MS >> max(numerologies)  # of a block
        self._block_tiles = self._channels * self._ticks / _TICKS_A_MS
        self.slot_ms = self._ticks / _TICKS_A_MS
        self._slot = int(start_ms / self.slot_ms)
        self._origins = _origins(deployment.carriers)
        self._data, downlink = self._data_blocks()
        cells, _, blocks = self._data.shape
        self._maps = state.Maps(
            np.full(self._data.shape, state.NOBODY, np.int8),
            -self._data.astype(np.int64),
            self._data.sum(axis=2),
            downlink,
        )
        self._rules: list[Sequence[Rule]] = [()] * cells
        random = np.random.default_rng((seed, 36889))
        self._queues = self._empty_queues(random)
        self._streams = self._queues.flows[["due", "random"]].copy()
        csi_slots = (self._maps.usable * downlink).argmax(axis=1)  # no SSB, and all downlink
        self._air = state.Air(
            np.zeros(cells, state.CELL),
            *deployment.links[1:],
            np.zeros((cells, blocks), np.float32),
            np.zeros((*self._queues.flows.shape, blocks), np.uint32),
            np.zeros(blocks, np.float32),
            np.argsort(~self._data[np.arange(cells), csi_slots], axis=1, kind="stable").astype(np.uint32),
            *np.ones((2, cells, blocks), np.float32),
        )
        self._air.cells["csi_slot"] = csi_slots
        slot_ticks = np.array([_TICKS_A_MS >> carrier.numerology for carrier in deployment.carriers])
        self._air.cells["round_trip"] = _ROUND_TRIP * slot_ticks // self._ticks
        self._air.cells["random"] = random.integers(1, 2**63, cells)

    @property
    def now_ms(self) -> float:
        return self._slot * self.slot_ms

    @property
    def tiles(self) -> Floats:
        """[cell]: what a frame has for data."""
        blocks = (self._maps.usable * self._maps.downlink).sum(axis=1)
        return np.asarray(blocks * self._block_tiles / state.FRAMES)

    @property
    def transfer_bits(self) -> Floats:
        """[cell, slice]: the size of a file or a packet."""
        return np.asarray(self._queues.flows["size"])

    @property
    def queued_bits(self) -> Floats:
        return np.asarray(np.maximum(self._queues.flows["queued"], 0))

    @property
    def cqi_offsets(self) -> Floats:
        """[cell, slice, UE]: where the outer loops stand."""
        return np.array(self._queues.ues["offset"])

    def offer(self, bits_a_second: Floats, flooding: NDArray[np.bool_] | bool = False) -> None:
        """[cell, slice]. The UEs of a slice that floods always have data, and what is not served is lost."""
        self._queues.flows["offered"] = bits_a_second * self.slot_ms / 1000
        self._queues.flows["flooding"] = flooding

    def repeat_arrivals(self) -> None:
        """From now on, each slice gets the files or packets that it got from the start."""
        self._queues.flows[["due", "random"]] = self._streams

    def enforce(self, cell: int, rules: Sequence[Rule]) -> None:
        """One for each slice, in order."""
        if rules != self._rules[cell]:
            self.grant(cell, rights_of(rules, self._origins[cell] + self._data.shape[2] * self._channels))
            self._rules[cell] = rules

    def grant(self, cell: int, rights: Sequence[Rights]) -> None:
        """Likewise. Packets have priority whatever their rights say, as their QoS class would give it."""
        self._rules[cell] = ()
        owner, open_to = self._maps.owner[cell], self._maps.open_to[cell]
        owner[:], open_to[:] = state.NOBODY, 0
        for index, (one, flow) in enumerate(zip(rights, self._queues.flows[cell], strict=True)):
            owns, allowed = self._blocks(cell, one.owns), self._blocks(cell, one.allowed)
            owner[owns] = index
            open_to |= allowed.astype(np.int64) << index
            flow["owns"], flow["first"] = owns.any(), one.priority or self.deployment.packets[index]
            flow["dedicated"], flow["minimum"] = one.dedicated, max(one.minimum, one.dedicated)
            # A maximum that the area already keeps would only slow the slice down in the slots that it has.
            binds = one.maximum * self._maps.usable[cell].sum() < allowed.sum() - 0.5
            flow["maximum"] = one.maximum if binds else 1
            flow["power_db"] = min(max(one.power_db, _LEAST_POWER_DB), 0)
            flow["power"] = 10 ** (flow["power_db"] / 10)
        self._queues.ues["report"][cell] = -1  # the MCS follows the power at once

    def run_until(self, ms: float) -> None:
        """All slots that end by then."""
        if (count := int(ms / self.slot_ms + 1e-3) - self._slot) > 0:
            hz_s = self._block_tiles * TILE_HZ_S
            slots.run(self._queues, self._maps, self._air, self.adaptation, self._slot, count, hz_s)
            self._slot += count

    def skip_to(self, ms: float) -> None:
        """Leave out the time until then, as if it had stood still."""
        if (count := int(ms / self.slot_ms) - self._slot) > 0:
            self._queues.arrivals[:] += count
            self._slot += count

    def empty(self, cell: int) -> None:
        """Drop all that waits in a cell."""
        queues = self._queues
        queues.counters["dropped_bits"][cell] += queues.flows["queued"][cell]
        queues.flows["queued"][cell] = 0
        for field in "waiting", "sent", "failed", "held":
            queues.ues[field][cell] = 0

    def reach(self) -> Floats:
        """[cell, slice]: the share of its cell that each slice could get at most."""
        places = np.arange(self._queues.flows.shape[1])
        blocks = (self._maps.open_to[..., None] >> places & 1).sum(axis=2)
        most = np.minimum(blocks, self._maps.usable[..., None] * self._queues.flows["maximum"][:, None])
        return np.asarray(most.sum(axis=1) / self._maps.usable.sum(axis=1, keepdims=True))

    def power_db(self) -> Floats:
        """[cell, slice]: against the cell's normal power."""
        return np.array(self._queues.flows["power_db"])

    def totals(self) -> Totals:
        counters, ms = self._queues.counters, self.slot_ms
        units = 1, 1, 1, self._block_tiles, ms, ms, 1, 1 / ms, ms, 1, 1
        return Totals._make(
            counters[name] * unit for name, unit in zip(state.COUNTERS.names or (), units, strict=True)
        )

    def durations(self) -> tuple[Floats, NDArray[np.int64]]:
        """The edges of some bins in ms, and [cell, slice, bin]: the transfers that took so long."""
        edges = self.slot_ms * 2 ** (np.arange(state.BINS + 1) / state.BINS_AN_OCTAVE)
        return edges, self._queues.durations.copy()

    def overdue(self, ms: float) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
        """Transfers that have waited longer: each one's cell, slice, and the ms that its pace foretells."""
        ues, arrivals = self._queues.ues, self._queues.arrivals
        place = (np.arange(state.QUEUE) - ues["oldest"][..., None]) % state.QUEUE
        age = (self._slot - arrivals) * self.slot_ms
        c, s, u, n = np.nonzero((place < ues["waiting"][..., None]) & (age > ms))
        done = ues["sent"][c, s, u] * (place[c, s, u, n] == 0) / self._queues.flows["size"][c, s]
        with np.errstate(divide="ignore"):
            return c, s, age[c, s, u, n] / done

    def _blocks(self, cell: int, area: Area) -> NDArray[np.bool_]:
        """[slot, block]: the blocks for data whose first sRB lies in the area."""
        blocks = np.zeros_like(self._data[cell])
        corners = area[self._origins[cell] :: self._channels, :: self._ticks][: blocks.shape[1]].T
        blocks.reshape(state.FRAMES, len(corners), -1)[..., : corners.shape[1]] = corners
        return np.asarray(blocks & self._data[cell])

    def _data_blocks(self) -> tuple[NDArray[np.bool_], Floats]:
        """[cell, slot, block]: those in the band and not the SSB's. [cell, slot]: the downlink's part."""
        carriers = self.deployment.carriers
        spans = [
            ((one.offset_rb << one.numerology) - origin, one.prbs << one.numerology)
            for one, origin in zip(carriers, self._origins, strict=True)
        ]
        shape = len(carriers), state.FRAMES * FRAME_TICKS // self._ticks
        data, downlink = np.zeros((*shape, max(map(sum, spans))), bool), np.zeros(shape)
        for cell, (carrier, (low, width)) in enumerate(zip(carriers, spans, strict=True)):
            for t in range(shape[1]):
                frame, slot = divmod((t * self._ticks << carrier.numerology) // _TICKS_A_MS, carrier.slots)
                downlink[cell, t] = carrier.downlink_fraction(frame, slot)
                data[cell, t, low : low + width] = downlink[cell, t] > 0
                if carrier.has_ssb(frame, slot):
                    ssb = low + (carrier.ssb_first_rb << carrier.numerology)
                    data[cell, t, ssb : ssb + (carrier.ssb_rbs << carrier.numerology)] = False
        return np.ascontiguousarray(data[..., :: self._channels]), downlink

    def _empty_queues(self, random: np.random.Generator) -> state.Queues:
        signal = self.deployment.links.signal
        flows, ues = np.zeros(signal.shape[:2], state.FLOW), np.zeros(signal.shape, state.UE)
        flows["size"] = np.where(self.deployment.packets, PACKET_BITS, FILE_BITS)
        flows["first"], flows["maximum"], flows["power"] = self.deployment.packets, 1, 1
        flows["due"] = random.exponential(1, flows.shape)
        flows["random"] = random.integers(1, 2**63, flows.shape)
        ues["signal"], ues["offset"], ues["report"] = signal, self.deployment.cqi_offsets, -1
        ues["expected"] = (self.deployment.links.efficiency(1.0) + 0.01) * self._block_tiles * TILE_HZ_S
        return state.Queues(
            flows,
            np.zeros(flows.shape, state.COUNTERS),
            ues,
            np.zeros((*ues.shape, state.QUEUE)),
            np.zeros((*flows.shape, state.BINS), np.int64),
            np.zeros((*ues.shape, state.HARQ_PROCESSES), state.TRANSPORT_BLOCK),
        )


def warm_up() -> None:
    """Load or compile the kernels."""
    alone = Deployment((Carrier("", 5, 15),), frozenset(), (False,), Links.of(np.ones((1, 1, 1, 1))))
    Downlink(alone, 0).run_until(1)


def _origins(carriers: Sequence[Carrier]) -> list[int]:
    """For each cell, the channel at which the blocks of its carrier begin."""
    lowest: dict[str, int] = {}
    for one in sorted(carriers, key=lambda one: one.offset_rb):
        lowest.setdefault(one.name, (one.offset_rb << one.numerology) // _WIDEST_PRB * _WIDEST_PRB)
    return [lowest[one.name] for one in carriers]
