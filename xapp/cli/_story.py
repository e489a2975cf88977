"""The demo's story on the radio: calm, a flood, the fence going up, and the victim recovering."""

import asyncio
import contextlib
import itertools
import math
import time
from collections.abc import AsyncIterator
from typing import Any, NamedTuple

import aiohttp
from rich.console import Console

from xapp.errors import SlicemapError
from xapp.policies.schemas import schema_of_type, stamped_description
from xapp.policies.types import POLICY_TYPES, STEERING
from xapp.ric.mediator import Mediator
from xapp.sim.air.scenario import FLOOD, FLOODER, VICTIM
from xapp.sim.options import FLUID, Options

STORY_S = 40.0
STORY_VIEW = f"#cells?slice={VICTIM}"  # of the page
_ENDS = {"calm": 0.3, "flood": 0.6, "protected": 0.925}  # as parts of the story
_POLICY = f"protect-{VICTIM}"
_FENCED = 0.95  # of the cell: a slice that can reach less is fenced in
_LOOK_S = 0.1


class Act(NamedTuple):
    """Mbit/s: DRB.UEThpDl of the victim's UEs, if they had data, and the flooder's rate in a cell."""

    victim_mbps: float | None
    flooder_mbps: float


def is_told_of(options: Options) -> bool:
    """It takes the radio's own slices, and a neighbour."""
    return options.radio != FLUID and options.usual_slices and options.cells != 1


class Story:
    """It steers the simulator's load and puts an A1 policy, as a user could, and tells what the UEs get."""

    def __init__(self, session: aiohttp.ClientSession, simulator: str, a1: str, console: Console) -> None:
        self._session, self._simulator, self._a1, self._console = session, simulator, a1, console
        self._flooded: list[str] = []
        self._began = time.monotonic()
        self.acts: dict[str, Act] = {}
        self.fenced_after_s: float | None = None

    def summary(self) -> dict[str, Any]:
        acts = {name: act._asdict() for name, act in self.acts.items()}
        return {"victim": VICTIM, "flooder": FLOODER, **acts, "fenced_after_s": self.fenced_after_s}

    @contextlib.asynccontextmanager
    async def playing(self, duration: float) -> AsyncIterator[None]:
        task = asyncio.create_task(self._play(duration))
        try:
            yield
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

    async def _play(self, duration: float) -> None:
        """Quicker if the demo is shorter than the story, and over again while there is time."""
        length = min(duration, STORY_S)
        try:
            self._flooded = (await self._radio())["flooded"]
            async with Mediator(self._a1) as mediator:
                kind = POLICY_TYPES[STEERING]
                await mediator.put_type(STEERING, kind.name, stamped_description(kind), schema_of_type(kind))
                for turn in itertools.takewhile(lambda n: (n + 1) * length <= duration, itertools.count()):
                    start = self._began + turn * length
                    if turn:
                        await _sleep_until(start)
                        await mediator.delete_policy(STEERING, _POLICY)
                    await self._once(mediator, {act: start + end * length for act, end in _ENDS.items()})
        except aiohttp.ClientError as error:
            raise SlicemapError(f"{self._simulator} does not answer: {error}") from None

    async def _once(self, mediator: Mediator, ends: dict[str, float]) -> None:
        self._tell(f"Calm. Watch the users of {VICTIM} in the cells that will be spared the flood.")
        calm = await self._measure("calm", ends["calm"])
        self._tell(f"They get {_mbps(calm)}. Now {FLOODER} floods {len(self._flooded)} cells around them.")
        await self._offer({"share": FLOOD})
        flood = await self._measure("flood", ends["flood"])
        self._tell(f"They get {_mbps(flood, calm)}. The flood is in other cells, so no quota can help.")
        await mediator.put_policy(STEERING, _POLICY, {"slice": {"name": VICTIM}, "isolation": "protected"})
        self._tell(f"An A1 policy sets isolation: protected for {VICTIM}.")
        await self._await_fence(ends["flood"] + (ends["protected"] - ends["flood"]) / 2)
        protected = await self._measure("protected", ends["protected"])
        cost = f"{protected.flooder_mbps:.1f} Mbit/s in a cell, from {flood.flooder_mbps:.1f}"
        self._tell(f"They get {_mbps(protected, calm)}. The flooder gets {cost}.")
        await self._offer({})
        self._tell("The flood ends.")

    async def _await_fence(self, deadline: float) -> None:
        asked = time.monotonic()
        while time.monotonic() < deadline:
            users = (await self._radio())["cells"]
            reaches = [reach for cell in self._flooded if (reach := users[cell][FLOODER]["reach"]) < _FENCED]
            if 2 * len(reaches) > len(self._flooded):
                self.fenced_after_s = round(time.monotonic() - asked, 2)
                extent = f"{FLOODER} is kept to {sum(reaches) / len(reaches):.0%} of {len(reaches)} cells"
                self._tell(f"The fence is up after {self.fenced_after_s:.1f} s: {extent}.")
                return
            await asyncio.sleep(_LOOK_S)
        self._tell("No fence has gone up.")

    async def _measure(self, act: str, end: float) -> Act:
        """Without the first seventh of the act, in which the queues settle."""
        await asyncio.sleep((end - time.monotonic()) / 7)
        first = await self._radio()
        await _sleep_until(end)
        last = await self._radio()

        def gained(cells: list[str], item: str, figure: str) -> float:
            return float(sum(last["cells"][c][item][figure] - first["cells"][c][item][figure] for c in cells))

        spared = [cell for cell in last["cells"] if cell not in self._flooded]
        active_ms = gained(spared, VICTIM, "active_ue_ms")
        cell_ms = len(self._flooded) * (last["time_ms"] - first["time_ms"]) or math.inf
        self.acts[act] = Act(
            round(gained(spared, VICTIM, "served_bits") / active_ms / 1000, 2) if active_ms else None,
            round(gained(self._flooded, FLOODER, "served_bits") / cell_ms / 1000, 2),
        )
        return self.acts[act]

    async def _offer(self, load: dict[str, float]) -> None:
        for cell in self._flooded:
            body = {"cell": cell, "slice": FLOODER, **load}
            async with self._session.put(f"{self._simulator}/load", json=body):
                pass

    async def _radio(self) -> dict[str, Any]:
        async with self._session.get(f"{self._simulator}/radio") as response:
            return dict(await response.json())

    def _tell(self, text: str) -> None:
        self._console.print(f"{time.monotonic() - self._began:4.0f} s  {text}", style="bold", soft_wrap=True)


def _mbps(act: Act, calm: Act | None = None) -> str:
    if act.victim_mbps is None:
        return "no file in so short a time"
    part = f", {act.victim_mbps / calm.victim_mbps:.0%} of the calm" if calm and calm.victim_mbps else ""
    return f"{act.victim_mbps:.1f} Mbit/s{part}"


async def _sleep_until(moment: float) -> None:
    await asyncio.sleep(moment - time.monotonic())
