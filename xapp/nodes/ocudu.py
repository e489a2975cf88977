"""Control the DU of OCUDU, or of srsRAN Project before it.

Left alone, its slices take turns, which is max-min fair and wastes nothing. Every limit can cost traffic, and
binds the uplink too. So the only ones that stand are maximums; any other lasts while turns would be unfair.
"""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from xapp.e2 import rc
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.dialect import Parts, Timing
from xapp.nodes.ocudu_load import fill
from xapp.nodes.ratios import Ratios
from xapp.nodes.shares import ShareDialect
from xapp.nodes.site import UeLoad
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules, SliceRules

MOST_QUOTA_UES = 256  # controls for one cell's rules
_LEAST_QUOTA_PRBS = 6  # under a smaller one the DU gives a UE no uplink, and under 2 no downlink
_NOTICEABLE = 0.03  # of a cell
_MARGIN = 1.04  # on the load of a slice that is served in full
_CARRYING = 0.97  # of the PRBs: broadcasts take the rest, and all from the slice that has no quota
_NEAR = 0.9  # of a limit


class _OcuduDialect(ShareDialect):
    follows_reports = True
    most_in_flight = 8  # its E2 agent queues 17 requests, and drops the rest unanswered

    @property
    def trouble(self) -> str:  # type: ignore[override]
        if self._site.estimates["isolated"].any():
            return "its node cannot keep a share idle, so an exclusive slice lends and borrows there"
        return self._site.assumption

    def cannot_keep(self) -> dict[str, str]:
        return super().cannot_keep() | {"dedicated": "OCUDU ignores a dedicated ratio"}

    def _standing(self, rules: CellRules) -> list[SliceRules]:
        """Maximums alone. None follows demand, since a second bearer can hide a UE's traffic."""
        items = self._site.estimates
        unfenced = np.maximum(1 - items["fence"], items["promised"])
        caps = np.minimum(items["rate_cap"], unfenced).tolist()
        return [
            each._replace(
                minimum=0.0,
                maximum=each.resting_maximum if rules.resting else min(each.resting_maximum, cap),
                dedicated=0.0,
                lends=True,
                borrows=True,
            )
            for each, cap in zip(rules.slices, caps, strict=True)
        ]

    def _dues(self, rules: CellRules) -> tuple[dict[int, float], dict[int, float]]:
        """Two ways to the plan: floors for the slices that turns would wrong, or caps on the others."""
        items = self._site.estimates
        if rules.resting or not rules.contended or not items["hungry"].any():
            return {}, {}
        fair = items["fair"]
        hungry = items["hungry"] | (items["load"] > fair)  # or it will be, once it is held to its share
        # A share that is planned for an upload, or for a minimum that lies idle, is free in the downlink.
        dues = np.where(hungry, fair, np.minimum(fair, items["load"] * _MARGIN))
        dues = fill(1.0, dues, np.where(hungry, 1.0, dues))
        wronged = np.flatnonzero(dues > dues[hungry].min() + _NOTICEABLE).tolist()
        greedy = np.flatnonzero(hungry & (dues < dues.max() - _NOTICEABLE)).tolist()
        floors = {column: max(dues[column], fair[column]) for column in wronged}
        return floors, {column: dues[column] for column in greedy}


class OcuduRatios(_OcuduDialect, Ratios):
    """A minimum wastes nothing while a rival takes the rest, but a slice's only busy UE gets no more."""

    def room(self) -> Room:
        # Every control lands on the DU's first cell, whichever it names. It numbers its cells upward.
        first = min(site.key.nci for site in self._site.siblings)
        return super().room() if self._site.key.nci == first else NO_CONTROL

    def enforced(self, rules: CellRules) -> CellRules:
        busy = [ue.column for ue in self._site.ues.values() if ue.share or ue.queueing]
        held = super().enforced(self._harmless(rules))
        slices = [
            each._replace(maximum=each.minimum) if each.minimum and busy.count(column) == 1 else each
            for column, each in enumerate(held.slices)
        ]
        return held._replace(slices=slices)

    def _quotas(self, rules: CellRules) -> tuple[Quota, ...]:
        """It refuses a dedicated ratio of 0, and makes no use of any."""
        return tuple(quota._replace(dedicated=1) for quota in super()._quotas(self._harmless(rules)))

    def _harmless(self, rules: CellRules) -> CellRules:
        slices, (floors, caps), prbs = self._standing(rules), self._dues(rules), self._site.radio.prbs
        if self._would_hold_an_upload(floors) and not self._would_hold_an_upload(caps):
            for column, cap in caps.items():
                slices[column] = slices[column]._replace(
                    maximum=min(slices[column].maximum, max(cap, 1 / prbs))
                )
        else:
            for column, floor in floors.items():
                slices[column] = slices[column]._replace(minimum=math.ceil(floor * prbs - 0.01) / prbs)
        return rules._replace(slices=slices)

    def _would_hold_an_upload(self, limits: Mapping[int, float]) -> bool:
        uplink = self._site.uplink_shares
        return any(uplink.get(column, 0) >= _NEAR * limit for column, limit in limits.items())


class OcuduQuota(_OcuduDialect):
    """A quota bounds the grants of one UE, for as long as that stays. Its minimum gives no priority."""

    def room(self) -> Room:
        # Reports do not tell a UE's cell.
        return super().room()._replace(lever=Lever.CAP) if len(self._site.siblings) == 1 else NO_CONTROL

    def enforced(self, rules: CellRules) -> CellRules:
        slices = [
            each._replace(maximum=min(max(min(each.maximum, cap), least), 1.0))
            for each, cap, least in zip(*self._limits(rules), self._leasts(), strict=True)
        ]
        return super().enforced(rules._replace(slices=slices))

    def content(self, rules: CellRules) -> Hashable:
        """What was sent before UEs were reported may have come too early for them."""
        return self._site.knows_ues, self._maximums(rules)

    def _maximums(self, rules: CellRules) -> tuple[tuple[int, int | None, int], ...]:
        """The column and the maximum ratio of each UE."""
        site = self._site
        ues = site.ues or {ue: UeLoad(column, 0.0, False) for ue, column in site.ue_columns.items()}
        shares = dict.fromkeys(ues, 1.0)
        for column, (each, cap) in enumerate(zip(*self._limits(rules), strict=True)):
            own = {number: ue for number, ue in ues.items() if ue.column == column}
            # At rest nobody will hand a UE's part on to the others, so each may have the slice's.
            most = each.maximum if rules.resting else _part_of_one(each.maximum, list(own.values()))
            part = _part_of_one(cap, list(own.values()))
            for number, ue in own.items():  # one that takes little downlink keeps its uplink
                shares[number] = min(most, part) if ue.queueing or ue.share > part / 2 else most
        return tuple(
            (number, ues[number].column, self._percent(max(shares[number], self._least)))
            for number in sorted(ues)[:MOST_QUOTA_UES]
        )

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        """A range of grant sizes that is empty stops the UE, so it always starts at 0."""
        self.may_miss = not self._site.knows_ues
        return [
            (
                rc.encode_header(rc.ControlHeader(UeId(f1ap=number))),
                rc.encode_quotas((Quota(self._site.slices[column or 0], 0, most, 0),), rc.Layout.A),
            )
            for number, column, most in self._maximums(rules)
        ]

    @property
    def _least(self) -> float:
        return _LEAST_QUOTA_PRBS / self._site.radio.prbs

    def _leasts(self) -> list[float]:
        """What each slice's UEs can take with the least quota each."""
        busy = Counter(ue.column for ue in self._site.ues.values() if ue.queueing)
        return [self._least * max(busy[column], 1) for column in range(len(self._site.slices))]

    def _limits(self, rules: CellRules) -> tuple[list[SliceRules], list[float]]:
        """The rules that stand, and each slice's cap for as long as the cell is contended."""
        caps, dues, leasts = np.ones(len(rules.slices)), self._dues(rules)[1], np.array(self._leasts())
        # Where its UEs would still get as much as by turns, quotas would only waste grants.
        if held := [column for column in dues if leasts[column] < 1 / (len(dues) + 1)]:
            is_short = np.delete(self._site.estimates["hungry"], list(dues)).any()  # else it has a margin
            wanted = np.array([dues[column] for column in held]) * (_CARRYING if is_short else 1)
            caps[held] = fill(wanted.sum(), leasts[held], np.maximum(wanted, leasts[held]))
        return self._standing(rules), caps.tolist()


def _part_of_one(cap: float, ues: Sequence[UeLoad]) -> float:
    """The limit for each of a slice's UEs that keeps them all within its cap."""
    claims = np.array([cap if ue.queueing else ue.share for ue in ues])
    return cap if cap >= 1 or claims.sum() <= cap else float(fill(cap, np.zeros(len(ues)), claims).max())
