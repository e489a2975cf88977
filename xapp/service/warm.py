"""Compile or load every kernel before the loop calls it, since the loop must never wait for the compiler."""

import gc
import logging
import threading

from xapp import allocation
from xapp.control import intake
from xapp.e2 import kpm, slice_map
from xapp.planning import placement
from xapp.planning.warm import warm_up_estimation, warm_up_sharing
from xapp.ric.rmr import frames

log = logging.getLogger(__name__)


def warm_up(algorithm: str | None) -> None:
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and searching them takes an eighth of its time
    try:
        _call_kernels(algorithm)
    finally:
        if collecting:
            gc.enable()


def _call_kernels(algorithm: str | None) -> None:
    warm_up_estimation()
    warm_up_sharing()
    for each in "auto", algorithm or "hmf":
        placement.warm_up(each)
    kpm.warm_up()  # late, since in a demo the simulator compiles the codecs meanwhile
    slice_map.warm_up()
    frames.warm_up()
    intake.warm_up()
    if algorithm is None:
        allocation.warm_up()


class Algorithms:
    """Compiling takes up to a minute, so a thread does it while the loop keeps the algorithm that it has."""

    def __init__(self) -> None:
        self._workers: dict[str, threading.Thread] = {}

    def is_ready(self, algorithm: str) -> bool:
        if not placement.is_warm(algorithm) and algorithm not in self._workers:
            log.info("algorithm %s takes over as soon as it is compiled", algorithm)
            self._workers[algorithm] = threading.Thread(
                target=placement.warm_up, args=[algorithm], daemon=True
            )
            self._workers[algorithm].start()
        return placement.is_warm(algorithm)
