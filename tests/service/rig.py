"""A simulator and xApps as processes, and what has to hold between them after any fault."""

import contextlib
import itertools
import json

import yaml

from tests.service.harness import Xapp
from tests.sim.harness import Simulator, eventually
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
)
PROMISE = {"slice": {"name": "mmtc"}, "dedicated": 20}


class Rig(contextlib.ExitStack):
    def __init__(self, *options):
        super().__init__()
        self.sim = self.enter_context(Simulator(*SMALL, *options))
        self._loads = itertools.cycle([0.45, 0.03])

    def start(self, environ=None):
        return self.enter_context(Xapp(self.sim.config, environ))

    def edit(self, **changes):
        """Change top-level keys of the configuration; returns its text from before."""
        before = self.sim.config.read_text()
        self.sim.config.write_text(yaml.safe_dump(yaml.safe_load(before) | changes))
        return before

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
        # Nodes report whole PRBs and demand shrinks only below half, so a small load can keep 13% of a cell.
        self.wait_for_share("embb", lambda share: load < share < 2 * load + 0.15, cells)

    def settle(self):
        """Wait until no map has changed for ten periods and more."""
        seen = {}

        def is_quiet():
            stats = self.sim.stats()
            began = seen.setdefault(stats["map_changes"], stats["seconds"])
            return stats["cells_controlled"] and stats["seconds"] > began + 1.5

        eventually(is_quiet)

    def check(self, promised=True):
        """Control goes on, no node was harmed, the policy holds, and each cell has one subscription."""
        self.follows_load()
        self.follows_load()
        stats = self.sim.wait_for(lambda stats: stats["e2_subscriptions"] == stats["cells"])
        assert not any(stats[name] for name in (*HARM, "duplicate_subscriptions")), stats
        assert not promised or min(self.shares("mmtc").values()) > 0.18
