"""Load or compile the kernels of every stage, so that no round waits for the compiler."""

import numpy as np

from xapp.planning.direction import Direction
from xapp.planning.evidence import evidence_in
from xapp.planning.interference import Interference
from xapp.planning.rates import pack
from xapp.planning.room import Lever
from xapp.policies.max_min import share_out


def warm_up_estimation() -> None:
    link, rows = Direction.blank(1, 1), np.arange(1)
    link.estimate(rows, np.ones(1), 1.0)
    link.protection.step[:] = 1
    Interference(link, np.zeros((2, 0), np.intp)).protect(np.zeros(1, np.bool_), rows, 1.0, 0.5)


def warm_up_sharing() -> None:
    link, rows = Direction.blank(1, 1), np.arange(1)
    link.rooms.lever[:] = Lever.SPLIT
    link.spread_rates(pack([]))
    link.share(rows)
    link.limit(np.zeros(1, np.bool_), rows, np.ones(1), 1.0, link)
    evidence_in(link, np.zeros(1, np.bool_))
    share_out([np.ones((1, 1))])
