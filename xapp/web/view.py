"""All that the web side may look at. It changes none of it, and sees the loop only in snapshots."""

import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from xapp.control.controller import Controller
from xapp.control.health import Alarms
from xapp.policies.book import PolicyBook
from xapp.ric.appmgr import Registration
from xapp.ric.rmr import Endpoint

MOST_LAPS = 100_000


@dataclass(slots=True)
class View:
    controller: Controller
    book: PolicyBook
    endpoint: Endpoint
    # Returns when no burst of reports is expected for a few milliseconds. Await it amid slow work.
    lull: Callable[[], Awaitable[None]]
    alarms: Alarms = field(default_factory=Alarms)
    outages: dict[str, str] = field(default_factory=dict)  # by platform component, what is wrong with it
    failures: Counter[str] = field(default_factory=Counter)  # exceptions that were survived, by task
    # (stage, seconds) of recent rounds, for the metrics to take: decode, estimate, admit, allocate, encode,
    # send, and loop, which runs from a round's last report to its last control.
    laps: deque[tuple[str, float]] = field(default_factory=lambda: deque(maxlen=MOST_LAPS))
    ready: bool = False
    registration: Registration | None = None
    clock: Callable[[], float] = time.monotonic  # the one that the controller is told

    @property
    def role(self) -> str:
        """leading; paused, while its lease cannot be renewed; or standby."""
        return "leading" if self.controller.epoch else "paused" if self.controller.active else "standby"
