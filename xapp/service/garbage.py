"""Keep Python's search for reference cycles out of the epochs: over 1,000 cells it takes 100 ms."""

import gc

from xapp.web.view import View

COLLECT_EVERY = 30.0
_NEVER = 1 << 30


def take_over() -> None:
    """Call it once all that lives until the end has been made, which then is never searched again."""
    gc.collect()
    gc.freeze()
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)


async def collect(view: View) -> None:
    await view.lull()
    gc.collect()
