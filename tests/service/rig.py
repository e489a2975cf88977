"""A simulator and xApps as processes, and what has to hold between them after any fault."""

import contextlib
import itertools
import json
import tempfile
from pathlib import Path

import yaml

from tests.forked import slicemap
from tests.service.harness import Xapp
from tests.sim.harness import PATIENCE, Simulator, eventually
from xapp.policies.schemas import policy_schema
from xapp.policies.types import POLICY_TYPES, STEERING

SMALL = ("--cells=3", "--slices=3", "--period-ms=100", "--traffic=steady", "--load=0.2")
HARM = (
    "invalid_maps",
    "aborts",
    "controls_malformed",
    "oversized",
    "a1_panics",
    "bad_requests",
    "refused_hosts",
    "routes_leaked",
)
PROMISE = {"slice": {"name": "mmtc"}, "dedicated": 20}


class Rig(contextlib.ExitStack):
    """Its slices are `exclusive`, so a change of load needs a control, and a lost one costs traffic."""

    def __init__(self, *options):
        super().__init__()
        self.sim = self.enter_context(Simulator(*SMALL, *options))
        self.edit(slices=[each | {"isolation": "exclusive"} for each in self.settings()["slices"]])
        self.started = []
        self._loads = itertools.cycle([0.45, 0.03])

    def start(self, environ=None):
        self.started.append(self.enter_context(Xapp(self.sim.config, environ)))
        return self.started[-1]

    def release(self, environ=None):
        """Run `slicemap release`. Its exit code, and what it wrote."""
        with tempfile.NamedTemporaryFile() as output:
            process = slicemap(["release", "--config", str(self.sim.config)], output, output, environ)
            return process.wait(PATIENCE), Path(output.name).read_text()

    def settings(self):
        return yaml.safe_load(self.sim.config.read_text())

    def edit(self, **changes):
        """Change top-level keys of the configuration; returns its text from before."""
        before = self.sim.config.read_text()
        draft = self.sim.config.with_suffix(".draft")
        draft.write_text(yaml.safe_dump(yaml.safe_load(before) | changes))
        draft.replace(self.sim.config)
        return before

    def cap(self, percent):
        """Set embb's maximum in the configuration, which binds on every kind of node."""
        first, *others = self.settings()["slices"]
        self.edit(slices=[first | {"maximum": percent}, *others])

    def put(self, name, body, type_id=STEERING):
        schema = {"policy_type_id": type_id, "create_schema": policy_schema(type_id)}
        self.sim.a1("PUT", str(type_id), {"name": POLICY_TYPES[type_id].name, "description": "", **schema})
        assert self.sim.a1("PUT", f"{type_id}/policies/{name}", body).status == 202

    def is_enforced(self, name, type_id=STEERING):
        status = self.sim.a1("GET", f"{type_id}/policies/{name}/status").body
        return "NOT" not in json.dumps(status).upper()

    def promise(self):
        """Put the policy whose survival `check` looks for."""
        self.put("promise", PROMISE)
        self.wait_for_share("mmtc", lambda share: share > 0.18)
        eventually(lambda: self.is_enforced("promise"))

    def alarms(self):
        return {(alarm["specificProblem"], alarm["identifyingInfo"]) for alarm in self.sim.alarms()["active"]}

    def shares(self, slice_name):
        return {
            name: cell["map"].get(slice_name, {}).get("tiles", 0) / cell["tiles"]
            for name, cell in self.sim.cells().items()
        }

    def wait_for_share(self, slice_name, condition, cells=None):
        def holds():
            shares = self.shares(slice_name)
            return all(condition(shares[name]) for name in cells or shares)

        eventually(holds, lambda: (self.shares(slice_name), self.sim.stats()))

    def follows_load(self, cells=None):
        """Change the load, and wait until the maps of these cells, or of all, have followed."""
        load = next(self._loads)
        self.sim.set_load(slice="embb", share=load)
        self.wait_for_share("embb", lambda share: share > load if load > 0.2 else share < 0.2, cells)

    def starve(self, cells=None):
        """Leave embb idle until it is held to a sliver, as it would stay if nobody released it."""
        self.sim.set_load(share=0.01)

        def is_controlled():  # a stock gNB is sent nothing until a promise needs it
            found = self.sim.cells()
            return all(found[name]["form"] != "none" for name in cells or found)

        eventually(is_controlled, self.sim.cells)
        self.wait_for_share("embb", lambda share: share < 0.15, cells)

    def served(self):
        """The least part that any cell serves of a sudden load on embb, of 30% of the cell."""
        self.sim.set_load(slice="embb", share=0.3)
        totals = []
        for _ in range(2):
            self.sim.reset()
            self.sim.wait_for(lambda stats: stats["offered_bits"] and stats["seconds"] > 0.3)
            totals.append([cell["slices"]["embb"] for cell in self.sim.cells().values()])
        return min(
            (end["served_bits"] - start["served_bits"]) / (end["offered_bits"] - start["offered_bits"])
            for start, end in zip(*totals, strict=True)
        )

    def assert_nothing_is_left(self):
        stats = self.sim.wait_for(lambda stats: not stats["xapps"])
        assert (stats["e2_subscriptions"], stats["rest_subscriptions"], stats["routes"]) == (0, 0, 0), stats

    def settle(self):
        """Wait until no map has changed for eight periods."""
        seen = {}

        def is_quiet():
            stats = self.sim.stats()
            began = seen.setdefault(stats["map_changes"], stats["seconds"])
            return stats["cells_controlled"] and stats["seconds"] > began + 0.8

        eventually(is_quiet)

    def _subscriptions(self):
        """How many the running instances want."""
        running = (xapp for xapp in self.started if xapp.process.poll() is None)
        return sum(sum(xapp.status()["subscriptions"].values()) for xapp in running)

    def check(self, promised=True):
        """Control goes on, no node was harmed, the policy holds, and no subscription is doubled."""
        self.follows_load()
        self.follows_load()
        stats = self.sim.wait_for(lambda stats: stats["e2_subscriptions"] == self._subscriptions())
        assert not any(stats[name] for name in (*HARM, "duplicate_subscriptions")), stats
        assert not promised or min(self.shares("mmtc").values()) > 0.18
