"""Control the DU of OCUDU, or of srsRAN Project before it. `planning/turns.py` decides when to limit it."""

import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from xapp.config.network import GnbSlice
from xapp.e2 import rc
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.dialect import Parts, Timing
from xapp.nodes.ratios import Ratios
from xapp.nodes.shares import ShareDialect
from xapp.nodes.site import UeLoad
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules, SliceRules
from xapp.policies.intent import BITS_PER_KBPS
from xapp.policies.max_min import share_out

MOST_QUOTA_UES = 256  # controls for one cell's rules
_LEAST_QUOTA_PRBS = 6  # under a smaller one the DU gives a UE no uplink, and under 2 no downlink
_NO_RATIOS = GnbSlice()


class _OcuduDialect(ShareDialect):
    follows_reports = True
    most_in_flight = 8  # its E2 agent queues 17 requests, and drops the rest unanswered
    stall_hint = "the gNB's min_rb_size may be above the limit"

    @property
    def trouble(self) -> str:  # type: ignore[override]
        return self._site.assumption

    @property
    def _own_ratios(self) -> list[GnbSlice]:
        """By column, as in the gNB's own file."""
        return [(self._site.gnb_slices or {}).get(each, _NO_RATIOS) for each in range(len(self._site.slices))]

    def basis(self, rules: CellRules) -> Hashable | None:
        return tuple([ue.column for ue in self._site.ues.values() if ue.kbps or ue.queueing])

    def cannot_keep(self) -> dict[str, str]:
        return super().cannot_keep() | {"dedicated": "OCUDU ignores a dedicated ratio"}

    def enforced(self, rules: CellRules) -> CellRules:
        """A slice's minimum and its rest are two turns in a slot, and a UE gets one grant in a slot.

        So a minimum is all that its only busy UE gets, unless no other slice's turn lies between the two.
        """
        ues, slices = self._site.ues.values(), list(super().enforced(rules).slices)
        busy = Counter(ue.column for ue in ues if ue.kbps or ue.queueing)
        ranks = [each.priority for each in self._own_ratios]
        for column, each in enumerate(slices):
            others = (s for s in self._site.named if s != column)
            is_parted = any(ranks[s] >= ranks[column] or slices[s].minimum for s in others)
            if each.minimum and busy[column] == 1 and is_parted:
                slices[column] = each._replace(maximum=each.minimum)
        return rules._replace(slices=slices)

    def left_behind(self, rules: CellRules) -> CellRules:
        if self._site.gnb_slices is None:
            return rules
        slices = [
            each._replace(resting_minimum=ratio.minimum / 100, resting_maximum=ratio.maximum / 100)
            for each, ratio in zip(rules.slices, self._own_ratios, strict=True)
        ]
        return CellRules(slices).at_rest()

    def _ratios(self, rules: SliceRules) -> tuple[int, int, int]:
        """A minimum is rounded up, since the rival's turns take whatever it leaves."""
        prbs, minimum = self._site.radio.prbs, rules.minimum
        if minimum != rules.resting_minimum:
            minimum = math.ceil(minimum * prbs - 0.01) / prbs
        return super()._ratios(rules._replace(minimum=minimum, dedicated=0.0))


class OcuduRatios(_OcuduDialect, Ratios):
    """A minimum wastes nothing while a rival takes the rest, but a slice's only busy UE gets no more."""

    def room(self) -> Room:
        # Every control lands on the DU's first cell, whichever it names. It numbers its cells upward.
        is_first = self._site.key.nci == min(site.key.nci for site in self._site.siblings)
        return super().room()._replace(lever=Lever.BINDING_MINIMUM) if is_first else NO_CONTROL

    def basis(self, rules: CellRules) -> Hashable | None:
        """Its UEs matter only to what a minimum does."""
        return super().basis(rules) if any(each.minimum for each in rules.slices) else ()

    def _quotas(self, rules: CellRules) -> tuple[Quota, ...]:
        """It refuses a dedicated ratio of 0, and makes no use of any."""
        site = self._site
        own = {site.slices[column]: each.dedicated for column, each in (site.gnb_slices or {}).items()}
        return tuple(
            quota._replace(dedicated=max(min(own.get(quota.slice, 0), quota.minimum), 1))
            for quota in super()._quotas(rules)
        )


class OcuduQuota(_OcuduDialect):
    """A quota bounds the grants of one UE, for as long as that stays. Its minimum gives no priority."""

    @property
    def erases_unknown_ratios(self) -> bool:
        return False

    def room(self) -> Room:
        room = super().room()._replace(lever=Lever.CAP, least_cap=self._least)
        return room if len(self._site.siblings) == 1 else NO_CONTROL  # reports do not tell a UE's cell

    def enforced(self, rules: CellRules) -> CellRules:
        minimums = [each.minimum / 100 for each in self._own_ratios]  # no quota changes them
        slices = [
            each._replace(minimum=own, resting_minimum=own, maximum=min(max(cap, least), 1.0))
            for each, own, (cap, least) in zip(rules.slices, minimums, self._caps(rules), strict=True)
        ]
        return super().enforced(rules._replace(slices=slices))

    def basis(self, rules: CellRules) -> Hashable | None:
        """A cap is shared among the slice's UEs by their rates."""
        if any(min(each.maximum, each.resting_maximum) < 1 for each in rules.slices):
            return None
        ues = tuple([(number, ue.column) for number, ue in self._site.ues.items()])
        return self._site.knows_ues, ues, super().basis(rules)

    def content(self, rules: CellRules) -> Hashable:
        """What was sent before UEs were reported may have come too early for them."""
        return self._site.knows_ues, self._maximums(rules)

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

    def _caps(self, rules: CellRules) -> list[tuple[float, float]]:
        """Each slice's cap, and what its UEs can take with the least quota each.

        Where that is as much as turns would give it, a cap would only waste grants.
        """
        busy = Counter(ue.column for ue in self._site.ues.values() if ue.queueing)
        leasts = [self._least * max(busy[column], 1) for column in range(len(rules.slices))]
        return [
            (each.maximum if least < 1 / 2 else each.resting_maximum, least)
            for each, least in zip(rules.slices, leasts, strict=True)
        ]

    def _maximums(self, rules: CellRules) -> tuple[tuple[int, int | None, int], ...]:
        """The column and the maximum ratio of each UE."""
        site = self._site
        ues = site.ues or {ue: UeLoad(column, 0.0, False) for ue, column in site.ue_columns.items()}
        quotas = dict.fromkeys(ues, 1.0)
        for column, (each, (cap, _)) in enumerate(zip(rules.slices, self._caps(rules), strict=True)):
            per_kbps = BITS_PER_KBPS / max(each.capacity_bits, 1)
            claims = {
                n: 1.0 if ue.queueing else ue.kbps * per_kbps for n, ue in ues.items() if ue.column == column
            }
            # At rest nobody will hand a UE's part on to the others, so each may have the slice's.
            standing = cap if rules.resting else _part_of_one(each.resting_maximum, claims)
            part = standing if rules.resting else _part_of_one(cap, claims)
            for number, claim in claims.items():  # one that takes little downlink keeps its uplink
                quotas[number] = part if claim > part / 2 else standing
        return tuple(
            (number, ues[number].column, self._percent(max(quotas[number], self._least)))
            for number in sorted(ues)[:MOST_QUOTA_UES]
        )


def _part_of_one(cap: float, claims: dict[int, float]) -> float:
    """The limit for each of a slice's UEs that keeps them all within its cap."""
    if cap >= 1 or len(claims) == 1 or sum(claims.values()) <= cap:
        return cap
    return float(share_out([np.array([list(claims.values())])], total=cap).max().round(9))
