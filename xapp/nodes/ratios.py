"""Shares of a cell, by the O-RRMPolicyRatio of E2SM-CCC."""

from xapp.e2 import ccc
from xapp.nodes.cell_control import CellControlDialect
from xapp.nodes.dialect import Parts, Timing
from xapp.nodes.shares import ShareDialect
from xapp.planning.rules import CellRules

_SLICES_A_CONTROL = 8  # with 15, a control and its answer pass the 8 KiB that the E2 termination reads


class Ratios(ShareDialect, CellControlDialect):
    def content(self, rules: CellRules) -> ccc.CellControl:
        return ccc.CellControl(self._site.key, self._quotas(rules))

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        whole = self.content(rules)
        quotas = list(whole.quotas)
        if len(quotas) > _SLICES_A_CONTROL:  # falling minimums go first, so that their sum never passes 100
            before = {quota.slice: quota.minimum for control in self._last for quota in control.quotas}
            quotas.sort(key=lambda quota: quota.minimum - before.get(quota.slice, 0))
        starts = range(0, len(quotas), _SLICES_A_CONTROL)
        return self._parts(
            whole, [whole._replace(quotas=tuple(quotas[at : at + _SLICES_A_CONTROL])) for at in starts]
        )
