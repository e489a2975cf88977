"""The DU of OCUDU, and of srsRAN Project before it."""

from collections.abc import Iterator, Sequence

from xapp.e2 import kpm, rc
from xapp.e2.errors import DecodeError
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.by_ue import POOLED, UeFeed
from xapp.nodes.capabilities import PRB_NAMES
from xapp.nodes.dialect import Parts, Timing
from xapp.nodes.feed import Feed, mean_record
from xapp.nodes.ratios import Ratios
from xapp.nodes.shares import ShareDialect
from xapp.nodes.site import Site
from xapp.planning import tables
from xapp.planning.areas import cell_tiles
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules, SliceRules
from xapp.planning.tables import Floats

MOST_QUOTA_UES = 256  # controls for one cell's rules
# It wants a condition and ignores it; this is the one that its own example xApps send.
_EVERY_UE = kpm.Condition("ul-rSRP", "lessthan", 1000)
_NO_DEDICATED = {"dedicated": "OCUDU ignores a dedicated ratio"}


class EveryUeFeed(UeFeed):
    """Values for each UE, which a table tells apart. PRBs by UE can crash the DU, so they are left out."""

    silence_hint = "the gNB's RLC metrics may be off (metrics.layers.enable_rlc), or its report above 8 KiB"

    def __init__(self, sites: Sequence[Site], period_ms: int) -> None:
        names = [name for name in sites[0].capabilities.measurements if name not in PRB_NAMES]
        super().__init__(
            sites, kpm.Action(4, tuple(map(kpm.Measurement, names)), period_ms, conditions=(_EVERY_UE,))
        )
        self.is_idle = False

    def read_silence(self) -> bool:
        is_idle, self.is_idle = self.is_idle, False
        return is_idle and super().read_silence()

    def _write(self, by_ue: list[tuple[int | None, Floats]]) -> None:
        for site in self.sites:
            site.samples[list(site.named)] = self._empty_sample()
            site.ues = tuple(sorted({ue for ue, _ in by_ue if ue is not None}))
            strangers = []
            for ue, sample in by_ue:
                if ue in site.ue_columns:
                    site.samples[site.ue_columns[ue]] += sample
                elif sample[tables.THROUGHPUT_BITS] > 0 or sample[tables.VOLUME_BITS] > 0:
                    strangers.append(str(ue))
            if len(site.siblings) == 1:
                lack = (
                    f"the UE table lacks F1AP ID {', '.join(strangers[:10])}, so it keeps its resting rules"
                )
                site.distrust(lack * bool(strangers), needs_setup=True)


class CellLoadFeed(Feed):
    """Style 1 tells the PRBs of the DU's last cell, and so an empty DU from one that cannot report by UE."""

    def __init__(self, by_ue: EveryUeFeed, period_ms: int) -> None:
        super().__init__(by_ue.sites, kpm.Action(1, (kpm.Measurement("RRU.PrbUsedDl"),), period_ms))
        self._by_ue = by_ue

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription for the node")
        if (record := mean_record(report, 1)) is None:
            return False
        self._by_ue.is_idle = record[0] == 0
        if len(self.sites[0].siblings) == 1:
            radio = self.sites[0].radio
            self.sites[0].record["used_tiles"] = (
                (record[0] + 0.5 * (record[0] > 0)) / radio.prbs * cell_tiles(radio)
            )
        return True


def ocudu_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    for site in sites:
        site.distrust(POOLED * (len(site.siblings) > 1), needs_setup=True)
    by_ue = EveryUeFeed(sites, period_ms)
    yield from (by_ue, CellLoadFeed(by_ue, period_ms))


class OcuduRatios(Ratios):
    """A minimum also holds a lone UE down to it, so one is sent only while the cell is contended."""

    def room(self) -> Room:
        # Every control lands on the DU's first cell, whichever it names.
        return super().room() if len(self._site.siblings) == 1 else NO_CONTROL

    def cannot_keep(self) -> dict[str, str]:
        return super().cannot_keep() | _NO_DEDICATED

    def enforced(self, rules: CellRules) -> CellRules:
        return super().enforced(self._harmless(rules))

    def _quotas(self, rules: CellRules) -> tuple[Quota, ...]:
        """It refuses a dedicated ratio of 0, and makes no use of any."""
        return tuple(quota._replace(dedicated=1) for quota in super()._quotas(self._harmless(rules)))

    def _harmless(self, rules: CellRules) -> CellRules:
        slices = [
            each._replace(
                minimum=each.minimum * (rules.contended and each.need >= each.minimum),
                dedicated=0,
                lends=True,
            )
            for each in rules.slices
        ]
        return rules._replace(slices=slices)


class OcuduQuota(ShareDialect):
    """It applies a control's first slice to the header's UE. A minimum gives no priority."""

    follows_reports = True

    def room(self) -> Room:
        return super().room()._replace(lever=Lever.CAP) if len(self._site.siblings) == 1 else NO_CONTROL

    def cannot_keep(self) -> dict[str, str]:
        return super().cannot_keep() | _NO_DEDICATED

    def content(self, rules: CellRules) -> tuple[tuple[int, Quota], ...]:
        site = self._site
        known = [(ue, site.ue_columns[ue]) for ue in site.ues if ue in site.ue_columns][:MOST_QUOTA_UES]
        return tuple(
            (ue, Quota(site.slices[column], *self._ratios(rules.slices[column]))) for ue, column in known
        )

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        return [
            (rc.encode_header(rc.ControlHeader(UeId(f1ap=ue))), rc.encode_quotas((quota,), rc.Layout.A))
            for ue, quota in self.content(rules)
        ]

    def _ratios(self, rules: SliceRules) -> tuple[int, int, int]:
        """A minimum equal to the maximum would stop the UE, so there never is one."""
        return 0, self._percent(rules.maximum), 0
