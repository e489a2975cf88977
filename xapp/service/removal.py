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
    outcome, roster, dead = leaving.outcome, leaving.roster, {}
    async with leaving.leadership.holding():
        await leaving.release_cells(math.inf)
        await leaving.save(math.inf)
        with _noting(outcome, "Other instances could not be looked for"):
            if await leaving.leadership.has_standby():
                outcome.remaining.append("A standby is running, and will take the cells.")
            else:
                dead = await roster.others()
        registered = dead | {roster.name: roster.rmr_address}
        # At each delete, the route manager would try four times to push its table to each of these.
        for name, address in dead.items():
            with contextlib.suppress(SlicemapError):
                if not await leaving.subscriber.listed(address):
                    await _deregister(leaving, name)
                    del registered[name]
        await leaving.withdraw(_PATIENCE, math.inf)
        try:
            if left := await alarming.clear_left_by([*dead, roster.name]):
                outcome.remaining.append(f"The alarm manager still lists {left} alarms.")
        except SlicemapError as error:  # many a RIC has none at the address that the chart assumes
            log.warning("alarms could not be looked for: %s", error)
        with _noting(outcome, "The subscriptions could not be listed"):
            outcome.left = max(outcome.left, len(await leaving.subscriber.listed(*registered.values())))
            # The route manager refuses to delete the routes of an xApp that has deregistered.
            for name in () if outcome.left else registered:
                with _noting(outcome, f"{name!r} may still be registered"):
                    await _deregister(leaving, name)
    await within(_PATIENCE, leaving.resign)
    return outcome


async def _deregister(leaving: Leaving, name: str) -> None:
    if leaving.registrar:
        await leaving.registrar.remove(name)
    await leaving.roster.strike(name)


@contextlib.contextmanager
def _noting(outcome: Outcome, failure: str) -> Iterator[None]:
    try:
        yield
    except SlicemapError as error:
        outcome.remaining.append(f"{failure}: {error}.")
