"""The demo's story on the radio: calm, a flood, and the same flood with its victim protected."""

import asyncio
import contextlib
import itertools
import math
import time
from collections.abc import AsyncIterator, Coroutine, Iterable
from statistics import fmean
from typing import Any, NamedTuple, Self

import aiohttp
from rich.console import Console

from xapp.errors import SlicemapError
from xapp.policies.schemas import schema_of_type, stamped_description
from xapp.policies.types import POLICY_TYPES, STEERING
from xapp.ric.mediator import Mediator
from xapp.sim.air.adaptation import TUNED, Adaptation
from xapp.sim.air.scenario import FLOOD, FLOODER, VICTIM
from xapp.sim.options import FLUID, Options

STORY_VIEW = f"#cells?slice={VICTIM}"  # of the page
# Seconds in which queues, the planner and a tuned outer loop settle, and then seconds that are measured.
_ACTS = {"calm": (2, 9), "flood": (2, 9), "protected": (6, 9)}
_EPILOGUE_S = 3
_POLICY = f"protect-{VICTIM}"
_FENCED = 0.95  # of the cell: a slice that can reach less is fenced in
_LOOK_S = 0.25


class Act(NamedTuple):
    """Mbit/s: DRB.UEThpDl of the victim's UEs, if they had data; the flooder's and all traffic in a cell."""

    victim_mbps: float | None
    flooder_mbps: float
    total_mbps: float


class Restraint(NamedTuple):
    """What holds the flooder back, as the radio sees it."""

    cells: int  # in which anything does
    powers_db: list[float]  # of the cells in which it has less power
    reaches: list[float]  # of those in which it is fenced in or capped

    @classmethod
    def of(cls, flows: list[dict[str, float]]) -> Self:
        return cls(
            sum(flow["power_db"] < 0 or flow["reach"] < _FENCED for flow in flows),
            [flow["power_db"] for flow in flows if flow["power_db"] < 0],
            [flow["reach"] for flow in flows if flow["reach"] < _FENCED],
        )

    def in_words(self) -> str:
        means = []
        if self.powers_db:
            means.append(f"sent with {-fmean(self.powers_db):.1f} dB less power in {_cells(self.powers_db)}")
        if self.reaches:
            means.append(f"kept to {fmean(self.reaches):.0%} of the PRBs in {_cells(self.reaches)}")
        return f"{FLOODER} is {' and '.join(means) or 'not limited'}"


def story_seconds(adaptation: Adaptation) -> float:
    return sum(map(sum, _ACTS.values())) + len(_ACTS) * _slowness_s(adaptation) + _EPILOGUE_S


def is_told_of(options: Options) -> bool:
    """It takes the radio's own slices, and a neighbour."""
    return options.radio != FLUID and options.usual_slices and options.cells != 1


class Story:
    """It steers the simulator's load and puts an A1 policy, as a user could, and tells what the UEs get."""

    def __init__(
        self,
        session: aiohttp.ClientSession,
        simulator: str,
        a1: str,
        adaptation: Adaptation,
        console: Console,
    ) -> None:
        self._session, self._simulator, self._a1, self._console = session, simulator, a1, console
        self._adaptation = adaptation
        self._flooded: list[str] = []
        self._began = time.monotonic()
        self.acts: dict[str, Act] = {}
        self.fenced_after_s: float | None = None
        self.restrained_after_s: float | None = None
        self.restraint: str | None = None
        self.hurried = False

    def summary(self) -> dict[str, Any]:
        acts = {name: act._asdict() for name, act in self.acts.items()}
        return {
            "victim": VICTIM,
            "flooder": FLOODER,
            **acts,
            "fenced_after_s": self.fenced_after_s,
            "restrained_after_s": self.restrained_after_s,
            "restraint": self.restraint,
            "link": self._adaptation.name,
            "hurried": self.hurried,
        }

    def playing(self, duration: float) -> contextlib.AbstractAsyncContextManager[None]:
        return _beside(self._play(duration))

    async def _play(self, duration: float) -> None:
        """Quicker if the demo is shorter than the story, and over again while there is time."""
        whole = story_seconds(self._adaptation)
        length, self.hurried = min(duration, whole), duration < whole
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
                    await self._once(mediator, start, length / whole)
        except aiohttp.ClientError as error:
            raise SlicemapError(f"{self._simulator} does not answer: {error}") from None

    async def _once(self, mediator: Mediator, start: float, pace: float) -> None:
        async def act(name: str) -> Act:
            nonlocal start
            settling, measured = _ACTS[name]
            settled = start + pace * (settling + _slowness_s(self._adaptation))
            start = settled + pace * measured
            self.acts[name] = await self._measure(settled, start)
            return self.acts[name]

        self._tell(f"Link adaptation is {self._adaptation.in_words()}.")
        self._tell(
            f"The load is normal. Watch the users of {VICTIM} in the cells that will not be overloaded."
        )
        calm = await act("calm")
        self._tell(f"They get {_mbps(calm)}. Now {FLOODER} overloads {len(self._flooded)} cells around them.")
        await self._offer({"share": FLOOD})
        flood = await act("flood")
        self._tell(f"They get {_mbps(flood)}. No quota in their own cell can keep that interference out.")
        await mediator.put_policy(STEERING, _POLICY, {"slice": {"name": VICTIM}, "isolation": "protected"})
        self._tell(f"An A1 policy sets isolation: protected for {VICTIM}.")
        async with _beside(self._await_restraint()):
            protected = await act("protected")
        self.restraint = self._restraint_in(await self._radio()).in_words()
        self._tell(f"They get {_mbps(protected)}, and {self.restraint}.")
        await self._offer({})
        self._tell("The overload ends.")

    async def _await_restraint(self) -> None:
        """Notes when the flooder is first held back in most of its cells, and when by a fence or a cap."""
        asked = time.monotonic()
        self.restrained_after_s = self.fenced_after_s = None
        while self.fenced_after_s is None:
            await asyncio.sleep(_LOOK_S)
            restraint, after = self._restraint_in(await self._radio()), round(time.monotonic() - asked, 2)
            if self.restrained_after_s is None and 2 * restraint.cells > len(self._flooded):
                self.restrained_after_s = after
                self._tell(f"After {after:.1f} s, {restraint.in_words()}.")
            if 2 * len(restraint.reaches) > len(self._flooded):
                self.fenced_after_s = after

    def _restraint_in(self, radio: dict[str, Any]) -> Restraint:
        return Restraint.of([radio["cells"][cell][FLOODER] for cell in self._flooded])

    async def _measure(self, start: float, end: float) -> Act:
        await _sleep_until(start)
        first = await self._radio()
        await _sleep_until(end)
        last = await self._radio()

        def gained(cells: list[str], items: Iterable[str], figure: str) -> float:
            flows = itertools.product(cells, items)
            return float(sum(last["cells"][c][s][figure] - first["cells"][c][s][figure] for c, s in flows))

        def mbps_a_cell(cells: list[str], items: Iterable[str]) -> float:
            cell_ms = len(cells) * (last["time_ms"] - first["time_ms"]) or math.inf
            return round(gained(cells, items, "served_bits") / cell_ms / 1000, 2)

        cells = list(last["cells"])
        spared = [cell for cell in cells if cell not in self._flooded]
        active_ms = gained(spared, [VICTIM], "active_ue_ms")
        return Act(
            round(gained(spared, [VICTIM], "served_bits") / active_ms / 1000, 2) if active_ms else None,
            mbps_a_cell(self._flooded, [FLOODER]),
            mbps_a_cell(cells, last["cells"][cells[0]]),
        )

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


def _slowness_s(adaptation: Adaptation) -> float:
    """How much longer each act must wait for this outer loop."""
    return max(adaptation.settling_s - TUNED.settling_s, 0)


def _cells(each: list[float]) -> str:
    return f"{len(each)} cell{'s' * (len(each) > 1)}"


def _mbps(act: Act) -> str:
    return (
        "no complete file in so short a time" if act.victim_mbps is None else f"{act.victim_mbps:.1f} Mbit/s"
    )


@contextlib.asynccontextmanager
async def _beside(work: Coroutine[None, None, None]) -> AsyncIterator[None]:
    """It runs for as long as the block does, at most."""
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()


async def _sleep_until(moment: float) -> None:
    await asyncio.sleep(moment - time.monotonic())
