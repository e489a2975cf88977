"""Why a slice got what it got in a cell: from the report to what was served, in figures and in words."""

import dataclasses
import math

import numpy as np

from xapp.config.radio import FRAME_SLOTS
from xapp.control.snapshot import Cell, CellRules, Limit
from xapp.errors import quote
from xapp.policies.intent import ISOLATIONS
from xapp.web import promises, shapes
from xapp.web.census import Census
from xapp.web.traffic import ALL_SERVED, MBPS_PER_BIT, figure
from xapp.web.wording import counted, duration, percent, rate, sentence

# The term whose setter a limit comes from. Rates are targets, not terms.
_TERM_OF = {
    Limit.DEDICATED: "dedicated",
    Limit.MINIMUM: "minimum",
    Limit.MAXIMUM: "maximum",
    Limit.WEIGHT: "weight",
    Limit.HOME: "isolation",
}


def notes_on(cell: Cell) -> list[str]:
    """What bears on all of a cell's slices."""
    notes = [trouble.reason for trouble in cell.troubles]
    if cell.completed_singly:
        notes.append("the chosen algorithm could not place it with its neighbours, so it was placed alone")
    return [sentence(note) for note in notes]


class Chain:
    """Of one slice in one cell."""

    def __init__(self, census: Census, index: int, column: int, cell: Cell | None = None) -> None:
        self._census, self._snapshot = census, (snapshot := census.snapshot)
        self._at, self._column, self._cell = (index, column), column, cell or snapshot.cells[index]
        self._terms = snapshot.tables.terms[index, column]
        self._served, self._offered, self._users, self._share, self._shortfall = (
            float(table[index, column]) for table in census.traffic
        )
        self._hungry = bool(snapshot.tables.hungry[index, column])
        self._is_counted = not math.isnan(snapshot.tables.used_tiles[index, column])
        self._capacity = int(snapshot.tables.capacity[index, column])
        self._bits_per_tile = float(snapshot.tables.bits_per_tile[index, column])
        self._limit = Limit.RESTING if self._cell.resting else Limit(snapshot.tables.limit[index, column])
        self._restraints = [each for each in snapshot.restraints if (each.cell, each.slice) == self._at]

    def explain(self) -> shapes.Explanation:
        snapshot, cell, (index, column) = self._snapshot, self._cell, self._at
        name = snapshot.intent.slices[column].name
        need = self._amount(snapshot.tables.need[self._at])
        planned, held = self._rules(cell.planned), cell.held and self._rules(cell.held)
        used = self._share * self._capacity
        sparing = [
            each for each in snapshot.restraints if each.protected == column and index in each.for_cells
        ]
        broken = [each for each in snapshot.broken if each.slice == name and each.cell in (index, None)]
        return {
            "slice": name,
            "isolation": ISOLATIONS[self._terms["isolation"]],
            "summary": self._summary(),
            "steps": [
                self._reported(),
                self._need(need),
                self._limit_step(),
                _step("grant", *self._in_words(planned)),
                self._acknowledged(planned, held),
                self._outcome(),
            ],
            "offered_mbps": figure(self._offered),
            "active_ues": figure(self._users),
            "bits_per_tile": round(self._bits_per_tile, 1),
            "need": need,
            "limit": self._limit.name.lower(),
            "source": self._source(),
            "grant": planned,
            "acknowledged": held,
            "served": {
                "mbps": figure(self._served),
                "percent": figure(100 * self._share, 1),
                "tiles": figure(used, 1),
            },
            "shortfall": self._amount(self._shortfall),
            "fences": [promises.describe_restraint(snapshot, each) for each in self._restraints + sparing],
            "fences_in_words": [
                promises.restraints_in_words(snapshot, alike)
                for alike in promises.by_slices(self._restraints + sparing)
            ],
            "broken_promises": [promises.describe_promise(snapshot, each) for each in broken],
            "uplink": self._of_uplink(),
        }

    def _of_uplink(self) -> shapes.UplinkExplanation | None:
        """The same chain, over the uplink's tables."""
        snapshot, traffic = self._snapshot, self._census.uplink
        if not (self._cell.uplink and snapshot.uplink and snapshot.intent.uplink and traffic):
            return None
        targets = [target for target in snapshot.targets if target.is_uplink]
        snapshot = dataclasses.replace(
            snapshot, intent=snapshot.intent.uplink, tables=snapshot.uplink, targets=targets, restraints=()
        )
        census = self._census._replace(snapshot=snapshot, traffic=traffic)
        whole = Chain(census, *self._at, self._cell.uplink).explain()
        return {
            "summary": whole["summary"],
            "steps": whole["steps"],
            "limit": whole["limit"],
            "source": whole["source"],
        }

    def _amount(self, tiles: float) -> shapes.Amount:
        return {
            "mbps": round(float(tiles) * self._bits_per_tile * MBPS_PER_BIT, 3),
            "percent": round(100 * float(tiles) / max(self._capacity, 1), 1),
            "tiles": int(tiles),
        }

    def _rules(self, rules: CellRules) -> shapes.Rules:
        span, band = self._snapshot.clusters[self._cell.cluster].span, self._cell.radio.band
        barred, own = np.zeros((len(span), FRAME_SLOTS), bool), rules.slices[self._column]
        for _, f, t, channels, ticks in rules.keep_out[rules.keep_out[:, 0] == self._column].tolist():
            barred[f : f + channels, t : t + ticks] = True
        return {
            **self._amount(own.tiles),
            "minimum": round(100 * own.minimum, 1),
            "maximum": round(100 * own.maximum, 1),
            "kept_out": round(
                100 * float(barred[band.start - span.start : band.stop - span.start].mean()), 1
            ),
            "power_db": int(own.power_db),
            "borrows": own.borrows,
            "priority": own.priority,
            "resting": rules.resting,
        }

    def _is_fully_served(self) -> bool:
        return not self._hungry and self._served >= ALL_SERVED * self._offered

    def _summary(self) -> str:
        served, offered = self._served, self._offered
        if math.isnan(served):
            outcome = "There is no valid report of its throughput."
        elif not (served or offered > 0 or self._hungry):
            outcome = "Idle."
        elif self._is_fully_served():
            outcome = f"Served in full, {rate(served)}."
        elif offered > served:
            outcome = f"Served {rate(served)} of {rate(offered)}."
        else:
            outcome = f"Served {rate(served)}{', and it could use more' if self._hungry else ''}."
        return outcome if self._limit is Limit.NEED else f"{outcome} {self._cause()[1]}"

    def _reported(self) -> shapes.Step:
        heard_at = self._cell.heard_at
        if heard_at is None:
            return _step("reported", "Nothing yet", "No report has come from this cell.")
        age = duration(max(self._snapshot.time - heard_at, 0.1))
        if math.isnan(self._share):
            return _step("reported", "No valid report", f"The last report came {age} ago.")
        return _step(
            "reported",
            f"{rate(self._offered)} arriving" if self._offered >= 0 else f"{rate(self._served)} sent",
            f"The report came {age} ago"
            + (f", with {self._users:,.2f} active UEs on average." if self._users > 0 else "."),
            "" if self._offered >= 0 else "The node does not report what arrives.",
            "" if self._is_counted else "It counts no PRBs for a slice, so percentages are estimates.",
        )

    def _need(self, need: shapes.Amount) -> shapes.Step:
        if math.isnan(self._share):
            return _step("need", "Not known", "Without valid reports it is not estimated.")
        whole = self._capacity * self._bits_per_tile * MBPS_PER_BIT
        tiles = (
            f"It needs {counted(need['tiles'], 'tile')} a frame, at {self._bits_per_tile:,.0f} bits a tile."
        )
        if self._hungry and math.isnan(self._offered):
            return _step(
                "need",
                "More than it gets",
                f"Its node does not report the offered load. The estimate is {percent(need['percent'])}.",
                tiles,
            )
        headline = "The whole cell or more" if need["tiles"] >= self._capacity else _headline(need)
        return _step("need", headline, f"The whole cell would carry {rate(whole)}.", tiles)

    def _limit_step(self) -> shapes.Step:
        source = self._source()
        return _step("limit", *self._cause(), f"This comes from {source}." if source else "")

    def _cause(self) -> tuple[str, str]:
        """A headline, and a sentence."""
        terms, short = (
            self._terms,
            "The cell is congested" if self._cell.short else "Other slices need the rest",
        )
        match self._limit:
            case Limit.DEDICATED:
                return (
                    f"Dedicated {terms['dedicated']}%",
                    "Its dedicated share is reserved for it, even while it is idle.",
                )
            case Limit.MINIMUM:
                return f"Minimum {terms['minimum']}%", f"{short}, and it keeps its minimum share."
            case Limit.MAXIMUM:
                return f"Maximum {terms['maximum']}%", f"It is limited to its maximum of {terms['maximum']}%."
            case Limit.GUARANTEE | Limit.RATE_CAP:
                return self._rate_cause(short)
            case Limit.WEIGHT if self._is_shared_by_plugin():
                return "Sharing plug-in", f"{short}. The plug-in shares it out, or the weights if that fails."
            case Limit.WEIGHT:
                return f"Weight {terms['weight']:g}", f"{short}, and is shared out by weight."
            case Limit.FENCE | Limit.POWER:
                return self._restraint_cause()
            case Limit.HOME:
                return (
                    "Protection",
                    "It is protected, so it has priority on all PRBs that are not guaranteed to others.",
                )
            case Limit.RESTING:
                why = f": {self._cell.resting}" if self._cell.resting else ""
                return "Default shares", f"The cell falls back to its default shares{why}."
        return "Its own need", "Nothing limits it."

    def _is_shared_by_plugin(self) -> bool:
        intent = self._snapshot.intent
        return bool(intent.settings.plugins.sharing) and not intent.is_uplink

    def _restraint_cause(self) -> tuple[str, str]:
        victims = sorted({quote(self._snapshot.intent.slices[r.protected].name) for r in self._restraints})
        headline, done = (
            ("Keep-out area", "kept out of some PRBs")
            if self._cell.has_positions
            else ("Maximum share", "limited to a maximum share")
        )
        if self._limit is Limit.POWER:
            headline, done = "Power reduction", "sent with less power"
        return (
            headline,
            f"It overloads the cell, and is {done} to protect {' and '.join(victims) or 'another slice'}.",
        )

    def _rate_cause(self, short: str) -> tuple[str, str]:
        bits, cells, _ = self._target()
        promised = rate(bits * MBPS_PER_BIT)
        over = f", which is shared by {cells:,} cells" if cells > 1 else ""
        if self._limit is Limit.GUARANTEE:
            return f"Guarantee {promised}", f"{short}, and it keeps its guaranteed rate{over}."
        return f"Maximum rate {promised}", f"It is limited to its maximum rate of {promised}{over}."

    def _target(self) -> tuple[float, int, str]:
        """Of the rate that binds: bits a frame as promised over all shards, its cells, and its policy."""
        policy = self._snapshot.targets[self._snapshot.tables.target[self._at]].policy
        target = next(each for each in self._snapshot.intent.targets if each.policy == policy)
        bits = target.maximum if self._limit is Limit.RATE_CAP else target.guaranteed
        return bits, int(target.cells.sum()), str(policy)

    def _source(self) -> str | None:
        if self._limit in (Limit.GUARANTEE, Limit.RATE_CAP):
            return f"policy {self._target()[2]}"
        intent, row, column = self._snapshot.intent, self._cell.row, self._column
        key = _TERM_OF.get(self._limit)
        if self._limit in (Limit.FENCE, Limit.POWER) and self._restraints:
            restraint = self._restraints[0]
            row = self._snapshot.cells[next(iter(restraint.for_cells), restraint.cell)].row
            key, column = "isolation", restraint.protected
        if key is None or (self._limit is Limit.WEIGHT and self._is_shared_by_plugin()):
            return None
        setter, key = intent.source(row, column, key), f"uplink.{key}" if intent.is_uplink else key
        return (
            f"policy {setter}"
            if setter
            else f"`{key}` of slice {quote(intent.slices[column].name)} in the configuration"
        )

    def _in_words(self, rules: shapes.Rules) -> list[str]:
        """A headline, and sentences."""
        least, most = percent(rules["minimum"]), percent(rules["maximum"])
        if rules["resting"] or not self._cell.has_positions:
            if (rules["minimum"], rules["maximum"]) == (0, 100):
                return ["No limit", "The node's own scheduler shares the cell."]
            ceiling = rate(rules["maximum"] / 100 * self._capacity * self._bits_per_tile * MBPS_PER_BIT)
            return [
                f"{least} to {most}",
                f"It gets at least {least} when it has traffic, and at most {most}, or {ceiling}.",
            ]
        tiles = counted(rules["tiles"], "tile")
        if not rules["borrows"]:
            return [_headline(rules), f"It has {tiles} to itself, and borrows none."]
        return [
            _headline(rules),
            f"It owns {tiles}, and is served first on them.",
            f"It may borrow up to {most} of the cell."
            if rules["maximum"] < 100
            else "It may borrow what is idle.",
            f"It is kept out of {percent(rules['kept_out'])}." if rules["kept_out"] else "",
            f"It is sent with {-rules['power_db']} dB less power." if rules["power_db"] else "",
            "It is served first, for its delay bound." if rules["priority"] else "",
        ]

    def _acknowledged(self, planned: shapes.Rules, held: shapes.Rules | None) -> shapes.Step:
        cell = self._cell
        faults = [
            trouble.reason for trouble in cell.troubles if trouble.fault.startswith(("control", "no_node"))
        ]
        why = f"The cause: {faults[0]}." if faults else ""
        if self._snapshot.intent.settings.observe_only or cell.control == "none":
            setting = (
                "`observe_only` is set"
                if self._snapshot.intent.settings.observe_only
                else "it accepts no control"
            )
            return _step("acknowledged", "Nothing is sent", f"The node schedules by itself, since {setting}.")
        if held is None:
            return _step("acknowledged", "Nothing", "The node has acknowledged no control.", why)
        if self._in_words(held) == self._in_words(planned):
            return _step("acknowledged", "The same", "The node has acknowledged this allocation.", why)
        waiting = "It has been sent a newer control." if cell.state == "waiting" and not faults else ""
        return _step("acknowledged", *self._in_words(held), why, waiting)

    def _outcome(self) -> shapes.Step:
        served, offered, share = self._served, self._offered, self._share
        parts = [rate(served) if served >= 0 else "", percent(100 * share) if share >= 0 else ""]
        if not any(parts):
            return _step("served", "Not known", "There is no valid report.")
        if offered > 0 and self._is_fully_served():
            part = "That is all the traffic that arrived."
        else:
            part = f"That is {percent(100 * served / offered)} of what arrived." if offered > served else ""
        lacking = self._amount(self._shortfall)
        return _step(
            "served",
            ", ".join(filter(None, parts)),
            part,
            f"A user gets {rate(served / self._users)}." if self._users > 0 and served > 0 else "",
            f"It lacks {percent(lacking['percent'])} of the cell, {counted(lacking['tiles'], 'tile')}."
            if self._shortfall
            else "",
            f"It used {counted(round(share * self._capacity), 'tile')} a frame." if share >= 0 else "",
        )


def _headline(amount: shapes.Amount) -> str:
    return f"{rate(amount['mbps'])}, {percent(amount['percent'])}"


def _step(name: shapes.StepName, headline: str, *sentences: str) -> shapes.Step:
    return {"name": name, "headline": headline, "text": " ".join(filter(None, sentences))}
