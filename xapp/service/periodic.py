"""Background work that outlasts every failure."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Iterator

from xapp.errors import SlicemapError
from xapp.web.view import View

log = logging.getLogger(__name__)


@contextlib.contextmanager
def guarded(view: View, name: str) -> Iterator[None]:
    """A peer's failure becomes an outage under `name`, until the block next succeeds. Our own is logged."""
    try:
        yield
    except SlicemapError as error:
        if name not in view.outages:
            log.warning("%s: %s", name, error)
        view.outages[name] = str(error)
    except Exception:
        log.exception("%s failed", name)
        view.failures[name] += 1
    else:
        if view.outages.pop(name, None) is not None:
            log.info("%s works again", name)


async def repeat(
    view: View,
    name: str,
    step: Callable[[], Awaitable[object]],
    pause: float,
    nudge: asyncio.Event | None = None,
) -> None:
    """Run `step` for ever, again after each `pause`, or sooner when nudged."""
    nudge = nudge or asyncio.Event()
    while True:
        nudge.clear()
        with guarded(view, name):
            await step()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(pause):
                await nudge.wait()


async def until(holds: Callable[[], bool], seconds: float, every: float = 0.005) -> bool:
    """Wait, at most so long, for something that the core has no event for."""
    deadline = time.monotonic() + seconds
    while not holds() and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(every)
    return holds()
