"""The reports of OCUDU's DU, and of srsRAN's: RLC figures for each UE, and PRBs for the cell.

PRBs by UE are never asked for. They end the DU whenever its scheduler's last report had no UE, and after a UE
has left they belong to other UEs.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.nodes.by_ue import POOLED, reports_by_ue
from xapp.nodes.feed import Feed, mean_record
from xapp.nodes.ocudu_load import Usable, apportion
from xapp.nodes.site import Site, UeLoad
from xapp.planning import tables
from xapp.planning.tables import Floats
from xapp.policies.intent import BITS_PER_KBPS

# It wants a condition and ignores it; this is the one that its own example xApps send.
_EVERY_UE = kpm.Condition("ul-rSRP", "lessthan", 1000)
_OF_A_UE = ("DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL", "DRB.RlcSduDelayDl", "DRB.UEThpUl")
_OF_THE_DU = ("RRU.PrbUsedDl", "RRU.PrbUsedUl", "DRB.UEThpDl")
_LONG_DELAY = 100  # in 0.1 ms; a UE that is served in full waits a slot or a few
_LONG_QUEUE_KBIT = 16_000  # a third of the default RLC queue; no shorter one wraps its delay
_BUSY_KBPS = 100.0  # less says nothing of the gNB's period, and takes nothing from anyone
_ELASTIC = 2.0  # a sender that fills a queue is taken to hold back so many times what it gets
_ALIKE = 0.03  # shares
_FULL, _JUMP = 0.98, 0.7
_ABSURD = 1e10  # in any measurement
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 60.0  # of the gNB, in seconds
_STALE_REPORTS, _HIDDEN_REPORTS, _STOPPED_REPORTS, _MOST_LAG = 2, 3, 2, 64
_PROBATION = 60  # reports: resting cures the harm, and so proves nothing
_RLC_OFF = "the gNB's RLC metrics are off: set metrics.layers.enable_rlc"
_TOO_LARGE = "its report by UE is lost, as it is above 8 KiB with some 60 UEs or more"
_HIDDEN = "its traffic does not explain its PRBs; the gNB reports only one of a UE's bearers"
_STOPPED = "data arrived and nothing was served under a limit; the gNB's min_rb_size may be above it"


class _Ue(NamedTuple):
    """It starts with `_OF_A_UE`."""

    kbps: float
    volume_kbit: float  # that its queue took in, over the gNB's own period; a full queue takes no more
    delay: float  # NaN if nothing was sent
    uplink_kbps: float
    backlog_kbit: float = 0.0  # added up from the others

    @property
    def queueing(self) -> bool:
        """The gNB sums delays in 32 bits, so those of a long queue wrap round, to zero or below."""
        stalled = self.kbps == 0 and self.volume_kbit > 1
        return self.delay > _LONG_DELAY or self.delay < 0 or self.backlog_kbit > _LONG_QUEUE_KBIT or stalled


class _Du(NamedTuple):
    """In the order of `_OF_THE_DU`. PRBs are of its last cell, as a mean over that direction's slots."""

    prbs: float = math.nan
    uplink_prbs: float = math.nan
    kbps: float = math.nan

    def contradicts(self, before: "_Du") -> bool:
        """Whether throughput has jumped on the same PRBs, as when a UE's bearers are reported by turns."""
        low, high = sorted((self.kbps, before.kbps))
        return abs(self.prbs - before.prbs) <= 1 and low < _JUMP * high


class _Memory:
    """What outlasts an intent."""

    def __init__(self, period: float) -> None:
        self.du, self.du_age = _Du(), 0  # in reports by UE
        self.gnb_period = period  # a shorter subscription gets the same figures again
        self.ues: dict[int, _Ue] = {}
        self.usable = Usable()
        self.hidden_reports = self.jumps = self.stopped_reports = self.probation = 0
        self.silent = self.is_empty = False


def _action(site: Site, style: int, names: Sequence[str], period_ms: int) -> kpm.Action:
    """One name that the node lacks would make it refuse them all."""
    assert site.capabilities.functions.reporting is not None
    offered = site.capabilities.functions.reporting.definition.style(style)
    measurements = tuple(kpm.Measurement(name) for name in names if offered and name in offered.measurements)
    return kpm.Action(style, measurements, period_ms, conditions=(_EVERY_UE,) * (style == 4))


def _values(report: kpm.Report, action: kpm.Action, names: Sequence[str]) -> list[float] | None:
    columns = kpm.columns(report.measurements or action.measurements)
    if (record := mean_record(report, len(columns))) is None:
        return None
    by_name = {column.name: value for column, value in zip(columns, record.tolist(), strict=True)}
    return [value if abs(value := by_name.get(name, math.nan)) < _ABSURD else math.nan for name in names]


class EveryUeFeed(Feed):
    """Style 4. The DU sends nothing while it has no UE, and a table tells each UE's slice."""

    quiet = True

    def __init__(self, sites: Sequence[Site], period_ms: int) -> None:
        super().__init__(sites, _action(sites[0], 4, _OF_A_UE, period_ms))
        self._period = period_ms / 1000
        self._memory = _Memory(self._period)
        self._limits: deque[Floats] = deque(maxlen=_MOST_LAG)  # floors and ceilings at each report

    def inherit(self, previous: Feed) -> None:
        super().inherit(previous)
        assert isinstance(previous, EveryUeFeed)
        self._memory = previous._memory
        if previous.sites[0].slices == self.sites[0].slices:
            self._limits = previous._limits

    def read(self, message: bytes) -> bool:
        ues = {}
        for ue, report in reports_by_ue(self._decoder.decode(message)):
            if (values := _values(report, self._action, _OF_A_UE)) is None or not values[0] >= 0:
                return False  # the sum of the others would pass for the slice's
            if ue.f1ap is not None:
                ues[ue.f1ap] = self._with_backlog(ue.f1ap, _Ue(*values))
        if steady := [
            ue for ue in ues.values() if ue.kbps > _BUSY_KBPS and ue.volume_kbit and not ue.queueing
        ]:
            seconds = statistics.median(ue.volume_kbit / ue.kbps for ue in steady)
            self._memory.gnb_period = min(max(_SHORTEST_PERIOD, seconds), _LONGEST_PERIOD)
        site = self.sites[0]
        self._memory.ues, self._memory.silent, site.knows_ues = ues, False, True
        self._memory.du_age, self.silence_hint = self._memory.du_age + 1, ""
        self._limits.append(np.array([site.estimates["first_call"], site.estimates["allowed"]]))
        if len(site.siblings) == 1:
            self._write()
            self._judge()
        return True

    def read_silence(self) -> bool:
        """The DU is empty only if its totals say so. UEs are not forgotten, as they may hold quotas."""
        memory, site = self._memory, self.sites[0]
        is_empty, memory.is_empty, memory.silent, site.knows_ues = memory.is_empty, False, True, False
        if len(site.siblings) == 1:
            site.distrust("")
            if is_empty:
                site.samples[list(site.named)] = 0
        return is_empty

    def take_totals(self, du: _Du) -> None:
        """They may come before the report by UE of the same period, or after it."""
        memory = self._memory
        if du != memory.du or memory.gnb_period < 1.5 * self._period:  # else the same period once more
            jumped = du.prbs > _ALIKE * self.sites[0].radio.prbs and du.contradicts(memory.du)
            memory.jumps = memory.jumps + 1 if jumped else 0
        memory.du, memory.du_age, memory.is_empty = du, 0, du.prbs == 0 and not du.kbps > 0
        if memory.silent:
            self.silence_hint = _TOO_LARGE if du.kbps > 0 else _RLC_OFF if du.prbs > 0 else ""
        elif not np.isnan(self.sites[0].samples[:, tables.THROUGHPUT_BITS]).all():
            self._write()

    def _with_backlog(self, number: int, ue: _Ue) -> _Ue:
        """The sum starts anew whenever the UE's slice was not short, so that its errors do not pile up."""
        site, before = self.sites[0], self._memory.ues.get(number)
        column = site.ues[number].column if number in site.ues else None
        was_short = column is not None and site.estimates["hungry"][column]
        backlog = before.backlog_kbit if before and was_short else 0.0
        growth = (ue.volume_kbit / self._memory.gnb_period - ue.kbps) * self._period
        return ue._replace(backlog_kbit=max(0.0, backlog + growth) if backlog or ue.queueing else 0.0)

    def _write(self) -> None:
        """Turn the latest figures into the samples of a DU's only cell."""
        site, memory = self.sites[0], self._memory
        columns = self._columns()
        served, arrived, waiting, uplink = np.zeros((4, len(site.slices)))  # kbit/s
        for number, ue in memory.ues.items():
            if (column := columns.get(number)) is not None:
                served[column] += ue.kbps
                # Only a queue makes what comes differ from what is served.
                arrived[column] += max(ue.kbps, ue.queueing and ue.volume_kbit / memory.gnb_period)
                waiting[column] += ue.kbps * ue.queueing
                uplink[column] += max(0.0, ue.uplink_kbps)
        du = memory.du if memory.du_age <= _STALE_REPORTS else _Du()
        guesses = served * BITS_PER_KBPS / site.estimates["bits_per_tile"] / site.record["tiles"]
        shares = self._shares(du.prbs, guesses, waiting > 0)
        uplink *= max(0.0, du.uplink_prbs) / site.radio.prbs / max(uplink.sum(), _BUSY_KBPS)
        samples = np.zeros_like(site.samples)
        samples[:, tables.USED_TILES] = shares * site.record["tiles"]
        samples[:, tables.USED_STEP] = site.record["tiles"] / site.radio.prbs
        samples[:, tables.THROUGHPUT_BITS] = served * BITS_PER_KBPS
        samples[:, tables.VOLUME_BITS] = arrived * BITS_PER_KBPS
        samples[:, tables.ACTIVE_UES], samples[:, tables.UPLINK_SHARE] = math.nan, uplink
        site.samples[list(site.named)] = samples[list(site.named)]
        # The volume of a full queue equals what leaves it, so the backlog cannot be added up from the two.
        site.record["volume_leads"] = True
        site.estimates["backlog_bits"] = waiting * _ELASTIC * BITS_PER_KBPS
        site.uplink_shares = dict(enumerate(uplink.tolist()))
        per_kbps = dict(enumerate(np.where(np.isnan(shares), guesses, shares) / np.maximum(served, 1e-9)))
        site.ues = {
            number: UeLoad(
                columns.get(number), ue.kbps * per_kbps.get(columns.get(number, -1), 0), ue.queueing
            )
            for number, ue in memory.ues.items()
        }

    def _judge(self) -> None:
        """Doubt the cell where its samples cannot be the whole truth, or show that a limit does harm."""
        site, memory = self.sites[0], self._memory
        ues, allowed = memory.ues.values(), site.estimates["allowed"]
        used, served, arrived = site.samples[
            :, [tables.USED_TILES, tables.THROUGHPUT_BITS, tables.VOLUME_BITS]
        ].T
        unexplained = np.nansum(used) > _FULL * site.record["tiles"] and not any(ue.queueing for ue in ues)
        hidden = unexplained and any(ue.kbps < 1 for ue in ues)
        stopped = ((served == 0) & (arrived > 0) & (allowed > 0) & (allowed < 1)).any()
        memory.hidden_reports = memory.hidden_reports + 1 if hidden else 0
        memory.stopped_reports = memory.stopped_reports + 1 if stopped else 0
        memory.probation = (
            _PROBATION if memory.stopped_reports >= _STOPPED_REPORTS else max(memory.probation - 1, 0)
        )
        busy = [number for number, ue in memory.ues.items() if ue.kbps > _BUSY_KBPS or ue.queueing]
        if strangers := [number for number in busy if site.ues[number].column is None]:
            site.distrust(f"{_lacking(strangers)}, so it keeps its resting rules", needs_setup=True)
        else:
            site.distrust(
                _STOPPED
                if memory.probation
                else _HIDDEN * (max(memory.hidden_reports, memory.jumps) >= _HIDDEN_REPORTS)
            )

    def _shares(self, prbs: float, guesses: Floats, queueing: NDArray[np.bool_]) -> Floats:
        """Of each slice; NaN if the cell's PRBs are unknown."""
        site = self.sites[0]
        if not prbs >= 0:
            return np.full(len(guesses), math.nan)
        # Figures are of the gNB's last whole period, which may have begun two of them ago.
        lag = round(2 * max(self._memory.gnb_period / self._period, 1))
        limits = np.array([*self._limits][-lag:] or np.ones((1, 2, len(guesses))))
        floors, ceilings = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
        site.estimates["allowed_before"] = ceilings
        settled = queueing & (np.ptp(limits, axis=0).max() <= _ALIKE)
        fraction = (prbs + 0.5 * (0 < prbs < site.radio.prbs)) / site.radio.prbs  # the node rounds down
        total = self._memory.usable.share(fraction, (settled & (floors == 0) & (ceilings >= 1)).any())
        site.record["used_tiles"] = total * site.record["tiles"]
        return apportion(total, guesses, settled, floors, ceilings)

    def _columns(self) -> Mapping[int, int]:
        """The slice of each UE. One that reconnects gets a new F1AP ID, which the table cannot know."""
        site, table = self.sites[0], self.sites[0].ue_columns
        site.assumption = ""
        if len(site.named) == 1:
            return dict.fromkeys(self._memory.ues, site.named[0])
        strangers = [number for number in self._memory.ues if number not in table]
        gone = {number: column for number, column in table.items() if number not in self._memory.ues}
        # A quota goes to the UE itself, so there a wrong guess would cost it traffic.
        if (
            site.capabilities.control != "quota"
            and 0 < len(strangers) <= len(gone)
            and len(set(gone.values())) == 1
        ):
            site.assumption = f"{_lacking(strangers)}, which is taken for the absent {min(gone)}"
            return table | dict.fromkeys(strangers, gone[min(gone)])
        return table


def _lacking(ues: Sequence[int]) -> str:
    return f"the UE table lacks F1AP ID {', '.join(map(str, ues[:10]))}"


class DuTotalsFeed(Feed):
    """Style 1, which comes whatever the gNB's settings, and so also explains the other's silence."""

    def __init__(self, by_ue: EveryUeFeed, action: kpm.Action) -> None:
        super().__init__(by_ue.sites, action)
        self._by_ue = by_ue

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription for the node")
        if (values := _values(report, self._action, _OF_THE_DU)) is not None:
            self._by_ue.take_totals(_Du._make(values))
        return values is not None


def ocudu_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    for site in sites:
        site.distrust(POOLED * (len(site.siblings) > 1), needs_setup=True)
    yield (by_ue := EveryUeFeed(sites, period_ms))
    if (action := _action(sites[0], 1, _OF_THE_DU, period_ms)).measurements:
        yield DuTotalsFeed(by_ue, action)
