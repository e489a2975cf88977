"""Shares of a node, by the slice-level PRB quota of E2SM-RC: control style 2, action 6."""

from xapp.e2 import rc
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.dialect import Parts, Timing
from xapp.nodes.shares import ShareDialect
from xapp.planning.room import NO_CONTROL, Room
from xapp.planning.rules import CellRules


class SliceQuota(ShareDialect):
    def room(self) -> Room:
        # A quota names no cell, so the node's first speaks for all.
        return super().room() if self._site is self._site.siblings[0] else NO_CONTROL

    def content(self, rules: CellRules) -> tuple[Quota, ...]:
        return self._quotas(rules)

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        header = rc.encode_header(rc.ControlHeader(UeId(f1ap=self._site.capabilities.rule.quota_ue)))
        quotas = self.content(rules)
        return [(header, rc.encode_quotas(quotas, rc.Layout.A))] if quotas else []
