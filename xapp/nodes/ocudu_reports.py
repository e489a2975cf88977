"""The reports of OCUDU's DU, and of srsRAN's: RLC figures for each UE, and PRBs for the cell.

PRBs by UE are never asked for. They end the DU whenever its scheduler's last report had no UE, and after a UE
has left they belong to other UEs.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import UeId
from xapp.nodes.by_ue import pooled, reports_by_ue
from xapp.nodes.feed import Feed, mean_record
from xapp.nodes.site import VALID, Invalid, Site, UeLoad
from xapp.planning.areas import cell_tiles
from xapp.planning.measurements import Quantity
from xapp.planning.thresholds import CONVINCING_REPORTS, NOISE, NOTICEABLE
from xapp.policies.intent import BITS_PER_KBPS

# It wants a condition and ignores it; this is the one that its own example xApps send.
_EVERY_UE = kpm.Condition("ul-rSRP", "lessthan", 1000)
_OF_A_UE = ("DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL", "DRB.RlcSduDelayDl", "DRB.UEThpUl")
_OF_THE_DU = ("RRU.PrbUsedDl", "RRU.PrbUsedUl", "DRB.UEThpDl")
_IN_ORDER = tuple(range(len(_OF_A_UE)))
# As plain numbers, with which NumPy indexes faster.
_THROUGHPUT, _VOLUME, _QUEUE_STANDS = map(
    int, (Quantity.THROUGHPUT_BITS, Quantity.VOLUME_BITS, Quantity.QUEUE_STANDS)
)
_QUEUE_DELAY = 100  # in 0.1 ms; a UE that is served in full waits a slot or a few
_LONG_QUEUE_KBIT = 2000  # far more than the sum of rounded volumes can be wrong by
_UNSEEN_QUEUE_REPORTS = 30  # for which a long queue is believed in, while its delay does not show it
_BUSY_KBPS = 100.0  # less says nothing of the gNB's period, and takes nothing from anyone
_JUMP, _JUMPS = 0.7, 3  # throughput falls to this part on the same PRBs, or rises from it, so often in a row
_PUCCH_PRBS = 4  # with its default settings; they carry no data, and are never counted as used
_ABSURD = 1e10  # in any measurement
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 60.0  # of the gNB, in seconds
_RLC_OFF = "the gNB's RLC metrics are off: set metrics.layers.enable_rlc"
_TOO_LARGE = "its per-UE report is lost, because with about 60 UEs or more it exceeds the RIC's 8 KiB"
_HIDDEN = Invalid("its traffic does not explain its PRBs; the gNB reports only one of a UE's bearers")
_AVERAGED = Invalid(
    "its PRBs in use have fallen and its throughput has not; the gNB averages that over many report periods, "
    "so it still shows traffic that has ended"
)


class _Ue(NamedTuple):
    """It starts with `_OF_A_UE`."""

    kbps: float
    volume_kbit: float  # that its queue took in, over the gNB's own period; a full queue takes no more
    delay: float  # NaN if nothing was sent
    uplink_kbps: float
    backlog_kbit: float = 0.0  # added up from the others
    unseen_reports: int = 0  # since its delay last showed a queue
    queueing: bool = False


_NEW_UE = _Ue(0, 0, 0, 0)


def _follow(values: Sequence[float], before: _Ue, period: float, gnb_period: float) -> _Ue:
    """A long queue cannot vanish without draining, yet its delay may not show it.

    The gNB sums delays in 32 bits, which wrap round, and tells none while nothing is served.
    """
    kbps, volume_kbit, delay, uplink_kbps = values
    is_delayed = delay > _QUEUE_DELAY or delay < 0 or (kbps == 0 and volume_kbit > 1)
    backlog, unseen_reports = 0.0, 0
    if is_delayed or before.queueing:
        arriving = volume_kbit / gnb_period
        added_up = max(0.0, before.backlog_kbit + (arriving - kbps) * period)
        has_drained = before.volume_kbit / gnb_period < before.kbps * (1 - NOISE)
        if is_delayed:
            backlog = max(added_up, delay / 1e4 * kbps if arriving >= kbps * (1 - NOISE / 5) else 0.0)
        elif not has_drained and before.unseen_reports < _UNSEEN_QUEUE_REPORTS:
            backlog, unseen_reports = added_up, before.unseen_reports + 1
    queueing = is_delayed or backlog > _LONG_QUEUE_KBIT
    return _Ue._make((kbps, volume_kbit, delay, uplink_kbps, backlog, unseen_reports, queueing))


class _Du(NamedTuple):
    """In the order of `_OF_THE_DU`. PRBs are of its last cell, as a mean over that direction's slots."""

    prbs: float = math.nan
    uplink_prbs: float = math.nan
    kbps: float = math.nan

    def contradicts(self, before: "_Du") -> bool:
        """Whether throughput has jumped on the same PRBs, as when a UE's bearers are reported by turns."""
        low, high = sorted((self.kbps, before.kbps))
        return abs(self.prbs - before.prbs) <= 1 and low < _JUMP * high

    def lags(self, before: "_Du") -> bool:
        """Whether PRBs have been set free, and throughput has not followed."""
        return self.prbs < _JUMP * before.prbs and self.kbps > (1 - 2 * NOISE) * before.kbps


@dataclass
class _Memory:
    """What outlasts an intent."""

    gnb_period: float  # a shorter subscription gets the same figures again
    du: _Du = field(default_factory=_Du)
    du_age: int = 0  # in reports by UE
    ues: dict[int, _Ue] = field(default_factory=dict)
    jumps: int = 0
    outdated_reports: int = 0  # that will still show traffic which has ended
    silent: bool = False
    is_empty: bool = False


def _action(site: Site, style: int, names: Sequence[str], period_ms: int) -> kpm.Action:
    """One name that the node lacks would make it refuse them all."""
    assert site.capabilities.functions.reporting is not None
    offered = site.capabilities.functions.reporting.definition.style(style)
    measurements = tuple(kpm.Measurement(name) for name in names if offered and name in offered.measurements)
    return kpm.Action(style, measurements, period_ms, conditions=(_EVERY_UE,) * (style == 4))


class _Picker:
    """Takes the values of some names out of a feed's records. NaN is what they lack, or what is absurd."""

    def __init__(self, action: kpm.Action, names: tuple[str, ...]) -> None:
        self._asked, self._names = action.measurements, names
        self._known: tuple[object, int, tuple[int, ...]] = (None, 0, ())

    def of_report(self, report: kpm.Report) -> list[float] | None:
        width, places = self._places(report.measurements)
        record = mean_record(report, width)
        return None if record is None else _pick(record.tolist(), places)

    def of_table(self, table: kpm.UeTable) -> list[list[float]] | None:
        width, places = self._places(table.measurements)
        if table.values.shape[1] != width:
            return None
        rows: list[list[float]] = table.values.tolist()
        if places == _IN_ORDER and width == len(places) and not (np.abs(table.values) >= _ABSURD).any():
            return rows
        return [_pick(row, places) for row in rows]

    def _places(self, measurements: tuple[kpm.Measurement, ...] | None) -> tuple[int, tuple[int, ...]]:
        measurements = measurements or self._asked
        if measurements is not self._known[0]:
            columns = kpm.columns(measurements)
            by_name = {column.name: place for place, column in enumerate(columns)}
            self._known = measurements, len(columns), tuple(by_name.get(name, -1) for name in self._names)
        return self._known[1:]


def _pick(record: list[float], places: Sequence[int]) -> list[float]:
    record.append(math.nan)
    return [value if -_ABSURD < (value := record[place]) < _ABSURD else math.nan for place in places]


class EveryUeFeed(Feed):
    """Style 4. The DU sends nothing while it has no UE, and a table tells each UE's slice."""

    quiet = True

    def __init__(self, sites: Sequence[Site], period_ms: int) -> None:
        super().__init__(sites, _action(sites[0], 4, _OF_A_UE, period_ms))
        self._period = period_ms / 1000
        self._memory, self._picker = _Memory(self._period), _Picker(self._action, _OF_A_UE)
        self._prbs = sites[0].radio.prbs
        radio = sites[0].radio
        # No queue shows in the uplink, so what a full one reads cannot be learnt as it is for the downlink.
        pusch_prbs = self._prbs - min(_PUCCH_PRBS, self._prbs / 5)
        self._tiles_a_prb = cell_tiles(radio) / self._prbs, radio.uplink_tiles / pusch_prbs

    def inherit(self, previous: Feed) -> None:
        super().inherit(previous)
        assert isinstance(previous, EveryUeFeed)
        self._memory = previous._memory

    def read(self, message: bytes) -> bool:
        site, memory, listed = self.sites[0], self._memory, self._read_ues(message)
        if listed is None or not all(values[0] >= 0 for _, values in listed):
            memory.ues = {}
            return False  # the sum of the others would pass for the slice's
        known, periods = {} if self.freshness["missed_one"] else memory.ues, (self._period, memory.gnb_period)
        ues = {
            number: _follow(values, known.get(number, _NEW_UE), *periods)
            for ue, values in listed
            if (number := ue.f1ap) is not None
        }
        if steady := [
            ue for ue in ues.values() if ue.kbps > _BUSY_KBPS and ue.volume_kbit and not ue.queueing
        ]:
            seconds = statistics.median(ue.volume_kbit / ue.kbps for ue in steady)
            memory.gnb_period = min(max(_SHORTEST_PERIOD, seconds), _LONGEST_PERIOD)
        memory.ues, memory.silent, site.knows_ues = ues, False, True
        memory.du_age, self.silence_hint = memory.du_age + 1, ""
        memory.outdated_reports = max(memory.outdated_reports - 1, 0)
        if len(site.siblings) == 1:
            columns = self._columns()
            site.ues = {
                number: UeLoad(columns.get(number), ue.kbps, ue.queueing) for number, ue in ues.items()
            }
            self._write_slices(ues)
            # The totals of the same period may have come before this report, or may follow it.
            self._write_totals(memory.du if memory.du_age <= 2 else _Du())
            site.judge(self._verdict())
        return True

    def write_pace(self) -> None:
        super().write_pace()
        self.sites[0].uplink.pace[:] = self.sites[0].downlink.pace  # its reports are of both directions

    def read_silence(self) -> bool:
        """The DU is empty only if its totals say so. UEs are not forgotten, as they may hold quotas."""
        memory, site = self._memory, self.sites[0]
        is_empty, memory.is_empty, memory.silent, site.knows_ues = memory.is_empty, False, True, False
        site.judge(pooled(site))
        if is_empty and len(site.siblings) == 1:
            self._write_slices({})
        return is_empty

    def take_totals(self, du: _Du) -> None:
        memory = self._memory
        if du != memory.du or memory.gnb_period < 1.5 * self._period:  # else the same period once more
            jumped = du.prbs > NOTICEABLE * self._prbs and du.contradicts(memory.du)
            memory.jumps = memory.jumps + 1 if jumped else 0
        if memory.du.prbs > NOTICEABLE * self._prbs and du.lags(memory.du):
            # The volume is a sum over the time of which the throughput is a mean.
            spans = [ue.volume_kbit / ue.kbps for ue in memory.ues.values() if ue.kbps > _BUSY_KBPS]
            if min(spans, default=0.0) > _JUMPS * self._period:
                seconds = min(max(spans), _LONGEST_PERIOD)
                memory.outdated_reports = round(seconds / self._period) + CONVINCING_REPORTS
        # Up to srsRAN 25.04, a UE that has left stays in the total with its last throughput.
        has_traffic = du.kbps > 0 and not (du.prbs == 0 and du.kbps == memory.du.kbps)
        memory.du, memory.du_age, memory.is_empty = du, 0, du.prbs == 0 and not has_traffic
        if memory.silent:
            self.silence_hint = _TOO_LARGE if has_traffic else _RLC_OFF if du.prbs > 0 else ""
        self._write_totals(du)

    def _read_ues(self, message: bytes) -> list[tuple[UeId, list[float]]] | None:
        """None if a UE has no whole record."""
        if (table := self._decoder.decode_table(message)) and (rows := self._picker.of_table(table)):
            return list(zip(table.ues, rows, strict=True))
        listed = []
        for ue, report in reports_by_ue(self._decoder.decode(message)):
            if (values := self._picker.of_report(report)) is None:
                return None
            listed.append((ue, values))
        return listed

    def _write_slices(self, ues: Mapping[int, _Ue]) -> None:
        site, gnb_period = self.sites[0], self._memory.gnb_period
        served, arrived, queues, uplink = ([0.0] * len(site.slices) for _ in range(4))
        for number, (kbps, volume_kbit, _, uplink_kbps, _, _, queueing) in ues.items():
            if (column := site.ues[number].column) is not None:
                served[column] += kbps
                # Only a queue makes what comes differ from what is served.
                arrived[column] += volume_kbit / gnb_period if queueing else kbps
                if queueing:
                    queues[column] = 1.0
                if uplink_kbps > 0:
                    uplink[column] += uplink_kbps
        bits = np.array((served, arrived, uplink)) * BITS_PER_KBPS
        downlink = site.downlink.values[0].T
        downlink[_THROUGHPUT], downlink[_VOLUME], downlink[_QUEUE_STANDS] = bits[0], bits[1], queues
        site.uplink.values[0, :, _THROUGHPUT] = bits[2]
        # Its figures are those of the gNB's last whole period, which may have begun two of them ago.
        site.downlink.lag[0, 0] = site.uplink.lag[0, 0] = round(2 * max(gnb_period / self._period, 1)) - 1

    def _write_totals(self, du: _Du) -> None:
        site, (down, up) = self.sites[0], self._tiles_a_prb
        for measured, prbs, tiles_a_prb in (site.downlink, du.prbs, down), (site.uplink, du.uplink_prbs, up):
            rounded_down = 0.5 * (0 < prbs < self._prbs)
            measured.cell_tiles[0, 0] = (prbs + rounded_down) * tiles_a_prb if prbs >= 0 else math.nan
            measured.cell_tiles_error[0, 0] = tiles_a_prb / 2

    def _verdict(self) -> Invalid:
        ues = self.sites[0].ues.items()
        if strangers := [n for n, ue in ues if ue.column is None and (ue.kbps > _BUSY_KBPS or ue.queueing)]:
            return Invalid(f"{_lacking(strangers)}, so it keeps its default shares", needs_setup=True)
        if self._memory.outdated_reports:
            return _AVERAGED
        return _HIDDEN if self._memory.jumps >= _JUMPS else VALID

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
            site.assumption = f"{_lacking(strangers)}, which is assumed to be the absent UE {min(gone)}"
            return table | dict.fromkeys(strangers, gone[min(gone)])
        return table


def _lacking(ues: Sequence[int]) -> str:
    return f"the UE table lacks F1AP ID {', '.join(map(str, ues[:10]))}"


class DuTotalsFeed(Feed):
    """Style 1, which comes whatever the gNB's settings, and so also explains the other's silence."""

    def __init__(self, by_ue: EveryUeFeed, action: kpm.Action) -> None:
        super().__init__(by_ue.sites, action)
        self._by_ue, self._picker = by_ue, _Picker(action, _OF_THE_DU)

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription for the node")
        if (values := self._picker.of_report(report)) is not None:
            self._by_ue.take_totals(_Du._make(values))
        return values is not None


def ocudu_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    for site in sites:
        site.judge(pooled(site))
    yield (by_ue := EveryUeFeed(sites, period_ms))
    if (action := _action(sites[0], 1, _OF_THE_DU, period_ms)).measurements:
        yield DuTotalsFeed(by_ue, action)
