"""Take a shard off the platform for good, with what its dead instances left, and say what remains."""

import contextlib
import logging
import math
from collections.abc import Iterator

from xapp.errors import SlicemapError
from xapp.service.alarming import Alarming
from xapp.service.leaving import Leaving, Outcome, within

log = logging.getLogger(__name__)

_PATIENCE = (
    20.0  # seconds without progress: submgr may take 15 to give up on a node, and takes no delete before
)


async def remove(leaving: Leaving, alarming: Alarming) -> Outcome:
    outcome, others, is_clean = leaving.outcome, {}, False
    async with leaving.leadership.holding():
        await leaving.release_cells(math.inf)
        await leaving.save(math.inf)
        await leaving.withdraw(_PATIENCE, math.inf)
        with _noting(outcome, "Other instances could not be looked for"):
            if await leaving.leadership.has_standby():
                outcome.remaining.append("A standby is running, and will take the cells.")
            else:
                others = await leaving.roster.others()
        with _noting(outcome, "The subscriptions could not be listed"):
            listed = await leaving.subscriber.listed(*others.values())
            outcome.left = max(outcome.left, len(listed))
            is_clean = not outcome.left
        names = [*others, leaving.roster.name]
        try:
            if left := await alarming.clear_left_by(names):
                outcome.remaining.append(f"The alarm manager still lists {left} alarms.")
        except SlicemapError as error:  # many a RIC has none at the address that the chart assumes
            log.warning("alarms could not be looked for: %s", error)
        # The route manager refuses to delete the routes of an xApp that has deregistered.
        for name in names if is_clean else ():
            with _noting(outcome, f"{name!r} may still be registered"):
                if leaving.registrar:
                    await leaving.registrar.remove(name)
                await leaving.roster.strike(name)
    await within(_PATIENCE, leaving.resign)
    return outcome


@contextlib.contextmanager
def _noting(outcome: Outcome, failure: str) -> Iterator[None]:
    try:
        yield
    except SlicemapError as error:
        outcome.remaining.append(f"{failure}: {error}.")
