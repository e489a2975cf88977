"""A child of the demo that compiles the xApp's kernels, in two processes, and leaves them on disk."""

import gc
import multiprocessing
import sys

from xapp.cli._children import end_with_parent
from xapp.planning import placement
from xapp.planning.warm import warm_up_estimation, warm_up_sharing
from xapp.service import warm


def _compile_placement() -> None:
    if sys.platform == "linux":
        end_with_parent()
    placement.warm_up("auto")


if __name__ == "__main__":
    gc.disable()
    second = multiprocessing.get_context("fork").Process(target=_compile_placement)
    second.start()
    warm_up_estimation()
    warm_up_sharing()
    second.join()
    warm.warm_up(sys.argv[1])
