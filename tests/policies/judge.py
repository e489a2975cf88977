"""Judge promises by the traffic that simulated cells serve.

It imports nothing of the xApp: it reads the accepted policies' bodies itself, and of the audit it is only
told what that reports.
"""

import math
from collections import defaultdict, deque
from typing import NamedTuple

KEPT, UNCLEAR, BROKEN = "kept", "unclear", "broken"
WITHIN = 5  # periods, for a broken promise to be mended or reported, and for a report to be withdrawn
RATE_ERROR = 0.05
SHARE_ERROR = 0.02  # beyond one PRB
LOSS = 0.05  # of a cell, against resting rules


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
    wanted: float  # the share that would have emptied its queue
    queued: bool  # at both ends of the period
    wait_ms: float  # of a small packet, at worst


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
    def __init__(self, prbs):
        self._prbs = prbs  # by cell
        self._verdicts = {}  # by promise: for the last periods, its verdict and whether it was reported
        self._strays = {}
        self.findings = {}  # the first of each kind for each promise or cell
        self.tally = defaultdict(int)

    def see(self, promises, served, reports, sound):
        """One period. `served` is by cell and slice, `reports` are (kind, cell, slice, policy).

        Only in the `sound` cells can the xApp know that a promise is kept.
        """
        self._verdicts = {each: self._verdicts.get(each, deque(maxlen=WITHIN + 1)) for each in promises}
        for promise, verdicts in self._verdicts.items():
            place = _identity(promise)[1:]
            verdicts.append((self.verdict(promise, served), any(report[1:] == place for report in reports)))
            self.tally[promise.kind, *verdicts[-1]] += 1
            if len(verdicts) > WITHIN and set(verdicts) == {(BROKEN, False)}:
                self._find("broken and not reported", promise, served)
            is_kept = len(verdicts) > WITHIN and all(verdict == KEPT for verdict, _ in verdicts)
            if is_kept and _identity(promise) in reports and sound.issuperset(promise.cells):
                self._find("kept and reported", promise, served, reports[_identity(promise)])
        strays = reports.keys() - set(map(_identity, promises))
        self._strays = {report: self._strays.get(report, 0) + 1 for report in strays}
        for report, periods in self._strays.items():
            if periods > WITHIN:
                self.findings.setdefault(("reported and never promised", report), reports[report])

    def see_whole(self, promises, periods, ever_reported, steerable, sound):
        """The mean over periods of steady load, in which a promise that flickers shows, and so does waste."""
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
            if promise.kind != "delay" and self.verdict(promise, mean) == BROKEN and not is_reported:
                self._find("broken on average and not reported", promise, mean)
            if (
                promise.kind == "rate_cap"
                and sound.issuperset(promise.cells)
                and self._is_too_tight(promise, promises, mean)
            ):
                self._find("held below its maximum rate", promise, mean)
        for cell in steerable:
            lost = sum(_lost(cell, promises, period) for period in periods) / len(periods)
            self.tally["cells judged for loss"] += 1
            if lost > LOSS + 2 / self._prbs[cell]:
                figures = {item: _round(each) for (name, item), each in mean.items() if name == cell}
                self.findings.setdefault(("more lost than at rest", cell), f"{lost:.0%}: {figures}")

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
                if any(each.queued for each in own) and kbps >= offered < promise.amount:
                    return UNCLEAR  # a queue drains
                return _grade(
                    min(promise.amount, offered) - kbps, *_rate_errors(min(promise.amount, offered))
                )
        raise AssertionError(promise.kind)

    def _is_too_tight(self, cap, promises, served):
        """Whether a slice queues beside idle tiles, though its one maximum rate is not reached."""
        others = [each for each in promises if each != cap]
        if any(each.kind == "rate_cap" and each.slice == cap.slice for each in others):
            return False
        own = {cell: served[cell, cap.slice] for cell in cap.cells if served[cell, cap.slice].share}
        whole = {cell: each.kbps / each.share for cell, each in own.items()}
        waiting = [
            cell for cell, each in own.items() if each.queued and _lost(cell, others, served) > 3 * LOSS
        ]
        one_prb = max((whole[cell] * max(1 / self._prbs[cell], 0.01) for cell in own), default=0)
        kbps = sum(each.kbps for each in own.values())
        return bool(waiting) and kbps < (1 - RATE_ERROR) * cap.amount - one_prb

    def _find(self, what, promise, served, reason=""):
        figures = [_round(served[cell, promise.slice]) for cell in promise.cells]
        self.findings.setdefault((what, promise), f"{figures} {reason}")


def _lost(cell, promises, served):
    """The share of the cell that lay idle, though the operator's limits left it to a slice that queued."""
    here = [promise for promise in promises if cell in promise.cells]
    used = idle_dedicated = unmet = 0.0
    for (name, item), each in served.items():
        if name == cell:
            amounts = {promise.kind: promise.amount for promise in here if promise.slice == item}
            most = 0 if amounts.keys() & {"removal", "rate_cap"} else amounts.get("maximum", 1)
            used += each.share
            idle_dedicated += max(amounts.get("dedicated", 0) - each.share, 0)
            unmet += max(min(each.wanted, most) - each.share, 0)
    return max(min(1 - used - idle_dedicated, unmet), 0)


def _identity(promise):
    is_rate = promise.kind in ("guarantee", "rate_cap")
    return promise.kind, "" if is_rate else promise.cells[0], promise.slice, promise.policy


def _rate_errors(kbps):
    return 0.6 * RATE_ERROR * kbps + 1e-6, 1.2 * RATE_ERROR * kbps + 1


def _grade(error, harmless, harmful):
    return KEPT if error <= harmless else BROKEN if error > harmful else UNCLEAR


def _round(served):
    wait = f", waits {served.wait_ms:g} ms" if 0 < served.wait_ms <= math.inf else ""
    return f"{served.kbps:.0f} of {served.offered_kbps:.0f} kbit/s on {served.share:.1%}{wait}"
