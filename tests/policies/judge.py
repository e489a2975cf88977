"""Judge promises by the traffic that simulated cells serve.

It imports nothing of the xApp: it reads the accepted policies' bodies itself, and of the audit it is only
told what that reports.
"""

import itertools
import math
from collections import defaultdict, deque
from typing import NamedTuple

KEPT, UNCLEAR, BROKEN = "kept", "unclear", "broken"
WITHIN = 5  # periods, for a broken promise to be mended or reported, and for a report to be withdrawn
RATE_ERROR = 0.05
SHARE_ERROR = 0.02  # beyond one PRB
LOSS = 0.05  # of a cell: against resting rules, or where nothing is lent, against the best fixed split
RATES = ("guarantee", "rate_cap")
ISOLATIONS = ("exclusive", "protected")  # they promise no amount, and tell what the operator will pay for
FOLLOWING = 2  # periods for which a hard share may outlast a queue: one in which that ends, and one to see it
HOMES = 0.45  # of a cell that cannot lend: what may be set aside for a protected slice beside a flood


class Promise(NamedTuple):
    kind: str
    cells: tuple[str, ...]
    slice: str
    policy: str
    amount: float  # a share of the cell, ms or kbit/s


class Served(NamedTuple):
    """One slice in one cell over one period."""

    offered_kbps: float
    kbps: float
    share: float  # of the cell
    offered: float  # the share that would have carried what came
    wanted: float  # the share that would have emptied its queue
    backlog: float  # the share that would have carried the queue that it began with
    queued: bool  # at both ends of the period
    wait_ms: float  # of a small packet, at worst


class Fit(NamedTuple):
    """How a slice's fixed part of a cell has to be cut. All are shares of the cell."""

    granule: float  # one PRB of its numerology
    reach: float  # the part of an area in which its tiles fit
    guard: float  # what the cell loses to guard bands and edges, the same for all its slices


class Layout(NamedTuple):
    """What the judge knows of one cell."""

    prbs: int
    report_step: float  # the share of the cell to which its node rounds a slice's use
    lends: bool
    by_luck: set[str]  # kinds of promise that its node cannot enforce, so that only an idle slice keeps them
    fits: dict[str, Fit]  # by slice
    held_down: set[str]  # slices to which the gNB's own file gives a minimum: it caps their only UE there
    helps_by_caps: bool  # it has no minimums, so what it sets aside for one slice is not lent


def promises_of(steerings, slas, cells):
    """From dicts by policy name: steering bodies, and for an SLA (slice, its cells or None, objectives)."""
    terms = defaultdict(dict)  # by cell and slice: for each key, its value and policy
    for name in sorted(steerings, key=lambda name: ("cells" in steerings[name], name)):
        body = steerings[name]
        for cell in body.get("cells", cells) if "slice" in body else ():
            terms[cell, body["slice"]["name"]] |= {key: (value, name) for key, value in body.items()}
    removed = {place for place, keys in terms.items() if keys.get("remove", [False])[0]}
    promises = [
        Promise("removal", (cell,), item, terms[cell, item]["remove"][1], 0) for cell, item in removed
    ]
    for (cell, item), keys in terms.items():
        if (isolation := keys.get("isolation", ["shared"]))[0] != "shared" and (cell, item) not in removed:
            promises.append(Promise(isolation[0], (cell,), item, isolation[1], 0))
        if keys.get("dedicated", [0])[0] > keys.get("minimum", [0])[0]:
            keys["minimum"] = keys["dedicated"]
        for kind, nothing in (("dedicated", 0), ("minimum", 0), ("maximum", 100)):
            if (cell, item) not in removed and keys.get(kind, [nothing])[0] != nothing:
                promises.append(Promise(kind, (cell,), item, keys[kind][1], keys[kind][0] / 100))
    delays = defaultdict(list)
    for name, (item, listed, goals) in slas.items():
        covered = tuple(cell for cell in listed or cells if (cell, item) not in removed)
        for kind, key in (("guarantee", "guaDlThptPerSlice"), ("rate_cap", "maxDlThptPerSlice")):
            if key in goals:
                promises.append(Promise(kind, covered, item, name, goals[key]))
        for cell in covered if "maxDlPacketDelayPerUe" in goals else ():
            delays[cell, item].append((goals["maxDlPacketDelayPerUe"], name))
    promises += [Promise("delay", (cell,), item, *min(each)[::-1]) for (cell, item), each in delays.items()]
    return sorted(promises)


class Judge:
    def __init__(self, layouts):
        self._layouts, self._prbs = layouts, {cell: each.prbs for cell, each in layouts.items()}
        self._verdicts = {}  # by promise: for the last periods, its verdict and whether it was reported
        self._strays = {}
        self.findings = {}  # the first of each kind for each promise or cell
        self.tally = defaultdict(int)

    def see(self, promises, served, reports, sound, unknowable):
        """One period. `served` is by cell and slice, `reports` are (kind, cell, slice, policy).

        Only in the `sound` cells can the xApp know that a promise is kept. Of the `unknowable` promises, no
        report could tell it that they are broken.
        """
        promises = [each for each in promises if each.kind not in ISOLATIONS]
        self._verdicts = {each: self._verdicts.get(each, deque(maxlen=WITHIN + 1)) for each in promises}
        for promise, verdicts in self._verdicts.items():
            place = _identity(promise)[1:]
            verdicts.append((self.verdict(promise, served), any(report[1:] == place for report in reports)))
            self.tally[promise.kind, *verdicts[-1]] += 1
            if len(verdicts) > WITHIN and set(verdicts) == {(BROKEN, False)} and promise not in unknowable:
                self._find("broken and not reported", promise, served)
            is_kept = len(verdicts) > WITHIN and all(verdict == KEPT for verdict, _ in verdicts)
            is_kept &= promise.kind not in self._layouts[promise.cells[0]].by_luck
            if is_kept and _identity(promise) in reports and sound.issuperset(promise.cells):
                self._find("kept and reported", promise, served, reports[_identity(promise)])
        strays = reports.keys() - set(map(_identity, promises))
        self._strays = {report: self._strays.get(report, 0) + 1 for report in strays}
        for report, periods in self._strays.items():
            if periods > WITHIN:
                self.findings.setdefault(("reported and never promised", report), reports[report])

    def see_whole(self, promises, lead_in, periods, ever_reported, steerable, sound, is_steady, unknowable):
        """The mean over some periods, in which a promise that flickers shows, and so does waste."""
        mean = {
            place: Served(
                *(sum(column) / len(periods) for column in zip(*(p[place] for p in periods), strict=True))
            )
            for place in periods[0]
        }
        mean = {
            place: each if each.queued == 1 else each._replace(queued=False, wanted=each.share)
            for place, each in mean.items()
        }
        for promise in promises:
            is_reported = any(report[1:] == _identity(promise)[1:] for report in ever_reported)
            # What a burst offers at the end of the periods is rightly served after them.
            is_due = (
                is_steady
                or promise.kind != "guarantee"
                or all(mean[c, promise.slice].queued for c in promise.cells)
            )
            if promise.kind in (*ISOLATIONS, "delay") or promise in unknowable or not is_due:
                continue
            if self.verdict(promise, mean) == BROKEN and not is_reported:
                self._find("broken on average and not reported", promise, mean)
            if (
                promise.kind == "rate_cap"
                and sound.issuperset(promise.cells)
                and self._is_too_tight(promise, promises, periods, mean)
            ):
                self._find("held below its maximum rate", promise, mean)
        for cell in steerable:
            lost = self._lost(cell, promises, periods) - self._following(cell, promises, lead_in, periods)
            self.tally["cells judged for loss"] += 1
            layout = self._layouts[cell]
            if lost > LOSS + 2 * (layout.report_step if self._is_hard(cell, promises) else 1 / layout.prbs):
                figures = {item: _round(each) for (name, item), each in mean.items() if name == cell}
                self.findings.setdefault(("more lost than at rest", cell), f"{lost:.0%}: {figures}")

    def see_baseline(self, alone, periods, steerable):
        """With no policy, a slice that queues must have the share that it has `alone`, with no xApp."""
        for (cell, item), share in alone.items():
            own = [period[cell, item] for period in periods]
            if cell in steerable and all(each.queued for each in own):
                self.tally["slices judged against no xApp"] += 1
                got = sum(each.share for each in own) / len(own)
                if got < share - SHARE_ERROR - 1 / self._prbs[cell]:
                    self.findings.setdefault(
                        ("less than with no xApp", (cell, item)), f"{got:.0%}, {share:.0%}"
                    )

    def verdict(self, promise, served):
        own = [served[cell, promise.slice] for cell in promise.cells]
        kbps, first = sum(each.kbps for each in own), own[0]
        slack = SHARE_ERROR + 1 / self._prbs[promise.cells[0]]
        match promise.kind:
            case "removal":
                return _grade(first.share, 1e-9, 0.005)
            case "maximum":
                return _grade(first.share - promise.amount, slack / 2, slack + 0.05 * promise.amount)
            case "minimum":
                if first.queued and first.share == 0:
                    return BROKEN
                return _grade(min(promise.amount, first.wanted) - first.share, slack / 2, slack)
            case "dedicated":
                others = sum(each.share for (cell, _), each in served.items() if cell == promise.cells[0])
                return _grade(others - first.share - (1 - promise.amount), slack / 2, 2 * slack)
            case "delay":
                return BROKEN if first.wait_ms > promise.amount else UNCLEAR if first.queued else KEPT
            case "rate_cap":
                return _grade(kbps - promise.amount, *_rate_errors(promise.amount))
            case "guarantee":
                offered = sum(each.offered_kbps for each in own)
                owed = min(promise.amount, offered)
                verdict = _grade(owed - kbps, *_rate_errors(owed))
                waits = any(each.queued for each in own) and offered < promise.amount
                return UNCLEAR if waits and verdict == KEPT else verdict  # a queue stands or drains
        raise AssertionError(promise.kind)

    def _lost(self, cell, promises, periods, by=None):
        """The share of the cell that could have carried more, for any slice or for this one."""
        layout, here = self._layouts[cell], [each for each in promises if cell in each.cells]
        terms = {
            item: {each.kind: each.amount for each in here if each.slice == item} for item in layout.fits
        }
        traffic = {item: [period[cell, item] for period in periods] for item in layout.fits}
        takers = [item for item in ([by] if by else terms) if item not in layout.held_down]
        if not self._is_hard(cell, promises):
            by_period = ({item: period[cell, item] for item in terms} for period in periods)
            return sum(_idle_beside_a_queue(terms, served, takers) for served in by_period) / len(periods)
        return _lost_to_best_split(layout, terms, traffic, takers)

    def _is_hard(self, cell, promises):
        is_exclusive = any(each.kind == "exclusive" and each.cells == (cell,) for each in promises)
        return is_exclusive or not self._layouts[cell].lends

    def _following(self, cell, promises, lead_in, periods):
        """The share that hard parts may lie idle because queues ran dry, which nobody can foresee."""
        layout = self._layouts[cell]
        pairs = itertools.product(layout.fits, itertools.pairwise([*lead_in, *periods]))
        ended = [
            one[cell, item].share
            for item, (one, then) in pairs
            if one[cell, item].queued > then[cell, item].queued
        ]
        is_unlent = self._is_hard(cell, promises) or layout.helps_by_caps or bool(layout.held_down)
        return FOLLOWING * sum(ended) / len(periods) * is_unlent

    def _is_too_tight(self, cap, promises, periods, served):
        """Whether a slice queues beside idle tiles, though its one maximum rate is not reached."""
        others = [each for each in promises if each != cap]
        if any(each.kind == "rate_cap" and each.slice == cap.slice for each in others):
            return False
        own = {cell: served[cell, cap.slice] for cell in cap.cells if served[cell, cap.slice].share}
        whole = {cell: each.kbps / each.share for cell, each in own.items()}
        waiting = [
            cell
            for cell, each in own.items()
            if each.queued and self._lost(cell, others, periods, cap.slice) > 3 * LOSS
        ]
        steps = {cell: max(1 / self._prbs[cell], 0.01) for cell in own}
        for cell in own:
            if not self._layouts[cell].lends:
                steps[cell] = max(steps[cell], self._layouts[cell].fits[cap.slice].granule)
        one_prb = max((whole[cell] * steps[cell] for cell in own), default=0)
        kbps = sum(each.kbps for each in own.values())
        return bool(waiting) and kbps < (1 - RATE_ERROR) * cap.amount - one_prb

    def _find(self, what, promise, served, reason=""):
        figures = [_round(served[cell, promise.slice]) for cell in promise.cells]
        self.findings.setdefault((what, promise), f"{figures} {reason}")


def _most(terms):
    return 0 if terms.keys() & {"removal", "rate_cap"} else terms.get("maximum", 1)


def _idle_beside_a_queue(terms, served, takers):
    """The share of the cell that lay idle, though the operator's limits left it to a slice that queued."""
    idle = 1 - sum(max(each.share, terms[item].get("dedicated", 0)) for item, each in served.items())
    unmet = sum(max(min(served[item].wanted, _most(terms[item])) - served[item].share, 0) for item in takers)
    return max(min(idle, unmet), 0)


def _lost_to_best_split(layout, terms, traffic, takers):
    """What the same traffic would have gained from the best fixed split, chosen with hindsight.

    That split keeps the promised shares, and leaves no slice worse off: each has the least whole PRBs that
    carry what it was served as it came, and one at least. The rest goes to the slice that gains most by it.
    """
    parts = {}
    for item, own in traffic.items():
        (granule, reach, _), least = layout.fits[item], terms[item].get("dedicated", 0)
        least = max(least, HOMES * ("protected" in terms[item] and not layout.lends))
        if layout.lends and "exclusive" not in terms[item]:
            granule, reach, least = 0.001, 1, max(least, terms[item].get("minimum", 0))
        served, part = sum(each.share for each in own), granule * ("removal" not in terms[item])
        on_time = min(served, sum(each.offered for each in own)) * (not all(each.queued for each in own))
        while part < 1 and (
            _replayed(own, part * reach) < served - 1e-6
            or sum(min(part * reach, each.offered) for each in own) < on_time - 1e-6
        ):
            part += granule
        parts[item] = max(part, least / reach), reach
    left = 1 - max(fit.guard for fit in layout.fits.values()) - sum(part for part, _ in parts.values())
    gains = [0.0]
    for item in takers if left > 0 else ():
        (part, reach), own = parts[item], traffic[item]
        gains.append(
            _replayed(own, min((part + left) * reach, _most(terms[item]))) - sum(each.share for each in own)
        )
    return max(gains) / len(next(iter(traffic.values())))


def _replayed(own, share):
    """What a fixed share would have served of this traffic, summed over the periods."""
    queue = own[0].backlog
    for each in own:
        queue = max(queue + each.offered - share, 0)
    return own[0].backlog + sum(each.offered for each in own) - queue


def _identity(promise):
    return promise.kind, "" if promise.kind in RATES else promise.cells[0], promise.slice, promise.policy


def _rate_errors(kbps):
    return 0.6 * RATE_ERROR * kbps + 1e-6, 1.2 * RATE_ERROR * kbps + 1


def _grade(error, harmless, harmful):
    return KEPT if error <= harmless else BROKEN if error > harmful else UNCLEAR


def _round(served):
    wait = f", waits {served.wait_ms:g} ms" if 0 < served.wait_ms <= math.inf else ""
    return f"{served.kbps:.0f} of {served.offered_kbps:.0f} kbit/s on {served.share:.1%}{wait}"
