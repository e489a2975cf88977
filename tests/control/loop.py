"""The control core and the simulated nodes in one closed loop, in memory and in virtual time."""

import itertools
import json

from xapp.config import Settings, parse
from xapp.control import records
from xapp.control.actions import SendControl, Subscribe
from xapp.control.controller import Controller
from xapp.control.health import troubles_of
from xapp.control.subscriptions import Notice
from xapp.e2 import e2ap
from xapp.nodes.functions import E2Node, RanFunction
from xapp.policies.book import PolicyBook
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId
from xapp.sim.configuration import xapp_settings
from xapp.sim.faults import Fault
from xapp.sim.network import Network
from xapp.sim.nodes.base import Refused, Unanswered

START = 1_800_000_000.0
LOOK_EVERY = 0.5


def described(node):
    spec = node.spec
    functions = tuple(RanFunction(*function[:3]) for function in node.describe())
    return E2Node(node.name, spec.plmn, f"{spec.gnb_id:0{spec.gnb_id_bits}b}", functions)


class Loop:
    """`options` are the simulator's. `edit` may change the configuration's data before it is read.

    The nodes report in step, unless `in_step=False` puts them at random phases.
    """

    rounds_may_fail = False

    def __init__(self, edit=None, **options):
        self.now = START
        self.ran = Network.of(self.now, **{"traffic": "steady", "load": 0.3, **options})
        self.data = xapp_settings(self.ran.scenario)
        if edit:
            edit(self.data)
        self.book = PolicyBook(parse(Settings, self.data))
        self.submgr_up = True
        self.subscribed = {}  # by request: its ID and instance
        self._instances = itertools.count(1)
        self._start({}, ())

    @property
    def period(self):
        return self.controller.period

    @property
    def sent(self):
        return self.controller.dispatcher.counts["sent"]

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            due = min(end, self.ran.next_due(), self.controller.due, self._look_due)
            self.now = max(due, self.now + 1e-4)
            self._deliver(self.ran.advance_due(self.now))
            if self.now >= self._look_due:
                self._look_due = self.now + LOOK_EVERY
                nodes = [described(node) for node in self.ran.nodes.values() if node.connected]
                self.controller.see_nodes(nodes, self.now)
            for action in self.controller.poll(self.now):
                self._carry_out(action)
        self._deliver(self.ran.catch_up())
        assert self.rounds_may_fail or not self.controller.epochs["failed"]
        return self

    def run_periods(self, periods):
        return self.run(periods * self.period)

    def run_to_next_report(self):
        """Of nodes that are in step."""
        return self.run(self.period - self.now % self.period + 1e-3)

    def restart(self):
        """A new process, with what the old one had stored."""
        network = self.controller.network
        stored = {
            cell.key: records.read_cell(records.write_cell(network.state_of(cell))) for cell in network.cells
        }
        written = records.write_policies(self.book.entries)
        self.book = PolicyBook(self.book.intent.settings)
        self.book.merge(records.read_policies(written))
        self._start(stored, list(self.controller.subscriptions.receipts()))

    def put(self, name, type_id=STEERING, **body):
        reason = self.book.put(
            PolicyId(type_id, name), json.dumps(body), int(self.now * 1e9), self.controller
        )
        self.controller.intend(self.book.intent, self.now)
        return reason

    def put_sla(self, name, slice_name, cells=None, **objectives):
        key = self.ran.slices[slice_name]
        return self.put(
            name, SLA_TARGET, **sla_body(key, cells and [self.cell(name).key for name in cells], **objectives)
        )

    def delete(self, name, type_id=STEERING):
        self.book.delete(PolicyId(type_id, name), int(self.now * 1e9))
        self.controller.intend(self.book.intent, self.now)

    def reconfigure(self, edit):
        edit(self.data)
        self.book.configure(parse(Settings, self.data))
        self.controller.intend(self.book.intent, self.now)

    def disconnect(self, name, restart=False):
        node = self.ran.node(name)
        node.disconnect(restart=restart)
        self.subscribed = {
            request: ids for request, ids in self.subscribed.items() if request.node != node.name
        }

    def fault(self, name, kind, **details):
        self.ran.node(name).faults.add(Fault(kind=kind, **details))

    def cell(self, name):
        return next(cell for cell in self.controller.network.cells if cell.name == name)

    def troubles(self, name=None):
        cells = [self.cell(name)] if name else self.controller.network.cells
        return [trouble for cell in cells for trouble in troubles_of(self.controller, cell)]

    def share(self, cell, slice_name):
        """Of the cell, the most that the node now lets the slice use."""
        return self.ran.usage(cell, slice_name).tiles / self.ran.cell(cell).grid.tiles

    def owned(self, cell, slice_name):
        """Of the cell, what the node's map gives the slice first call on."""
        simulated = self.ran.cell(cell)
        share = simulated.held.shares.get(self.ran.slices.get(slice_name, slice_name))
        return share.owned / simulated.grid.tiles if share else 0

    def used(self, seconds, cell, uplink=False):
        """Run on, and give the share of the cell that each slice used meanwhile."""
        before = [self.ran.usage(cell, name, uplink=uplink).used_tiles for name in self.ran.slices]
        simulated = self.run(seconds).ran.cell(cell)
        whole = (simulated.uplink if uplink else simulated).tiles * seconds * 100
        after = [self.ran.usage(cell, name, uplink=uplink).used_tiles for name in self.ran.slices]
        return [(end - start) / whole for start, end in zip(before, after, strict=True)]

    def load(self, *shares, cells=None, uplink=False):
        """Offer each slice what fills this share, in these cells or all."""
        for cell in cells or self.ran.cells:
            for name, share in zip(self.ran.slices, shares, strict=True):
                self.ran.set_load(cell, name, share=share, uplink=uplink)
        return self

    def release(self):
        self.controller.release(self.now)
        while not self.controller.is_released:
            self.run(0.05)
        return self

    def measure(self, seconds, cells=None, slice_name=None, uplink=False):
        """Run on, and give the kbit/s offered and served meanwhile."""
        before = self.ran.total(cells, slice_name, uplink=uplink)
        after = self.run(seconds).ran.total(cells, slice_name, uplink=uplink)
        return (after.offered_bits - before.offered_bits) / seconds / 1e3, (
            after.served_bits - before.served_bits
        ) / seconds / 1e3

    def assert_nodes_unharmed(self):
        tally = self.ran.tally
        harm = {name: tally[name] for name in ("invalid_maps", "aborts", "controls_malformed", "oversized")}
        assert not any(harm.values()), (harm, list(tally.problems))

    def _start(self, stored, receipts):
        self.controller = Controller(self.book.intent)
        self.controller.subscriptions.inherit(receipts, ours=True)
        terms = [state.held_epoch >> 32 for state in stored.values()]
        self.controller.lead(max([int(self.now), *terms]) + 1, self.now, stored)
        self._look_due = self.now

    def _deliver(self, uplinks):
        for uplink in uplinks:
            take = (
                self.controller.take_indication
                if uplink.kind == "indication"
                else self.controller.take_answer
            )
            take(uplink.node, uplink.pdu, self.now)

    def _carry_out(self, action):
        subscriptions = self.controller.subscriptions
        if isinstance(action, SendControl):
            answers = self.ran.control(action.node, action.payload, self.now)
            instance = e2ap.decode(action.payload).instance
            # The platform routes an answer by its subscription.
            if any((r.node, ids[1]) == (action.node, instance) for r, ids in self.subscribed.items()):
                self._deliver(answers)
        elif not isinstance(action, Subscribe):
            for request, (name, instance) in list(self.subscribed.items()):
                if name == action.subscription_id and self.submgr_up:
                    self.ran.nodes[request.node].unsubscribe(instance)
                    del self.subscribed[request]
            subscriptions.deleted(action.subscription_id, self.submgr_up, self.now)
        elif self.submgr_up and self.ran.nodes[action.request.node].connected:
            self._subscribe(action.request)
        else:
            subscriptions.refused(action.request, "submgr or the node is down", self.now)

    def _subscribe(self, request):
        instance = next(self._instances)
        name, instance = self.subscribed.get(request, (f"id-{instance}", instance))
        notice = Notice(instance)
        if request not in self.subscribed:
            node = self.ran.nodes[request.node]
            try:
                node.subscribe(
                    instance, request.function_id, request.trigger, [(1, request.action)], self.now
                )
                self.subscribed[request] = name, instance
            except (Refused, Unanswered) as error:
                notice = Notice(0, str(error), by_node=isinstance(error, Refused))
        self.controller.subscriptions.posted(request, name, self.now)
        self.controller.subscriptions.notified(name, notice, self.now)


def sla_body(key, cells=None, **objectives):
    sd = {} if key.snssai.sd is None else {"sd": f"{key.snssai.sd:06X}"}
    body = {
        "scope": {"sliceId": {"sst": key.snssai.sst, **sd, "plmnId": key.plmn._asdict()}},
        "sliceSlaObjectives": objectives,
    }
    if cells:
        listed = [{"plmnId": cell.plmn._asdict(), "cId": {"ncI": cell.nci}} for cell in cells]
        body["sliceSlaResources"] = {"cellIdList": listed}
    return body
