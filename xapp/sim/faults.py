"""Faults between a node and the RIC. Each strikes with a given chance, a given number of times."""

import random
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

FaultKind = Literal[
    "controls_lost",  # never reach the node
    "controls_refused",
    "controls_ignored",  # acknowledged, with no effect
    "acks_lost",  # the control does take effect
    "acks_late",  # so does this one; the answer comes `delay_ms` later
    "reports_lost",
    "reports_late",
    "reports_repeated",
    "reports_reordered",  # held back until the next one has gone
    "reports_truncated",
    "reports_flooded",  # `copies` of each, every one with a new sequence number
    "reports_no_value",
    "reports_incomplete",  # half the values' worth, with the incomplete flag
    "subscriptions_refused",
    "subscriptions_unanswered",
]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)


class Fault(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: FaultKind
    chance: float = Field(default=1.0, ge=0, le=1)
    count: int | None = Field(default=None, ge=1)  # on each node; None: until cleared
    delay_ms: float = Field(default=1500, ge=0, le=60_000)
    copies: int = Field(default=100, ge=1, le=10_000)


class Faults(dict[FaultKind, Fault]):
    """The faults set on one node, by kind."""

    def __init__(self, seed: str) -> None:
        super().__init__()
        self.random = random.Random(seed)

    def add(self, fault: Fault) -> None:
        self[fault.kind] = fault

    def strikes(self, kind: FaultKind) -> Fault | None:
        fault = self.get(kind)
        if fault is None or self.random.random() >= fault.chance:
            return None
        if fault.count == 1:
            del self[kind]
        elif fault.count:
            self[kind] = fault.model_copy(update={"count": fault.count - 1})
        return fault
