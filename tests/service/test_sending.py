"""When the service lets a control leave, and for which moment: its loop and leadership, in virtual time."""

import asyncio
from types import SimpleNamespace

import pytest

from tests.control.loop import Loop, described
from xapp.control import records
from xapp.control.actions import SendControl
from xapp.control.controller import Controller
from xapp.ric.lease import Renewal
from xapp.service import leadership, rmr_loop
from xapp.web.view import View

CELL = "cell-0"
WALL_AHEAD = 3.0  # of the monotonic clock, in seconds
EMBB = {"name": "embb"}


class Service:
    """The nodes keep wall-clock time. `sent` has the time of each control, and when its map was to begin."""

    def __init__(self, monkeypatch, lease=None):
        self.loop = loop = Loop(cells=2, slices=2)
        clock = SimpleNamespace(monotonic=lambda: loop.now, time=lambda: loop.now + WALL_AHEAD)
        for module in (rmr_loop, leadership):
            monkeypatch.setattr(module, "time", clock)
        for node in loop.ran.nodes.values():
            node.clock_offset_ms = 1000 * WALL_AHEAD
        self.sent = []
        self.rmr_loop = rmr_loop.RmrLoop(lambda lap: Controller(loop.book.intent, lap))
        loop.controller = self.rmr_loop.controller
        endpoint = SimpleNamespace(send=self._send, flush=lambda: None)
        self.rmr_loop.view = view = View(loop.controller, loop.book, endpoint, self.rmr_loop.lull)
        store = SimpleNamespace(load=lambda: asyncio.sleep(0, {}), share_policies=lambda: asyncio.sleep(0))
        self.leadership = (
            leadership.Leased(view, store, lease, 0) if lease else leadership.Leadership(view, None)
        )
        self.rmr_loop.may_control, self.rmr_loop.on_subscription = (
            self.leadership.may_control,
            loop._carry_out,
        )
        loop.controller.see_nodes(map(described, loop.ran.nodes.values()), loop.now)
        self.rmr_loop.start()

    async def run(self, seconds, lead=True):
        for _ in range(round(seconds * 100)):
            self.loop.now += 0.01
            self.loop._deliver(self.loop.ran.advance(self.loop.now))
            if lead:
                await self.leadership.step()
            self.rmr_loop.wake(0)
            await asyncio.sleep(0)
        assert not self.rmr_loop.view.failures

    def _send(self, message):
        self.loop._carry_out(SendControl(message.meid, message.payload))
        (cell,) = self.loop.ran.node(message.meid).cells.values()
        self.sent.append((self.loop.now, cell.next_change_ms() / 1000))


def test_maps_begin_a_few_frames_after_they_are_sent_by_the_nodes_clock(monkeypatch):
    async def run():
        await (service := Service(monkeypatch)).run(2)
        service.sent.clear()  # a cell's first map applies at once
        service.loop.put("p", slice=EMBB, minimum=60)
        await service.run(1)
        return service

    service = asyncio.run(run())
    assert len(service.sent) >= 2
    assert service.loop.controller.unix_offset == pytest.approx(WALL_AHEAD)
    assert all(0.005 < begins - sent < 0.05 for sent, begins in service.sent), service.sent
    assert not service.loop.ran.tally["late_activations"]


def test_no_control_leaves_once_the_lease_has_run_out(monkeypatch):
    lease = SimpleNamespace(
        held=True,
        remaining=10.0,
        acquire=lambda cells, term: asyncio.sleep(0, term),
        renew=lambda: asyncio.sleep(0, Renewal.HELD),
    )

    async def run():
        await (service := Service(monkeypatch, lease)).run(2)
        assert service.sent
        service.sent.clear()
        lease.held = False  # as after a freeze, before the leadership's own task has run
        service.loop.put("p", slice=EMBB, maximum=10)
        await service.run(1, lead=False)
        assert not service.sent

    asyncio.run(run())


def test_a_node_that_holds_a_later_epoch_is_taken_over_in_a_later_term(monkeypatch):
    async def run():
        service = Service(monkeypatch)
        loop, ours = service.loop, service.loop.controller
        loop._start({}, ())  # a predecessor, whose clock was a day ahead
        loop.controller.lead(int(loop.now) + 86_400, loop.now)
        loop.run(2).controller = ours
        loop.put("p", slice=EMBB, maximum=10)
        await service.run(4)
        assert loop.ran.tally["stale_epochs"]
        assert loop.share(CELL, "embb") == pytest.approx(0.1, abs=0.005)

    asyncio.run(run())


@pytest.mark.parametrize("kind", ["native", "native-v1", "srsran", "oai-fork", "odu"])
def test_no_control_is_sent_before_a_cells_first_report(kind):
    loop = Loop(nodes=kind, cells=1, slices=2, period_ms=10_000).run(7)  # it has a route by now
    loop.put("p", slice=EMBB, maximum=10)
    assert not loop.run(2.9).sent
    assert loop.run(12 if kind == "oai-fork" else 2).sent  # OAI's first report counts from each UE's start


def test_a_restart_goes_on_from_the_map_that_was_acknowledged_and_not_the_one_that_was_planned():
    loop = Loop(cells=2, slices=2).run(3)
    loop.fault(CELL, "controls_lost")
    loop.put("p", slice=EMBB, maximum=10)
    network = loop.run(0.3).controller.network
    state = records.read_cell(records.write_cell(network.state_of(loop.cell(CELL))))
    assert state.planned.rules.slices[0].maximum == pytest.approx(0.1)
    loop.load(0, 0).disconnect(CELL)
    loop.restart()
    assert loop.share(CELL, "embb") > 0.9
    assert [(each.kind, each.cell) for each in loop.run(7).controller.broken_promises()] == [
        ("maximum", CELL)
    ]
