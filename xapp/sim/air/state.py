"""What the compiled loop works on.

A block is the least that a cell can give: one PRB for one slot, at the finest of the numerologies in use.
Times count slots. A flow is one slice in one cell, and a transfer is one of its files or packets.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.jit import inline

QUEUE = 128  # transfers that may wait for one UE; more are dropped
BINS_AN_OCTAVE, BINS = 32, 640  # of the time that transfers take, from one slot up
FRAMES = 2  # after which maps repeat, since a TDD pattern divides 20 ms
NOBODY = -1
HARQ_PROCESSES = 16

COUNTERS = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("arrived_bits", "served_bits", "dropped_bits", "used_blocks"),
            *("waiting_bit_slots", "active_ue_slots"),  # the queue, and the UEs that have one, over time
            *("transfers", "transfer_rates", "transfer_slots"),  # finished ones, and sums over them
            *("transport_blocks", "block_errors"),  # first transmissions, and those that failed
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
        ("power_db", np.float64),  # against the cell's normal power
        ("power", np.float64),  # the same, as a factor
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
        ("report", np.int64),  # the number of the CSI report that gave the next
        ("cqi", np.float64),
        ("offset", np.float64),  # CQIs, by the outer loop
        ("mcs", np.int64),
        ("failed", np.int64),  # transport blocks that await a retransmission
        ("held", np.float64),  # bits of its transfers that are in those, or wait behind them
        ("sent", np.float64),  # bits of its oldest transfer
        ("oldest", np.int64),  # place in its ring of arrival times
        ("waiting", np.int64),  # transfers
        ("wanted", np.int64),
    ]
)
TRANSPORT_BLOCK = np.dtype(
    [
        ("bits", np.float64),  # with padding
        ("held", np.float64),  # bits of transfers in it: none in a flood's
        ("behind", np.float64),  # bits that the UE has decoded since, and must deliver in order
        ("capacity", np.float64),  # what its transmissions so far could have carried
        ("mcs", np.int64),
        ("blocks", np.int64),
        ("left", np.int64),  # of those, still to be sent again
        ("transmissions", np.int64),
        ("due", np.int64),  # the slot from which it can go again
    ]
)
CELL = np.dtype(
    [
        ("random", np.uint64),
        ("leader", np.int64),
        ("lead_left", np.int64),
        ("csi_slot", np.int64),  # in which UEs measure what it sends
        ("round_trip", np.int64),  # from a transmission to the earliest retransmission
    ]
)

Records = NDArray[Any]


class Queues(NamedTuple):
    flows: Records  # [cell, slice] of FLOW
    counters: Records  # [cell, slice] of COUNTERS
    ues: Records  # [cell, slice, UE] of UE
    arrivals: NDArray[np.float64]  # [cell, slice, UE, QUEUE]
    durations: NDArray[np.int64]  # [cell, slice, BINS]: how many transfers took how long
    failed: Records  # [cell, slice, UE, HARQ_PROCESSES] of TRANSPORT_BLOCK, the oldest first


class Maps(NamedTuple):
    owner: NDArray[np.int8]  # [cell, slot, block]: a slice, or NOBODY
    open_to: NDArray[np.int64]  # the same: a bit for each slice that may send there
    usable: NDArray[np.int64]  # [cell, slot]: blocks that can carry data
    downlink: NDArray[np.float64]  # the same: the share of the slot's symbols that are downlink


class Air(NamedTuple):
    cells: Records  # of CELL
    interferers: NDArray[np.uint32]  # as in Links
    interference: NDArray[np.float32]
    sending: NDArray[np.float32]  # [cell, block]: its power in this slot, of the normal one
    granted: NDArray[np.uint32]  # [cell, slice, n]: the flow's blocks in this slot
    noise: NDArray[np.float32]  # [block]: room to sum the interference at one UE
    band: NDArray[np.uint32]  # [cell, n]: the blocks that it can use in its `csi_slot`
    measured: NDArray[np.float32]  # as `sending`, in each cell's last `csi_slot`
    reported: NDArray[np.float32]  # the same, once the UEs' reports of it have arrived


@inline
def uniform(holder: Any) -> float:
    """In (0, 1), by xorshift64 on the state in a record."""
    state = holder["random"]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    holder["random"] = state
    return float(((state >> np.uint64(12)) + 0.5) / 2.0**52)
