"""Background work that outlasts every failure."""

import asyncio
import contextlib
import logging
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
